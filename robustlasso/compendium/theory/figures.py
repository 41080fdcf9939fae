"""The pictures that the theory chapters draw again and again."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy import stats

from robustlasso.plotting.style import GREY, axes_or_new

__all__ = [
    "RATE_LABEL",
    "plain_log_ticks",
    "plot_growth",
    "plot_midpoints",
    "plot_scaling",
    "plot_share",
]

RATE_LABEL = r"$r = \sqrt{\log p\,/\,n}$"
_MARKERS = "os^Dv<>P"
_Z = stats.norm.ppf(0.975)


def plot_scaling(
    curves: Mapping[str, tuple[pd.DataFrame, str]],
    *,
    against: str = "rate",
    exponent: float | None = 1.0,
    xlabel: str = RATE_LABEL,
    ylabel: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw geometric means with 95% intervals on log scales, beside a line of slope `exponent`.

    `curves` maps each label to a frame of results and one of its columns. The reference line
    passes through the centre of the first curve.
    """
    ax = axes_or_new(ax)
    for index, (label, (results, column)) in enumerate(curves.items()):
        logs = np.log(results[column]).groupby(results[against]).agg(["mean", "sem"])
        x, centre = logs.index.to_numpy(float), np.exp(logs["mean"])
        reach = [centre - centre / np.exp(_Z * logs["sem"]), centre * np.expm1(_Z * logs["sem"])]
        marker = _MARKERS[index % len(_MARKERS)]
        ax.errorbar(x, centre, reach, marker=marker, markersize=4, capsize=2, label=label)
        if index == 0 and exponent is not None:
            line = stats.gmean(centre) * (x / stats.gmean(x)) ** exponent
            ax.plot(x, line, "--", color=GREY, linewidth=1, label=f"slope {exponent:g}")
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    plain_log_ticks(ax)
    _tick_few_counts(ax, pd.concat(results[against] for results, _ in curves.values()))
    ax.legend(fontsize="small")
    return ax


def plot_growth(
    curves: Mapping[str, tuple[pd.DataFrame, str]],
    exponent: float | None,
    *,
    ylabel: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw `plot_scaling` against the sparsity s."""
    return plot_scaling(curves, against="s", exponent=exponent, xlabel="s", ylabel=ylabel, ax=ax)


def plot_midpoints(
    curves: Mapping[str, pd.DataFrame], against: str, *, xlabel: str, ylabel: str, ax: Axes
) -> Axes:
    """Draw frames from `midpoints` with 95% intervals, on log scales."""
    for (label, found), marker in zip(curves.items(), _MARKERS, strict=False):
        reach = _Z * found["se"]
        ax.errorbar(found[against], found["midpoint"], reach, marker=marker, ms=4, label=label)
    if all(found["midpoint"].isna().all() for found in curves.values()):  # nothing for a log scale
        ax.text(0.5, 0.5, "no transition in range", ha="center", transform=ax.transAxes)
        ax.set(xlabel=xlabel, ylabel=ylabel, xticks=[], yticks=[], ylim=(1, 2))
        return ax
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    plain_log_ticks(ax)
    _tick_few_counts(ax, pd.concat(found[against] for found in curves.values()))
    ax.legend(fontsize="small")
    return ax


def plot_share(
    results: pd.DataFrame,
    event: str,
    *,
    against: str,
    by: Sequence[str],
    xlabel: str,
    ylabel: str = "share with every sign right",
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of rows with `event`, with 95% Wilson intervals, for each group in `by`."""
    ax = axes_or_new(ax)
    for index, (key, group) in enumerate(results.groupby(list(by), sort=False)):
        counts = group.groupby(against)[event].agg(["sum", "size"]).astype(int)
        shares = (counts["sum"] / counts["size"]).to_numpy()
        intervals = [stats.binomtest(*row).proportion_ci(method="wilson") for row in counts.values]
        label = ", ".join(
            value if isinstance(value, str) else f"{name} = {value:g}"
            for name, value in zip(by, key, strict=True)
        )
        marker = _MARKERS[index % len(_MARKERS)]
        reach = np.abs(np.transpose(intervals) - shares)
        ax.errorbar(counts.index, shares, reach, marker=marker, markersize=4, label=label)
    ax.set(xscale="log", xlabel=xlabel, ylabel=ylabel, ylim=(-0.03, 1.03))
    plain_log_ticks(ax)
    _tick_few_counts(ax, results[against])
    if legend:
        ax.legend(fontsize="small")
    return ax


def _tick_few_counts(ax: Axes, x: pd.Series) -> None:
    """Tick a handful of sample sizes or sparsities where they are."""
    if pd.api.types.is_integer_dtype(x) and x.nunique() <= 6:
        ax.set_xticks(x.unique())
        ax.set_xticks([], minor=True)


def plain_log_ticks(ax: Axes) -> None:
    """Label log axes with plain numbers, as many as their range has room for."""
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() != "log":
            continue
        low, high = sorted(axis.get_view_interval())
        if high / low < 6:
            steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 6, 8)
        else:
            steps = (1, 2, 5) if high / low < 60 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=12))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
