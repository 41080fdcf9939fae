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
# A step shrinks the location's error to the share of rows beyond the corner, which is small.
LOCATION_STEPS, LOCATION_TOLERANCE = 50, 1e-12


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

    def excess(log_corner: float) -> float:
        corner = np.exp(log_corner)
        return float(shares @ (np.minimum(deviations, corner) / corner) ** 2 - 1.0)

    low, high = np.log(deviations.min()) - 1.0, np.log(deviations.max() * shares.sum()) + 1.0
    return float(np.exp(brentq(excess, low, high)))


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

        def rounded(scale: float) -> float:
            steps = np.log(max(scale / unit, SMALLEST_SCALE)) / np.log(SCALE_STEP)
            return float(unit * SCALE_STEP ** np.round(steps))

        typical = rounded(spread(residuals, counts))
        corner = rounded(adaptive_corner(residuals, counts, size))
        return cls(typical, max(corner, SMALLEST_CORNER * typical))

    def location(self, residuals: FloatArray, weight: FloatArray) -> FloatArray:
        """Return Huber's location, with this corner, of each row of nearly centred residuals."""
        centre, share = np.zeros(len(residuals)), weight / weight.sum()
        for _ in range(LOCATION_STEPS):
            step = np.clip(residuals - centre[:, None], -self.corner, self.corner) @ share
            centre += step
            if np.abs(step).max() <= LOCATION_TOLERANCE * self.corner:
                break
        return centre
