"""The page on the algorithm states the code's constants, and its formulas give the code's fit."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from robustlasso import AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.compendium.beyond.ablation import constants
from robustlasso.cv._concave import PILOT_PENALTY
from robustlasso.datasets import RegressionDesign

PAGE = " ".join((Path(__file__).parents[2] / "book" / "methods.md").read_text("utf-8").split())
# Each constant's place on the page. {0} is its value, and {fraction} that value as a fraction.
PHRASES = {
    "SCALE_STEP": "power of {0:g} times",
    "SMALLEST_THRESHOLD": "at least ${0:g} s_e$",
    "DEFAULT_FOLDS": "into {0} folds",
    "ROBUSTNESS_MULTIPLES": r"1/\tau, {0[0]:g}/s_e, {0[1]:g}/s_e\}}",
    "LENIENT_PRICE": r"\frac{{{0:g} \log n}}",
    "CLEAR_CUT": r"R_j \ge {0:g}$",
    "STABLE_SHARE": "at least {0:.0%} of the folds",
    "BENEFIT_OF_DOUBT": r"| clear-cut | ${0:g} \max",
    "CLEARLY_BETTER": r"| any other | $-{0:g}\,",
    "DEGREES_OF_FREEDOM": "on {0:g} degrees of freedom",
    "SUPPORT": "more than {0:g} standard error.",
    "WORTHWHILE": r"\le {0:g}.",
    "FALSE_ENTRIES": r"three rounds, with $\nu = {0[0]:g}, {0[1]:g}, {0[2]:g}$",
    "WEIGHTED_ROBUSTNESS": r"at $\alpha = {0:g}$",
    "SCREENED": "the {0} others",
    "MOST_LEVERAGE": "capped at {0:g}.",
    "BIAS_OUTWEIGHS": "at most ${0:g} q$ ... $z_j^2$ exceeds {0:g},",
    "HAUSMAN_LEVEL": "not reject at level {0:g}. ... rejects at level {0:g},",
    "NEGLIGIBLE_GAP": "at most {0:g} standard deviations",
    "WORSE": r"result by at most ${0:g}\,",
    "SHARP": r"$\max({0:g}, n /",
    "OBSERVATIONS_PER_MULTIPLE": "n / {0})$",
    "HEADROOM": r"${0:g}\,\lambda",
    "ROUGH_GRID": "| 0 | {0.ratio} | {0.count} | {0.patience} |",
    "LASSO_GRID": "| 1 | {0.ratio} | {0.count} | {0.patience} |",
    "ADAPTIVE_GRID": "| 2 | {0.ratio} | {0.count} | {0.patience} |",
    "SEGMENT": "every {0} penalties",
    "SATURATION": r"$k \ge {0:g} n$ ... $p < {0:g} n$",
    "CLEARLY": r"error is ${0:g}\, ... gained at most ${0:g}\,",
    "STILL_FALLING": "at least {0:.0%} of the error",
    "FAR": r"L = {0:g} \sqrt",
    "UNEXPLAINED": "exceeds ${0:g} L$",
    "SIZEABLE": "at most {fraction} of the observations",
    "CLEAR_SIGNAL": "by {0:g} standard errors",
    "ISOLATED_SHARE": r"\log n, {0:g} n)",
    "NORMAL_TAIL": "$L d / {0:g}$",
    "CROWDED": "reaches ${0:g} n$",
    "LARGEST": r"$k \le {0:g} n$",
    "NEAR": "within {0:g} of ... is {0:g} below",
    "DECISIVE": "less than {fraction} of",
    "PIECES": "has {0[0]}, {0[1]}, {0[2]}, {0[3]} or {0[4]} pieces",
    "PREDICTOR_LEVEL": "{0:g} for a new term",
    "KNOTS_LEVEL": "{0:g} for more knots",
    "KEPT_KNOT_LEVEL": "Wald tests at level {0:g}.",
    "MOST_PREDICTORS": "has {0} terms",
    "OBSERVATIONS_PER_PARAMETER": "least {0} observations for each parameter",
    "MOST_ROWS": "at most {0} observations",
    "MOST_ROWS_IN_A_FOLD": "or {0} in a fold",
    "FEWEST_OBSERVATIONS": "at least {0} observations and",
    "OBSERVATIONS_PER_COVARIATE": "and {0} for each covariate",
    "STEP_ERROR": "more than {0:g} times its sampling",
}


@pytest.mark.parametrize("name", PHRASES)
def test_the_page_states_the_codes_constant(name, values=constants()):  # noqa: B008
    value = values[name]
    fraction = Fraction(value).limit_denominator(100) if isinstance(value, float) else None
    for phrase in PHRASES[name].format(value, fraction=fraction).split(" ... "):
        assert phrase in PAGE


def test_the_page_states_the_grid_of_the_refit_and_the_concavity():
    powers = np.log2(constants()["REFIT_MULTIPLES"])
    assert_allclose(np.diff(powers), 1)
    assert rf"$i = {powers[0]:g}, \dots, {powers[-1]:g}$" in PAGE
    assert rf"$\gamma = {PILOT_PENALTY.concavity:g}$" in PAGE


def huber(residuals, threshold):
    size = np.abs(residuals)
    return np.where(size <= threshold, size**2, 2 * threshold * size - threshold**2)


def fitted(X, y, lam, robustness, threshold, weights=None):
    """Return the page's centred fit: its standardised slopes, and a function that predicts."""
    mean, sd = X.mean(axis=0), X.std(axis=0)
    options = {"robustness": robustness, "penalty_weights": weights, "standardize": False}
    coef = RobustLasso(lam, **options).fit((X - mean) / sd, y).coef_
    left = y - (X - mean) / sd @ coef
    intercept = optimize.minimize_scalar(lambda b: huber(left - b, threshold).sum()).x
    return coef, lambda new: intercept + (new - mean) / sd @ coef


