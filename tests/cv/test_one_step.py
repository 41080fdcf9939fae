"""With many rows to a column, candidates are one Newton step from an exact fit of their fold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

from robustlasso import AdaptiveRobustLasso, AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.cv import _one_step
from robustlasso.cv._correlations import with_correlations
from robustlasso.cv._fitters import LassoPath, RefittedPath
from robustlasso.cv._folds import Folds
from robustlasso.cv._one_step import phased_in, with_initial_fits
from robustlasso.cv._scoring import Scales, Target
from robustlasso.cv._search import Search
from robustlasso.datasets import RegressionDesign
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy

N, P = 1000, 20
DESIGN = RegressionDesign(N, np.r_[2 / np.arange(1, 9), np.zeros(P - 8)], "skew_t", covariance=0.6)
X, y = DESIGN.sample(0).X, DESIGN.sample(0).y
BOOTSTRAP = [(np.r_[0:800, 0:300], np.arange(800, N)), (np.arange(200, N), np.arange(200))]


def folds_of(X, y, cv, weight=None, fit_intercept=True):
    problem = Problem(X, y, weight, fit_intercept=fit_intercept, standardize=True)
    splits = cv if isinstance(cv, list) else list(cv.split(X))
    return Folds.of(problem, np.ones(X.shape[1]), splits, None)


def held_out(folds, loss, lam, robustness, path=LassoPath):
    target = Target(loss, "squared_error", Scales(1.5, 15.0))
    return folds.pooled(
        Search(folds, target, Accuracy(1e-9, 1000), path).candidate(lam, robustness)
    )


def with_one_step(folds, loss):
    return with_initial_fits(with_correlations(folds), loss, Accuracy(1e-11, 1000), 1.5)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("path", [LassoPath, RefittedPath])
@pytest.mark.parametrize(
    "cv", [KFold(5), ShuffleSplit(2, train_size=0.3, random_state=0), TimeSeriesSplit(2), BOOTSTRAP]
)
def test_one_step_is_exact_for_the_squared_loss(cv, path, fit_intercept):
    rare, outlying = np.arange(N) < 3, np.r_[1e9, X[1:, 0] ** 2]
    awkward = np.asfortranarray(np.c_[X + 5, rare, outlying, np.ones(N)])
    folds = folds_of(awkward, y, cv, 1.0 + np.arange(N) % 3, fit_intercept)
    exact, stepped = (
        held_out(f, "squared", 0.05, 0.0, path) for f in (folds, with_one_step(folds, "squared"))
    )
    assert_allclose(stepped, exact, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("loss", ["huber", "pseudo_huber"])
@pytest.mark.parametrize(
    ("lam", "robustness"), [(0.1, 0.07), (0.06, 0.67), (0.003, 0.67), (0.02, 2.7)]
)
def test_one_step_goes_most_of_the_way_to_a_robust_fit(loss, lam, robustness):
    folds = folds_of(X, y, KFold(5))
    exact, stepped = held_out(folds, loss, lam, robustness), with_one_step(folds, loss)
    unmoved = np.concatenate([fold.initial.residuals[fold.test] for fold in stepped.parts])
    assert np.std(held_out(stepped, loss, lam, robustness) - exact) < 0.5 * np.std(unmoved - exact)


@pytest.mark.parametrize("path", [LassoPath, RefittedPath])
def test_held_out_responses_do_not_change_their_folds_predictions(path):
    first, predictions = np.arange(N) < N // 5, []
    for response in (y, y + 2 * first * X[:, 15]):
        folds = with_one_step(folds_of(X, response, KFold(5)), "pseudo_huber")
        predictions.append((response - held_out(folds, "pseudo_huber", 0.03, 1.0, path))[first])
    assert_allclose(*predictions, atol=1e-6)


def test_errors_match_scikit_learns_on_our_default_grid():
    options = {"loss": "squared", "scoring": "squared_error", "standardize": False, "tol": 1e-12}
    results = RobustLassoCV(cv=KFold(5), **options).fit(X, y).cv_results_
    reference = LassoCV(alphas=results["lam"], cv=KFold(5), tol=1e-12).fit(X, y)
    assert_allclose(results["mean_error"], reference.mse_path_.mean(axis=1), rtol=1e-6)


def test_the_result_is_the_exact_fit_at_the_choice_and_as_good_as_an_exact_searchs():
    fit = RobustLassoCV().fit(X, y)
    exact = RobustLasso(fit.lam_, robustness=fit.robustness_).fit(X, y)
    assert_allclose(fit.coef_, exact.coef_, atol=1e-7)
    searched = RobustLassoCV().fit(sparse.csc_array(X), y)
    assert fit.cv_results_["mean_error"].min() == pytest.approx(
        searched.cv_results_["mean_error"].min(), rel=0.005
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_column_with_a_large_effect_is_selected_at_the_reported_penalty(seed):
    data = RegressionDesign(2000, [3, -2, 0, 0, 0], errors="t").sample(seed)
    X, rare = np.c_[data.X, np.arange(2000) < 20], np.arange(2000) < 20
    fit = AdaptiveRobustLassoCV().fit(X, data.y + 15 * rare)
    assert_array_equal(fit.get_support(indices=True), [0, 1, 5])
    pilot = RobustLasso(fit.pilot_.lam_, robustness=fit.pilot_.robustness_)
    at_choice = AdaptiveRobustLasso(
        fit.lam_, robustness=fit.robustness_, pilot=pilot, weight_floor=0
    )
    assert_array_equal(at_choice.fit(X, data.y + 15 * rare).get_support(), fit.get_support())


@pytest.mark.parametrize("loss", ["squared", "pseudo_huber"])
def test_refits_are_solved_more_finely_than_noise_that_is_small_beside_the_signal(loss):
    data = DESIGN.sample(0)
    fit = AdaptiveRobustLassoCV(loss=loss, scoring="squared_error").fit(
        X, 3e3 * X @ data.coef + data.noise
    )
    assert_array_equal(fit.get_support(), data.coef != 0)
    assert fit.cv_results_["mean_error"].min() < 1.04 * data.noise.var()


def test_rare_columns_do_not_lure_the_penalty_down(real_data):
    X, y = real_data("ames")
    fit = RobustLassoCV().fit(X, y)
    exact = RobustLassoCV(lams=[fit.lam_], robustness=fit.robustness_).fit(X, y)
    claimed = fit.cv_results_["mean_error"][fit.best_index_]
    assert exact.cv_results_["mean_error"][0] == pytest.approx(claimed, rel=0.05)


@pytest.mark.parametrize(
    ("n", "p", "stepping"),
    [(315, 5, 0), (375, 5, 1), (500, 5, 3), (620, 5, 4), (625, 5, 5), (1500, 5, 5), (600, 100, 3)],
)
def test_the_folds_take_the_short_cut_one_by_one(n, p, stepping):
    data = RegressionDesign(n, np.ones(p), "t").sample(0)
    folds = folds_of(data.X, data.y, KFold(5))
    mixed = phased_in(stepped := with_one_step(folds, "pseudo_huber"))
    own, exact, one_step = (held_out(f, "pseudo_huber", 0.05, 1.0) for f in (mixed, folds, stepped))
    first = n - stepping * n // 5
    assert_allclose(own, np.r_[exact[:first], one_step[first:]], atol=1e-6)
    assert not np.allclose(exact, one_step, atol=1e-3)


@pytest.mark.parametrize(("n", "count"), [(330, 3), (360, 2), (660, 2), (700, 1)])
def test_the_adaptive_stage_gives_up_one_robustness_at_a_time(n, count):
    fit = AdaptiveRobustLassoCV().fit(X[:n], y[:n])
    tried = np.unique(fit.cv_results_["robustness"])
    assert tried.size == count
    assert fit.pilot_.robustness_ in tried


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_quadratic_has_the_losss_own_curvature_along_the_initial_fit(fit_intercept):
    data = RegressionDesign(N, [2, -2, 2, 0, 0], "t", scale="quadratic").sample(0)
    folds = folds_of(data.X, data.y, KFold(5), fit_intercept=fit_intercept)
    whole, loss = with_one_step(folds, "pseudo_huber").whole, Loss("pseudo_huber", 2.0)
    quadratic, curvature = _one_step._quadratic(whole.problem, whole.initial, loss)
    modelled = curvature * np.mean((quadratic.X @ (whole.initial.coef * whole.problem.scale)) ** 2)
    weight, fitted = (
        loss.second_derivative(whole.initial.residuals) / 2,
        data.X @ whole.initial.coef,
    )
    centred = fitted - fit_intercept * np.average(fitted, weights=weight)
    assert modelled == pytest.approx(np.mean(weight * centred**2), rel=1e-6)
    assert modelled < 0.7 * weight.mean() * fitted.var()  # which equal curvatures would give
