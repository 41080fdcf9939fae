"""Figures of the stored comparison in `robustlasso.compendium.beyond.self_tuning`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from robustlasso.compendium.beyond.designs import PAPER_TABLES, SIGNALS
from robustlasso.compendium.beyond.self_tuning import OURS, best_printed_errors
from robustlasso.paper import table_scenario
from robustlasso.plotting.style import BLACK, GREY, METHOD_COLORS, axes_or_new

__all__ = ["plot_against_lasso", "plot_against_paper"]

_TICKS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
_ERRORS = {"normal": "normal", "t": "t", "skew_t": "skew t"}


def _l2(results: pd.DataFrame, method: str, scenarios: list[str]) -> pd.DataFrame:
    rows = results[(results["quantity"] == "l2") & (results["method"] == method)]
    return rows.set_index("scenario").loc[scenarios]


def _describe(table: int) -> str:
    scenario = table_scenario(table)
    spread = ", heteroscedastic" if scenario.heteroscedastic else ""
    return f"{_ERRORS[scenario.errors]}{spread} (table {table})"


def plot_against_paper(results: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw mean errors in the paper's six designs, beside the best that it prints."""
    ax, printed = axes_or_new(ax), best_printed_errors()
    rows = np.arange(printed.size)
    styles = {
        "LassoCV": ("LassoCV", "s", 0.0),
        OURS: (f"{OURS} (ours)", "o", -0.12),
        "Oracle": ("oracle: true support and scale", "d", 0.12),
    }
    for method, (label, marker, shift) in styles.items():
        errors = _l2(results, method, list(printed.index))
        color, bars = METHOD_COLORS[method], 2 * errors["se"]
        ax.errorbar(errors["mean"], rows + shift, xerr=bars, fmt=marker, color=color, label=label)
    ax.plot(
        printed, rows, "x", color=BLACK, markersize=8, label="paper's best, tuned with the truth"
    )
    ax.set(xscale="log", xlabel="Mean ℓ2 error", ylim=(rows.size - 0.5, -0.5))
    ax.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(rows, [_describe(table) for table in PAPER_TABLES])
    ax.grid(axis="y", color="0.92")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize="small")
    return ax


def plot_against_lasso(results: pd.DataFrame) -> Figure:
    """Draw mean errors in the other designs as multiples of LassoCV's."""
    figure, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(7.5, 3.8))
    rows = np.arange(len(SIGNALS))
    for ax, errors in zip(axes, ("normal", "t"), strict=True):
        for method, marker, shift in ((OURS, "o", -0.12), ("RobustLassoCV", "s", 0.12)):
            ratios = _l2(results, method, [f"{name}, {errors}" for name in SIGNALS])
            options = {"fmt": marker, "color": METHOD_COLORS[method], "label": method}
            ax.errorbar(ratios["ratio"], rows + shift, xerr=2 * ratios["ratio_se"], **options)
        ax.axvline(1, color=GREY, linewidth=1)
        ax.set(title=f"{errors} errors", xlabel="ℓ2 error / LassoCV's")
    axes[0].set_yticks(rows, list(SIGNALS))
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
