"""Tuning, scores and intercepts aim at the expectile that was asked for."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.optimize import brentq
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LassoCV

from robustlasso import AdaptiveRobustLasso, AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.losses import Loss

ESTIMATORS = [AdaptiveRobustLasso, RobustLassoCV, AdaptiveRobustLassoCV]


def exponential_expectile(level):
    """The root of level · E(ε - e)₊ = (1 - level) · E(e - ε)₊, in which E(ε - e)₊ = exp(-e)."""
    return brentq(lambda e: level * np.exp(-e) - (1 - level) * (e - 1 + np.exp(-e)), 0, 20)


def sample(n, p=8, seed=0):
    """Column 0 moves the mean, and column 1 only the spread of the skewed errors."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, p))
    return X, 1 + 2 * X[:, 0] + (1 + 0.8 * X[:, 1]) * (rng.exponential(size=n) - 1)


def truth(level, p=8):
    """The intercept, then the slopes."""
    shift = exponential_expectile(level) - 1
    return np.r_[1 + shift, 2, 0.8 * shift, np.zeros(p - 2)]


def parameters(model):
    return np.r_[model.intercept_, model.coef_]


def tilted_huber(residuals, threshold, level):
    above, below = (cp.huber(cp.pos(sign * residuals), threshold) for sign in (1, -1))
    return cp.mean(level * above + (1 - level) * below)


@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 200),
    level=st.sampled_from([0.001, 0.1, 0.6, 0.9, 0.99]),
    robustness=st.sampled_from([0.0, 0.3, 50.0]),
    name=st.sampled_from(["huber", "pseudo_huber"]),
    shift=st.sampled_from([0.0, -1e4]),
)
def test_a_centre_is_the_root_of_the_tilted_score(seed, n, level, robustness, name, shift):
    rng, loss = np.random.default_rng(seed), Loss(name, robustness, level)
    values, shares = shift + rng.standard_t(2, (3, n)), rng.dirichlet(np.ones(n))
    found = loss._location(values, shares)
    assert_allclose(loss.derivative(values - found[:, None]) @ shares, 0, atol=1e-7)
    if robustness == 0:
        assert_allclose(found, [stats.expectile(row, level, weights=shares) for row in values])


@pytest.mark.parametrize("level", [0.1, 0.9])
@pytest.mark.parametrize(("loss", "threshold"), [("huber", 0.5), ("squared", 1e3)])
def test_both_steps_of_the_adaptive_lasso_match_cvxpy(level, loss, threshold):
    X, y = sample(80, p=12)
    options = {"loss": loss, "robustness": 1 / threshold, "expectile": level, "standardize": False}
    model = AdaptiveRobustLasso(0.02, **options).fit(X, y)
    weights = np.ones(12)
    for step in (model.pilot_, model):
        kept = weights < np.inf
        coef, intercept = cp.Variable(kept.sum()), cp.Variable()
        cost = tilted_huber(y - intercept - X[:, kept] @ coef, threshold, level)
        cp.Problem(cp.Minimize(cost + 0.02 * weights[kept] @ cp.abs(coef))).solve(cp.CLARABEL)
        assert_allclose(
            parameters(step)[np.r_[True, kept]], [intercept.value, *coef.value], atol=2e-4
        )
        assert not step.coef_[~kept].any()
        weights = model.penalty_weights_


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_the_tuned_lasso_finds_the_expectile_of_skewed_errors(level):
    model = RobustLassoCV(expectile=level).fit(*sample(8000))
    assert_allclose(parameters(model), truth(level), atol=0.1)


