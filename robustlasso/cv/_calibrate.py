"""The first stage: make the folds, leave out absurd responses, and measure the errors' size."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robustlasso._screening import Screening
from robustlasso._typing import FloatArray, IntArray
from robustlasso.cv._correlations import with_correlations
from robustlasso.cv._folds import Folds, Split
from robustlasso.cv._one_step import InexactStep, phased_in, tallness, with_initial_fits
from robustlasso.cv._outliers import (
    Extent,
    RoughFit,
    response_outliers,
    response_scale,
    without_rounding_noise,
)
from robustlasso.cv._scoring import Scales, Target
from robustlasso.cv._search import LamGrid, Search
from robustlasso.cv._tuning import Settings, choose
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy

ROUGH_GRID = LamGrid(0.6, 20, patience=2)  # coarse: only the size of the residuals is wanted
# Held-out errors are far noisier than a fit at this tolerance, as a multiple of the final fit's.
FOLD_TOLERANCE_FACTOR, LOOSEST_FOLD_TOLERANCE = 1e5, 1e-3


@dataclass(frozen=True)
class Calibration:
    """A search without the `outliers`, scaled to the held-out residuals of a rough fit."""

    settings: Settings
    search: Search
    outliers: IntArray
    screening: Screening


def calibrate(
    problem: Problem,
    screening: Screening,
    penalty_weights: FloatArray,
    splits: list[Split],
    settings: Settings,
    count_unit: float = 1.0,
    n_jobs: int | None = None,
    *,
    one_step: bool = True,
) -> Calibration:
    """Make the folds, and measure the errors' size, to which grids and scores are scaled."""
    tol = min(LOOSEST_FOLD_TOLERANCE, FOLD_TOLERANCE_FACTOR * settings.tol)
    accuracy = Accuracy(tol, settings.max_iter)

    def rough_fit(folds: Folds, unit: float) -> RoughFit:
        folds = with_correlations(folds)
        if one_step and _allows_one_step(problem, settings) and tallness(folds) >= 1:
            with suppress(InexactStep):
                return _initial_fit(folds, settings.loss, accuracy, unit)
        return _searched_fit(folds, settings.loss, accuracy, unit)

    y = without_rounding_noise(problem.y, problem.row_weight)
    problem = problem if y is problem.y else problem.with_response(y)
    folds = Folds.of(problem, penalty_weights, splits, n_jobs, count_unit)
    outliers, extent = np.empty(0, np.int64), Extent.of(y, folds.whole.counts)
    if settings.loss != "squared":
        outliers = np.flatnonzero(response_outliers(folds, extent, rough_fit))
    if outliers.size or not problem.row_weight.all():
        folds = Folds.of(problem.without(outliers), penalty_weights, splits, n_jobs, count_unit)
        extent = Extent.of(folds.whole.problem.y, folds.whole.counts)
    unit = response_scale(folds.whole.problem.y, folds.whole.counts, extent)
    rough = rough_fit(folds, unit)
    scales = Scales.of(rough.held_out, folds.test_counts, folds.test_size, unit)
    search = Search(rough.folds, settings.target(scales), accuracy, penalty=settings.penalty)
    return Calibration(settings, search, outliers, screening)


def _allows_one_step(problem: Problem, settings: Settings) -> bool:
    """One step is taken in standardised covariates, from an untilted fit, to a unique minimum."""
    penalty = settings.penalty
    suits = not penalty.is_concave and (problem.standardize or penalty.l1_ratio == 1)
    default_grids = settings.lams is None and settings.robustness is None
    return suits and default_grids and settings.expectile == 0.5


def _searched_fit(folds: Folds, loss: str, accuracy: Accuracy, unit: float) -> RoughFit:
    """Cross-validate the Lasso whose Huber threshold is `unit`, the scale of y itself."""
    whole = folds.whole
    scales = Scales.of(whole.problem.y, whole.counts, folds.test_size, unit)
    search = Search(folds, Target(loss, "absolute_error", scales), accuracy)
    surface = search.surface(np.array([1.0 / unit]), None, ROUGH_GRID)
    lam = float(surface.lams[choose(folds, surface, "min")])

    def whole_residuals() -> FloatArray:
        return search.fitter(whole, Loss(loss, 1.0 / unit)).lasso(np.array([lam])).residuals[0]

    return RoughFit(folds, folds.pooled(search.candidate(lam, 1.0 / unit)), whole_residuals)


def _initial_fit(folds: Folds, loss: str, accuracy: Accuracy, unit: float) -> RoughFit:
    """Take the fits that one-step candidates will start from."""
    folds = with_initial_fits(folds, loss, accuracy, unit)
    whole, *parts = (fold.initial.residuals for fold in (folds.whole, *folds.parts) if fold.initial)
    return RoughFit(phased_in(folds), folds.held_out(parts), lambda: whole)
