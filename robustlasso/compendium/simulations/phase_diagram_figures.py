"""The Donoho–Tanner curve over a simulated phase diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from robustlasso.plotting.style import BLACK, SKY, VERMILION, axes_or_new
from robustlasso.theory._phase_transition import donoho_tanner

__all__ = ["plot_phase_diagram"]


def plot_phase_diagram(
    rates: pd.DataFrame, settings: Sequence[tuple[int, int, int]] = (), *, ax: Axes | None = None
) -> Axes:
    """Draw `recovery_rates`, the exact curve, and settings (n, p, s) with and without knockoffs."""
    ax = axes_or_new(ax)
    colors = LinearSegmentedColormap.from_list("recovery", ["#F2F2F2", SKY])
    deltas = np.unique(rates["delta"])
    half_width = np.diff(deltas).min(initial=0.1) / 2
    for delta, column in rates.groupby("delta"):
        mesh = ax.pcolormesh(
            delta + np.array([-half_width, half_width]),
            np.append(0, np.arange(len(column)) + 1.5) / len(column),
            column[["rate"]].to_numpy(),
            cmap=colors,
            vmin=0,
            vmax=1,
        )
    ax.figure.colorbar(mesh, ax=ax, label="share of exact recoveries")
    grid = np.linspace(0, 1, 401)
    ax.plot(grid, donoho_tanner(grid), color=BLACK, label="exact curve ρ(δ)")
    points = np.array([(n / p, s / n) for n, p, s in settings]).reshape(-1, 2)
    if points.size:
        marker: dict[str, Any] = {"ls": "none", "marker": "o", "color": VERMILION}
        ax.plot(*points.T, label="the paper's settings", **marker)
        ax.plot(*(points / (2, 1)).T, mfc="white", label="with p knockoffs added", **marker)
    for n, p, s in settings:
        ax.text(n / p + 0.02, s / n - 0.03, f"n = {n}, s = {s}", fontsize="small")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="δ = n / p", ylabel="ρ = s / n")
    ax.legend(loc="upper left")
    return ax