@pytest.mark.parametrize("level", [0.1, 0.9])
@pytest.mark.parametrize("noise", ["auto", "constant"])
def test_so_does_the_adaptive_one_where_a_fixed_robust_loss_misses_it(level, noise):
    X, y = sample(8000, p=4)
    model = AdaptiveRobustLassoCV(expectile=level, noise=noise).fit(X, y)
    tolerance = {0.1: 0.025, 0.9: 0.15}[level]  # three standard errors of least squares' slopes
    assert_allclose(parameters(model), truth(level, 4), atol=tolerance)
    assert_array_equal(model.get_support(indices=True), [0, 1])
    assert model.used_weights_ == (noise == "auto")
    fixed = RobustLasso(0, robustness=30, expectile=level).fit(X, y)
    assert np.abs(parameters(fixed) - truth(level, 4)).max() > 1.5 * tolerance


def test_a_driver_of_the_noise_is_found_in_the_long_tail_where_the_selection_misses_it():
    fits = [AdaptiveRobustLassoCV(expectile=0.9).fit(*sample(200, 20, seed)) for seed in range(8)]
    weighted = [fit for fit in fits if fit.used_weights_ and "x1" in fit.scale_summary().index]
    assert len(weighted) > len(fits) / 2
    assert all(fit.coef_[1] > 0 for fit in weighted)


def test_the_column_of_the_spread_is_absent_from_the_mean():
    assert_array_equal(AdaptiveRobustLassoCV().fit(*sample(8000, 4)).get_support(True), [0])


def test_under_a_constant_spread_a_sharp_refit_still_has_the_intercept_of_the_expectile():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (3000, 4))
    model = AdaptiveRobustLassoCV(expectile=0.1).fit(X, X[:, 0] + rng.exponential(size=3000))
    assert model.refit_robustness_ > 4  # its own intercept is near the quantile, 0.105
    assert model.intercept_ == pytest.approx(exponential_expectile(0.1), abs=0.02)


def test_the_tuned_lasso_is_the_lasso_at_its_choice():
    X, y = sample(300)
    model = RobustLassoCV(expectile=0.8).fit(X, y)
    plain = RobustLasso(model.lam_, robustness=model.robustness_, expectile=0.8).fit(X, y)
    assert_allclose(model.coef_, plain.coef_, atol=1e-7)


def test_held_out_errors_are_the_tilted_squares_of_exact_fits_even_on_tall_data():
    X, y = sample(800)
    train, test = np.arange(600), np.arange(600, 800)
    options = {"loss": "squared", "expectile": 0.9}
    model = RobustLassoCV(cv=[(train, test)], scoring="squared_error", **options).fit(X, y)
    missed = y[test] - RobustLasso(model.lam_, **options).fit(X[train], y[train]).predict(X[test])
    expected = np.mean(np.where(missed > 0, 1.8, 0.2) * missed**2)
    assert model.cv_results_["mean_error"].min() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("estimator", [RobustLassoCV, AdaptiveRobustLassoCV])
def test_the_opposite_response_has_the_opposite_expectile_in_any_units(estimator):
    X, y = sample(400)
    upper, lower = estimator(expectile=0.8).fit(X, y), estimator(expectile=0.2).fit(X, -1e3 * y)
    assert_allclose(parameters(lower) / -1e3, parameters(upper), atol=1e-4)


def test_counts_are_repeated_rows_and_sparse_columns_are_dense_ones():
    X, y = sample(200)
    counts, fold = np.random.default_rng(1).integers(0, 4, 200), np.arange(200) % 4

    def fitted(X, rows, weight):
        cv = [(np.flatnonzero(fold[rows] != k), np.flatnonzero(fold[rows] == k)) for k in range(4)]
        return parameters(AdaptiveRobustLassoCV(expectile=0.8, cv=cv).fit(X, y[rows], weight))

    rows, repeated = np.arange(200), np.repeat(np.arange(200), counts)
    weighted = fitted(X, rows, counts)
    assert_allclose(fitted(X[repeated], repeated, None), weighted, atol=1e-4)
    assert_allclose(fitted(sparse.csc_array(X), rows, counts), weighted, atol=1e-4)


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_a_missing_value_code_is_left_out_on_either_side(level):
    X, y = sample(1000)
    y[:3] = 99999
    model = AdaptiveRobustLassoCV(expectile=level).fit(X, y)
    assert_array_equal(model.wild_rows_, [0, 1, 2])
    assert_allclose(parameters(model), truth(level), atol=0.4)


