"""The stages that select: a pilot, the adaptive Lasso with its weights, and the choice of the two.

Each fold has a pilot of its own, so that no weight has seen the observations it is scored on.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.utils.validation import has_fit_parameter

from robustlasso._frames import labelled
from robustlasso._robust_stats import median, quantile
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.adaptive import adaptive_weights, fit_pilot
from robustlasso.cv._fitters import Candidates, LassoPath, RefittedPath
from robustlasso.cv._folds import Fold, requests_groups
from robustlasso.cv._search import LamGrid, Search
from robustlasso.cv._tuning import (
    AGREED,
    Settings,
    Tuning,
    final_fit,
    paired_margin,
    tune,
    tune_lasso,
)
from robustlasso.solver._problem import RegularizationPath
from robustlasso.solver._solver import Fits

# The weights are inverse coefficients, so useful penalties span the square of a Lasso's range.
ADAPTIVE_GRID = LamGrid(0.6, 40)
STABLE_SHARE = 0.75  # a selection is stable if this share of the folds repeat it: four of five
FEWEST_FOR_TAIL_INDEX = 1000  # with fewer, the standard error of the index is over a sixth of it
LARGEST_TAIL_INDEX = 2.25  # the variance ends at 2; this adds about one standard error


@dataclass(frozen=True)
class Pilot:
    """The fit to all data, each fold's, and the tuning or the user's fitted estimator behind it."""

    fit: RegularizationPath
    fold_fits: list[Candidates]
    source: Tuning | BaseEstimator

    @property
    def on_all_rows(self) -> bool:
        """Whether an information criterion chose it, because the folds were too small."""
        return isinstance(self.source, Tuning) and self.source.on_all_rows


@dataclass(frozen=True)
class Selection:
    """The adaptive Lasso from a `pilot`, and each fold's candidate at its choice."""

    pilot: Pilot
    penalty_weights: FloatArray
    tuning: Tuning
    fold_fits: list[Candidates]

    @property
    def support(self) -> BoolArray:
        return self.tuning.fit.coefs[0] != 0

    @property
    def is_stable(self) -> bool:
        repeats = [((fit.coefs != 0) == self.support).all() for fit in self.fold_fits]
        return bool(np.mean(repeats) >= STABLE_SHARE)


@dataclass(frozen=True)
class Estimate:
    """A fit to all data and to each fold, and which `kind` of fit it is.

    That is "lasso" for the pilot, "adaptive" for the adaptive Lasso, "refit" for its covariates
    without penalty, and "weighted_refit" for those with weights. A refit has its own robustness.
    """

    kind: str
    fit: RegularizationPath
    fold_fits: list[Candidates]
    refit_robustness: float | None = None


def lasso_pilot(search: Search, settings: Settings) -> Pilot:
    """Take the Lasso of least held-out error as the pilot."""
    tuning = tune_lasso(search, replace(settings, lams=None, rule="min"))
    return Pilot(tuning.fit, search.candidate(tuning.lam, tuning.robustness), tuning)


def given_pilot(search: Search, estimator: BaseEstimator, groups: Any) -> Pilot:
    """Take clones of the user's estimator as the pilot."""
    config = get_config()  # scikit-learn keeps it for each thread, and the folds may run in others
    grouped = groups is not None and _takes_groups(estimator)

    def fitted(fold: Fold) -> BaseEstimator:
        problem = fold.problem
        rows = np.flatnonzero(problem.row_weight)
        weight = problem.row_weight[rows]
        X = labelled(problem.X[rows], problem.names)
        options = {"groups": np.asarray(groups)[rows]} if grouped else {}
        sample_weight = None if (weight == 1).all() else weight
        with config_context(**config):
            return fit_pilot(estimator, X, problem.y[rows], sample_weight, **options)

    def candidate(fold: Fold) -> Candidates:
        return Candidates.of(Fits.of(fold.problem, _fit_of(fitted(fold))), fold, search.target)

    whole = fitted(search.folds.whole)
    return Pilot(_fit_of(whole), search.folds.map(candidate), whole)


