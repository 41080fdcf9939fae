"""The stage that learns the errors' scale, and decides whether to weight by it.

Each fold estimates its scale model, weights and covariates from its training observations alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from robustlasso._robust_stats import mad
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._fitters import Candidates
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._scoring import Scales, Target
from robustlasso.cv._search import Search
from robustlasso.cv._selection import (
    Estimate,
    Selection,
    ShortList,
    lasso_pilot,
    select,
    short_list,
)
from robustlasso.cv._tuning import Settings
from robustlasso.noise._intervals import NoiseReport
from robustlasso.noise._scale_model import (
    ScaleFitter,
    ScaleModel,
    common_scale,
    negative_log_likelihood,
)
from robustlasso.noise._weighting import WeightedRegression

NOISES = ("auto", "constant")
# Enough for so few parameters. The model of all observations is the one that users see.
MOST_ROWS_IN_A_FOLD, MOST_ROWS = 2000, 6000
SUPPORT = 1.0  # standard errors by which the scale models must beat a constant on held-out data
# The new false covariates to expect in each round of scale and fit. Missing signals look like
# noise and hide each other, so covariates enter on trial, and need strong evidence in the end.
FALSE_ENTRIES = (0.5, 0.5, 0.001)
WEIGHTED_ROBUSTNESS = 0.5  # of the rounds, in 1 / σ: close to the best under normal and t errors
# Weights predict worse if they lose by this many standard errors. In a small sample that allows
# much, so the loss is also held to this many times √(parameters) / n: fits of one mean differ less.
WORSE, CHANCE = 2.5, 6.0
WORTHWHILE = 0.85  # weights must promise to leave at most this share of a slope's variance

_ROUNDING = 1e-5  # residuals this small beside y come from the folds' tolerance, not from noise
_LARGEST_DENSE_COPY = 10_000_000  # entries of a sparse X's selected covariates


@dataclass(frozen=True)
class FoldModel:
    """A fold's mean and scale, with the `residuals` and `scale` of all observations.

    After a weighted fit, `optimism` is what leave-one-out residuals would add to `residuals`.
    """

    fitter: ScaleFitter
    coef: FloatArray
    intercept: float
    residuals: FloatArray
    scale_model: ScaleModel
    scale: FloatArray
    optimism: FloatArray | None = None

    @classmethod
    def of(
        cls,
        fitter: ScaleFitter,
        coef: FloatArray,
        intercept: float,
        optimism: FloatArray | float = 0.0,
    ) -> "FoldModel":
        """Estimate the scale of a fit's residuals."""
        problem = fitter.problem
        residuals = problem.residuals(coef[None], np.array([intercept]))[0]
        model = fitter.fit(coef, intercept, problem.y - residuals, residuals + optimism)
        return cls(fitter, coef, intercept, residuals, model, model(problem.X))


@dataclass(frozen=True)
class Weighted:
    """The weighted `regression` of all observations, the folds' counterparts, and their noise."""

    report: NoiseReport
    regression: WeightedRegression
    parts: tuple[FoldModel, ...]
    fold_fits: list[Candidates]


@dataclass(frozen=True)
class Noise:
    """What is reported, the models behind it unless it is constant, and any weights."""

    report: NoiseReport
    whole: FoldModel | None = None
    parts: tuple[FoldModel, ...] = ()
    weighted: Weighted | None = None


def learn_noise(
    search: Search, settings: Settings, selection: Selection, listed: ShortList, estimate: Estimate
) -> Noise:
    """Model the scale of the estimate's errors, and try weighting the selection by it."""
    of_mean = settings.expectile == 0.5
    fold_fits = estimate.fold_fits if of_mean else _fits_of_the_mean(search, settings)
    noise = (model_scale if settings.noise == "auto" else constant_scale)(search.folds, fold_fits)
    weighted = (
        weigh(search, settings, selection, listed, estimate, noise) if settings.refit else None
    )
    if weighted is None:
        return noise
    return replace(noise, report=weighted.report if of_mean else noise.report, weighted=weighted)