def test_intervals_cover_quiet_and_noisy_rows_and_miss_equally_on_each_side():
    model = AdaptiveRobustLassoCV(expectile=0.95).fit(*sample(3000, p=4))
    X, y = sample(20_000, p=4, seed=1)
    low, high = model.predict_interval(X, level=0.8).T
    assert_allclose([np.mean(y < low), np.mean(y > high)], 0.1, atol=0.025)
    covered = ((low <= y) & (y <= high))[np.argsort(X[:, 1])].reshape(5, -1)
    assert_allclose(covered.mean(axis=1), 0.8, atol=0.07)
    assert list(model.scale_summary().index) == ["x1"]


@pytest.mark.parametrize("noise", ["auto", "constant"])
def test_the_scale_is_that_of_the_errors_and_not_of_their_distance_from_the_expectile(noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 4))
    y = X[:, 0] + 2 * rng.normal(size=1000)
    model = AdaptiveRobustLassoCV(expectile=0.99, noise=noise).fit(X, y)
    assert model.scale_summary().empty
    assert_allclose(model.predict_scale(X), 2, rtol=0.08)
    intervals = model.predict_interval(X)
    assert_allclose(np.diff(intervals), np.diff(stats.norm(scale=2).interval(0.9))[0], rtol=0.08)
    assert_allclose(intervals, AdaptiveRobustLassoCV().fit(X, y).predict_interval(X), atol=0.2)


@pytest.mark.parametrize("estimator", [AdaptiveRobustLasso, AdaptiveRobustLassoCV])
def test_a_pilot_must_aim_at_the_same_expectile(estimator):
    X, y = sample(500)
    frozen = FrozenEstimator(RobustLasso().fit(X, y))
    for pilot in (LassoCV(), RobustLasso(), RobustLasso(expectile=0.9), frozen):
        with pytest.raises(ValueError, match=r"does not aim at expectile=0\.1"):
            estimator(expectile=0.1, pilot=pilot).fit(X, y)
    options = {"lam": 0.001, "loss": "squared"} if estimator is AdaptiveRobustLasso else {}
    model = estimator(expectile=0.1, pilot=RobustLasso(0.03, expectile=0.1), **options).fit(X, y)
    assert_allclose(parameters(model), truth(0.1), atol=0.1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("level", [0, 1, -0.1, np.nan, "upper", None])
def test_a_level_outside_the_unit_interval_is_refused(estimator, level):
    with pytest.raises(ValueError, match="expectile must be a number strictly between 0 and 1"):
        estimator(expectile=level).fit(*sample(30))


@pytest.mark.parametrize("scoring", ["absolute_error", "neg_mean_absolute_error"])
def test_a_score_that_aims_at_a_quantile_is_refused(scoring):
    with pytest.raises(ValueError, match="aims at a quantile"):
        RobustLassoCV(expectile=0.9, scoring=scoring).fit(*sample(30))


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_the_score_compares_tilted_squares_with_those_of_the_best_constant(unit):
    X, y = sample(200)
    weight = np.random.default_rng(1).uniform(0, 2, y.size)
    model = RobustLasso(0.01 * unit, loss="squared", expectile=0.9).fit(X, unit * y)

    def cost(residuals):
        return weight @ (np.where(residuals > 0, 0.9, 0.1) * residuals**2)

    constant = stats.expectile(y, 0.9, weights=weight)
    expected = 1 - cost(y - model.predict(X) / unit) / cost(y - constant)
    assert model.score(X, unit * y, weight) == pytest.approx(expected)
    assert model.score(X, np.ones(y.size)) == 0
