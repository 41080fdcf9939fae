"""Student's t likelihood for a scale: efficient under normal errors, and bounded for outliers."""

import numpy as np
from scipy.optimize import brentq

from robustlasso._typing import FloatArray

FREEDOM = 4.0
WIDEST_RANGE = 50.0  # of log scales searched below the largest residual


def scale_loss(residuals: FloatArray, scale: FloatArray | float) -> FloatArray:
    """Return each residual's negative log likelihood."""
    return np.log(scale) + (FREEDOM + 1) / 2 * np.log1p((residuals / scale) ** 2 / FREEDOM)


def scale_scores(squares: FloatArray, log_scale: FloatArray | float) -> FloatArray:
    """Return the log likelihood's slope in the log scale, for squared residuals."""
    return (FREEDOM + 1) * squares / (FREEDOM * np.exp(2.0 * log_scale) + squares) - 1.0


def information(scores: FloatArray, shares: FloatArray) -> float:
    """Return the log likelihood's mean curvature, which its scores determine."""
    return float(2.0 / (FREEDOM + 1) * (shares @ ((scores + 1.0) * (FREEDOM - scores))))


def common_scale(residuals: FloatArray, counts: FloatArray) -> float:
    """Return the likeliest scale; 0 if nearly all residuals are."""
    largest = np.abs(residuals[counts > 0]).max()
    squares = (residuals[counts > 0] / (largest or 1.0)) ** 2
    counts = counts[counts > 0]

    def slope(log_scale: float) -> float:
        return float(counts @ scale_scores(squares, log_scale))

    if slope(-WIDEST_RANGE) <= 0:
        return 0.0
    return float(largest * np.exp(brentq(slope, -WIDEST_RANGE, 1.0, xtol=1e-8)))


SCALE_OF_NORMAL = common_scale(*np.polynomial.hermite_e.hermegauss(40))
