import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks
from statsmodels.stats.moment_helpers import cov2corr
from statsmodels.tools.sm_exceptions import DomainWarning

from robustlasso.exceptions import EmptyPilotWarning, GridEdgeWarning
from robustlasso.random_coefficients import RandomCoefficientLasso, UnidentifiedVarianceWarning

# The first slope covaries with the intercept and with the third; the second and fourth are fixed.
TRUTH = np.zeros((5, 5))
TRUTH[np.ix_([0, 1, 3], [0, 1, 3])] = [[1.0, 0.5, 0.0], [0.5, 1.5, -0.8], [0.0, -0.8, 1.2]]


def sample(seed=0, n=3000, covariance=TRUTH, X=None):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4)) if X is None else X
    coefs = rng.multivariate_normal([1.0, 2.0, -1.0, 0.0, 0.0], covariance, len(X))
    return X, coefs[:, 0] + (X * coefs[:, 1:]).sum(axis=1)


@pytest.fixture(scope="module")
def fitted():
    return RandomCoefficientLasso().fit(*sample())


@parametrize_with_checks([RandomCoefficientLasso(cv=3)])
def test_scikit_learn_conventions(estimator, check, recwarn):
    check(estimator)
    # Some checks fit pure noise, noiseless data, or a few rows of whole numbers.
    expected = {EmptyPilotWarning, GridEdgeWarning, UnidentifiedVarianceWarning}
    assert {warning.category for warning in recwarn} <= expected


def test_the_covariance_and_its_zeros_are_found(fitted):
    assert_array_equal(fitted.covariance_ != 0, TRUTH != 0)
    assert_allclose(fitted.covariance_, TRUTH, atol=0.2)
    assert_allclose(fitted.coef_, [2, -1, 0, 0], atol=0.15)
    assert fitted.random_.tolist() == [True, False, True, False]
    assert fitted.identified_.all()


def test_the_squared_loss_gives_the_gamma_regression_of_the_squared_residuals():
    X, y = sample()
    model = RandomCoefficientLasso(loss="squared").fit(X, y)
    j, k = np.nonzero(np.triu(model.covariance_))
    Z = sm.add_constant(X)
    products = np.where(j == k, 1, 2) * Z[:, j] * Z[:, k]
    squares = (y - model.predict(X)) ** 2 * len(y) / (len(y) - 1 - model.get_support().sum())
    with pytest.warns(DomainWarning):
        glm = sm.GLM(squares, products, sm.families.Gamma(sm.families.links.Identity()))
    assert_allclose(model.covariance_[j, k], glm.fit(TRUTH[j, k]).params, atol=1e-3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(15, 400), st.integers(1, 3), st.floats(0, 30))
def test_the_covariance_is_positive_semi_definite_when_the_truth_is_singular(seed, n, rank, shift):
    root = np.random.default_rng(seed).normal(size=(5, rank))
    X, y = sample(seed, n, root @ root.T)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        covariance = RandomCoefficientLasso().fit(X + shift, y).covariance_
    assert {warning.category for warning in caught} <= {EmptyPilotWarning, GridEdgeWarning}
    assert_array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-12 * np.trace(covariance)


def test_units_only_rescale_the_covariance(fitted):
    X, y = sample()
    units = np.array([1.0, 1e4, 1e-3, -2.0, 7.0])
    model = RandomCoefficientLasso().fit(X * units[1:], 1e-5 * y)
    assert_allclose(model.covariance_ * np.outer(units, units) * 1e10, fitted.covariance_, 1e-4)


def test_the_origin_moves_only_the_intercepts_row(fitted):
    X, y = sample()
    model, move = RandomCoefficientLasso().fit(X + 50.0, y), np.eye(5)
    move[0, 1:] = -50.0
    assert_array_equal(model.covariance_[1:, 1:] != 0, TRUTH[1:, 1:] != 0)
    assert_allclose(model.covariance_, move @ fitted.covariance_ @ move.T, rtol=0.05)


def test_gross_errors_mislead_only_the_squared_loss():
    X, y = sample()
    y[:10] += 60.0 * np.resize([1, -1], 10)
    robust, squared = (
        RandomCoefficientLasso(loss=loss).fit(X, y) for loss in ("pseudo_huber", "squared")
    )
    assert robust.random_.tolist() == [True, False, True, False] != squared.random_.tolist()


def test_a_missing_value_code_is_left_out(fitted):
    X, y = sample()
    y[5] = -999_999.0
    assert_allclose(RandomCoefficientLasso().fit(X, y).covariance_, fitted.covariance_, atol=0.02)


def test_a_sparse_matrix_and_relative_weights_change_nothing(fitted):
    X, y = sample()
    model = RandomCoefficientLasso().fit(sparse.csr_array(X), y, np.full(len(y), 0.01))
    assert_allclose(model.covariance_, fitted.covariance_, atol=1e-4)


