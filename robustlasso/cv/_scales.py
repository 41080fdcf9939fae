"""Scales and locations that resist wild values, yet lead to the mean as the sample grows."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from robustlasso._summaries import log_count, median
from robustlasso._typing import FloatArray

MAD_OF_NORMAL = float(norm.ppf(0.75))
# Scales are rounded to powers of this, so that the solver's tolerance leaves no trace in the grids.
SCALE_STEP = 1.2
# Of the last, rougher scale: the rounding errors of an exact fit must not set the next one.
SMALLEST_SCALE = 1e-3
# In typical residuals: in a small sample, ordinary residuals must still count in full.
SMALLEST_CORNER = 3.0
# Newton's method finds the location exactly once no row crosses the corner. It is kept from
# overshooting by taking at least half of the rows to be inside.
LOCATION_STEPS, LOCATION_TOLERANCE, LEAST_INSIDE = 50, 1e-12, 0.5


def middle(values: FloatArray, counts: FloatArray) -> float:
    """Return the mean of the lower and upper medians, for which the sign of y does not matter."""
    return 0.5 * (median(values, counts) - median(-values, counts))


def spread(values: FloatArray, counts: FloatArray) -> float:
    """Return the median absolute deviation, scaled to estimate a normal standard deviation."""
    deviations = np.abs(values - middle(values, counts))
    # Ties with the median say nothing of the scale, and may be most of a zero-inflated response.
    informative = counts * (deviations > 0)
    return median(deviations, informative) / MAD_OF_NORMAL if informative.any() else 0.0


def adaptive_corner(residuals: FloatArray, counts: FloatArray, size: float) -> float:
    """Solve Σ min(r², τ²) = τ² log n for τ, which is σ √(n / log n) under light tails.

    There is no solution, and the result is 0, if fewer than log n residuals are non-zero.
    """
    deviations = np.abs(residuals - middle(residuals, counts))
    kept = (deviations > 0) & (counts > 0)
    deviations, shares = deviations[kept], counts[kept] * (size / log_count(size) / counts.sum())
    if shares.sum() <= 1.0:
        return 0.0
    # Rows below the one at which the shares from the top pass 1 are all inside the corner.
    near = min(int(1.0 / shares.min()) + 1, shares.size)
    largest = np.argpartition(deviations, -near)[-near:]
    inner = shares.copy()
    inner[largest] = 0.0
    edge = deviations[largest].min()
    inside = inner @ (np.minimum(deviations, edge) / edge) ** 2
    deviations, shares = np.r_[edge, deviations[largest]], np.r_[inside, shares[largest]]

    def excess(log_corner: float) -> float:
        corner = np.exp(log_corner)
        return float(shares @ (np.minimum(deviations, corner) / corner) ** 2 - 1.0)

    low, high = np.log(edge) - 1.0, np.log(deviations.max() * shares.sum()) + 1.0
    return float(np.exp(brentq(excess, low, high)))


def rounded(scale: float, unit: float) -> float:
    steps = np.log(max(scale / unit, SMALLEST_SCALE)) / np.log(SCALE_STEP)
    return float(unit * SCALE_STEP ** np.round(steps))


@dataclass(frozen=True)
class Scales:
    """Two sizes of a residual: `typical`, and the `corner` beyond which it counts linearly.

    The corner grows with n, so Huber's loss with that corner aims at the mean.
    """

    typical: float
    corner: float

    @classmethod
    def of(cls, residuals: FloatArray, counts: FloatArray, size: float, unit: float) -> "Scales":
        """Measure residuals against `unit`, the size of those of an earlier, rougher fit."""
        typical = rounded(spread(residuals, counts), unit)
        corner = rounded(adaptive_corner(residuals, counts, size), unit)
        return cls(typical, max(corner, SMALLEST_CORNER * typical))

    def location(self, residuals: FloatArray, shares: FloatArray) -> FloatArray:
        """Return Huber's location, with this corner, of each row of nearly centred residuals."""
        centre, moved = np.zeros(len(residuals)), residuals
        for _ in range(LOCATION_STEPS):
            clipped = np.minimum(np.maximum(moved, -self.corner), self.corner)
            step = clipped @ shares / np.maximum((clipped == moved) @ shares, LEAST_INSIDE)
            centre += step
            if np.abs(step).max() <= LOCATION_TOLERANCE * self.corner:
                break
            moved = residuals - centre[:, None]
        return centre
