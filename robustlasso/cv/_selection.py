"""The stages that select: a pilot, the adaptive Lasso with its weights, and the choice of the two.

Each fold has a pilot of its own, so that no weight has seen the observations it is scored on.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone

from robustlasso._frames import labelled
from robustlasso._typing import BoolArray, FloatArray
from robustlasso._validation import check_penalty_weights
from robustlasso.adaptive import adaptive_weights, fit_pilot
from robustlasso.cv._fitters import Candidates, LassoPath, RefittedPath
from robustlasso.cv._folds import Fold, groups_for
from robustlasso.cv._one_step import tallness
from robustlasso.cv._search import LamGrid, Search
from robustlasso.cv._stepwise import best_subset, confirmed
from robustlasso.cv._tuning import (
    Settings,
    Tuning,
    chance_gain,
    final_fit,
    paired_margin,
    robustness_grid,
    tune,
    tune_lasso,
)
from robustlasso.solver._problem import RegularizationPath
from robustlasso.solver._solver import Fits

# The weights are inverse coefficients, so useful penalties span the square of a Lasso's range.
ADAPTIVE_GRID = LamGrid(0.6, 40)
TALLNESS_PER_ROBUSTNESS = 1.1  # not 1, so that no two savings begin at the same shape
STABLE_SHARE = 0.75  # a selection is stable if this share of the folds repeat it: four of five
CLEAR_CUT = 4.0  # times its price, that each covariate is worth: twice the critical value of z
# In standard errors of the difference from the pilot's held-out error: by how much a clear-cut list
# may lose, and by how much any other must win.
BENEFIT_OF_DOUBT, CLEARLY_BETTER = 2.0, 1.5


@dataclass(frozen=True)
class Pilot:
    """The fit to all data, each fold's, and the tuning or the user's fitted estimator behind it."""

    fit: RegularizationPath
    fold_fits: list[Candidates]
    source: Tuning | BaseEstimator
    obeys_weights: bool = True  # false if it could not be given the user's penalty weights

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
class ShortList:
    """The covariates to report, and whether their fit is to be preferred to the pilot."""

    support: BoolArray
    beats_pilot: bool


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
    """Take the tuned Lasso as the pilot."""
    tuning = tune_lasso(search, replace(settings, lams=None, rule=settings.pilot_rule))
    return Pilot(tuning.fit, search.candidate(tuning.lam, tuning.robustness), tuning)


def given_pilot(search: Search, estimator: BaseEstimator, groups: Any) -> Pilot:
    """Take clones of the user's estimator as the pilot, with the user's penalty weights."""
    estimator, obeys_weights = _with_weights(estimator, search.folds.whole)
    excluded = search.folds.whole.penalty_weights == np.inf
    config = get_config()  # scikit-learn keeps it for each thread, and the folds may run in others
    grouped = groups_for(estimator, groups)

    def fitted(fold: Fold) -> BaseEstimator:
        problem = fold.problem
        rows = np.flatnonzero(problem.row_weight)
        weight = problem.row_weight[rows]
        X = problem.X[rows]
        if excluded.any() and not obeys_weights:
            X = X @ sparse.diags_array(1.0 * ~excluded)
        X = labelled(X, problem.names)
        options = {"groups": np.asarray(groups)[rows]} if grouped else {}
        sample_weight = None if (weight == 1).all() else weight
        with config_context(**config):
            return fit_pilot(estimator, X, problem.y[rows], sample_weight, **options)

    def candidate(fold: Fold) -> Candidates:
        return Candidates.of(Fits.of(fold.problem, _fit_of(fitted(fold))), fold, search.target)

    whole = fitted(search.folds.whole)
    return Pilot(_fit_of(whole), search.folds.map(candidate), whole, obeys_weights)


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
        settings = replace(settings, robustness=_worth_trying(search, settings, pilot.source))
    # A refit needs only the support of this fit; but if that is empty, the fit is the result.
    # A pilot from another library has no certificate of its own, and borrows this fit's.
    is_rough = refit and not np.isnan(pilot.fit.kkt_violations[0])
    rough = replace(settings, tol=search.accuracy.tol) if is_rough else settings
    tuning = tune(adaptive, rough, ADAPTIVE_GRID)
    if is_rough and not tuning.fit.coefs.any():
        tuning = replace(tuning, fit=final_fit(adaptive, settings, tuning.lam, tuning.robustness))

    def widened(fold: Fold, fit: Candidates) -> Candidates:
        return replace(fit, coefs=fold.widened(fit.coefs[0], folds.n_columns)[None])

    fits = adaptive.candidate(tuning.lam, tuning.robustness)
    return Selection(pilot, weights, tuning, folds.map(widened, fits))


def short_list(search: Search, settings: Settings, selection: Selection) -> ShortList:
    """Confirm the selection by an information criterion, and judge it beside the pilot.

    Shrinking many covariates usually predicts better than choosing among them. So a list must
    predict clearly better than the pilot, unless it is clear-cut: the folds agree on it, and all
    its covariates stand far above the noise. A list that loses has no support from held-out data,
    and gives way to the best that the criterion can find.
    """
    folds, pilot, support, strength = search.folds, selection.pilot, selection.support, np.inf
    if not pilot.fit.coefs.any():
        return ShortList(support, beats_pilot=True)
    may_search = settings.may_reselect and settings.refit
    if may_search:
        support, strength = confirmed(search, support)
    if pilot.on_all_rows:
        return ShortList(support, beats_pilot=True)
    errors, to_beat = selection.tuning.errors, search.target.errors(folds.pooled(pilot.fold_fits))
    votes = np.mean([fit.coefs[0, support] != 0 for fit in selection.fold_fits], axis=0)
    if not support.any():
        allowed = chance_gain(folds, to_beat)
    elif votes.min() >= STABLE_SHARE and (
        strength >= CLEAR_CUT if may_search else selection.is_stable
    ):
        allowed = BENEFIT_OF_DOUBT * paired_margin(folds, errors, to_beat)
    else:
        allowed = -CLEARLY_BETTER * folds.standard_error(errors - to_beat)
    if not folds.mean(errors - to_beat) > allowed:
        return ShortList(support, beats_pilot=True)
    return ShortList(best_subset(search, support) if may_search else support, beats_pilot=False)


def fall_back(
    search: Search, settings: Settings, selection: Selection, listed: ShortList
) -> Estimate:
    """Return the pilot if it predicts better, unless it ignores the user's penalties or weights."""
    folds, pilot, chosen = search.folds, selection.pilot, selection.tuning
    if listed.beats_pilot or not (
        settings.fallback and settings.lams is None and pilot.obeys_weights
    ):
        return Estimate("adaptive", chosen.fit, selection.fold_fits)
    fit = search.target.centred(folds.whole, pilot.fit, folds.test_size)
    if np.isnan(fit.kkt_violations[0]):  # another library's pilot
        fit = replace(chosen.fit, coefs=fit.coefs, intercepts=fit.intercepts)
    return Estimate("lasso", fit, pilot.fold_fits)


def _worth_trying(search: Search, settings: Settings, pilot: Tuning) -> FloatArray:
    """Return fewer robustnesses as the data grow taller, those nearest to the pilot's.

    With much data the robustness hardly changes the selection, and a refit picks its own.
    """
    grid = robustness_grid(search, settings)
    count = grid.size - int(tallness(search.folds) / TALLNESS_PER_ROBUSTNESS)
    if count <= 1:
        return np.array([pilot.robustness])
    distances = np.abs(np.log(grid / pilot.robustness))
    return np.sort(grid[np.argsort(distances, kind="stable")[:count]])


def _with_weights(estimator: BaseEstimator, whole: Fold) -> tuple[BaseEstimator, bool]:
    """Multiply the pilot's penalty weights by the user's; also return whether that worked."""
    weights = whole.penalty_weights
    if (weights == 1).all():
        return estimator, True
    if "penalty_weights" not in getattr(estimator, "get_params", dict)():
        return estimator, False
    own = check_penalty_weights(estimator.penalty_weights, weights.size, whole.problem.names)
    product = np.where((weights > 0) & (weights < np.inf), own, 1.0) * weights
    return clone(estimator).set_params(penalty_weights=product), True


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
