"""Experiments for Lemmas 11 to 14 and both theorems: a pilot, its weights and the second fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustlasso import adaptive_weights, robust_lasso_path
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.compendium.theory.setting import Sample, Setting
from robustlasso.compendium.theory.witness_steps import leakage, true_witness
from robustlasso.metrics import linf_error, sign_recovery
from robustlasso.theory._witness import minimise

__all__ = [
    "Tuning",
    "decoy_pilot",
    "extreme_pilots",
    "lasso_against_adaptive",
    "penalty_path",
    "recovery",
    "separation",
    "smallest_signal",
    "thresholded_set",
    "worst_case_pilot",
]


@dataclass(frozen=True)
class Tuning:
    """The constants in front of the theorems' penalties, with r = √(log p / n).

    Attributes
    ----------
    pilot : float
        The pilot is the pseudo-Huber Lasso with λ = `pilot` r.
    adaptive : float
        The second stage has λ = `adaptive` r² in Theorem 1. Theorem 2 multiplies that by the root
        of the size of the thresholded set.
    """

    pilot: float
    adaptive: float

    def fit_pilot(self, sample: Sample) -> FloatArray:
        """Return the pilot's coefficients."""
        setting = sample.setting
        return minimise(sample.X, sample.y, self.pilot * setting.rate, setting.alpha)

    def penalty(self, theorem: int, pilot: FloatArray, rate: float) -> float:
        """Return the second stage's λ under Theorem 1 or 2."""
        if theorem not in (1, 2):
            raise ValueError(f"theorem must be 1 or 2, got {theorem!r}.")
        # An empty set would switch the penalty off, so it counts as one column.
        size = max(1, thresholded_set(pilot, rate).sum()) if theorem == 2 else 1
        return float(self.adaptive * np.sqrt(size) * rate**2)

    def fit_adaptive(self, sample: Sample, pilot: FloatArray, theorem: int) -> FloatArray:
        """Return the adaptive estimator's coefficients, with the paper's weights."""
        setting = sample.setting
        lambda_n = self.penalty(theorem, pilot, setting.rate)
        return minimise(sample.X, sample.y, lambda_n, setting.alpha, adaptive_weights(pilot, 1.0))


def thresholded_set(pilot: FloatArray, rate: float) -> BoolArray:
    """Return Lemma 12's set: the columns whose pilot coefficient exceeds the rate."""
    return np.abs(pilot) > rate


def recovery(
    sample: Sample, rng: np.random.Generator, *, tuning: Tuning, theorems: tuple[int, ...] = (1, 2)
) -> dict[str, float]:
    """Measure the pilot, its thresholded set and the adaptive fit under each theorem's penalty."""
    setting, truth = sample.setting, sample.setting.coef
    pilot = tuning.fit_pilot(sample)
    kept = thresholded_set(pilot, setting.rate)
    error = (pilot - truth) / setting.rate
    results = {
        "pilot_signs": sign_recovery(pilot, truth),
        "pilot_linf": linf_error(pilot, truth),
        "pilot_constant": max(np.linalg.norm(error) / setting.s**0.5, abs(error).sum() / setting.s),
        "set_size": kept.sum(),
        "set_covers": kept[setting.support].all(),
    }
    for theorem in theorems:
        coef = tuning.fit_adaptive(sample, pilot, theorem)
        results[f"signs_{theorem}"] = sign_recovery(coef, truth)
        results[f"linf_{theorem}"] = linf_error(coef, truth)
    return results


def separation(sample: Sample, rng: np.random.Generator, *, tuning: Tuning) -> dict[str, float]:
    """Measure the weights (Lemma 11) and the matrix that they must overcome (Lemma 13).

    The `weight_ratio` is the largest weight on the support over the smallest outside it. It is
    capped at 1, where all separation is lost, since a pilot that drops a true column makes it
    infinite. It is 0 if the pilot drops every null column.
    """
    setting, s = sample.setting, sample.setting.s
    pilot = tuning.fit_pilot(sample)
    weights = adaptive_weights(pilot, 1.0)
    inside, outside = weights[:s].max(), weights[s:].min()
    leak = leakage(true_witness(sample, tuning.penalty(1, pilot, setting.rate), weights))
    return {
        "weight_ratio": inside / outside if inside < outside else 1.0,
        "row_sum": np.abs(leak).sum(axis=1).max(),
        "row_length": np.linalg.norm(leak, axis=1).max(),
    }


def penalty_path(
    sample: Sample, lambdas: FloatArray, weights: FloatArray | None = None
) -> FloatArray:
    """Return the objective's minimisers, a row for each of the decreasing `lambdas`."""
    path = robust_lasso_path(
        sample.X,
        sample.y,
        lams=lambdas / 2,
        robustness=sample.setting.alpha,
        penalty_weights=weights,
        fit_intercept=False,
        standardize=False,
    )
    return path.coefs


def lasso_against_adaptive(
    sample: Sample, rng: np.random.Generator, *, tuning: Tuning, lambdas: FloatArray
) -> dict[str, float]:
    """Measure sign recovery by the Lasso at any of `lambdas`, and by the adaptive fit at one λ."""
    truth = sample.setting.coef
    adaptive = tuning.fit_adaptive(sample, tuning.fit_pilot(sample), theorem=1)
    return {
        "lasso": any(sign_recovery(coef, truth) for coef in penalty_path(sample, lambdas)),
        "adaptive": sign_recovery(adaptive, truth),
        "adaptive_linf": linf_error(adaptive, truth),
    }


def decoy_pilot(setting: Setting, error: float) -> FloatArray:
    """Return a pilot that is exact but for `error` r on the decoy."""
    pilot = setting.coef
    pilot[setting.s] = error * setting.rate
    return pilot


def extreme_pilots(setting: Setting, l2: float, l1: float) -> dict[str, FloatArray]:
    """Return the two pilots that do Lemma 12's set most harm, within errors of `l2` r and `l1` r.

    One spends its error on hiding a true column. The other lifts as many null columns as it can
    just above the threshold r.
    """
    hiding, padding = setting.coef, setting.coef
    hiding[0] -= min(l2 * setting.rate, l1 * setting.rate, setting.signal)
    lift = 1 + 1e-9
    count = int(min(l1 / lift, (l2 / lift) ** 2))
    padding[setting.s : setting.s + count] = lift * setting.rate
    return {"hiding": hiding, "padding": padding}


def smallest_signal(sample: Sample, succeeds: Callable[[Sample], bool], steps: int = 6) -> float:
    """Find by bisection the signal, between r and 1, above which `succeeds` holds on this sample.

    A search that never succeeds ends just below 1.
    """
    low, high = sample.setting.rate, 1.0
    for _ in range(steps):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if succeeds(sample.with_signal(middle)) else (middle, high)
    return (low * high) ** 0.5


def worst_case_pilot(
    sample: Sample, rng: np.random.Generator, *, tuning: Tuning, error: float
) -> dict[str, float]:
    """Measure Theorem 1's estimator with a pilot that is exact but for `error` r on the decoy."""
    setting = sample.setting
    pilot = decoy_pilot(setting, error)
    return {"signs": sign_recovery(tuning.fit_adaptive(sample, pilot, theorem=1), setting.coef)}
