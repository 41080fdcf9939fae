"""The figure of the stored study in `robustlasso.compendium.beyond.infinite_variance`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from robustlasso.compendium.beyond.infinite_variance import (
    DEFAULT,
    KINDS,
    SIZES,
    TAILS,
    guaranteed_exponent,
)
from robustlasso.compendium.beyond.settings import label
from robustlasso.plotting.style import BLUE, GREEN, ORANGE, VERMILION

__all__ = ["plot_rates"]

_STYLES = ((VERMILION, "o"), (ORANGE, "s"), (GREEN, "^"), (BLUE, "D"))


def plot_rates(results: pd.DataFrame) -> Figure:
    """Draw the ℓ2 error, with the guaranteed rate dotted, and sign recovery, against n."""
    figure, axes = plt.subplots(2, len(KINDS), sharex=True, sharey="row", figsize=(7.5, 5))
    rows = results[results["method"] == DEFAULT].set_index(["quantity", "kind", "tail", "n"])
    rows, n = rows[["mean", "se"]].sort_index(), np.array(SIZES)
    for (top, bottom), kind in zip(axes.T, KINDS, strict=True):
        for tail, (color, marker) in zip(TAILS, _STYLES, strict=True):
            log, se = rows.loc[("log_l2", kind, tail)].to_numpy().T
            error, bars = np.exp(log), np.abs(np.exp(log + [-2 * se, 2 * se]) - np.exp(log))
            name = f"tail index {tail:g}"
            top.errorbar(n, error, bars, color=color, marker=marker, markersize=4, label=name)
            top.plot(n[1:], error[1] * (n[1] / n[1:]) ** guaranteed_exponent(tail), ":", c=color)
            share, se = rows.loc[("sign_recovery", kind, tail)].to_numpy().T
            bottom.errorbar(n, share, 2 * se, color=color, marker=marker, markersize=4)
        top.set(title=label(kind), xscale="log", yscale="log")
        bottom.set_xticks(n, [f"{size:,}" for size in n])
        bottom.set_xticks([], minor=True)
        bottom.set_xlabel("Observations, n")
    axes[0, 0].set_ylabel("ℓ2 error")
    axes[1, 0].set_ylabel("Share with all signs right")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
