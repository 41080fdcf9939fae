"""Tables and figures that set the results of `robustlasso.paper` beside the printed ones."""

import base64
import html
import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter

from robustlasso.paper import printed_values, table_scenario
from robustlasso.plotting.style import BLACK, BLUE, GREEN, GREY, METHOD_COLORS, ORANGE, VERMILION

__all__ = [
    "QUANTITY_LABELS",
    "download_link",
    "format_scan",
    "format_table",
    "format_variants",
    "plot_agreement",
    "plot_error_rates",
    "plot_tables",
    "printed_text",
    "table_caption",
    "with_error",
]

QUANTITY_LABELS = {
    "l2": "ℓ2 error",
    "linf": "ℓ∞ error",
    "fpr": "FPR (%)",
    "fnr": "FNR (%)",
    "tau": "τ",
    "fdr": "FDR (%)",
    "power": "Power (%)",
}
_FILTER_STYLES = {
    "augmented": (BLUE, "o"),
    "counting": (VERMILION, "s"),
    "counting with +1": (GREY, "v"),
    "valid counting": (GREEN, "D"),
}
_VERDICT_STYLES = {"agrees": (BLUE, "o"), "near": (ORANGE, "s"), "differs": (VERMILION, "x")}


def with_error(mean: float, se: float, space: str = "\N{NO-BREAK SPACE}") -> str:
    """Write "mean ± se" to two decimals, or three where the error would otherwise show as 0."""
    if mean == se == 0:
        return "0"
    decimals = 3 if 0 < se < 0.005 else 2
    return f"{mean:.{decimals}f}{space}±{space}{se:.{decimals}f}"


def format_table(results: pd.DataFrame) -> pd.DataFrame:
    """Lay out rows of one `run_table` as text: a row per method, ours beside print."""
    if results["table"].nunique() != 1:
        raise ValueError("format_table takes the rows of one table. Select one first.")
    cell = ["method", "filter", "quantity"]
    printed = printed_values(int(results["table"].iloc[0]))[[*cell, "decimals"]]
    several_filters = results["filter"].nunique() > 1
    rows: dict[object, dict[tuple[str, str], str]] = {}
    for row in results.merge(printed, on=cell).to_dict("records"):
        decimals = min(row["decimals"], 3 if 0 < row["printed"] < 1 else 2)
        label = QUANTITY_LABELS[row["quantity"]]
        key = (row["filter"], row["method"]) if several_filters else row["method"]
        rows.setdefault(key, {})[label, "ours"] = with_error(row["mean"], row["se"], space="")
        rows[key][label, "print"] = f"{row['printed']:.{decimals}f}"
    filters, methods = results["filter"].unique(), results["method"].unique()
    order = [(f, m) for f in filters for m in methods] if several_filters else list(methods)
    labels = [QUANTITY_LABELS[q] for q in QUANTITY_LABELS if q in set(results["quantity"])]
    table = pd.DataFrame.from_dict(rows, orient="index").loc[[key for key in order if key in rows]]
    return table[labels].fillna("")


def format_variants(
    results: pd.DataFrame, variants: pd.DataFrame, names: Sequence[str]
) -> pd.DataFrame:
    """Lay out some rows of `run_tables` as text, with a further column for each named variant."""
    cell = ["table", "method", "filter", "quantity"]
    table = pd.DataFrame(
        {
            "print": list(map(printed_text, results["printed"])),
            "ours": list(map(with_error, results["mean"], results["se"])),
        },
        index=pd.MultiIndex.from_frame(results[cell]),
    )
    for name in names:
        rows = variants[variants["variant"] == name].set_index(cell).loc[table.index]
        table[name] = list(map(with_error, rows["mean"], rows["sd"] / rows["repetitions"] ** 0.5))
    table = table.rename(index=QUANTITY_LABELS, level="quantity")
    table = table.reorder_levels(["table", "quantity", "filter", "method"])
    if (results["filter"] == "none").all():
        table = table.droplevel("filter")
    return table.rename(index="Table {}".format, level="table").rename_axis(
        [None] * table.index.nlevels
    )


def format_scan(scan: pd.DataFrame) -> pd.DataFrame:
    """Lay out `scan_levels` as text: a row per level, and one for print."""
    columns: dict[tuple[str, str], dict[str, str]] = {}
    for _, cells in scan.groupby(["filter", "quantity"], sort=False):
        first = cells.iloc[0]
        ours = map(with_error, cells["mean"], cells["se"])
        column = dict(zip(cells["level"].map("level {:g}".format), ours, strict=True))
        column["print"] = printed_text(first["printed"])
        columns[first["filter"], QUANTITY_LABELS[first["quantity"]]] = column
    return pd.DataFrame(columns).sort_index(axis=1, level=0, sort_remaining=False)


def printed_text(value: float) -> str:
    """Write a printed number to the decimals that our results beside it have."""
    return f"{value:.{3 if 0 < value < 1 else 2}f}"


