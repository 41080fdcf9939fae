"""The record that a build of the book keeps of its chapters."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

__all__ = ["chapter_costs", "read_record"]


def read_record() -> dict[str, Any]:
    """Return the record that ROBUSTLASSO_RECORD names, or an empty one outside a build."""
    path = Path(os.environ.get("ROBUSTLASSO_RECORD", ""))
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


def chapter_costs(record: dict[str, Any]) -> pd.DataFrame:
    """Tabulate each chapter's run time, and what that time depends on."""
    chapters, answer = pd.DataFrame(record["chapters"]), {True: "yes", False: "no"}
    return pd.DataFrame(
        {
            "Chapter": chapters["title"],
            "Seconds": chapters["seconds"],
            "Shorter with fewer repetitions": chapters["scales"].map(answer),
            "Reads stored results": chapters["stored"].map(answer),
        }
    )