def select(search: Search, settings: Settings, pilot: Pilot) -> Selection:
    """Choose the covariates. If they will be refitted, so is each candidate before it is scored."""
    refit, weight_floor = settings.refit, settings.weight_floor

    def weights_from(fold: Fold, fit: RegularizationPath | Candidates) -> FloatArray:
        adaptive = adaptive_weights(fit.coefs[0] * fold.problem.penalty_scale, weight_floor)
        return np.where(fold.penalty_weights > 0, adaptive, 1.0) * fold.penalty_weights

    whole = search.folds.whole
    weights = weights_from(whole, pilot.fit)
    folds = search.folds.reweighted(search.folds.map(weights_from, pilot.fold_fits), weights)
    adaptive = replace(search, folds=folds, path=RefittedPath if refit else LassoPath)
    if refit and whole.initial is not None and isinstance(pilot.source, Tuning):
        # With so much data the robustness hardly changes the selection, and a refit picks its own.
        settings = replace(settings, robustness=np.array([pilot.source.robustness]))
    if refit and settings.rule == "paired_se":
        residuals = folds.pooled(pilot.fold_fits)
        # Without a variance, a few huge residuals decide whether one fold's false covariate seems
        # to help. A choice by that luck looks unstable, and the fit would fall back to its pilot.
        if lacks_variance(residuals, folds.test_counts, folds.test_size):
            settings = replace(settings, rule=AGREED)
    # A refit needs only the support of this fit; but if that is empty, the fit is the result.
    rough = replace(settings, tol=search.accuracy.tol) if refit else settings
    tuning = tune(adaptive, rough, ADAPTIVE_GRID.fractions(whole.penalty_range()))
    if refit and not tuning.fit.coefs.any():
        tuning = replace(tuning, fit=final_fit(adaptive, settings, tuning.lam, tuning.robustness))

    def widened(fold: Fold, fit: Candidates) -> Candidates:
        return replace(fit, coefs=fold.widened(fit.coefs[0], folds.n_columns)[None])

    fits = adaptive.candidate(tuning.lam, tuning.robustness)
    return Selection(pilot, weights, tuning, folds.map(widened, fits))


def fall_back(search: Search, settings: Settings, selection: Selection) -> Estimate:
    """Return the pilot, unless the data single out a small set of covariates.

    A stable selection is kept unless it predicts clearly worse, and another if clearly better.
    """
    folds, pilot, chosen = search.folds, selection.pilot, selection.tuning
    adaptive = Estimate("adaptive", chosen.fit, selection.fold_fits)
    if not settings.fallback or pilot.on_all_rows or not pilot.fit.coefs.any():
        return adaptive
    pilot_errors = search.target.errors(folds.pooled(pilot.fold_fits))
    excess = chosen.errors - pilot_errors
    if selection.is_stable:
        allowed = paired_margin(folds, chosen.errors, pilot_errors)
    else:
        allowed = -folds.standard_error(excess)
    if not folds.mean(excess) > allowed:
        return adaptive
    fit = search.target.centred(folds.whole, pilot.fit, folds.test_size)
    if np.isnan(fit.kkt_violations[0]):  # another library's pilot
        fit = replace(chosen.fit, coefs=fit.coefs, intercepts=fit.intercepts)
    return Estimate("lasso", fit, pilot.fold_fits)


def lacks_variance(residuals: FloatArray, counts: FloatArray, size: float) -> bool:
    """Judge by Hill's (1975) estimate of the tail index, from the largest √size residuals."""
    if size < FEWEST_FOR_TAIL_INDEX:
        return False
    deviations = np.abs(residuals - median(residuals, counts))
    threshold = quantile(deviations, counts, 1.0 - size**-0.5)
    tail = (deviations > threshold) & (counts > 0)
    if threshold == 0 or not tail.any():
        return False
    inverse_index = np.average(np.log(deviations[tail] / threshold), weights=counts[tail])
    return bool(inverse_index * LARGEST_TAIL_INDEX > 1.0)


def _takes_groups(estimator: BaseEstimator) -> bool:
    if hasattr(estimator, "fit") and has_fit_parameter(estimator, "groups"):
        return True
    return get_config()["enable_metadata_routing"] and requests_groups(estimator)


def _fit_of(estimator: Any) -> RegularizationPath:
    """Read a fitted linear model. Only ours have a certificate; the others' is left at NaN."""
    certified = hasattr(estimator, "kkt_violation_")
    return RegularizationPath(
        lams=np.full(1, np.nan),
        coefs=np.array([estimator.coef_], dtype=np.float64),
        intercepts=np.array([float(getattr(estimator, "intercept_", 0.0))]),
        kkt_violations=np.array([estimator.kkt_violation_ if certified else np.nan]),
        n_iters=np.array([estimator.n_iter_ if certified else 0]),
    )