def constant_scale(folds: Folds, fold_fits: list[Candidates]) -> Noise:
    coef, intercept = _average(fold_fits)
    return Noise(
        _report(folds, ScaleModel(coef=coef, intercept=intercept), folds.pooled(fold_fits))
    )


def model_scale(folds: Folds, fold_fits: list[Candidates]) -> Noise:
    """Model the scale of a fit's residuals, if each fold's model holds on its held-out data."""

    def modelled(fold: Fold, *fits: Candidates) -> FoldModel:
        most = MOST_ROWS_IN_A_FOLD if fold.test.size else MOST_ROWS
        fitter = ScaleFitter(fold.problem, fold.counts, fold.penalty_weights < np.inf, most)
        return FoldModel.of(fitter, *_average(fits))

    # The whole takes the mean of the folds' fits, which a selection has already refitted.
    whole = modelled(folds.whole, *fold_fits)
    if not whole.scale_model.splines:
        return constant_scale(folds, fold_fits)
    parts, residuals = folds.map(modelled, fold_fits), folds.pooled(fold_fits)
    scale = folds.held_out([part.scale for part in parts])
    constant, level = (common_scale(residuals / s, folds.test_counts) for s in (1.0, scale))
    if level == 0 or constant <= _ROUNDING * mad(folds.whole.problem.y, folds.whole.counts):
        return constant_scale(folds, fold_fits)
    gain = negative_log_likelihood(residuals, constant)
    gain -= negative_log_likelihood(residuals, level * scale)
    if not folds.mean(gain) > SUPPORT * folds.standard_error(gain):
        return constant_scale(folds, fold_fits)
    return Noise(_report(folds, whole.scale_model, residuals / scale), whole, tuple(parts))


def weigh(
    search: Search,
    settings: Settings,
    selection: Selection,
    listed: ShortList,
    rival: Estimate,
    noise: Noise,
) -> Weighted | None:
    """Refit the selection with weights, unless that predicts worse than the unweighted `rival`.

    Scale and fit alternate, since a better fit lets quieter observations show. An expectile's
    scale stays as `noise` has it.
    """
    folds, first, of_mean = (
        search.folds,
        selection.support | listed.support,
        settings.expectile == 0.5,
    )
    X, keep_support = folds.whole.problem.X, not settings.may_reselect
    too_large = sparse.issparse(X) and X.shape[0] * first.sum() > _LARGEST_DENSE_COPY
    if noise.whole is None or too_large:
        return None
    scales = Scales.of(noise.report.standardized, folds.test_counts, folds.test_size, 1.0)
    target, loss = replace(search.target, scales=scales), search.loss(WEIGHTED_ROBUSTNESS)
    if _variance_ratio(folds, noise, target) > WORTHWHILE:
        return None
    to_beat = search.target.errors(folds.pooled(rival.fold_fits))
    parameters = 1 + np.mean([np.count_nonzero(fit.coefs) for fit in rival.fold_fits])
    chance = CHANCE * np.sqrt(parameters) / folds.test_size * folds.mean(to_beat)

    def is_worse(errors: FloatArray) -> bool:
        excess = errors - to_beat
        return not folds.mean(excess) <= min(WORSE * folds.standard_error(excess), chance)

    def improved(fold: Fold, last: FoldModel, first: BoolArray, n_false: float) -> FoldModel:
        if not (of_mean or keep_support):
            # What moves the scale moves any other expectile, so it needs less evidence of its own.
            predictors = [spline.predictor for spline in last.scale_model.splines]
            first = first | np.isin(np.arange(first.size), predictors)
        selected = first if last.optimism is None else last.coef != 0
        if of_mean and last.optimism is not None:
            last = FoldModel.of(last.fitter, last.coef, last.intercept, last.optimism)
        regression = WeightedRegression(fold.problem, fold.counts, selected, last.scale)
        fit = regression.solve(loss, target.intercept_shift, search.accuracy)
        chosen = selected
        if not keep_support:
            chosen = regression.reselect(fit, first, fold.penalty_weights, n_false)
        if (chosen != selected).any():
            regression = WeightedRegression(fold.problem, fold.counts, chosen, last.scale)
            fit = regression.solve(loss, target.intercept_shift, search.accuracy)
        coef, intercept = regression.in_source(fit)
        residuals = fold.problem.residuals(coef[None], np.array([intercept]))[0]
        optimism = regression.optimism(fit)
        return replace(last, coef=coef, intercept=intercept, residuals=residuals, optimism=optimism)

    whole = noise.whole
    for n_false in FALSE_ENTRIES:
        whole = improved(folds.whole, whole, first, n_false)
        # Worse even on its training data: the folds need not be tried.
        if is_worse(search.target.errors(folds.held_out([whole.residuals] * len(folds.parts)))):
            return None

    def all_rounds(fold: Fold, model: FoldModel, start: Candidates) -> FoldModel:
        for n_false in FALSE_ENTRIES:
            model = improved(fold, model, start.coefs[0] != 0, n_false)
        return model

    parts = folds.map(all_rounds, noise.parts, selection.fold_fits)
    fold_fits = folds.map(_as_candidate, parts)
    residuals = folds.pooled(fold_fits)
    errors = search.target.errors(residuals)
    # A short list that has already lost to the pilot gets no benefit of the doubt.
    still_loses = rival.kind == "lasso" and folds.mean(errors - to_beat) > 0
    if is_worse(errors) or still_loses or not whole.scale_model.splines:
        return None
    standardized = residuals / folds.held_out([part.scale for part in parts])
    problem, counts = folds.whole.problem, folds.whole.counts
    regression = WeightedRegression(problem, counts, whole.coef != 0, whole.scale)
    return Weighted(
        _report(folds, whole.scale_model, standardized), regression, tuple(parts), fold_fits
    )


