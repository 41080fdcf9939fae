"""CV+ intervals, and the smoothness of the scale behind them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

from robustlasso import AdaptiveRobustLassoCV, RobustLasso
from robustlasso.datasets import RegressionDesign

DATA = RegressionDesign(200, [3, -2, 0, 0], scale=lambda X: np.exp(X[:, 3] / 2)).sample(0)
X, y = DATA.X, DATA.y


def order_statistics(proposals, level):
    """Return the ends of CV+ as its paper defines them, for a row of proposals per new point."""
    n, ordered = proposals.shape[1], np.sort(proposals)
    rank = int(np.ceil((1 + level) / 2 * (n + 1)))
    return ordered[:, [n - rank, rank - 1]]


def test_they_are_cv_plus_by_hand():
    proposals = []
    for train, test in KFold(5).split(X):
        fit = RobustLasso(0, loss="squared").fit(X[train], y[train])
        proposals.append(fit.predict(X[:9])[:, None] + y[test] - fit.predict(X[test]))
    options = {"loss": "squared", "penalty_weights": np.zeros(4), "noise": "constant"}
    model = AdaptiveRobustLassoCV(cv=KFold(5), **options).fit(X, y)
    expected = order_statistics(np.hstack(proposals), 0.8)
    assert_allclose(model.predict_interval(X[:9], 0.8), expected, atol=1e-5)


def test_bisection_finds_the_order_statistics_under_each_folds_scale():
    model = AdaptiveRobustLassoCV().fit(X, y)
    folds = model._noise_report().folds
    assert all(fold.model.splines for fold in folds)
    parts = [
        (X @ f.coef + f.intercept)[:, None] + np.outer(f.model(X), f.standardized) for f in folds
    ]
    assert_allclose(
        model.predict_interval(X, 0.9), order_statistics(np.hstack(parts), 0.9), atol=1e-7
    )


@pytest.mark.filterwarnings("ignore::robustlasso.exceptions.EmptyPilotWarning")
@pytest.mark.parametrize("shift", [0.0, 0.1, -1e6 / 3])
@pytest.mark.parametrize("share", [0.03, 0.3])
def test_they_cover_a_point_mass(share, shift):
    covered = []
    for rng in map(np.random.default_rng, range(10)):
        rows = rng.normal(size=(2400, 5))
        claims = shift + (rng.random(2400) < share) * rng.exponential(1000, 2400)
        model = AdaptiveRobustLassoCV().fit(rows[:400], claims[:400])
        low, high = model.predict_interval(rows[400:]).T
        covered.append(np.mean((low <= claims[400:]) & (claims[400:] <= high)))
    assert min(covered) > 0.84 and np.mean(covered) > 0.89


def test_several_levels_nest_and_bounds_cut():
    model = AdaptiveRobustLassoCV().fit(X, y)
    both = model.predict_interval(X, [0.5, 0.9])
    assert both.shape == (200, 2, 2) and model.predict_interval(X, [0.9]).shape == (200, 1, 2)
    assert_array_equal(both[:, 1], model.predict_interval(X))
    assert (both[:, 1, 0] < both[:, 0, 0]).all() and (both[:, 0, 1] < both[:, 1, 1]).all()
    assert_array_equal(model.predict_interval(X, bounds=(0, None)), np.maximum(both[:, 1], 0))
    assert_array_equal(model.predict_interval(X, bounds=(-1, 2)), both[:, 1].clip(-1, 2))
    for bounds in (0, (1, 0), (np.nan, 1), ("a", None), (0, 1, 2)):
        with pytest.raises(ValueError, match="bounds must be"):
            model.predict_interval(X, bounds=bounds)


def turns(model):
    steps = np.diff(model._noise_report().model.splines[0].heights)
    return np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-9])))


def test_a_step_in_the_scale_does_not_become_a_sawtooth():
    design = RegressionDesign(600, [3, 0], scale=lambda X: np.where(X[:, 1] > 0.5, 4, 0.5))
    fits = [AdaptiveRobustLassoCV().fit(d.X, d.y) for d in map(design.sample, range(6))]
    assert np.mean(list(map(turns, fits))) <= 2  # with all sixteen pieces it is about eight


def test_nor_does_the_scale_of_a_mostly_zero_response(real_data):
    assert turns(AdaptiveRobustLassoCV().fit(*real_data("affairs"))) == 1
