"""Pictures of a fitted knockoff filter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.utils.validation import check_is_fitted

from robustlasso._labels import fitted_labels
from robustlasso._typing import FloatArray, IntArray
from robustlasso.knockoffs import KnockoffFilter
from robustlasso.plotting.style import BLACK, BLUE, GREY, VERMILION, axes_or_new, verbatim


def plot_knockoff_statistics(
    fitted_filter: KnockoffFilter, *, ax: Axes | None = None, max_columns: int = 50
) -> Axes:
    """Draw a filter's statistics in order of size, with its threshold and the columns' names.

    Parameters
    ----------
    fitted_filter : KnockoffFilter
        After ``fit``. Names come from the DataFrame it was fitted to, if any.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    max_columns : int, default=50
        Only this many of the largest statistics are drawn, and none that is zero.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(fitted_filter, KnockoffFilter):
        raise TypeError(f"Expected a fitted KnockoffFilter, got {type(fitted_filter).__name__}.")
    check_is_fitted(fitted_filter)
    if max_columns < 1:
        raise ValueError(f"max_columns must be at least 1, got {max_columns!r}.")
    ax = axes_or_new(ax)
    one_draw = len(fitted_filter.importances_) == 1
    paired = one_draw and fitted_filter.method == "augmented"
    values = fitted_filter.statistics_
    n_features = values.size
    if one_draw and not paired:
        values = np.concatenate([values, fitted_filter.knockoff_importances_[0]])
    shown = np.argsort(-np.abs(values), kind="stable")[: min(max_columns, np.count_nonzero(values))]

    selected = np.isin(shown, fitted_filter.get_support(indices=True))
    rival = (values[shown] < 0) | (shown >= n_features)
    for group, color, label in (
        (selected, BLUE, f"selected ({fitted_filter.get_support().sum()})"),
        (~selected & ~rival, GREY, "not selected"),
        (rival, VERMILION, "knockoff ahead" if paired else "knockoff"),
    ):
        if group.any():
            ax.bar(np.flatnonzero(group), values[shown[group]], color=color, lw=0, label=label)
    _draw_threshold(ax, fitted_filter, mirrored=paired)
    _label_columns(ax, fitted_labels(fitted_filter), shown, values, n_features)
    ax.set_ylabel(
        "statistic W" if paired else "size of coefficient" if one_draw else "mean e-value"
    )
    return ax


def _draw_threshold(ax: Axes, fitted_filter: KnockoffFilter, *, mirrored: bool) -> None:
    threshold, level = fitted_filter.threshold_, f"level {fitted_filter.fdr:g}"
    ax.axhline(0, color=BLACK, lw=0.6)
    if np.isfinite(threshold):
        ax.axhline(threshold, color=BLACK, ls="--", lw=1, label=f"threshold at {level}")
        if mirrored:
            ax.axhline(-threshold, color=BLACK, ls="--", lw=1)
    else:
        ax.plot([], [], ls="none", label=f"no threshold reaches {level}")
    ax.legend(loc="upper right")


def _label_columns(
    ax: Axes, names: Any, shown: IntArray, values: FloatArray, n_features: int
) -> None:
    labels = [
        "" if j >= n_features else f"x{j}" if names is None else verbatim(names[j]) for j in shown
    ]
    if shown.size <= 60:
        ax.set_xticks(range(shown.size), labels, rotation=90, fontsize="x-small")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlim(-1, max(shown.size, 1))
    total = np.count_nonzero(values)
    part = "all" if shown.size == total else f"the {shown.size} largest of"
    ax.set_xlabel(f"{part} {total} non-zero statistics" if total else "every statistic is zero")
