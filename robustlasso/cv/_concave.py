"""Tuning a concave penalty, for its own sake or in place of the Lasso as the pilot.

Near the Donoho–Tanner curve all observations may reveal the true covariates, while four fifths of
them lie beyond it. Every held-out error is then large, and cross-validation has nothing to go by.
So there, an information criterion may choose among fits to all observations.
"""

from dataclasses import dataclass, replace

import numpy as np

from robustlasso._robust_stats import kish_size
from robustlasso._runtime import tick
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.cv._fitters import Candidates, ExactFitter
from robustlasso.cv._folds import Fold
from robustlasso.cv._search import Search, Surface
from robustlasso.cv._selection import Pilot, Selection, select
from robustlasso.cv._tuning import (
    LASSO_GRID,
    Settings,
    Tuning,
    choose,
    robustness_grid,
    settle,
)
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._solver import Fits, solve

PILOT_PENALTY = Penalty.checked("mcp", None)
# A fit is at a poor stationary point if its training error is this many times the folds' error.
POOR_FIT = 2.0
CROWDED = (
    0.25  # folds are large enough unless the Lasso selects this many covariates per observation
)
LARGEST = 0.5  # of n; beyond it, even exact data need not single out one set of covariates
NEAR = 30.0  # in deviance: what a few lucky false covariates can gain beyond their price
# Covariates chosen on all observations flatter their held-out error, so it must fall to this share.
DECISIVE = 1 / 3

_SAME_DEVIANCE = 0.1  # fits with the same covariates differ by the solver's tolerance


@dataclass(frozen=True)
class CriterionChoice:
    """A candidate's position, and each fold's refit of its support, which all the data chose."""

    index: int
    fold_fits: list[Candidates]


def tune_concave(search: Search, settings: Settings, *, may_use_all_rows: bool) -> Tuning:
    """Tune the search's concave penalty, by default at the Lasso's penalties."""
    grid = robustness_grid(search, settings)
    if settings.lams is None:
        lasso = replace(search, penalty=LASSO)
        results = lasso.surface(grid, None, LASSO_GRID).results
        grids, sizes = _up_to_the_best(results)
        may_use_all_rows = may_use_all_rows and _is_worth_trying(search, settings, sizes)
    else:
        grids, may_use_all_rows = dict.fromkeys(grid, settings.lams), False
    surface = search.surface_at(grids)
    if may_use_all_rows and (found := choose_on_all_rows(search, grids, surface.means.min())):
        return replace(settle(search, settings, surface, found.index), on_all_rows=True)
    return _settle_as_the_folds_did(search, settings, surface)


def select_on_all_rows(search: Search, settings: Settings, selection: Selection) -> Selection:
    """Select again with MCP as the pilot, if that finds covariates that the folds have missed."""
    lasso = selection.pilot.source
    assert isinstance(lasso, Tuning)
    folds, (grids, sizes) = search.folds, _up_to_the_best(lasso.results)
    errors = selection.tuning.errors, lasso.errors
    is_settled = selection.is_stable and folds.mean(errors[0] - errors[1]) <= 0
    if is_settled or not _is_worth_trying(search, settings, sizes):
        return selection
    concave = replace(search, penalty=PILOT_PENALTY)
    found = choose_on_all_rows(concave, grids, float(min(map(folds.mean, errors))))
    if found is None:
        return selection
    tuning = settle(concave, settings, concave.surface_at(grids), found.index)
    pilot = Pilot(tuning.fit, found.fold_fits, replace(tuning, on_all_rows=True))
    return select(search, settings, pilot)


def choose_on_all_rows(
    search: Search, grids: dict[float, FloatArray], to_beat: float
) -> CriterionChoice | None:
    """Choose by an information criterion, if that does far better than the mean error `to_beat`."""
    folds, whole = search.folds, search.folds.whole
    pairs = [(robustness, lam) for robustness, lams in grids.items() for lam in lams]
    supports, mean_residuals = zip(
        *(_support_and_residual(search, *pair) for pair in pairs), strict=True
    )
    p = int(np.sum(whole.penalty_weights < np.inf))
    index = by_criterion(
        np.sum(supports, axis=1), np.array(mean_residuals), _effective_size(whole), p
    )
    if index is None:
        return None

    def refitted(fold: Fold) -> Candidates:
        fitter = ExactFitter(fold, search.loss(pairs[index][0]), search.target, search.accuracy)
        return fitter.candidates(fitter.unpenalized(supports[index]))

    fits = folds.map(refitted)
    error = folds.mean(search.target.errors(folds.pooled(fits)))
    return CriterionChoice(index, fits) if error < DECISIVE * to_beat else None


