"""What every chapter of the book needs: its settings, computed prose and tables."""

import html
import os

import pandas as pd
from IPython.display import HTML, Markdown, display

__all__ = ["expect", "repetitions", "say", "show_table"]

FULL_REPETITIONS = 1000


def repetitions(full: int = FULL_REPETITIONS, *, at_least: int = 2) -> int:
    """Return `full`, scaled down in a preview such as ``make book REPETITIONS=50``."""
    setting = os.environ.get("ROBUSTLASSO_REPETITIONS") or str(FULL_REPETITIONS)
    if not setting.isdecimal() or int(setting) < 2:
        raise ValueError(f"REPETITIONS must be a whole number of at least 2, got {setting!r}.")
    return max(at_least, round(full * int(setting) / FULL_REPETITIONS))


def say(text: str) -> None:
    """Show Markdown, for sentences that quote computed numbers."""
    display(Markdown(text))


def expect(holds: object, claim: str) -> None:
    """Fail the chapter unless a claim made in its prose holds."""
    if not holds:
        raise AssertionError(f"The text claims that {claim}, but this run does not show it.")


def show_table(frame: pd.DataFrame, caption: str, *, digits: int = 3, index: bool = True) -> None:
    """Show a captioned table that scrolls sideways on a narrow screen."""
    table = frame.to_html(
        index=index, border=0, na_rep="", float_format=lambda value: f"{value:.{digits}f}"
    )
    display(
        HTML(
            f'<div class="result-table"><p class="table-caption">{html.escape(caption)}</p>'
            f'<div style="overflow-x: auto" tabindex="0">{table}</div></div>'
        )
    )