def table_caption(results: pd.DataFrame) -> str:
    """Name the table, its scenario and the number of repetitions."""
    number, repetitions = int(results["table"].iloc[0]), results["repetitions"].iloc[0]
    return (
        f"Table {number}: {table_scenario(number).name}. "
        f"Mean ± standard error of {repetitions} repetitions."
    )


def download_link(frame: pd.DataFrame, file_name: str) -> str:
    """Return an HTML link that carries `frame` as CSV, and so needs no server or file."""
    content = base64.b64encode(frame.to_csv(index=False, float_format="%.6g").encode()).decode()
    name = html.escape(file_name)
    return (
        f'<p><a download="{name}" href="data:text/csv;base64,{content}">Download {name}</a> '
        f"({len(frame)} rows)</p>"
    )


def plot_tables(results: pd.DataFrame, quantities: Sequence[str] = ("l2", "fpr")) -> Figure:
    """Draw unfiltered results as bars with two standard errors, and print as diamonds."""
    tables = dict(list(results[results["filter"] == "none"].groupby("table", sort=False)))
    sizes = [rows["method"].nunique() for rows in tables.values()]
    figure, axes = plt.subplots(
        len(tables),
        len(quantities),
        figsize=(7.0, 0.8 + 0.45 * len(tables) + 0.21 * sum(sizes)),
        sharex="col",
        sharey="row",
        height_ratios=sizes,
        squeeze=False,
    )
    for row, (number, rows) in zip(axes, tables.items(), strict=True):
        for ax, quantity in zip(row, quantities, strict=True):
            cells = rows[rows["quantity"] == quantity]
            colors = [METHOD_COLORS[method] for method in cells["method"]]
            ax.barh(cells["method"], cells["mean"], xerr=2 * cells["se"], color=colors)
            (diamonds,) = ax.plot(
                cells["printed"], cells["method"], "D", mfc="white", mec=BLACK, ms=5, clip_on=False
            )
        row[0].invert_yaxis()
        scenario = table_scenario(int(str(number))).name.partition(", n =")[0]
        row[0].set_title(f"Table {number}: {scenario}", loc="left", fontsize="medium")
    for ax, quantity in zip(axes[-1], quantities, strict=True):
        ax.set_xlabel(QUANTITY_LABELS[quantity])
        ax.set_xlim(left=0)
    figure.legend([diamonds], ["printed in the paper"], loc="outside upper right")
    return figure


def plot_error_rates(rates: pd.DataFrame, method: str, nominal: float = 5.0) -> Figure:
    """Draw one method's rows of `filter_error_rates`, by table, with two standard errors."""
    figure, axes = plt.subplots(2, sharex=True, figsize=(7.0, 4.8))
    rates = rates[rates["method"] == method]
    tables = list(rates["table"].unique())
    for ax, quantity in zip(axes, ("fdr", "power"), strict=True):
        for shift, (name, (color, marker)) in enumerate(_FILTER_STYLES.items()):
            cells = rates[(rates["filter"] == name) & (rates["quantity"] == quantity)]
            x = cells["table"].map(tables.index) + 0.16 * (shift - 1.5)
            ax.errorbar(x, cells["mean"], 2 * cells["se"], fmt=marker, c=color, ms=4.5, label=name)
        ax.set_ylabel(QUANTITY_LABELS[quantity])
    axes[0].axhline(nominal, color=BLACK, linestyle="--", linewidth=1)
    axes[1].set_xticks(range(len(tables)), [f"{t}\ns = {table_scenario(t).s}" for t in tables])
    axes[1].set_xlabel("Table")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def plot_agreement(comparison: pd.DataFrame) -> Figure:
    """Plot our means against print, marked by verdict, on axes that are linear only near zero."""
    panels = {
        "ℓ2 and ℓ∞ error": ["l2", "linf"],
        "FPR (%)": ["fpr"],
        "FNR (%)": ["fnr"],
        "τ": ["tau"],
    }
    figure, axes = plt.subplots(2, 2, figsize=(7.0, 6.6))
    for ax, (title, quantities) in zip(axes.flat, panels.items(), strict=True):
        cells = comparison[comparison["quantity"].isin(quantities)]
        for verdict, (color, marker) in reversed(_VERDICT_STYLES.items()):
            marked = cells[cells["verdict"] == verdict]
            ax.plot(marked["printed"], marked["mean"], marker, color=color, ms=3.5, alpha=0.8)
        top = 1.5 * np.max(cells[["mean", "printed"]].to_numpy(), initial=1.0)
        ax.plot([0, top], [0, top], color=GREY, linewidth=0.8, zorder=0)
        ax.set_xscale("symlog", linthresh=0.1, linscale=0.5)
        ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        ticks = [0, *10.0 ** np.arange(-1, math.log10(top))]
        ax.set(xticks=ticks, yticks=ticks, xlim=(-0.02, top), ylim=(-0.02, top))
        ax.set(title=title, xlabel="Printed", ylabel="Ours")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(FormatStrFormatter("%g"))
    handles = [
        Line2D([], [], color=color, marker=marker, linestyle="", label=verdict)
        for verdict, (color, marker) in _VERDICT_STYLES.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=3)
    return figure