def test_an_exact_fit_has_no_variance():
    X, y = sample(n=200, covariance=0 * TRUTH)
    assert not RandomCoefficientLasso().fit(X, y).covariance_.any()


def test_the_summaries_use_the_columns_names():
    X, y = sample()
    model = RandomCoefficientLasso().fit(pd.DataFrame(X, columns=list("abcd")), y)
    model = pickle.loads(pickle.dumps(model))
    table = model.summary()
    assert table["random"].to_dict() == {"(intercept)": True, "a": True, "b": False, "c": True}
    assert_allclose(table["sd"] ** 2, np.diag(TRUTH)[:4], atol=0.2)
    pairs = model.pair_summary().set_index(["first", "second"])["correlation"].to_dict()
    correlation = cov2corr(model.covariance_[np.ix_([0, 1, 3], [0, 1, 3])])
    expected = {("(intercept)", "a"): correlation[0, 1], ("a", "c"): correlation[1, 2]}
    assert pairs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("values", "open_entries"),
    [
        ([0, 1], [(0, 1), (1, 1)]),  # x² = x
        ([-1, 1], [(0, 0), (1, 1)]),  # x² = 1
        ([1, 2], [(0, 0), (0, 1), (1, 1)]),
    ],
)
def test_the_variance_of_a_binary_columns_slope_is_not_identified(values, open_entries):
    X = sample(1)[0]
    X[:, 0] = np.resize(values, len(X))
    with pytest.warns(UnidentifiedVarianceWarning, match="the variances of .*'x0'"):
        model = RandomCoefficientLasso().fit(*sample(X=X))
    assert list(map(tuple, np.argwhere(np.triu(~model.identified_)))) == open_entries
    assert np.isnan(model.summary().loc["x0", "sd"])
    assert model.covariance_[3, 3] == pytest.approx(TRUTH[3, 3], abs=0.2)


def test_three_values_identify_it():
    X = sample(1)[0]
    X[:, 0] = np.resize([-1, 0, 1], len(X))
    model = RandomCoefficientLasso().fit(*sample(X=X))
    assert model.identified_.all()
    assert model.covariance_[1, 1] == pytest.approx(TRUTH[1, 1], abs=0.3)


@pytest.mark.parametrize("last", [lambda X: 3.0, lambda X: X[:, 1], lambda X: X[:, 1] > 0])
def test_a_constant_repeated_or_binary_column_is_named_unless_it_is_declared_fixed(last):
    X = sample(1, 600)[0]
    X[:, 3] = last(X)
    X, y = sample(X=X)
    with pytest.warns(UnidentifiedVarianceWarning, match="'x3'"):
        RandomCoefficientLasso().fit(X, y)
    assert RandomCoefficientLasso(random_columns=[0, 1, 2]).fit(X, y).identified_.all()


@pytest.mark.parametrize(
    ("columns", "random"),
    [
        (["c", "b"], [2]),
        ([2, 1], [2]),
        ([False, True, True, False], [2]),
        ("selected", [0]),
        ([], []),
    ],
)
def test_only_the_given_columns_may_vary(columns, random):
    X, y = sample()
    model = RandomCoefficientLasso(random_columns=columns)
    model.fit(pd.DataFrame(X, columns=list("abcd")), y)
    assert np.flatnonzero(model.random_).tolist() == random
    assert model.get_support(indices=True).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("shape", "message"),
    [((100, 400), "80,600 products.* at most 60 "), ((1_000_000, 20), "at most 12 ")],
)
def test_too_many_products_are_refused_before_anything_is_fitted(shape, message):
    # A fit of the means would complain of y first.
    with pytest.raises(ValueError, match=f'{message}.*random_columns="selected"'):
        RandomCoefficientLasso().fit(sparse.eye_array(*shape, format="csc"), None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random_columns": "all"}, "holds 'all'"),
        ({"random_columns": [4]}, "holds 4, which X does not have"),
        ({"random_columns": ["a"]}, "holds 'a'"),
        ({"random_columns": [True]}, "mask of length 1"),
        ({"false_alarm_rate": 0}, "false_alarm_rate"),
        ({"false_alarm_rate": 1}, "false_alarm_rate"),
        ({"loss": "absolute"}, "loss"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        RandomCoefficientLasso(**options).fit(*sample(n=50))


@pytest.mark.parametrize(("share", "noise"), [(0.1, 0.0), (0.02, 0.2)])
def test_rare_large_errors_are_not_taken_for_random_slopes(share, noise):
    alarms = 0
    for rng in map(np.random.default_rng, range(40)):
        X, claims = rng.normal(size=(400, 5)), (rng.random(400) < share) * rng.exponential(5, 400)
        y = X[:, 0] + claims + noise * rng.normal(size=400)
        alarms += RandomCoefficientLasso().fit(X, y).random_.any()
    assert alarms <= 5  # at the stated 5%, more happen once in seventy times
