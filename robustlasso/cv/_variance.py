"""The stage that learns the errors' scale, and decides whether to weight by it.

Each fold estimates its scale model, weights and covariates from its training observations alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
from scipy import sparse
from scipy.special import chdtri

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
from robustlasso.noise._intervals import HeldOut, NoiseReport
from robustlasso.noise._scale_model import (
    ScaleFitter,
    ScaleModel,
    common_scale,
    negative_log_likelihood,
)
from robustlasso.noise._weighting import WeightedFit, WeightedRegression

NOISES = ("auto", "constant")
# Enough for so few parameters. The model of all observations is the one that users see.
MOST_ROWS_IN_A_FOLD, MOST_ROWS = 2000, 6000
SUPPORT = 1.0  # standard errors by which the scale models must beat a constant on held-out data
# The new false covariates to expect in each round of scale and fit. Missing signals look like
# noise and hide each other, so covariates enter on trial, and need strong evidence in the end.
FALSE_ENTRIES = (0.5, 0.5, 0.001)
WEIGHTED_ROBUSTNESS = 0.5  # of the rounds, in 1 / σ: close to the best under normal and t errors
WORSE = 2.5  # standard errors by which weights may lose on held-out data
NEGLIGIBLE_GAP = 0.05  # of the fitted values' standard deviation
HAUSMAN_LEVEL = 0.01  # a false alarm costs the whole gain of the weights, or of a robust loss
# As in Mallows's Cp, a mean square of z above this says that the bias outweighs the variance saved.
BIAS_OUTWEIGHS = 2.0
WORTHWHILE = 0.85  # weights must promise to leave at most this share of a slope's variance

_ROUNDING = 1e-5  # residuals this small beside y come from the folds' tolerance, not from noise
_LARGEST_DENSE_COPY = 10_000_000  # entries of a sparse X's selected covariates


@dataclass(frozen=True)
class FoldModel:
    """A fold's mean and scale model, and the `scale` that this gives to every observation."""

    fitter: ScaleFitter
    coef: FloatArray
    intercept: float
    scale_model: ScaleModel
    scale: FloatArray

    @classmethod
    def of(
        cls,
        fitter: ScaleFitter,
        coef: FloatArray,
        intercept: float,
        optimism: FloatArray | float = 0.0,
    ) -> "FoldModel":
        """Estimate the scale of a fit's residuals, plus what leaving each out would add."""
        problem = fitter.problem
        residuals = problem.residuals(coef[None], np.array([intercept]))[0]
        model = fitter.fit(coef, intercept, problem.y - residuals, residuals + optimism)
        return cls(fitter, coef, intercept, model, model(problem.X))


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
    return Noise(_report(folds, ScaleModel(coef=coef, intercept=intercept), fold_fits))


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
    return Noise(_report(folds, whole.scale_model, fold_fits, parts), whole, tuple(parts))


def weigh(
    search: Search,
    settings: Settings,
    selection: Selection,
    listed: ShortList,
    rival: Estimate,
    noise: Noise,
) -> Weighted | None:
    """Refit the selection with weights, if that is more precise and estimates the same thing.

    It must also predict held-out data no worse than the unweighted `rival` does.
    """
    folds, first = search.folds, selection.support | listed.support
    X = folds.whole.problem.X
    too_large = sparse.issparse(X) and X.shape[0] * first.sum() > _LARGEST_DENSE_COPY
    if noise.whole is None or too_large:
        return None
    scales = Scales.of(noise.report.standardized, folds.test_counts, folds.test_size, 1.0)
    rescaled = replace(search, target=replace(search.target, scales=scales))
    if _variance_ratio(folds, noise, rescaled.target) > WORTHWHILE:
        return None
    whole, regression = _alternate(rescaled, settings, folds.whole, noise.whole, first)
    if not (
        whole.scale_model.splines and _agrees_with_unweighted(search, rescaled.target, regression)
    ):
        return None

    def alternated(fold: Fold, model: FoldModel, start: Candidates) -> FoldModel:
        return _alternate(rescaled, settings, fold, model, start.coefs[0] != 0)[0]

    parts = folds.map(alternated, noise.parts, selection.fold_fits)
    fold_fits = folds.map(_as_candidate, parts)
    errors, to_beat = (
        search.target.errors(folds.pooled(own)) for own in (fold_fits, rival.fold_fits)
    )
    # A short list that has already lost to the pilot gets no benefit of the doubt.
    allowed = 0.0 if rival.kind == "lasso" else WORSE * folds.standard_error(errors - to_beat)
    if not folds.mean(errors - to_beat) <= allowed:
        return None
    return Weighted(
        _report(folds, whole.scale_model, fold_fits, parts), regression, tuple(parts), fold_fits
    )


