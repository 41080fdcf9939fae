"""The paper's tables as the book shows them: tuned, judged, anchored and perhaps folded."""

import html

import pandas as pd

from robustlasso.compendium.simulations._agreement import NEAR_SHARE
from robustlasso.compendium.simulations.table_figures import (
    QUANTITY_LABELS,
    format_table,
    table_caption,
)
from robustlasso.paper import printed_values, table_scenario
from robustlasso.paper._specification import CELL

__all__ = ["extracts", "folded", "paper_table", "result_table"]

# A sign as well as a colour, since JupyterLab has no style sheet of ours.
MARKS = {"near": "†", "differs": "‡"}
_TUNING_LABELS = {"lambda": "λ", "alpha": "α"}


def extracts(number: int) -> list[int]:
    """List the other tables that print nothing but numbers of this one."""

    def numbers(table: int) -> set[tuple[object, ...]]:
        return set(printed_values(table)[[*CELL[1:], "printed"]].itertuples(index=False))

    return [table for table in table_scenario(number).tables if numbers(table) < numbers(number)]


def paper_table(comparison: pd.DataFrame, number: int, *, fold: bool = False) -> str:
    """Return HTML for one table of `judge`, with an anchor ``table-N`` for it and its extracts."""
    rows = comparison[comparison["table"] == number]
    if rows.empty:
        raise ValueError(f"Table {number} is not among the results. Pass it to run_tables first.")
    copies = extracts(number)
    caption = table_caption(rows) + "".join(f" Table {copy} is an extract." for copy in copies)
    plain = rows["filter"] == "none"
    content = "".join(f'<a id="table-{table}"></a>' for table in (number, *copies))
    content += result_table(_marked(rows[plain]), caption + _key(rows[plain]))
    if not plain.all():
        caption = f"Table {number}, with knockoff filters."
        content += result_table(_marked(rows[~plain]), caption + _key(rows[~plain]))
    content += result_table(_tuning(number), f"The tuning of table {number}, as printed.")
    if not fold:
        return content
    names = "".join(f" and its extract, table {copy}" for copy in copies)
    return folded(f"Table {number}{names}: {table_scenario(number).name}", content)


def result_table(frame: pd.DataFrame, caption: str) -> str:
    """Return what `show_table` would show, for cells that are HTML already."""
    table = frame.to_html(border=0, na_rep="", escape=False)
    return (
        f'<div class="result-table"><p class="table-caption">{html.escape(caption)}</p>'
        f'<div style="overflow-x: auto" tabindex="0">{table}</div></div>'
    )


def folded(name: str, content: str) -> str:
    """Put HTML behind a dropdown that says what it holds."""
    summary = f"<summary>{html.escape(name)}</summary>"
    return f'<details class="folded-table">{summary}{content}</details>'


def _tuning(number: int) -> pd.DataFrame:
    table: dict[str, dict[str, str]] = {}
    printed = printed_values(number)
    for row in printed[printed["quantity"].isin(_TUNING_LABELS)].to_dict("records"):
        label = _TUNING_LABELS[row["quantity"]]
        table.setdefault(row["method"], {})[label] = f"{row['printed']:.{row['decimals']}f}"
    return pd.DataFrame(table)


def _marked(rows: pd.DataFrame) -> pd.DataFrame:
    table = format_table(rows)
    for row in rows[rows["verdict"].isin(MARKS)].to_dict("records"):
        key = (row["filter"], row["method"]) if table.index.nlevels > 1 else row["method"]
        cell, verdict = (key, (QUANTITY_LABELS[row["quantity"]], "ours")), row["verdict"]
        table.at[cell] = (
            f'<mark class="{verdict}" title="{verdict}">{MARKS[verdict]}{table.at[cell]}</mark>'
        )
    return table


def _key(rows: pd.DataFrame) -> str:
    sizes = {"near": "at most", "differs": "more than"}
    return "".join(
        f" {mark}\N{NO-BREAK SPACE}Disagrees with print, by {sizes[verdict]} {NEAR_SHARE:.0%}."
        for verdict, mark in MARKS.items()
        if (rows["verdict"] == verdict).any()
    )