def test_the_pages_formulas_give_the_errors_of_steps_0_to_2():
    data = RegressionDesign(100, [3, -2, 1] + [0] * 27, errors="t").sample(0)
    X, y, n = data.X, data.y, 100
    fold = np.random.default_rng(0).permutation(n) % 5
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(5)]
    model = AdaptiveRobustLassoCV(cv=splits).fit(X, y)
    pilot = model.pilot_

    def scales(residuals, unit):
        centred = residuals - np.median(residuals)
        root = optimize.brentq(
            lambda t: np.minimum(centred**2, t**2).sum() - t**2 * np.log(n), 1e-3, 1e3
        )
        both = np.array([stats.median_abs_deviation(centred, scale="normal"), root])
        s, threshold = unit * 1.2 ** np.round(np.log(both / unit) / np.log(1.2))
        return s, max(threshold, 3 * s)

    def held_out(fit):
        return np.concatenate([y[test] - fit(X[own], y[own])(X[test]) for own, test in splits])

    unit = np.sort(np.abs(y - np.median(y)))[n // 2 - 1] / stats.norm.ppf(0.75)
    top = RobustLassoCV(cv=splits, robustness=1 / unit).fit(X, y).cv_results_["lam"][0]
    rough = [
        held_out(lambda *own, lam=lam: fitted(*own, lam, 1 / unit, scales(y, unit)[1])[1])
        for lam in top * 0.6 ** np.arange(10)
    ]
    s, tau = scales(min(rough, key=lambda residuals: np.abs(residuals).mean()), unit)
    assert_allclose(np.unique(pilot.cv_results_["robustness"]), [1 / tau, 1 / s, 4 / s])

    def lasso(*own):
        return fitted(*own, pilot.lam_, pilot.robustness_, tau)

    def refitted(*own):
        size = np.abs(lasso(*own)[0])
        weights = np.divide(1, size, out=np.full(size.size, np.inf), where=size > 0)
        kept = fitted(*own, model.lam_, model.robustness_, tau, weights)[0] != 0
        return fitted(*own, 0.0, model.robustness_, tau, np.where(kept, 0, np.inf))

    for stage, fit in ((pilot, lasso), (model, refitted)):
        error = huber(held_out(lambda *own, fit=fit: fit(*own)[1]), tau).mean()
        assert error == pytest.approx(stage.cv_results_["mean_error"][stage.best_index_], 1e-3)
