"""Figures of the simulations in `robustlasso.compendium.simulations.knockoff_rates`."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from robustlasso._typing import BoolArray
from robustlasso.plotting.style import BLACK, BLUE, PALETTE, VERMILION

__all__ = ["plot_filter_rates", "plot_selections_by_seed"]


def plot_filter_rates(rates: pd.DataFrame, level: float) -> Figure:
    """Draw false discovery rate and power by scenario and filter, with two standard errors."""
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(7.2, 3.8))
    scenarios, methods = (list(rates.index.unique(key)) for key in ("scenario", "method"))
    height = 0.8 / len(methods)
    flat = rates.reset_index()
    for ax, quantity in zip(axes, ("FDR", "power"), strict=True):
        for place, method in enumerate(methods):
            rows = flat[(flat["method"] == method) & (flat["quantity"] == quantity)]
            centres = rows["scenario"].map(scenarios.index) - 0.4 + (place + 0.5) * height
            style = {"color": PALETTE[place], "error_kw": {"lw": 1}, "label": method}
            ax.barh(centres, rows["mean"], height, xerr=2 * rows["se"], **style)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0].axvline(level, color=BLACK, ls="--", lw=1)
    axes[0].set_yticks(range(len(scenarios)), scenarios)
    axes[0].set(xlabel="false discovery rate", xlim=(0, None), ylim=(len(scenarios) - 0.5, -0.5))
    axes[1].set(xlabel="power", xlim=(0, 1.02))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def plot_selections_by_seed(selections: Mapping[str, BoolArray], truth: BoolArray) -> Figure:
    """Draw each array of selections as a raster of seeds by columns, the true columns first."""
    figure, axes = plt.subplots(len(selections), sharex=True, squeeze=False, figsize=(7, 4.2))
    order = np.argsort(~truth, kind="stable")
    colors = ListedColormap(["white", BLUE, VERMILION])
    for ax, (title, selected) in zip(axes.flat, selections.items(), strict=True):
        ax.pcolormesh((selected * np.where(truth, 1, 2))[:, order], cmap=colors, vmin=0, vmax=2)
        ax.set(title=title, ylabel="seed")
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes[-1, 0].set_xlabel("covariate (relevant ones first)")
    kinds = [Patch(color=BLUE, label="true discovery"), Patch(color=VERMILION, label="false one")]
    figure.legend(handles=kinds, loc="outside upper right", ncols=2)
    return figure
