"""Summaries of a sample in which an integer weight acts as a repeated value."""

import numpy as np

from robustlasso._typing import FloatArray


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


def median(values: FloatArray, weight: FloatArray | None = None) -> float:
    """Return the lower median."""
    return quantile(values, weight, 0.5)


def kish_size(weight: FloatArray) -> float:
    """Return the number of equal weights that would give a mean as precise."""
    shares = weight / weight.sum()
    return float(1.0 / (shares @ shares))


def log_count(count: float) -> float:
    """Return the logarithm of a number of rows or columns, kept above 1 for the smallest."""
    return float(np.log(max(count, 3.0)))


def standard_error(values: FloatArray, shares: FloatArray, size: float) -> FloatArray:
    """Return the standard error of the mean along the last axis, for `shares` that sum to 1."""
    variance = np.einsum("...i,...i,i", values, values, shares) - (values @ shares) ** 2
    return np.sqrt(np.maximum(variance, 0.0) / max(size - 1.0, 1.0))
