"""RobustElasticNetCV: its errors, its average, and what it does not depend on."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats
from sklearn.linear_model import ElasticNetCV, Ridge
from sklearn.model_selection import KFold

from robustlasso import RobustElasticNetCV, RobustLasso, RobustLassoCV, robust_lasso_path
from robustlasso.cv._elastic_net import TEMPERATURE, VOTES, exponential_weights
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import GridEdgeWarning

WIDE = RegressionDesign(50, np.r_[np.full(30, 0.5), np.zeros(30)], "t", covariance=0.6).sample(0)
TALL = RegressionDesign(400, np.r_[np.full(20, 0.2), np.zeros(10)], "t", covariance=0.8).sample(0)
X, y = WIDE.X, WIDE.y
shapes = pytest.mark.parametrize("data", [WIDE, TALL], ids=["wide", "tall"])


def test_errors_and_choice_match_scikit_learn():
    lams, ratios = np.geomspace(30, 0.03, 10), [1.0, 0.5, 0.1]
    shared = {"l1_ratio": ratios, "cv": KFold(5), "tol": 1e-12, "max_iter": 10**5}
    reference = ElasticNetCV(alphas=lams, **shared).fit(X, y)
    options = {"loss": "squared", "scoring": "squared_error", "rule": "min", "standardize": False}
    fit = RobustElasticNetCV(lams=lams, **options, **shared).fit(X, y)
    assert_allclose(fit.cv_results_["mean_error"], reference.mse_path_.mean(2).ravel(), rtol=1e-4)
    assert (fit.lam_, fit.l1_ratio_) == (reference.alpha_, reference.l1_ratio_)
    assert_allclose(fit.coef_, reference.coef_, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_pure_ridge_is_scikit_learns_at_the_same_penalty_in_any_units(unit):
    options = {"l1_ratio": 0, "loss": "squared", "rule": "min", "standardize": False}
    fit = RobustElasticNetCV(**options).fit(X, unit * y)
    assert fit.lam_ == pytest.approx(RobustElasticNetCV(**options).fit(X, y).lam_)
    assert_allclose(fit.coef_, Ridge(y.size * fit.lam_).fit(X, unit * y).coef_, rtol=1e-4)


@shapes
@pytest.mark.parametrize("rule", ["average", "min", "one_se"])
def test_the_slopes_are_the_weighted_mean_of_the_reported_fits(data, rule):
    fit = RobustElasticNetCV(rule=rule).fit(data.X, 50 * data.y)
    used = pd.DataFrame(fit.cv_results_).query("weight > 0")
    parts = [
        RobustLasso(row.lam, l1_ratio=row.l1_ratio, robustness=row.robustness)
        .fit(data.X, 50 * data.y)
        .coef_
        for row in used.itertuples()
    ]
    assert (len(used) > 1) == (rule == "average") and fit.kkt_violation_ <= fit.tol
    assert_allclose(fit.coef_, np.average(parts, axis=0, weights=used["weight"]), atol=1e-4)
    assert (fit.best_index_ == fit.cv_results_["mean_error"].argmin()) == (rule != "one_se")


@shapes
@pytest.mark.parametrize("unit", [1e-7, -1e7])
def test_units_do_not_matter(data, unit):
    scale = np.geomspace(0.01, 100, data.X.shape[1])
    fit = RobustElasticNetCV().fit(data.X, data.y)
    other = RobustElasticNetCV(n_jobs=2).fit(data.X * scale + 3, unit * (data.y + 5))
    assert other.mix_ == pytest.approx(fit.mix_)
    assert_allclose(other.coef_ * scale / unit, fit.coef_, atol=1e-5)


@shapes
def test_a_given_ratio_reaches_a_weak_ridge_however_large_y_is(data):
    fit = RobustElasticNetCV(l1_ratio=0.5).fit(data.X, 1e6 * data.y)
    assert fit.l1_ratio_ == 0.5 and fit.mix_ < 1e-4
    assert fit.score(data.X, 1e6 * data.y) > 0.3 and "smallest lam" not in fit.grid_edges_


def test_sparse_columns_give_the_dense_fit():
    fit = RobustElasticNetCV().fit(sparse.csr_array(X), y)
    assert_allclose(fit.coef_, RobustElasticNetCV().fit(X, y).coef_, atol=1e-5)


def test_ridge_wins_on_a_dense_signal_and_the_lasso_on_a_sparse_one():
    dense = RegressionDesign(60, np.full(80, 0.5), covariance=0.7).sample(1)
    fit = RobustElasticNetCV().fit(dense.X, dense.y)
    lassos = robust_lasso_path(dense.X, dense.y).coefs
    assert fit.mix_ < 0.1
    assert np.linalg.norm(fit.coef_ - 0.5) < 0.7 * np.linalg.norm(lassos - 0.5, axis=1).min()
    few = RegressionDesign(100, np.r_[6.0, -6.0, np.zeros(148)]).sample(1)
    fit = RobustElasticNetCV().fit(few.X, few.y)
    assert fit.mix_ == fit.l1_ratio_ == 1 and fit.get_support().sum() < 75


def test_constraints_hold_in_the_average():
    weights = np.r_[np.inf, np.ones(59)]
    fit = RobustElasticNetCV(positive=True, penalty_weights=weights).fit(X, y - 3 * X[:, 1])
    assert fit.coef_.min() == fit.coef_[0] == 0 < fit.coef_.max()
    assert "not a selection" in repr(fit.summary()) and "x0" not in fit.summary().index


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_intercept_aims_at_the_expectile_of_skewed_errors(level):
    rng = np.random.default_rng(0)
    X, errors = rng.normal(size=(3000, 3)), rng.exponential(size=3000)
    fit = RobustElasticNetCV(expectile=level).fit(X, X.sum(axis=1) + errors)
    assert fit.intercept_ == pytest.approx(stats.expectile(errors, level), abs=0.05)


def test_a_wild_response_is_left_out():
    wild = np.where(np.arange(y.size) == 7, 1e9, y)
    fit = RobustElasticNetCV().fit(X, wild)
    assert_array_equal(fit.wild_rows_, [7])
    assert fit.score(X, y) > 0.5


@given(st.lists(st.floats(1, 2), min_size=1, max_size=60), st.integers(5, 10**6))
def test_weights_are_the_tempered_likelihood_to_within_a_vote(errors, size):
    weights = exponential_weights(np.array(errors), size)
    exact = special.softmax(-size / 2 * np.log(errors) / TEMPERATURE)
    assert weights.sum() == pytest.approx(1) and weights.min() >= 0
    assert np.abs(np.cumsum(weights - exact)).max() <= 0.501 / VOTES


def test_a_constant_response_gives_the_empty_model():
    fit = RobustElasticNetCV().fit(X, np.full(y.size, 4.0))
    assert not fit.coef_.any() and fit.intercept_ == pytest.approx(4)


def test_a_short_grid_warns():
    with pytest.warns(GridEdgeWarning, match="smallest lam"):
        RobustElasticNetCV(lams=[300, 100], l1_ratio=[1, 0.001]).fit(X, y)


@pytest.mark.parametrize("ratio", [1.5, -0.1, [], [0.5, np.nan], "half"])
def test_bad_ratios_are_named(ratio):
    with pytest.raises((ValueError, TypeError), match="l1_ratio"):
        RobustElasticNetCV(l1_ratio=ratio).fit(X, y)


def test_only_the_elastic_net_averages():
    with pytest.raises(ValueError, match="rule"):
        RobustLassoCV(rule="average").fit(X, y)
