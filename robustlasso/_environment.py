"""Switches and folders that come from the user's environment."""

import os
import sys
from pathlib import Path


def is_on(variable: str, default: bool = False) -> bool:
    """Return whether an environment variable is set to anything but 0, false, no or off."""
    setting = os.environ.get(variable, "").strip().lower()
    return setting not in ("0", "false", "no", "off") if setting else default


def cache_folder() -> Path:
    if root := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(root) / "robustlasso"
    return (
        Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "robustlasso"
    )
