"""Pictures of fits. Needs the ``plot`` extra."""

from robustlasso.plotting._fits import (
    plot_cv_surface,
    plot_frequencies,
    plot_intervals,
    plot_knockoff_statistics,
    plot_path,
    plot_residuals,
    plot_scale,
)
from robustlasso.plotting._outliers import plot_leverage
from robustlasso.plotting.style import LOSS_COLORS, METHOD_COLORS, use_style

__all__ = [
    "LOSS_COLORS",
    "METHOD_COLORS",
    "plot_cv_surface",
    "plot_frequencies",
    "plot_intervals",
    "plot_knockoff_statistics",
    "plot_leverage",
    "plot_path",
    "plot_residuals",
    "plot_scale",
    "use_style",
]
