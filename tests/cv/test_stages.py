"""The stages of tuning, one at a time."""

import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import sem
from sklearn.model_selection import KFold, cross_val_predict

from robustlasso import AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso._robust_stats import adaptive_threshold
from robustlasso.cv import _curve, _fitters, _folds, _tuning
from robustlasso.cv._fitters import Candidates, LassoPath, RefittedPath
from robustlasso.cv._folds import Folds
from robustlasso.cv._refit import _precision
from robustlasso.cv._scoring import Scales, Target
from robustlasso.cv._search import Search, Surface
from robustlasso.cv._selection import Pilot, fall_back, given_pilot, lasso_pilot, select, short_list
from robustlasso.cv._tuning import LASSO_GRID, Settings, choose, tune_lasso
from robustlasso.datasets import RegressionDesign
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy

N, P = 100, 12
DESIGN = RegressionDesign(N, np.r_[3.0, -2.0, np.zeros(P - 2)], errors="skew_t")
X, y = DESIGN.sample(0).X, DESIGN.sample(0).y


def search_of(X, y, loss="pseudo_huber", path=LassoPath, scoring="robust_squared_error"):
    problem = Problem(X, y, None, fit_intercept=True, standardize=True)
    folds = Folds.of(problem, np.ones(X.shape[1]), list(KFold(5).split(X)), None)
    return Search(folds, Target(loss, scoring, Scales(2.0, 6.0)), Accuracy(1e-3, 1000), path)


@pytest.mark.parametrize("path", [LassoPath, RefittedPath])
@pytest.mark.parametrize("loss", ["huber", "pseudo_huber"])
def test_held_out_responses_do_not_change_their_folds_predictions(loss, path):
    data, held_out = DESIGN.sample(0), np.arange(N) < N // 5
    predictions = []
    for response in (data.y, data.y + 40 * held_out):
        search = search_of(data.X, response, loss, path, "squared_error")
        residuals = search.folds.pooled(search.candidate(0.1, 0.5))
        predictions.append((response - residuals)[held_out])
    assert_allclose(*predictions, atol=1e-9)


def tuned_at(search, settings):
    """Return the pilot at given penalties: the default grid's choice has seen every response."""
    tuning = tune_lasso(search, settings)
    return Pilot(tuning.fit, search.candidate(tuning.lam, tuning.robustness), tuning)


@pytest.mark.parametrize("pilot", [None, RobustLasso(0.1)], ids=["tuned", "given"])
def test_held_out_responses_do_not_reach_their_fold_through_the_weights(pilot):
    held_out, predictions = np.arange(N) < N // 5, []
    settings = Settings.of(RobustLassoCV(lams=[0.1], robustness=0.5))
    for response in (y, y + 40 * held_out * X[:, 5]):
        search = search_of(X, response)
        first = tuned_at(search, settings) if pilot is None else given_pilot(search, pilot, None)
        selection = select(search, settings, first)
        predictions.append((response - search.folds.pooled(selection.fold_fits))[held_out])
    assert_allclose(*predictions, atol=1e-9)


def test_errors_are_those_of_fits_that_never_saw_the_rows():
    options = {"lams": [0.1], "robustness": 0.5, "scoring": "squared_error", "tol": 1e-13}
    fit = RobustLassoCV(cv=KFold(5), fit_intercept=False, **options).fit(X, y)
    alone = RobustLasso(0.1, robustness=0.5, fit_intercept=False)
    errors = (y - cross_val_predict(alone, X, y, cv=KFold(5))) ** 2
    assert_allclose(fit.cv_results_["mean_error"], errors.mean(), rtol=1e-6)
    assert_allclose(fit.cv_results_["se_error"], sem(errors), rtol=1e-6)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("path", [LassoPath, RefittedPath])
