"""Outliers in y: which responses are errors of record, and which are the tail of a distribution?

A robust loss bounds an outlier's influence on the slopes. But the intercept must estimate the
mean, and an absurd value would still move that. Such responses are therefore left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustlasso._robust_stats import MAD_OF_NORMAL, log_count, mad, median, quantile
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._folds import Folds

# In MADs times √n: if y has a variance, no response is this far out for large n.
FAR = 15.0
# A far response is an outlier if a robust fit leaves more than this share of the limit unexplained.
UNEXPLAINED = 0.5
# Isolated errors are at most this share of the responses, or log n of them. More than that set a
# scale of their own, of which normal data would put them this many standard deviations out.
ISOLATED_SHARE, NORMAL_TAIL = 0.01, 3.0
SIZEABLE = 1 / 8  # a larger share of varied values is part of the distribution, however far out
CLEAR_SIGNAL = 3.0  # standard errors by which a fit must beat a constant

# Arithmetic leaves differences this small: a share of the largest or of 1, or last places.
_ROUNDING, _ULPS = 1e-10, 4


@dataclass(frozen=True)
class RoughFit:
    """A robust fit that is made before the errors' scale is known, and the folds that it leaves.

    It gives `held_out` residuals, and on demand those of the fit to all observations.
    """

    folds: Folds
    held_out: FloatArray
    whole_residuals: Callable[[], FloatArray]


def without_rounding_noise(y: FloatArray, counts: FloatArray) -> FloatArray:
    """Return y with the values that differ from its median by rounding alone made equal."""
    centre = median(y, counts)
    deviations = np.abs(y - centre)
    largest = min(deviations[counts > 0].max(), 1.0)
    near = deviations <= max(_ROUNDING * largest, _ULPS * np.spacing(abs(centre)))
    is_point_mass = 2 * counts[near].sum() > counts.sum()
    return np.where(near, centre, y) if is_point_mass and deviations[near].any() else y


@dataclass(frozen=True)
class Extent:
    """y's `centre` and MAD, and the responses that are `far`: beyond `limit`."""

    centre: float
    unit: float
    limit: float
    far: BoolArray

    @classmethod
    def of(cls, y: FloatArray, counts: FloatArray) -> Self:
        centre, unit = median(y, counts), mad(y, counts)
        limit = FAR * np.sqrt(counts.sum()) * unit
        return cls(centre, unit, limit, (np.abs(y - centre) > limit) & (counts > 0))


def response_scale(y: FloatArray, counts: FloatArray, extent: Extent | None = None) -> float:
    """Return the MAD of y; if most responses are nearly one value, the scale of the others."""
    extent = extent or Extent.of(y, counts)
    far = counts * extent.far
    if far.sum() > _most_isolated(counts.sum()):
        return quantile(np.abs(y - extent.centre), far, 0.5) / MAD_OF_NORMAL
    return extent.unit or 1.0


def response_outliers(
    folds: Folds, extent: Extent, rough_fit: Callable[[Folds, float], RoughFit]
) -> BoolArray:
    """Mark the responses that are very far out, unless X or their number says that they belong."""
    y, counts, size = folds.whole.problem.y, folds.whole.counts, folds.whole.counts.sum()
    centre, unit, limit, far = extent.centre, extent.unit, extent.limit, extent.far
    if not far.any():
        return far
    # Clipping leaves the robust fit much as it was, and keeps its scores in a usable range.
    rough = rough_fit(folds.with_response(np.clip(y, centre - limit, centre + limit)), unit)
    far = far & (rough.whole_residuals() * np.sign(y - centre) > UNEXPLAINED * limit)
    if far.any() and _are_contamination(rough, y - centre, far):
        return far
    deviations = np.abs(y - centre)
    tail = quantile(deviations, counts, max(1.0 - _most_isolated(size) / size, 0.5)) / NORMAL_TAIL
    return far & (deviations > FAR * np.sqrt(size) * tail)


def _most_isolated(size: float) -> float:
    return max(log_count(size), ISOLATED_SHARE * size)


def _are_contamination(rough: RoughFit, centred: FloatArray, far: BoolArray) -> bool:
    """Tell a missing-value code or gross errors from insurance claims among near zeros.

    Claims vary and lie to one side, and X says nothing about the near zeros.
    """
    folds, values = rough.folds, centred[far]
    if np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return True
    if folds.whole.counts[far].sum() > SIZEABLE * folds.whole.counts.sum():
        return False
    if values.min() < 0 < values.max():
        return True
    parts = np.split(rough.held_out, np.cumsum([fold.test.size for fold in folds.parts])[:-1])
    # The far responses have moved each fold's intercept, and each by another amount.
    residuals = np.concatenate([part - np.median(part) for part in parts if part.size])
    rows = np.concatenate([fold.test for fold in folds.parts])
    gain = np.where(far[rows], 0.0, np.abs(centred[rows]) - np.abs(residuals))
    return bool(folds.mean(gain) > CLEAR_SIGNAL * folds.standard_error(gain))