def _variance_ratio(folds: Folds, noise: Noise, target: Target) -> float:
    """Return the variance of a weighted mean over a plain one's, by held-out residuals.

    The scale describes most observations. It is no guide to the variance if that comes from a few
    others, as from the claims among many zeros.
    """
    squares = target.errors(noise.report.standardized)
    scale = folds.held_out([part.scale for part in noise.parts])
    weight = (scale / scale.max()) ** -2.0
    return float(
        folds.mean(squares * weight) / folds.mean(weight) ** 2 / folds.mean(squares / weight)
    )


def _fits_of_the_mean(search: Search, settings: Settings) -> list[Candidates]:
    """Return each fold's estimate of the mean, selected at one robustness to save time.

    An expectile's residuals lie mostly to one side, so that an error in a slope would look like a
    change of scale. The noise is therefore always learnt about the mean.
    """
    scales = search.target.scales
    robustness = np.array([WEIGHTED_ROBUSTNESS / scales.mad])
    settings = replace(settings, expectile=0.5, lams=None, robustness=robustness, rule="paired_se")
    settings = replace(settings, pilot_rule="min", weight_floor=0.0, refit=True)
    search = replace(search, target=settings.target(scales))
    selection = select(search, settings, lasso_pilot(search, settings))
    return (
        selection if short_list(search, settings, selection).beats_pilot else selection.pilot
    ).fold_fits


def _report(folds: Folds, model: ScaleModel, standardized: FloatArray) -> NoiseReport:
    return NoiseReport(model, standardized, folds.test_counts, folds.test_size)


def _as_candidate(fold: Fold, model: FoldModel) -> Candidates:
    return Candidates(
        model.coef[None], np.array([model.intercept]), model.residuals[None, fold.test]
    )


def _average(fits: Sequence[Candidates]) -> tuple[FloatArray, float]:
    coef = np.mean([fit.coefs[0] for fit in fits], axis=0)
    return coef, float(np.mean([fit.intercepts[0] for fit in fits]))
