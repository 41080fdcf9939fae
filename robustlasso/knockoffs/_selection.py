"""From the coefficients of one or more draws to a selection, with the reason for it."""

import math
from typing import NamedTuple

import numpy as np

from robustlasso._typing import BoolArray, FloatArray
from robustlasso.knockoffs import _e_values as e
from robustlasso.knockoffs import _thresholds


class Selection(NamedTuple):
    statistics: FloatArray
    threshold: float
    support: BoolArray
    # The lowest nominal level at which these statistics select anything.
    lowest_level: float


def select(
    real: FloatArray, knockoff: FloatArray, *, paired: bool, fdr: float, offset: int
) -> Selection:
    """Apply a filter to absolute coefficients, with one row per draw."""
    if len(real) > 1:
        e_values = [
            e.augmented_e_values(ours - theirs, fdr)
            if paired
            else e.counting_e_values(ours, theirs, fdr)
            for ours, theirs in zip(real, knockoff, strict=True)
        ]
        statistics = np.mean(e_values, axis=0)
        threshold = e.e_value_threshold(statistics, fdr)
        support, levels = statistics >= threshold, e.e_value_levels(statistics)[1]
    elif paired:
        statistics = real[0] - knockoff[0]
        threshold = _thresholds.knockoff_threshold(statistics, fdr, offset)
        support = statistics >= threshold
        levels = _thresholds.augmented_estimates(statistics, offset)[1]
    else:
        statistics = real[0]
        threshold = _thresholds.counting_threshold(statistics, knockoff[0], fdr, offset)
        support = statistics > threshold
        levels = _thresholds.counting_estimates(statistics, knockoff[0], offset)[1]
    return Selection(statistics, threshold, support, float(levels.min(initial=np.inf)))


def explain(
    selection: Selection,
    real: FloatArray,
    knockoff: FloatArray,
    *,
    paired: bool,
    fdr: float,
    offset: int,
) -> str:
    """Say what was selected or, if nothing was, why not and what might help."""
    n_draws, n_features = real.shape
    if selection.support.any():
        return f"Selected {selection.support.sum()} of {n_features} columns at level {fdr:g}."
    if not real.any():
        return (
            "Nothing was selected: the estimator gave every real column a zero coefficient. "
            "Either y shows no dependence on X, or the penalty is too large."
        )
    share = 1 if paired else n_features / (knockoff.shape[1] + 1)
    needed = max(1, math.ceil(offset * share / fdr - 1e-9))
    strongest_rival = (knockoff - real if paired else knockoff).max(axis=1, initial=0)
    clear = ((real - knockoff if paired else real) > strongest_rival[:, None]).all(axis=0).sum()
    setting = "" if paired else f" with {knockoff.shape[1]} knockoffs"
    rivals = "every knockoff" + (" in every draw" if n_draws > 1 else "")
    noun = "discovery" if needed == 1 else "discoveries"
    text = f"Nothing was selected: level {fdr:g}{setting} needs at least {needed} {noun}, and "
    if needed > n_features:
        text += f"X has only {n_features} columns."
    else:
        text += f"{clear} of {n_features} columns came out ahead of {rivals}."
    if selection.lowest_level < 1:
        text += (
            f" The lowest false discovery proportion estimated for any selection is "
            f"{selection.lowest_level:.2g}. A higher fdr needs fewer discoveries, but the "
            "guarantee is for a level chosen in advance."
        )
    if not paired and needed > 1:
        text += " Raising n_knockoffs lowers the number of discoveries needed."
    return text
