"""Statistics of a weighted sample: robust location and scale, and two tests.

`counts` say how many observations each row stands for, so an integer acts as a repeated value.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from robustlasso._typing import FloatArray

MAD_OF_NORMAL = float(ndtri(0.75))
# Of an earlier, rougher scale: the rounding errors of an exact fit must not set the next one.
SMALLEST_SCALE = 1e-3
LEAST_CURVATURE = 1e-3  # of a mean ψ', which is 0 if every residual is beyond Huber's threshold


def quantile(values: FloatArray, weight: FloatArray | None, share: float) -> float:
    """Return the least value at or below which lies `share` of the weight."""
    share -= 1e-12  # an exact tie must not depend on how the weights round
    if weight is not None and np.ptp(weight[weight > 0]) == 0:
        values, weight = values[weight > 0], None
    if weight is None:
        rank = int(share * values.size)
        return float(np.partition(values, rank)[rank])
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(cumulative, share * cumulative[-1])]])


def lower_median(values: FloatArray, weight: FloatArray | None = None) -> float:
    return quantile(values, weight, 0.5)


def median(values: FloatArray, counts: FloatArray) -> float:
    """Return the mean of the lower and upper medians, for which the sign of y does not matter."""
    return 0.5 * (lower_median(values, counts) - lower_median(-values, counts))


def mad(values: FloatArray, counts: FloatArray) -> float:
    """Return the median absolute deviation, scaled to estimate a normal standard deviation."""
    deviations = np.abs(values - median(values, counts))
    # Ties with the median say nothing of the scale, and may be most of a zero-inflated response.
    informative = counts * (deviations > 0)
    return lower_median(deviations, informative) / MAD_OF_NORMAL if informative.any() else 0.0


def adaptive_threshold(residuals: FloatArray, counts: FloatArray, size: float) -> float:
    """Solve Σ min(r², τ²) = τ² log n for the Huber threshold τ.

    The equation is from Wang, Zheng, Zhou and Zhou (2021). τ is σ √(n / log n) under light tails.
    There is no solution, and the result is 0, if fewer than log n residuals are non-zero.
    """
    deviations = np.abs(residuals - median(residuals, counts))
    kept = (deviations > 0) & (counts > 0)
    deviations, shares = deviations[kept], counts[kept] * (size / log_count(size) / counts.sum())
    if shares.sum() <= 1.0:
        return 0.0
    # Residuals below the one at which the shares from the top pass 1 are all within τ.
    near = min(int(1.0 / shares.min()) + 1, shares.size)
    largest = np.argpartition(deviations, -near)[-near:]
    inner = shares.copy()
    inner[largest] = 0.0
    edge = deviations[largest].min()
    inside = inner @ (np.minimum(deviations, edge) / edge) ** 2
    deviations, shares = np.r_[edge, deviations[largest]], np.r_[inside, shares[largest]]

    def excess(log_threshold: float) -> float:
        threshold = np.exp(log_threshold)
        return float(shares @ (np.minimum(deviations, threshold) / threshold) ** 2 - 1.0)

    low, high = np.log(edge) - 1.0, np.log(deviations.max() * shares.sum()) + 1.0
    return float(np.exp(brentq(excess, low, high)))


def kish_size(weight: FloatArray) -> float:
    """Return the number of equal weights that would give a mean as precise."""
    shares = weight / weight.sum()
    return float(1.0 / (shares @ shares))


def log_count(count: float) -> float:
    """Return the logarithm of n or p, kept above 1 for the smallest."""
    return float(np.log(max(count, 3.0)))


def standard_error(values: FloatArray, shares: FloatArray, size: float) -> FloatArray:
    """Return the standard error of the mean along the last axis, for `shares` that sum to 1."""
    variance = np.einsum("...i,...i,i", values, values, shares) - (values @ shares) ** 2
    return np.sqrt(np.maximum(variance, 0.0) / max(size - 1.0, 1.0))


def hausman_z(gaps: FloatArray, influence: FloatArray, variance_weights: FloatArray) -> FloatArray:
    """Return the gaps between two estimators in units of their standard errors (Hausman, 1978).

    Along its last axis, `influence` holds each observation's influence on the one estimator less
    that on the other. The variance is its weighted sum of squares: a sandwich, so that neither
    estimator need be efficient.
    """
    errors = np.sqrt(influence**2 @ variance_weights)
    return np.abs(gaps) / np.where(errors > 0, errors, 1.0)


def unequal_variance_z(
    covariances: FloatArray, sizes: FloatArray, weight: FloatArray, counts: FloatArray
) -> FloatArray:
    """Return score statistics for a trend in the errors' scale, standard normal if there is none.

    `sizes` are a centred function of the absolute residuals, and `covariances` their weighted
    covariances with standardised predictors. This is Breusch and Pagan's test, studentised as by
    Koenker (1981), so that the errors need not be normal. `weight` sums to 1.
    """
    return covariances / (np.sqrt((weight**2 / counts) @ sizes**2) or 1.0)
