"""The short list: consistent, repeatable, always there, and bound by what the user has said."""

import html
import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import Lasso

from robustlasso import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.compendium.beyond.designs import other_designs
from robustlasso.cv._stepwise import best_subset, confirmed
from robustlasso.datasets import RegressionDesign

THREE = np.pad([2.0, -2.0, 1.0], (0, 27))
WEAK = RegressionDesign(150, np.full(20, 0.35))


def search_of(X, y, **options):
    model = AdaptiveRobustLassoCV(**options)
    return model._calibrator(model._settings(), X, y, None, {"groups": None})().search


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("n", [100, 400])
@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_improves_least_squares_extended_bic(seed, n, layout, monkeypatch):
    monkeypatch.setattr("robustlasso.cv._stepwise._QuadraticModel._inflation", lambda *_: 1.0)
    data = RegressionDesign(n, np.pad([1.5, 0, 1, 0, 0.6, 0.4], (0, 4)), covariance=0.8).sample(
        seed
    )
    search = search_of(layout(data.X + 3), data.y, loss="squared")
    found, price = best_subset(search, np.arange(10) % 2 == 1), np.log(n) + 2 * np.log(10)

    def worth(larger, smaller):
        fits = [sm.OLS(data.y, sm.add_constant(data.X[:, own])).fit() for own in (larger, smaller)]
        return fits[0].df_resid * np.log(fits[1].ssr / fits[0].ssr)

    one = np.eye(10, dtype=bool)
    assert found.any()
    assert min(worth(found, found & ~own) for own in one[found]) > price
    assert max(worth(found | own, found) for own in one[~found]) < price
    swaps = itertools.product(one[found], one[~found])
    assert max(worth(found & ~old | new, found) for old, new in swaps) < 1e-2


def test_confirmation_drops_a_lucky_covariate_and_adds_a_missing_one():
    data = RegressionDesign(5000, THREE).sample(0)
    lucky = 3 + np.abs(data.noise @ data.X[:, 3:]).argmax()
    support, strength = confirmed(search_of(data.X, data.y), np.isin(np.arange(30), [0, 1, lucky]))
    assert_array_equal(support, THREE != 0)
    assert strength > 20


def test_a_covariate_that_only_raises_the_variance_pays_more():
    rng, entered = np.random.default_rng(0), 0
    for _ in range(20):
        X = np.c_[rng.normal(size=400), rng.random(400) < 0.05]
        y = X[:, 0] + rng.normal(size=400) * (1 + 9 * X[:, 1])
        entered += best_subset(search_of(X, y, loss="squared"), np.ones(2, bool))[1]
    assert entered <= 2  # a classical test would reject in about half


@pytest.mark.parametrize("errors", ["normal", stats.t(1.3)], ids=["normal", "no variance"])
def test_three_strong_covariates_are_found_exactly(errors):
    for data in map(RegressionDesign(3000, THREE, errors=errors).sample, range(10, 25)):
        assert_array_equal(AdaptiveRobustLassoCV().fit(data.X, data.y).get_support(), THREE != 0)


def test_the_list_hardly_depends_on_the_folds(real_data):
    def overlap(name):
        X, y = real_data(name)
        lists = [AdaptiveRobustLassoCV(random_state=seed).fit(X, y).selected_ for seed in range(3)]
        return np.mean([(a & b).sum() / (a | b).sum() for a, b in itertools.combinations(lists, 2)])

    # Riboflavin is the least repeatable of the data sets.
    assert np.mean(list(map(overlap, ["riboflavin", "eyedata", "gasoline", "hitters"]))) > 0.8


@pytest.mark.parametrize(
    ("options", "kind"),
    [({"refit": False}, "adaptive"), ({"noise": "constant"}, "refit"), ({}, "weighted_refit")],
)
def test_each_kind_of_list_says_what_it_is(options, kind):
    data = RegressionDesign(300, 3 * THREE, scale=lambda X: np.exp(X[:, 9])).sample(0)
    model = AdaptiveRobustLassoCV(fallback=False, **options).fit(data.X, data.y)
    assert model.fit_kind_ == kind
    assert_array_equal(model.selected_, model.get_support())
    for shown in (repr(model.summary()), model._repr_html_()):
        assert "A short list" in shown and ("weighted" in shown.split(".")[0]) == (not options)


def test_the_lasso_says_so_and_still_gives_the_short_list():
    data = other_designs()["decaying, normal"].sample(2)
    X = pd.DataFrame(data.X).add_prefix("<g>")
    model = AdaptiveRobustLassoCV().fit(X, data.y)
    assert model.fit_kind_ == "lasso" and model.used_pilot_
    assert 2 <= model.selected_.sum() < model.get_support().sum() / 3
    assert data.coef[model.selected_].all()
    assert_array_equal(
        AdaptiveRobustLassoCV(fallback=False).fit(X, data.y).coef_ != 0, model.selected_
    )
    note = model.summary().attrs["note"]
    assert "not a selection" in note and "'<g>0', '<g>1'" in note
    assert html.escape(note) in model._repr_mimebundle_()["text/html"]
    assert "short list" not in AdaptiveRobustLassoCV()._repr_html_().split("<style")[0]


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("pilot", [None, RobustLassoCV(), Lasso(0.05)], ids=str)
def test_the_users_penalty_weights_bind_whatever_the_pilot(pilot, layout):
    weights, kinds = np.r_[np.inf, 0, 1000, np.ones(17)], set()
    for data in map(WEAK.sample, range(4)):
        y = data.y + data.X[:, :3] @ [1, -0.35, 1]
        model = AdaptiveRobustLassoCV(pilot=pilot, penalty_weights=weights).fit(layout(data.X), y)
        kinds.add(model.fit_kind_)
        assert model.pilot_.coef_[0] == 0
        for mask in (model.get_support(), model.selected_):
            assert mask[:2].tolist() == [False, True]
        assert not model.selected_[2]
    assert ("lasso" in kinds) == (not isinstance(pilot, Lasso))


def test_the_users_rule_binds_the_pilot_and_nothing_is_added_after_it():
    data = WEAK.sample(0)
    model = AdaptiveRobustLassoCV(rule="one_se").fit(data.X, data.y)
    assert_array_equal(model.pilot_.coef_, RobustLassoCV(rule="one_se").fit(data.X, data.y).coef_)
    alone = AdaptiveRobustLassoCV(rule="one_se", refit=False, fallback=False).fit(data.X, data.y)
    assert_array_equal(model.selected_, alone.get_support())


def test_the_users_penalties_are_not_overruled_by_the_pilot():
    data = RegressionDesign(150, np.r_[6, np.full(19, 0.5)]).sample(0)
    model = AdaptiveRobustLassoCV(lams=[3.0], robustness=0.1).fit(data.X, data.y)
    assert model.get_support(indices=True).tolist() == [0] and model.fit_kind_ == "refit"
