"""Summaries of a sample in which an integer weight acts as a repeated value."""

import numpy as np

from robustlasso._typing import FloatArray


def median(values: FloatArray, weight: FloatArray | None = None) -> float:
    """Return the lower median."""
    if weight is None:
        rank = (values.size - 1) // 2
        return float(np.partition(values, rank)[rank])
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    half = cumulative[-1] * (0.5 - 1e-12)  # an exact tie must not depend on how the weights round
    return float(values[order[np.searchsorted(cumulative, half)]])


def effective_size(weight: FloatArray) -> float:
    """Return the number of rows that weights stand for: their sum if whole, else Kish's size."""
    if (weight == np.round(weight)).all():
        return float(weight.sum())
    shares = weight / weight.sum()
    return float(1.0 / (shares @ shares))


def log_count(count: float) -> float:
    """Return the logarithm of a number of rows or columns, kept above 1 for the smallest."""
    return float(np.log(max(count, 3.0)))


def standard_error(values: FloatArray, weight: FloatArray, size: float) -> FloatArray:
    """Return the standard error of the weighted mean along the last axis."""
    centred = values - np.average(values, axis=-1, weights=weight, keepdims=True)
    return np.sqrt(np.average(centred**2, axis=-1, weights=weight) / max(size - 1.0, 1.0))
