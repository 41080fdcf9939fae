"""Aggregation of several draws through e-values (Ren and Barber, 2024).

Each draw gives values whose expected sum over the null columns is at most p, wherever the scan
up the thresholds stops, provided that it stops on the counts seen so far. We stop at half the
nominal level, or else once no knockoff is left above the threshold: going on could only lower
the e-values, and giving up would need twice as many discoveries as a single draw does.
"""

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.knockoffs._thresholds import counting_threshold, knockoff_threshold


def augmented_e_values(statistics: FloatArray, fdr: float) -> FloatArray:
    """Return p·1{W_j ≥ T} / (1 + #{W ≤ −T})."""
    past_every_loss = np.nextafter(max(0.0, -statistics.min()), np.inf)
    threshold = min(knockoff_threshold(statistics, fdr / 2), past_every_loss)
    return statistics.size * (statistics >= threshold) / (1 + (statistics <= -threshold).sum())


def counting_e_values(real: FloatArray, knockoff: FloatArray, fdr: float) -> FloatArray:
    """Return (r + 1)·1{real_j > T} / (1 + #{knockoff > T})."""
    threshold = min(counting_threshold(real, knockoff, fdr / 2), knockoff.max())
    return (knockoff.size + 1) * (real > threshold) / (1 + (knockoff > threshold).sum())


def e_value_levels(e_values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the falling positive e-values, and the level p / (k·e) that selects the first k."""
    ordered = np.sort(e_values[e_values > 0])[::-1]
    return ordered, e_values.size / (np.arange(1, ordered.size + 1) * ordered)


def e_value_threshold(e_values: FloatArray, fdr: float) -> float:
    """Return the smallest e-value that the e-BH procedure selects, or infinity."""
    ordered, levels = e_value_levels(e_values)
    # Averaging rounds, and a level met exactly is the usual case with few discoveries.
    return float(ordered[levels <= fdr * (1 + 1e-12)].min(initial=np.inf))
