"""No short cut may lose a fit: not one step, not a curve left early, and not the grid's end."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import LinearRegression

from robustlasso import AdaptiveRobustLassoCV, RobustElasticNetCV, RobustLassoCV
from robustlasso.cv import _one_step
from robustlasso.datasets import RegressionDesign

each_estimator = pytest.mark.parametrize(
    "kind", [RobustLassoCV, AdaptiveRobustLassoCV, RobustElasticNetCV]
)
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_t(3, n) / np.sqrt(3),
    "skewed": lambda rng, n: (rng.lognormal(size=n) - np.exp(0.5)) / 2.16,
    "point mass": lambda rng, n: ((rng.random(n) < 0.1) * rng.exponential(10, n) - 1) / 4.36,
}
# Either side of the first initial fit, and of the first and the last fold to take one step.
SWITCHES = [(313, 10), (375, 10), (625, 10), (375, 100), (450, 100), (750, 100)]
SHAPES = [(312, 10), (313, 10), (374, 60), (375, 60), (500, 60), (700, 60), (1000, 20)]


@dataclass(frozen=True)
class Case:
    """Errors of variance 1, a `signal` in x0 - x1 whose `gap` may be small, and a modest x2."""

    shape: tuple[int, int]
    gap: float
    signal: float
    errors: str
    seed: int = 0

    def draw(self):
        (n, p), rng = self.shape, np.random.default_rng(self.seed)
        X = rng.normal(size=(n + 2000, p))
        X[:, 1] = np.sqrt(1 - self.gap**2) * X[:, 0] + self.gap * X[:, 1]
        mean = self.signal * (X[:, 0] - X[:, 1]) / self.gap + X[:, 2]
        return X[:n], mean[:n] + ERRORS[self.errors](rng, n), X[n:], mean[n:]


def excess(model, X, y, new, mean):
    return np.mean((model.fit(X, y).predict(new) - mean) ** 2)


cases = st.builds(
    Case,
    st.sampled_from(SHAPES),
    st.sampled_from([1.0, 0.3, 0.05, 0.005]),
    st.sampled_from([0.3, 1.5, 100.0, 1e4, 1e6]),
    st.sampled_from(list(ERRORS)),
    st.integers(0, 2**32),
)


@each_estimator
@settings(max_examples=25)
@given(case=cases)
@example(case=Case((313, 10), 0.05, 1.5, "normal"))
@example(case=Case((1000, 20), 1.0, 1.5, "point mass"))
@example(case=Case((1000, 20), 1.0, 1e6, "normal"))
@example(case=Case((1000, 20), 0.3, 1e6, "normal"))
@example(case=Case((312, 10), 0.005, 1e6, "normal"))
def test_dense_and_sparse_fit_equally_well_and_about_as_well_as_least_squares(kind, case):
    X, *rest = case.draw()
    dense, exact = (excess(kind(), layout(X), *rest) for layout in (np.array, sparse.csc_array))
    chance = (X.shape[1] + 1) / len(X)  # what least squares loses on average
    assert abs(dense - exact) < chance
    assert max(dense, exact) < excess(LinearRegression(), X, *rest) + 1.5 * chance


@each_estimator
@pytest.mark.parametrize("shape", SWITCHES)
@pytest.mark.parametrize("errors", ERRORS)
def test_one_more_observation_across_a_switch_changes_little(kind, shape, errors):
    many, p = shape
    X, y, *new = Case(shape, 0.05, 1.5, errors).draw()
    before, after = (excess(kind(), X[:n], y[:n], *new) for n in (many - 1, many))
    assert abs(before - after) < (p + 1) / many


@each_estimator
@pytest.mark.parametrize("seed", range(10))
def test_a_slope_survives_errors_that_are_mostly_zero(kind, seed):
    rng = np.random.default_rng(seed)
    X, claims = rng.normal(size=(1000, 20)), (rng.random(1000) < 0.1) * rng.exponential(10, 1000)
    assert kind().fit(X, X[:, :2] @ [3, -2] + claims).coef_[:2] == pytest.approx([3, -2], abs=0.4)


@each_estimator
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
def test_a_small_slope_is_found_beside_a_huge_one(kind, layout):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 10))
    fit = kind().fit(layout(X), X[:, :2] @ [1000, 0.01] + 0.001 * rng.normal(size=1000))
    assert fit.coef_[1] == pytest.approx(0.01, abs=3e-4)


@each_estimator
def test_a_step_that_fails_its_check_gives_the_exact_search(kind, monkeypatch):
    X, y, *_ = Case((1000, 20), 1.0, 1.5, "skewed").draw()
    exact, stepped = kind().fit(sparse.csc_array(X), y), kind().fit(X, y)
    assert not np.array_equal(
        stepped.cv_results_["lam"].round(9), exact.cv_results_["lam"].round(9)
    )
    monkeypatch.setattr(_one_step, "STEP_ERROR", 0.0)
    assert kind().fit(X, y).coef_ == pytest.approx(exact.coef_, abs=1e-4)


@each_estimator
def test_the_choice_is_not_held_to_the_penalties_that_one_step_can_reach(kind):
    """Heavy tails give a wide standard error, within which lie fits far from the initial one."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=(800, 100))
    y = X[:, :5] @ [3.0, 2.0, 1.0, 0.7, 0.7] + rng.standard_t(2.2, 800)
    dense, exact = (kind(rule="one_se").fit(own(X), y) for own in (np.array, sparse.csc_array))
    assert dense.coef_ == pytest.approx(exact.coef_, abs=1e-3)


@each_estimator
@pytest.mark.parametrize("loss", ["squared", "pseudo_huber"])
@pytest.mark.parametrize("n", [200, 450, 700])
def test_full_sets_of_dummies_are_fitted_as_well_as_without_any_short_cut(kind, loss, n):
    rng = np.random.default_rng(0)
    levels = rng.choice(6, size=(n + 2000, 8), p=0.5 ** np.r_[1:6, 5])
    X = np.hstack([np.eye(6)[own] for own in levels.T])
    X = np.c_[X, X[:, :6]]
    mean = X[:, :48] @ rng.normal(size=48)
    rest = mean[:n] + ERRORS["heavy"](rng, n), X[n:], mean[n:]
    dense, exact = (
        excess(kind(loss=loss), layout(X[:n]), *rest) for layout in (np.array, sparse.csc_array)
    )
    assert dense < exact + 0.25 * X.shape[1] / n


def test_one_step_keeps_a_sharp_losss_gain_when_the_scale_grows_with_the_mean():
    design, logs = RegressionDesign(2000, [2, -2] * 4 + [0] * 22, "t", scale="quadratic"), []
    for data in map(design.sample, range(20)):
        fits = (
            RobustLassoCV().fit(layout(data.X), data.y) for layout in (np.array, sparse.csc_array)
        )
        logs.append(np.log([np.sum((fit.coef_ - data.coef) ** 2) for fit in fits]))
    stepped, exact = np.exp(np.mean(logs, axis=0))
    assert stepped < 1.2 * exact
