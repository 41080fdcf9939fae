"""Tell installed code, which a version identifies, from the user's own."""

import hashlib
import os
import platform
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

import robustlasso

_NUMERICAL_PACKAGES = ("numba", "numpy", "pandas", "scikit-learn", "scipy")
# What the runner itself stands on counts as installed wherever it lies, even in a checkout.
_FOUNDATIONS = {*_NUMERICAL_PACKAGES, "cloudpickle", "joblib", "robustlasso", "sklearn"}
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def environment() -> list[str]:
    """Return the versions on which any result may depend."""
    python = platform.python_version().rpartition(".")[0]
    return [python, robustlasso.__version__, _source_digest(), *_numerical_versions()]


def source_file(module: str) -> str:
    """Return the Python file of a loaded module that could be imported again, or else ""."""
    if module.partition(".")[0] in _FOUNDATIONS or module in ("__main__", "__mp_main__"):
        return ""
    file = str(getattr(sys.modules.get(module), "__dict__", {}).get("__file__"))
    return file if file.endswith(".py") else ""


def is_own(module: str) -> bool:
    """Say whether a loaded module is a file of the user's, as in an editable installation."""
    file = source_file(module)
    installed = "site-packages" in file or "dist-packages" in file
    return bool(file) and not installed and not file.startswith(_STANDARD_LIBRARY)


@cache
def _source_digest() -> str:
    """Hash the package's files, which in a checkout change without a new version number."""
    root, digest = Path(robustlasso.__file__).parent, hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.csv")]):
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


@cache
def _numerical_versions() -> list[str]:
    return [metadata.version(name) for name in _NUMERICAL_PACKAGES]
