"""The page on the algorithm states the code's constants, and its formulas give the code's fit."""

from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from robustlasso import AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.compendium.beyond.ablation import constants
from robustlasso.cv._concave import PILOT_PENALTY
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import WildResponseWarning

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
    "MOST_LEVERAGE": "capped at {0:g}:",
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
    "LATER_PATIENCE": "at most {0} after the first",
    "SHARP_ENOUGH": r"For $\alpha \ge {0:g}/s_e$",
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
    "FEWEST_OBSERVATIONS": r"\max({0}, ",
    "OBSERVATIONS_PER_COVARIATE": ", {0} p)$",
    "TALLNESS_PER_ROBUSTNESS": r"\lfloor t / {0:g} \rfloor",
    "FLATTEST": "but at least {0:g} of that",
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


def five_folds(n):
    return [(np.flatnonzero(np.arange(n) % 5 != k), np.arange(k, n, 5)) for k in range(5)]


def standard_error(values):
    return values.std(ddof=1) / np.sqrt(values.size)


def path_errors(X, y, lams, robustness, tau, pilots=None):
    """Return each penalty's held-out errors and mean support size: of step 2, given `pilots`."""
    errors, sizes = np.empty((len(lams), y.size)), np.zeros(len(lams))
    for k, (own, test) in enumerate(five_folds(y.size)):
        weights = None
        if pilots:
            size = np.abs(pilots[k])
            weights = np.divide(1, size, out=np.full(size.size, np.inf), where=size > 0)
        for i, lam in enumerate(lams):
            coef, predict = fitted(X[own], y[own], lam, robustness, tau, weights)
            if pilots:
                _, predict = fitted(X[own], y[own], 0, robustness, tau, np.where(coef, 0, np.inf))
            errors[i, test] = huber(y[test] - predict(X[test]), tau)
            sizes[i] += np.count_nonzero(coef) / 5
    return errors, sizes


def test_the_pages_rule_makes_the_choice_of_step_2():
    data = RegressionDesign(80, [3, -2, 1, 0.5, 0.3] + [0] * 25, errors="t").sample(0)
    X, y, (n, p) = data.X, data.y, data.X.shape
    model = AdaptiveRobustLassoCV(cv=five_folds(n)).fit(X, y)
    lams, alphas, pilot = model.cv_results_["lam"], model.cv_results_["robustness"], model.pilot_
    tau = 1 / alphas.min()
    pilots = [fitted(X[own], y[own], pilot.lam_, pilot.robustness_, tau)[0] for own, _ in model.cv]
    curves = [path_errors(X, y, lams[alphas == a], a, tau, pilots) for a in np.unique(alphas)]
    errors, sizes = map(np.concatenate, zip(*curves, strict=True))
    m = errors.mean(axis=1)
    se = np.array([standard_error(own - errors[m.argmin()]) for own in errors])
    close = np.flatnonzero(m - m.min() <= np.maximum(se, m.min() * np.log(p) / n))
    chosen = min(close, key=lambda i: (round(sizes[i]), m[i]))
    assert m[chosen] > m.min()  # so the rule has had something to decide
    assert chosen == model.best_index_


