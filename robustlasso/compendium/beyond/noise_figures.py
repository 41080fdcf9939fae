"""Figures of the stored comparison in `robustlasso.compendium.beyond.noise`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robustlasso.compendium.beyond.designs import ERRORS, SPREADS
from robustlasso.compendium.beyond.noise import LEVEL, OURS, UNWEIGHTED
from robustlasso.compendium.beyond.settings import label
from robustlasso.plotting.style import GREY, METHOD_COLORS, SKY

__all__ = ["plot_coverage", "plot_gains"]

_STYLES = {
    OURS: ("scale modelled", METHOD_COLORS[OURS], "o"),
    UNWEIGHTED: (UNWEIGHTED, SKY, "s"),
}


def _compare(ax: Axes, rows: pd.DataFrame, scenarios: list[str], value: str, se: str) -> None:
    for method, (name, color, marker) in _STYLES.items():
        own = rows[rows["method"] == method].set_index("scenario").loc[scenarios]
        heights = np.arange(len(scenarios)) + (-0.12 if method == OURS else 0.12)
        ax.errorbar(
            own[value],
            heights,
            xerr=2 * own[se],
            fmt=marker,
            color=color,
            label=name,
            markersize=4.5,
        )


def _finish(figure: Figure, ax: Axes, labels: list[str]) -> Figure:
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def plot_gains(results: pd.DataFrame) -> Figure:
    """Draw mean errors as multiples of the oracle's, for each scale function and error law."""
    figure, axes = plt.subplots(1, len(ERRORS), sharex=True, sharey=True, figsize=(7.5, 3.4))
    for ax, law in zip(axes, ERRORS, strict=True):
        scenarios = [f"{name}, {law}" for name in SPREADS]
        _compare(ax, results[results["quantity"] == "l2"], scenarios, "ratio", "ratio_se")
        ax.axvline(1, color=GREY, linewidth=1)
        ax.set(title=f"{law} errors", xlabel="ℓ2 error / oracle's")
    return _finish(figure, axes[0], list(map(label, SPREADS)))


def plot_coverage(results: pd.DataFrame, scenarios: list[str]) -> Figure:
    """Draw the coverage overall, and in the fifths of smallest and of largest true scale."""
    figure, axes = plt.subplots(1, 3, sharex=True, sharey=True, figsize=(7.5, 3.6))
    titles = {"quietest": "smallest scales", "coverage": "overall", "noisiest": "largest scales"}
    for ax, (quantity, title) in zip(axes, titles.items(), strict=True):
        _compare(ax, results[results["quantity"] == quantity], scenarios, "mean", "se")
        ax.axvline(LEVEL, color=GREY, linewidth=1)
        ax.set(title=title, xlabel="Coverage")
    return _finish(figure, axes[0], list(map(label, scenarios)))
