"""The paper's tables as the book shows them: tuned, judged, anchored and perhaps folded."""

import html
from collections.abc import Sequence

import pandas as pd

from robustlasso.compendium.chapter import table_frame
from robustlasso.compendium.simulations._agreement import NEAR_SHARE
from robustlasso.compendium.simulations.table_figures import (
    QUANTITY_LABELS,
    format_table,
    printed_text,
    table_caption,
    with_error,
)
from robustlasso.paper import printed_values, table_scenario
from robustlasso.paper._specification import CELL

__all__ = ["extracts", "folded", "paper_table", "result_table"]

# A sign as well as a colour, since JupyterLab has no style sheet of ours.
MARKS = {"near": "†", "differs": "‡"}
_TUNING_LABELS = {"lambda": "λ", "alpha": "α"}
_LEVELS = ("label", "method", "filter", "source")


def extracts(number: int) -> list[int]:
    """List the other tables that print nothing but numbers of this one."""

    def numbers(table: int) -> set[tuple[object, ...]]:
        return set(printed_values(table)[[*CELL[1:], "printed"]].itertuples(index=False))

    return [table for table in table_scenario(number).tables if numbers(table) < numbers(number)]


def paper_table(
    comparison: pd.DataFrame,
    number: int,
    *,
    fold: bool = False,
    reconstructed: pd.DataFrame | None = None,
) -> str:
    """Return HTML for one table of `judge`, with an anchor ``table-N`` for it and its extracts.

    With the judged `reconstructed` results, each cell is shown in print and both ways.
    """
    rows = comparison[comparison["table"] == number]
    if rows.empty:
        raise ValueError(f"Table {number} is not among the results. Pass it to run_tables first.")
    copies = extracts(number)
    caption = table_caption(rows) + "".join(f" Table {copy} is an extract." for copy in copies)
    plain = rows["filter"] == "none"
    content = "".join(f'<a id="table-{table}"></a>' for table in (number, *copies))
    if reconstructed is not None:
        content += _both_ways(rows, reconstructed[reconstructed["table"] == number], caption)
    else:
        content += result_table(_marked(rows[plain]), caption + _key(rows[plain]))
        if not plain.all():
            caption = f"Table {number}, with knockoff filters."
            content += result_table(_marked(rows[~plain]), caption + _key(rows[~plain]))
    content += result_table(_tuning(number), f"The tuning of table {number}, as printed.")
    if not fold:
        return content
    names = "".join(f" and its extract, table {copy}" for copy in copies)
    return folded(f"Table {number}{names}: {table_scenario(number).name}", content)


def result_table(frame: pd.DataFrame, caption: str, *, stored: Sequence[str] | None = None) -> str:
    """Return what `show_table` would show, for cells that are HTML already."""
    return table_frame(frame.to_html(border=0, na_rep="", escape=False), caption, stored=stored)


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
        table.at[cell] = _mark(table.at[cell], verdict)
    return table


def _mark(text: str, verdict: str) -> str:
    if verdict not in MARKS:
        return text
    return f'<mark class="{verdict}" title="{verdict}">{MARKS[verdict]}{text}</mark>'


def _both_ways(described: pd.DataFrame, reconstructed: pd.DataFrame, caption: str) -> str:
    """Return the errors, the rates and the filtered results, each as print and both reruns."""
    name = f"Table {described['table'].iloc[0]}"
    caption += (
        " The reconstruction was inferred from print; it is stored, and averages "
        f"{reconstructed['repetitions'].iloc[0]} repetitions."
    )
    texts = [described.assign(source="print", text=described["printed"].map(printed_text))]
    for source, rows in [("as described", described), ("reconstructed", reconstructed)]:
        means = map(with_error, rows["mean"], rows["se"])
        texts.append(rows.assign(source=source, text=list(map(_mark, means, rows["verdict"]))))
    cells = pd.concat(texts, ignore_index=True)
    cells["label"] = cells["quantity"].map(QUANTITY_LABELS)
    parts = [
        ("quantity in ('l2', 'linf')", ["method"], "label", caption),
        ("filter == 'none' and quantity in ('fpr', 'fnr')", ["method"], "label", f"{name}, rates."),
        ("filter != 'none'", ["label", "method"], "filter", f"{name}, with knockoff filters."),
    ]
    content = ""
    for query, down, across, text in parts:
        part = cells.query(query)
        # Print may leave a cell out, so the order of first appearance is fixed level by level.
        part = part.astype({key: pd.CategoricalDtype(part[key].unique()) for key in _LEVELS})
        table = part.pivot_table("text", down, [across, "source"], "first", observed=True)
        table = table.rename_axis(index=[None] * len(down), columns=[None, None])
        content += result_table(table, text + _key(part), stored=["reconstruction"])
    return content


def _key(rows: pd.DataFrame) -> str:
    sizes = {"near": "at most", "differs": "more than"}
    return "".join(
        f" {mark}\N{NO-BREAK SPACE}Disagrees with print, by {sizes[verdict]} {NEAR_SHARE:.0%}."
        for verdict, mark in MARKS.items()
        if (rows["verdict"] == verdict).any()
    )