def by_criterion(sizes: IntArray, mean_residuals: FloatArray, n: float, p: int) -> int | None:
    """Return the best of fits with these numbers of covariates and mean absolute residuals.

    The extended BIC of Chen and Chen (2008) finds the neighbourhood. It lets the last covariates
    in too cheaply, so within that neighbourhood each must gain more than the luckiest of all would.
    A best fit that is not clearly better than those of half its size may be luck, and gives None.
    """
    allowed = sizes <= LARGEST * n
    if not allowed.any():
        return None
    sizes = sizes * allowed
    before = np.arange(sizes.max())
    misfit = 2.0 * np.log(np.maximum(mean_residuals, np.finfo(np.float64).tiny))

    def deviance(choices: FloatArray) -> FloatArray:
        # A covariate gains by luck in proportion to the degrees of freedom left, not to n.
        prices = np.log(n * choices**2) / np.maximum(n - before - 1.0, 1.0)
        return n * (misfit + np.r_[0.0, prices.cumsum()][sizes])

    extended = np.where(allowed, deviance((p - before) / (before + 1.0)), np.inf)
    strict = deviance(np.full(before.size, float(p)))
    strict[extended > extended.min() + NEAR] = np.inf
    best = int(np.argmax(strict <= strict.min() + _SAME_DEVIANCE))
    smaller = allowed & (sizes <= max(sizes[best] / 2, sizes[allowed].min()))
    return best if extended[best] + NEAR < extended[smaller].min() else None


def _is_worth_trying(search: Search, settings: Settings, sizes: FloatArray) -> bool:
    whole, n = search.folds.whole, min(map(_effective_size, search.folds.parts))
    is_crowded = sizes.max() >= CROWDED * _effective_size(whole)
    # Least squares has about 1 / (1 − p / n) times the least possible error.
    may_be_decisive = np.sum(whole.penalty_weights < np.inf) > (1 - DECISIVE) * n
    # A few observations decide an outer expectile's error, and false covariates can fit those few.
    return settings.expectile == 0.5 and bool(is_crowded and may_be_decisive)


def _settle_as_the_folds_did(search: Search, settings: Settings, surface: Surface) -> Tuning:
    """Choose again while the fit to all data ends at a far worse stationary point than theirs."""
    folds, left, tried = search.folds, list(range(surface.lams.size)), []
    while left:
        index = left.pop(choose(folds, surface.at(left), settings.rule))
        tuning = settle(search, settings, surface, index)
        residuals = folds.whole.problem.residuals(tuning.fit.coefs, tuning.fit.intercepts)[0]
        error = folds.mean(search.target.errors(folds.held_out([residuals] * len(folds.parts))))
        tried.append((error, tuning))
        if error <= POOR_FIT * folds.mean(tuning.errors):
            break
    return min(tried, key=lambda pair: pair[0])[1]


def _up_to_the_best(lasso: dict[str, FloatArray]) -> tuple[dict[float, FloatArray], FloatArray]:
    """Return the Lasso's penalties to one past its best, by robustness, and its sizes at them.

    A concave fit's error may rise and then fall far lower, so it cannot tell where to stop.
    """
    kept: dict[float, BoolArray] = {}
    for robustness in np.unique(lasso["robustness"]):
        own = lasso["robustness"] == robustness
        kept[robustness] = own & (own.cumsum() <= np.argmin(lasso["mean_error"][own]) + 2)
    grids = {robustness: lasso["lam"][own] for robustness, own in kept.items()}
    return grids, lasso["n_selected"][np.any(list(kept.values()), axis=0)]


def _effective_size(whole: Fold) -> float:
    """A repeated row adds no equation, and a few covariates can fit a few heavy observations."""
    return min(float(whole.counts.sum()), round(kish_size(whole.counts), 6))


def _support_and_residual(search: Search, robustness: float, lam: float) -> tuple[BoolArray, float]:
    """Return the support and mean absolute residual of a fit that starts as the final one will."""
    tick()
    whole, accuracy = search.folds.whole, search.accuracy
    terms = whole.problem, search.loss(robustness), np.array([lam]), whole.penalty_weights
    path = solve(*terms, tol=accuracy.tol, max_iter=accuracy.max_iter, penalty=search.penalty)
    fit = Fits.of(whole.problem, path)
    return fit.coefs[0] != 0, float(np.abs(fit.residuals[0]) @ whole.problem.weight)