@pytest.mark.parametrize(("n", "p", "s"), [(50, 60, 3), (50, 60, 30), (80, 10, 3), (80, 5, 5)])
def test_the_pages_rules_start_and_end_the_grid_of_step_1(n, p, s):
    data = RegressionDesign(n, [2] * s + [0] * (p - s), errors="t").sample(0)
    X, y = data.X, data.y
    results = RobustLassoCV(cv=five_folds(n)).fit(X, y).cv_results_
    tau, alpha = 1 / results["robustness"].min(), np.unique(results["robustness"])[1]
    tried = results["lam"][results["robustness"] == alpha]

    def least_empty_penalty(own):
        def score(b):
            return (y[own] - b) / np.hypot(1, alpha * (y[own] - b))

        b = optimize.brentq(lambda b: score(b).sum(), y.min(), y.max())
        return np.abs(score(b) @ stats.zscore(X[own])).max() / own.size

    top = max(map(least_empty_penalty, [np.arange(n), *(own for own, _ in five_folds(n))]))
    assert_allclose(tried, 1.05 * top * 0.75 ** np.arange(tried.size), rtol=1e-3)

    (errors, k), n = path_errors(X, y, tried, alpha, tau), 0.8 * n
    m = errors.mean(axis=1)
    unpenalised = path_errors(X, y, [0], alpha, tau)[0].mean() if p < 0.9 * n else None

    def clearly_above(i, j):
        return m[i] - m[j] > 2 * standard_error(errors[i] - errors[j])

    def stops(i):
        best = m[: i + 1].argmin()
        if k[i - (0 < best == i)] >= 0.9 * n:
            return True
        has_risen = i - best >= 2 and clearly_above(i, best)
        has_stalled = unpenalised and min(i - best, k[i] - k[best]) >= 2
        is_tested = (i + 1) % 4 == 0 and m[i] >= 0.99 * m[i - 1]
        is_flat = is_tested and (i >= 36 or (k[i] >= p - 0.5 and not clearly_above(i - 2, i)))
        may_stop = not unpenalised or m[best] <= (1 - (p - k[i]) / n) * (1 + 1 / n) * unpenalised
        return (has_risen or is_flat or has_stalled) and may_stop

    assert list(filter(stops, range(tried.size))) == [tried.size - 1]


def test_the_pages_criterion_chooses_the_concave_pilot():
    n, p, s = 100, 200, 30
    data = RegressionDesign(n, [5] * s + [0] * (p - s)).sample(0)
    pilot = AdaptiveRobustLassoCV().fit(data.X, data.y).pilot_
    assert pilot.penalty == "mcp"
    fits = [
        RobustLasso(lam, robustness=alpha, penalty="mcp", concavity=3).fit(data.X, data.y)
        for lam, alpha in zip(
            pilot.cv_results_["lam"], pilot.cv_results_["robustness"], strict=True
        )
    ]
    fits = [fit for fit in fits if np.count_nonzero(fit.coef_) <= 0.5 * n]
    sizes = np.array([np.count_nonzero(fit.coef_) for fit in fits])

    def D(fit, c):
        i, misfit = np.arange(np.count_nonzero(fit.coef_)), np.abs(data.y - fit.predict(data.X))
        return 2 * n * np.log(misfit.mean()) + n * np.sum(np.log(n * c(i) ** 2) / (n - i - 1))

    bic = np.array([D(fit, lambda i: (p - i) / (i + 1)) for fit in fits])
    best = min(np.flatnonzero(bic <= bic.min() + 30), key=lambda j: D(fits[j], lambda i: p))
    assert bic[best] + 30 < bic[sizes <= sizes[best] / 2].min()
    assert_array_equal(fits[best].coef_ != 0, pilot.coef_ != 0)


@pytest.mark.parametrize(
    ("signal", "multiples", "are_left_out"),
    [
        (3, [0.9], False),  # not far
        (3, [1.1], True),
        (0, [2] * 20, True),  # more than an eighth, but they share one value
        (0, np.linspace(2, 3, 8) * ([1, -1] * 4), True),  # on both sides
        (3, np.linspace(2, 3, 8), True),  # on one side, but the fit predicts the others
        (0, np.linspace(2, 3, 8), False),  # a tail
        (3, np.linspace(2, 3, 14) * ([1, -1] * 7), False),  # more than an eighth
    ],
)
def test_the_pages_rules_find_the_gross_errors(signal, multiples, are_left_out):
    data = RegressionDesign(100, [signal, 0, 0]).sample(0)
    y, changed = data.y.copy(), np.arange(len(multiples))
    y[changed] = 1e9 * np.sign(multiples)  # as far as the median and the MAD can tell
    limit = 15 * np.sqrt(y.size) * stats.median_abs_deviation(y, scale="normal")
    y[changed] = np.median(y) + limit * np.array(multiples)
    is_warned_of = are_left_out and changed.size > 1
    with pytest.warns(WildResponseWarning) if is_warned_of else nullcontext():
        model = RobustLassoCV().fit(data.X, y)
    assert_array_equal(model.wild_rows_, changed if are_left_out else [])