def _alternate(
    search: Search, settings: Settings, fold: Fold, model: FoldModel, first: BoolArray
) -> tuple[FoldModel, WeightedRegression]:
    """Estimate the scale, the fit and its support in turn, starting from the `first` selection.

    A better fit lets quieter observations show. An expectile's scale stays as `model` has it.
    """
    of_mean, problem = settings.expectile == 0.5, fold.problem
    if settings.may_reselect and not of_mean:
        # What moves the scale moves any other expectile, so it needs less evidence of its own.
        predictors = [spline.predictor for spline in model.scale_model.splines]
        first = first | np.isin(np.arange(first.size), predictors)

    def fitted(selected: BoolArray) -> tuple[WeightedRegression, WeightedFit]:
        regression = WeightedRegression(problem, fold.counts, selected, model.scale)
        loss, shift = search.loss(WEIGHTED_ROBUSTNESS), search.target.intercept_shift
        return regression, regression.solve(loss, shift, search.accuracy)

    selected, optimism = first, None
    for n_false in FALSE_ENTRIES:
        if of_mean and optimism is not None:
            model = FoldModel.of(model.fitter, model.coef, model.intercept, optimism)
        regression, fit = fitted(selected)
        if settings.may_reselect:
            selected = regression.reselect(fit, first, fold.penalty_weights, n_false)
            if (selected != regression.selected).any():
                regression, fit = fitted(selected)
        (coef, intercept), optimism = regression.in_source(fit), regression.optimism(fit)
        model = replace(model, coef=coef, intercept=intercept)
    return model, regression


def _agrees_with_unweighted(
    search: Search, rescaled: Target, regression: WeightedRegression
) -> bool:
    """Return whether the weights leave the mean where the unweighted fit has it.

    They estimate something else if the mean is not linear, or if the errors differ in more than
    scale. A Hausman test looks for that, but where the data are noisy, large gaps pass it. Such a
    gap has a systematic part as far as the errors are skewed, as they are when many responses are
    zero. So the gap, times the skewness, must also be negligible beside the fitted signal. An
    expectile rests on the same model, which is checked where the data say most: at the mean.
    """
    weighted, plain = (replace(target, expectile=0.5) for target in (rescaled, search.target))
    loss = weighted.loss_at(WEIGHTED_ROBUSTNESS)
    fit = regression.solve(loss, weighted.intercept_shift, search.accuracy)
    gap, z = regression.gap_to_unweighted(fit, plain.reference)
    differs = z @ z > max(BIAS_OUTWEIGHS * z.size, chdtri(max(z.size, 1), HAUSMAN_LEVEL))
    return not differs and gap < np.inf and gap * abs(regression.skewness(fit)) <= NEGLIGIBLE_GAP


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


def _report(
    folds: Folds, whole: ScaleModel, fold_fits: list[Candidates], parts: Sequence[FoldModel] = ()
) -> NoiseReport:
    """Divide each fold's held-out residuals by the scale of its own model, if it has one."""

    def held_out(fold: Fold, fit: Candidates, part: FoldModel | None) -> HeldOut:
        model, scale = (part.scale_model, part.scale[fold.test]) if part else (ScaleModel(), 1.0)
        counts = folds.whole.counts[fold.test]
        return HeldOut(
            fit.coefs[0], float(fit.intercepts[0]), model, fit.held_out[0] / scale, counts
        )

    own = map(held_out, folds.parts, fold_fits, parts or repeat(None))
    return NoiseReport(whole, tuple(own), folds.test_size)


def _as_candidate(fold: Fold, model: FoldModel) -> Candidates:
    coefs, intercepts = model.coef[None], np.array([model.intercept])
    return Candidates(coefs, intercepts, fold.problem.residuals(coefs, intercepts)[:, fold.test])


def _average(fits: Sequence[Candidates]) -> tuple[FloatArray, float]:
    coef = np.mean([fit.coefs[0] for fit in fits], axis=0)
    return coef, float(np.mean([fit.intercepts[0] for fit in fits]))
