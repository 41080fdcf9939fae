import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from robustlasso import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import EmptyPilotWarning, WildResponseWarning

DATA = RegressionDesign(100, np.r_[3.0, -2.0, np.zeros(8)]).sample(0)
X, y, ROW = DATA.X, DATA.y, np.arange(100)
pytestmark = pytest.mark.parametrize("kind", [RobustLassoCV, AdaptiveRobustLassoCV])


@pytest.mark.parametrize("effect", [1e3, -1e6])
def test_a_rare_large_effect_is_kept_and_a_wild_value_beside_it_is_not(kind, effect):
    rare = ROW < 8
    fit = kind().fit(np.c_[X, rare], np.where(ROW == 50, 1e12, y + effect * rare))
    assert list(fit.wild_rows_) == [50]
    assert fit.coef_[-1] == pytest.approx(effect, abs=3)
    assert_allclose(fit.coef_[:2], DATA.coef[:2], atol=1)  # the plain Lasso shrinks them


def test_a_far_row_that_follows_the_model_does_no_harm(kind):
    far = np.where(ROW[:, None] == 0, np.r_[1000.0, np.zeros(9)], X)
    fit = kind().fit(far, far @ DATA.coef + DATA.noise)
    assert_allclose(fit.coef_, kind().fit(X, y).coef_, atol=0.3)


def test_a_missing_value_code_is_left_out_and_reported(kind):
    with pytest.warns(WildResponseWarning, match="25 of 100 rows"):
        fit = kind().fit(X, np.where(ROW < 25, -9999, y))
    assert_allclose(np.r_[fit.coef_[:2], fit.intercept_], [3, -2, 0], atol=0.7)


def test_a_wild_value_among_few_non_zero_responses_is_found(kind):
    mostly_zero = np.where(y > np.sort(y)[-9], y, 0)
    row = mostly_zero.argmin()
    fit = kind(rule="min").fit(X, np.where(row == ROW, 1e12, mostly_zero))
    assert list(fit.wild_rows_) == [row]
    assert fit.predict(X).mean() == pytest.approx(mostly_zero.mean(), abs=0.2)


def claims(n, share):
    """Most responses are zero, and the others about 80; the first column moves how many."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5))
    claimed = rng.random(n) < share * (1 + 0.6 * np.tanh(X[:, 0]))
    return X, claimed * (80 + 10 * rng.normal(size=n)), rng.normal(size=n)


@pytest.mark.parametrize(("n", "share"), [(1000, 0.15), (1000, 0.005), (200, 0.15)])
@pytest.mark.parametrize("floor", [0.0, 1e4])
def test_rounding_residue_on_a_floor_changes_nothing(kind, n, share, floor, recwarn):
    X, y, noise = claims(n, share)
    clean, fit = kind().fit(X, floor + y), kind().fit(X, floor + y + 1e-12 * noise)
    assert fit.wild_rows_.size == 0
    assert_allclose(fit.predict(X), clean.predict(X), atol=1e-6)
    assert {warning.category for warning in recwarn} <= {EmptyPilotWarning}


@pytest.mark.parametrize("size", [1e-8, 1e-4, 0.01, 0.1, 0.3, 1.0])
@pytest.mark.parametrize(("n", "share"), [(1000, 0.15), (12_000, 0.04), (280, 0.3)])
def test_responses_above_a_noisy_floor_count_towards_the_mean(kind, n, share, size):
    X, y, noise = claims(n, share)
    fit = kind().fit(X, y + size * noise)
    assert fit.wild_rows_.size == 0
    assert fit.predict(X).mean() == pytest.approx(y.mean(), rel=0.02)
    assert fit.coef_[0] == pytest.approx(kind().fit(X, y).coef_[0], rel=0.12)
    assert fit.coef_[0] == pytest.approx(LinearRegression().fit(X, y).coef_[0], rel=0.3)


def test_a_wild_value_is_found_among_them(kind):
    X, y, noise = claims(1000, 0.15)
    fit = kind().fit(X, np.r_[1e12, (y + 1e-3 * noise)[1:]])
    assert list(fit.wild_rows_) == [0]
    assert fit.predict(X).mean() == pytest.approx(y.mean(), rel=0.02)


@pytest.mark.parametrize("signs", [[1], [1, -1]])
def test_gross_errors_in_a_tenth_of_the_rows_are_left_out(kind, signs):
    with pytest.warns(WildResponseWarning, match="10 of 100 rows"):
        fit = kind().fit(X, y + (ROW < 10) * np.resize(signs, 100) * 1e5 * (1 + ROW))
    assert_allclose(np.r_[fit.coef_[:2], fit.intercept_], [3, -2, 0], atol=0.7)
