"""The last stage: refit without penalty, at the most precise robustness that finds the target."""

from dataclasses import replace
from itertools import repeat

import numpy as np
from scipy.stats import norm

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import hausman_z, median
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._scoring import Scales
from robustlasso.cv._search import Search
from robustlasso.cv._selection import Estimate
from robustlasso.cv._tuning import Settings, final_fit
from robustlasso.cv._variance import BIAS_OUTWEIGHS, HAUSMAN_LEVEL, Noise
from robustlasso.losses import Loss
from robustlasso.solver._solver import Fits, Solver, solve

# Of 1 / MAD. They go far, since unequal variances can give the errors a sharp peak at zero.
REFIT_MULTIPLES = np.logspace(-1, 6, 8, base=2.0)
# Residuals that are not a loss's own can vouch for a multiple above `SHARP` only with this many
# observations for each unit of it, since only the few within its threshold bear on its precision.
SHARP, OBSERVATIONS_PER_MULTIPLE = 4.5, 150


def refit(
    search: Search, settings: Settings, support: BoolArray, estimate: Estimate, noise: Noise
) -> Estimate:
    """Refit the selected covariates, with the noise's weights if it has any."""
    if noise.weighted is not None:
        return _weighted_refit(search, settings, noise)
    if not (
        settings.refit
        and estimate.kind == "adaptive"
        and (support.any() or estimate.fit.coefs.any())
    ):
        return estimate
    folds, free = search.folds, np.where(support, 0.0, np.inf)
    held_out, unit = folds.pooled(estimate.fold_fits), search.target.scales.mad
    search, losses = _prepared(search, settings, folds.whole.narrowed(free), held_out, unit)
    # With many observations to a covariate, the loss hardly changes the residuals.
    if folds.one_step_share < 1 and len(losses) > 1:
        held_out = np.hstack(folds.map(_held_out, repeat(search), repeat(losses)))
    robustness = _best_loss(search, losses, held_out).robustness
    fit = final_fit(search, settings, 0.0, robustness)
    return Estimate("refit", fit, estimate.fold_fits, robustness)


def _weighted_refit(search: Search, settings: Settings, noise: Noise) -> Estimate:
    """The robustness that is reported is that of an observation of median scale."""
    assert noise.weighted is not None
    regression, held_out = noise.weighted.regression, noise.weighted.report.standardized
    problem, typical = regression.problem, median(regression.scale, regression.counts)
    free = np.zeros(problem.scale.size)
    source = search.folds.whole
    whole = Fold(problem, source.count_unit, free, np.arange(free.size), source.test)
    if settings.robustness is not None:
        settings = replace(settings, robustness=settings.robustness * typical)
    search, losses = _prepared(search, settings, whole, held_out, 1.0)
    loss = _best_loss(search, losses, held_out)
    fit = solve(problem, loss, np.zeros(1), free, tol=settings.tol, max_iter=settings.max_iter)
    on_target = regression.on_target(Fits.of(problem, fit), loss, search.target.intercept_shift)
    coef, intercept = regression.in_source(on_target)
    fit = replace(fit, coefs=coef[None], intercepts=np.array([intercept]))
    return Estimate("weighted_refit", fit, noise.weighted.fold_fits, loss.robustness / typical)


def _prepared(
    search: Search, settings: Settings, whole: Fold, held_out: FloatArray, unit: float
) -> tuple[Search, list[Loss]]:
    """Return the search for `whole`, and the losses to try, both scaled to held-out residuals."""
    folds = replace(search.folds, whole=whole)
    scales = Scales.of(held_out, folds.test_counts, folds.test_size, unit)
    search = replace(search, folds=folds, target=replace(search.target, scales=scales))
    return search, list(map(search.loss, settings.robustness_grid(scales, REFIT_MULTIPLES)))


def _held_out(fold: Fold, search: Search, losses: list[Loss]) -> FloatArray:
    """Return the held-out residuals of the whole's covariates, unpenalised, under each loss."""
    whole, weight = search.folds.whole, fold.problem.weight
    solver, rows = Solver(whole.problem.with_weight(weight), losses[0], whole.penalty_weights), []
    for loss in losses:
        solver.set_loss(loss, weight)
        rows.append(search.accuracy.solve_unpenalized(solver).residuals[0, fold.test])
    return np.array(rows)


def _best_loss(search: Search, losses: list[Loss], held_out: FloatArray) -> Loss:
    """Choose from `losses`, widest first, by held-out residuals: a row for each, or one for all."""
    folds, rows = search.folds, iter(held_out)
    if held_out.ndim == 1:
        sharpest = (
            max(SHARP, folds.test_size / OBSERVATIONS_PER_MULTIPLE) / search.target.scales.mad
        )
        losses = losses[:1] + [loss for loss in losses[1:] if loss.robustness <= sharpest]
        locations = search.target.locations(losses, held_out, folds.test_counts)
        rows = (held_out - location for location in locations)
    precisions = [_precision(folds, *pair) for pair in zip(losses, rows, strict=True)]
    best = losses[int(np.argmax(precisions))]
    return losses[0] if best is losses[0] or _is_biased(search, best) else best


def _precision(folds: Folds, loss: Loss, residuals: FloatArray) -> float:
    """Return E ψ' / √(E ψ²), the inverse of an M-estimator's standard deviation.

    Few observations carry the curvature of a sharp loss, so it is lowered by its standard error.
    """
    _, score, curvature = loss._halves(residuals)
    cautious = folds.mean(curvature) - folds.standard_error(curvature)
    return float(cautious / (np.sqrt(folds.mean(score**2)) or 1.0))


def _is_biased(search: Search, loss: Loss) -> bool:
    """Return whether a Hausman test finds that the loss's slopes differ from the target's.

    They do when the errors' scale moves with a selected covariate, unless the target is the mean
    and the errors are symmetric.
    """
    whole = search.folds.whole
    problem, weight = whole.problem, whole.problem.weight
    fit = search.accuracy.solve_unpenalized(Solver(problem, loss, whole.penalty_weights))
    centred = fit.residuals[0] - search.target.intercept_shift(problem, fit.residuals)
    _, wide_score, wide_curvature = search.target.reference._halves(centred)
    _, score, curvature = loss._halves(fit.residuals[0])
    selected = np.flatnonzero(fit.coefs[0])
    freedom = max(whole.counts.sum() - selected.size - 1, 1.0)
    z = np.zeros(selected.size)
    for position, j in enumerate(selected):
        column = dense_columns(problem.X, [int(j)])[:, 0]
        if problem.fit_intercept:
            column = column - weight @ column
        leverage = weight * column**2
        # Each score is scaled by the other's Hessian, so that both are influences on this slope.
        wide, sharp = wide_score * (leverage @ curvature), score * (leverage @ wide_curvature)
        influence = column * (wide - sharp)
        z[position] = hausman_z(weight @ influence, influence, weight / freedom)
    outweighs = z @ z > BIAS_OUTWEIGHS * z.size
    return bool(outweighs or (2 * z.size * norm.sf(z) < HAUSMAN_LEVEL).any())
