"""What every chapter of the book needs: its settings, computed prose and tables."""

import html
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import HTML, Markdown, display

from robustlasso.simulation import load_study

__all__ = [
    "caption",
    "expect",
    "repetitions",
    "report_failure",
    "say",
    "show_table",
    "stored_names",
    "stored_study",
    "table_frame",
]

FULL_REPETITIONS = 1000
# JupyterLab finds a place in another chapter by its cell. The paper's tables share their cells.
_LINK_TO_PLACE = re.compile(r"(?<=\.ipynb#)(?!table-\d)(?=[\w-]{1,64}\))")
# A wheel carries a copy of the repository's data/; a clone reads the folder itself.
PACKAGED = Path(__file__).with_name("stored")
STORED = PACKAGED if PACKAGED.is_dir() else Path(__file__).resolve().parents[2] / "data"


def repetitions(full: int = FULL_REPETITIONS, *, at_least: int = 2) -> int:
    """Return `full`, scaled down in a preview such as ``make book REPETITIONS=50``."""
    setting = os.environ.get("ROBUSTLASSO_REPETITIONS") or str(FULL_REPETITIONS)
    if not setting.isdecimal() or int(setting) < 2:
        raise ValueError(f"REPETITIONS must be a whole number of at least 2, got {setting!r}.")
    return max(at_least, round(full * int(setting) / FULL_REPETITIONS))


def stored_names() -> list[str]:
    """List the studies that are stored with the package."""
    return sorted(path.stem for path in STORED.glob("*.json"))


def stored_study(name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the results and the metadata of the study data/`name`, from any working folder."""
    if name not in stored_names():
        raise FileNotFoundError(
            f"No study named {name!r} is stored in {STORED}. There are: {stored_names()}."
        )
    return load_study(STORED / name)


def say(text: str) -> None:
    """Show Markdown, for sentences that quote computed numbers."""
    display(Markdown(_LINK_TO_PLACE.sub("cell-id=", text)))


def caption(text: str) -> None:
    """Caption the figure that was shown last, with one paragraph of Markdown."""
    say(f'<small class="figure-caption">{" ".join(text.split())}</small>')


def expect(holds: object, claim: str) -> bool:
    """Check a claim of the chapter's prose, and return whether it holds.

    One that does not is passed to `report_failure`.
    """
    if not holds:
        report_failure(f"The text claims that {claim}, but this run does not show it.")
    return bool(holds)


def report_failure(message: str) -> None:
    """Show a note to a reader in a notebook; in the book's build or a script, raise.

    A reader who changes a setting should see what happens, not a traceback. ROBUSTLASSO_STRICT
    overrides the choice: 1 raises an AssertionError and 0 shows the note.
    """
    setting = os.environ.get("ROBUSTLASSO_STRICT")
    if setting != "0" and (setting or get_ipython() is None):
        raise AssertionError(message)
    say(f"> **Note.** {message} The text was written for the chapter's original settings.")


def show_table(
    frame: pd.DataFrame,
    caption: str,
    *,
    digits: int = 3,
    index: bool = True,
    anchor: str | None = None,
    stored: Sequence[str] | None = None,
) -> None:
    """Show a captioned table that scrolls sideways on a narrow screen.

    Other pages can link to it as ``chapter.ipynb#anchor``. The book offers the studies in
    `stored` for download under it; by default, those that the chapter's code makes `frame` from.
    """
    table = frame.to_html(
        index=index, border=0, na_rep="", float_format=lambda value: f"{value:.{digits}f}"
    )
    display(HTML(table_frame(table, caption, anchor=anchor, stored=stored)))


def table_frame(
    table: str, caption: str, *, anchor: str | None = None, stored: Sequence[str] | None = None
) -> str:
    """Return what `show_table` shows, for a table that is HTML already."""
    if unknown := set(stored or ()).difference(stored_names()):
        raise ValueError(f"stored must list studies in {STORED}; {sorted(unknown)} are not there.")
    source = "" if stored is None else f' data-stored="{" ".join(stored)}"'
    target = f'<a id="{html.escape(anchor)}"></a>' if anchor else ""
    return (
        f'<div class="result-table"{source}>{target}'
        f'<p class="table-caption">{html.escape(caption)}</p>'
        f'<div style="overflow-x: auto" tabindex="0">{table}</div></div>'
    )