@pytest.mark.parametrize("n", [100, 800], ids=["exact", "one step"])
def test_errors_that_are_worked_out_again_are_those_that_were_averaged(
    n, path, layout, monkeypatch
):
    monkeypatch.setattr(_curve, "CHUNK_ENTRIES", 0)  # room for the first penalty's alone
    data, model = RegressionDesign(n, DESIGN.coef, errors="skew_t").sample(0), RobustLassoCV()
    weight = np.random.default_rng(0).uniform(0.5, 2.0, n)
    inputs = layout(data.X + 5.0), data.y, weight, {"groups": None}
    search = model._calibrator(model._settings(), *inputs)().search
    without_two = np.r_[np.ones(P - 2), np.inf, np.inf]
    folds = search.folds.reweighted([without_two] * 5, without_two)
    surface = replace(search, folds=folds, path=path).surface(np.array([0.5]), None, LASSO_GRID)
    errors = np.array([own() for own in surface.errors])
    assert_allclose(folds.mean(errors), surface.means, rtol=1e-10)
    assert_allclose(folds.standard_error(errors), surface.standard_errors, rtol=1e-10)


def test_the_candidates_errors_are_freed_before_the_final_fit(monkeypatch):
    errors, alive, grid_edges = [], [], _tuning.grid_edges

    def watched(surface, chosen):
        errors.extend(weakref.ref(own()) for own in surface.errors)
        return grid_edges(surface, chosen)

    monkeypatch.setattr(_tuning, "grid_edges", watched)
    monkeypatch.setattr(_tuning, "final_fit", lambda *_: alive.extend(own() for own in errors))
    tune_lasso(search_of(X, y), Settings.of(RobustLassoCV()))
    assert len(alive) > 10
    assert all(own is None for own in alive)


@pytest.mark.parametrize("n", [100, 800], ids=["exact", "one step"])
@pytest.mark.parametrize("rule", ["auto", "one_se"])
def test_saving_memory_changes_no_fit(n, rule, monkeypatch):
    data = RegressionDesign(n, np.r_[3.0 / np.arange(1, 7), np.zeros(6)], errors="t").sample(0)
    roomy = AdaptiveRobustLassoCV(rule=rule, fallback=False).fit(data.X, data.y)
    monkeypatch.setattr(_curve, "CHUNK_ENTRIES", 0)
    monkeypatch.setattr(_folds, "MOST_COPIED", 0)
    monkeypatch.setattr(_fitters, "LARGE_BLOCK", 0)
    frugal = AdaptiveRobustLassoCV(rule=rule, fallback=False).fit(data.X, data.y)
    assert frugal.fit_kind_ == roomy.fit_kind_ == "refit"
    assert_allclose(frugal.coef_, roomy.coef_, atol=1e-6)


@given(st.integers(0, 2**32 - 1))
def test_paired_se_chooses_as_if_it_had_compared_every_candidate(seed):
    rng, folds = np.random.default_rng(seed), search_of(X, y).folds
    errors = 10 + rng.uniform(0, 3, (12, 1)) + rng.uniform(-9, 9, (12, 1)) * rng.normal(size=N)
    sizes, means = rng.integers(0, 6, 12) * 1.0, errors.mean(axis=1)
    margins = np.maximum(sem(errors - errors[means.argmin()], axis=1), means.min() * np.log(P) / N)
    close = np.flatnonzero(means - means.min() <= margins)
    expected = min(close, key=lambda k: (sizes[k], means[k]))
    assert choose(folds, surface_of(folds, sizes, errors), "paired_se") == expected


def surface_of(folds, sizes, errors):
    lams, summaries = np.arange(sizes.size, 0.0, -1), (folds.mean(errors), sem(errors, axis=1))
    return Surface(lams, np.ones(sizes.size), sizes, *summaries, [row.copy for row in errors])


# Errors of mean 10 with a large part that all candidates share, and noise of standard error 1.
SHARED = 10 + 9 * np.resize([1.0, 1.0, -1.0, -1.0], N)
NOISE = np.resize([1.0, -1.0], N) * np.sqrt(N - 1)
LUCK = 10 * np.log(P) / N


def chosen(rule, *candidates):
    """Choose among (size, excess, its standard error), followed by the best, of ten columns."""
    sizes, excess, se = np.array([*candidates, (10, 0, 0)], dtype=float).T
    errors = SHARED + excess[:, None] + se[:, None] * NOISE
    folds = search_of(X, y).folds
    return choose(folds, surface_of(folds, sizes, errors), rule)


