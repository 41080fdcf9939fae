"""Where to cut a list of knockoff statistics so as to control the false discovery rate."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from robustlasso._typing import FloatArray


def knockoff_threshold(statistics: ArrayLike, fdr: float = 0.05, offset: int = 1) -> float:
    """Return the threshold of the augmented filter, which selects ``statistics >= threshold``.

    It is the smallest t > 0 among the absolute statistics with
    (offset + #{W_j ≤ −t}) / #{W_j ≥ t} ≤ `fdr` (Barber and Candès, 2015).

    Parameters
    ----------
    statistics : array-like of shape (n_features,)
        W_j, positive when column j beats its knockoff.
    fdr : float, default=0.05
        The nominal false discovery rate.
    offset : {0, 1}, default=1
        1 is knockoff+, which controls the false discovery rate; 0 does not.

    Returns
    -------
    float
        The threshold, infinite when no value qualifies.

    Examples
    --------
    >>> knockoff_threshold([5.0, 4.0, 3.0, 2.0, -1.0, 0.0], fdr=0.25)
    2.0
    """
    check_level(fdr, offset)
    cuts, estimates = augmented_estimates(_as_vector(statistics, "statistics"), offset)
    return _first(cuts, estimates <= fdr)


def counting_threshold(
    real: ArrayLike, knockoff: ArrayLike, fdr: float = 0.05, offset: int = 1
) -> float:
    """Return the threshold of the counting filter, which selects ``real > threshold``.

    With R of the p real columns and V of the r knockoffs strictly above t, it is the smallest
    t ≥ 0 with R > 0 and ((offset + V) / (r + 1)) / (R / p) ≤ `fdr` (Weinstein et al., 2023).

    Parameters
    ----------
    real : array-like of shape (n_features,)
        Importances of the real columns, such as absolute coefficients.
    knockoff : array-like of shape (n_knockoffs,)
        Importances of the knockoffs in the same fit.
    fdr : float, default=0.05
        The nominal false discovery rate.
    offset : {0, 1}, default=1
        1 controls the false discovery rate, and 0 does not. Hermann and Holzmann print no
        formula for their counting rule; 0 gives our reading of it.

    Returns
    -------
    float
        The threshold, infinite when no value qualifies.

    Examples
    --------
    >>> counting_threshold([5.0, 4.0, 0.5, 0.0], [1.0] + [0.0] * 8, fdr=0.25)
    1.0
    """
    check_level(fdr, offset)
    cuts, estimates = counting_estimates(
        _as_vector(real, "real"), _as_vector(knockoff, "knockoff"), offset
    )
    return _first(cuts, estimates <= fdr)


def augmented_estimates(statistics: FloatArray, offset: int) -> tuple[FloatArray, FloatArray]:
    """Return the rising cuts that select something, and each one's estimated error rate."""
    cuts = np.unique(np.abs(statistics[statistics != 0]))
    ordered = np.sort(statistics)
    wins = ordered.size - np.searchsorted(ordered, cuts, side="left")
    losses = np.searchsorted(ordered, -cuts, side="right")
    return cuts[wins > 0], (offset + losses[wins > 0]) / wins[wins > 0]


def counting_estimates(
    real: FloatArray, knockoff: FloatArray, offset: int
) -> tuple[FloatArray, FloatArray]:
    """Return the same two arrays as `augmented_estimates` for the counting filter."""
    cuts = np.unique(np.concatenate([[0.0], real[real > 0], knockoff[knockoff > 0]]))
    cuts = cuts[cuts < real.max()]
    real_above = real.size - np.searchsorted(np.sort(real), cuts, side="right")
    knockoffs_above = knockoff.size - np.searchsorted(np.sort(knockoff), cuts, side="right")
    # One division of whole numbers, so that an estimate equal to the level compares as equal.
    estimates = (offset + knockoffs_above) * real.size / ((knockoff.size + 1) * real_above)
    return cuts, estimates


def check_level(fdr: float, offset: int) -> None:
    """Raise unless `fdr` and `offset` define a rule."""
    if not isinstance(fdr, Real) or not 0 < float(fdr) < 1:
        raise ValueError(f"fdr must lie strictly between 0 and 1 (0.05 for 5%), got {fdr!r}.")
    if offset not in (0, 1):
        raise ValueError(f"offset must be 1 (the valid rule) or 0, got {offset!r}.")


def _as_vector(values: ArrayLike, name: str) -> FloatArray:
    vector = np.asarray(values, dtype=np.float64)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a non-empty vector, got shape {vector.shape}.")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} contains NaN or infinity; check the fit that produced it.")
    return vector


def _first(cuts: FloatArray, qualifies: ArrayLike) -> float:
    return float(cuts[np.asarray(qualifies)].min(initial=np.inf))