@pytest.mark.parametrize(
    ("excess", "se", "is_taken"),
    [(0.49, 0.5, True), (0.51, 0.5, False), (0.99 * LUCK, 0, True), (1.01 * LUCK, 0, False)],
)
def test_paired_se_allows_the_differences_standard_error_or_luck(excess, se, is_taken):
    assert chosen("paired_se", (3, excess, se)) == (0 if is_taken else 1)
    assert chosen("one_se", (3, excess, se)) == 0  # the errors' own standard error is 0.9
    assert chosen("min", (3, excess, se)) == 1


def test_paired_se_takes_the_fewest_columns_and_then_the_lowest_error():
    assert (
        chosen("paired_se", (1, 5, 1), (3.2, 0.9, 1), (2.8, 0.8, 1), (3, 0.85, 1), (4, 0.1, 1)) == 2
    )


def test_paired_se_selects_fewer_than_the_lowest_error():
    design, sizes = RegressionDesign(N, np.r_[3.0, 2.0 / np.arange(1, 30)]), []
    for data in map(design.sample, range(4)):
        models = [AdaptiveRobustLassoCV(fallback=False, rule=rule) for rule in ("paired_se", "min")]
        sizes.append([model.fit(data.X, data.y).get_support().sum() for model in models])
    paired, lowest = np.sum(sizes, axis=0)
    assert paired < lowest


@pytest.mark.parametrize(
    ("repeats", "strength", "excess", "falls_back"),
    [
        (4, 4.1, 1.9, False),
        (4, 4.1, 2.1, True),
        (3, 4.1, -1.4, True),
        (4, 3.9, -1.4, True),
        (3, 3.9, -1.6, False),
    ],
)
def test_only_a_clear_cut_list_gets_the_benefit_of_the_doubt(
    repeats, strength, excess, falls_back, monkeypatch
):
    monkeypatch.setattr("robustlasso.cv._selection.confirmed", lambda _, own: (own, strength))
    search, settings = search_of(X, y), AdaptiveRobustLassoCV()._settings()
    pilot = lasso_pilot(search, settings)
    selection = select(search, settings, pilot)
    same, other = (Candidates(k * selection.tuning.fit.coefs, None, None) for k in (1, 0))
    errors = search.target.errors(search.folds.pooled(pilot.fold_fits)) + excess + NOISE
    staged = replace(
        selection,
        tuning=replace(selection.tuning, errors=errors),
        fold_fits=[same] * repeats + [other] * (5 - repeats),
    )
    estimate = fall_back(search, settings, staged, short_list(search, settings, staged))
    assert estimate.kind == ("lasso" if falls_back else "adaptive")
    if falls_back:
        assert_array_equal(estimate.fit.coefs, pilot.fit.coefs)


def test_the_pilot_is_what_the_plain_estimator_fits():
    pilot, alone = AdaptiveRobustLassoCV().fit(X, y).pilot_, RobustLassoCV().fit(X, y)
    assert vars(pilot).pop("outliers_").equals(vars(alone).pop("outliers_"))
    np.testing.assert_equal(vars(pilot), vars(alone))


@given(seed=st.integers(0, 2**32), n=st.integers(9, 300), wild=st.integers(0, 4))
def test_the_threshold_solves_its_equation_however_wild_some_residuals_are(seed, n, wild):
    residuals = np.random.default_rng(seed).normal(size=n) * np.where(np.arange(n) < wild, 1e100, 1)
    threshold = adaptive_threshold(residuals, np.ones(n), n)
    clipped = np.minimum(np.abs(residuals - np.median(residuals)) / threshold, 1)
    assert clipped @ clipped == pytest.approx(np.log(n))


def test_there_is_no_threshold_when_almost_all_residuals_are_zero():
    assert adaptive_threshold(np.r_[1.0, 2.0, np.zeros(98)], np.ones(100), 100) == 0


def test_a_few_residuals_near_zero_do_not_vouch_for_a_sharp_loss():
    # Three residuals of 100 lie within the sharp loss's threshold, and carry all its curvature.
    residuals, folds = np.r_[np.zeros(3), np.resize([1.0, -1.0], N - 3)], search_of(X, y).folds
    sharp, wide = Loss("huber", 50.0), Loss("huber", 0.1)
    inside = np.abs(residuals) < 0.02
    expected = (inside.mean() - sem(inside)) / (0.02 * np.sqrt(0.97))
    assert _precision(folds, sharp, residuals) == pytest.approx(expected)
    assert expected < _precision(folds, wide, residuals) < inside.mean() / 0.02
