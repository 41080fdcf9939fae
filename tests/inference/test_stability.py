import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustlasso import (
    AdaptiveRobustLasso,
    AdaptiveRobustLassoCV,
    KnockoffFilter,
    RobustLasso,
    RobustLassoCV,
)
from robustlasso.datasets import RegressionDesign
from robustlasso.inference import StabilitySelector, VacuousBoundWarning, false_selection_bound

DATA = RegressionDesign(120, [3, -3, 3] + [0] * 97, errors="t").sample(0)


@parametrize_with_checks([StabilitySelector(n_pairs=2)])
def test_scikit_learn_conventions(estimator, check, recwarn):
    check(estimator)
    # Some checks have three columns, or no signal.
    others = [str(w.message) for w in recwarn if w.category is not VacuousBoundWarning]
    assert all("No features were selected" in message for message in others)


def test_the_default_finds_the_columns_and_their_signs_despite_a_wild_response():
    frame, y = pd.DataFrame(DATA.X).add_prefix("gene"), np.r_[1e9, DATA.y[1:]]
    selector = StabilitySelector().set_output(transform="pandas").fit(frame, y)
    assert selector.summary()["sign"].to_dict() == {"gene0": 1, "gene1": -1, "gene2": 1}
    assert selector.transform(frame).equals(frame.iloc[:, :3])
    assert selector.mean_selected_ == pytest.approx(10)
    assert selector.frequencies_.sum() == pytest.approx(10)
    lower = false_selection_bound(selector.threshold_ - 0.01, 10, 100)
    assert selector.false_selection_bound_ <= 1 < lower


def test_the_default_takes_more_than_its_quota_if_they_are_clear():
    data = RegressionDesign(400, [2] * 6 + [0] * 10).sample(0)
    assert_array_equal(
        StabilitySelector(n_pairs=10).fit(data.X, data.y).get_support(), data.coef > 0
    )
    assert StabilitySelector(n_pairs=10, max_selected=4).fit(data.X, data.y).mean_selected_ == 4


def test_each_pair_splits_the_rows_and_frequencies_count_the_estimators_selections():
    halves = []

    class Recorded(Lasso):
        def fit(self, X, y):
            halves.append(np.flatnonzero(np.isin(DATA.y, y)))
            return super().fit(X, y)

    selector = StabilitySelector(Recorded(1.0), n_pairs=5).fit(DATA.X[:119], DATA.y[:119])
    pairs = np.array(halves).reshape(5, 118)
    assert [np.unique(pair).size for pair in pairs] == [118] * 5
    assert len({tuple(half) for half in halves}) == 10
    selections = [Lasso(1.0).fit(DATA.X[rows], DATA.y[rows]).coef_ != 0 for rows in halves]
    assert_allclose(selector.frequencies_, np.mean(selections, axis=0))


def test_threads_storage_units_and_constant_columns_change_nothing():
    plain = StabilitySelector(n_pairs=5).fit(DATA.X, DATA.y)
    X = sparse.csr_array(np.c_[DATA.X * np.geomspace(1e-4, 1e4, 100), np.zeros((120, 300))])
    other = StabilitySelector(n_pairs=5, n_jobs=2).fit(X, 1e6 * DATA.y)
    assert_array_equal(other.frequencies_[:100], plain.frequencies_)
    assert other.false_selection_bound_ == plain.false_selection_bound_


def test_a_tuned_estimator_is_seeded_and_may_select_nothing():
    noise = np.random.default_rng(1).normal(size=120)
    selector = StabilitySelector(AdaptiveRobustLassoCV(cv=2, random_state=None), n_pairs=2)
    first, second = (selector.fit(DATA.X[:, :20], noise).frequencies_ for _ in range(2))
    assert_array_equal(first, second)
    assert selector.summary().empty


@pytest.mark.parametrize(
    "estimator",
    [RobustLasso(0.1, l1_ratio=0.01), AdaptiveRobustLasso(), RobustLassoCV(cv=3)],
    ids=["nearly ridge", "adaptive", "tuned"],
)
def test_any_estimator_gives_a_short_list_within_the_bound(estimator):
    selector = StabilitySelector(estimator, n_pairs=5).fit(DATA.X, DATA.y)
    assert selector.get_support()[:3].all()
    assert selector.get_support().sum() <= 4
    assert selector.false_selection_bound_ <= 1


def test_a_filter_has_no_coefficients_and_is_refused_before_any_fit():
    with pytest.raises(TypeError, match="must be a sparse linear model"):
        StabilitySelector(KnockoffFilter()).fit(DATA.X, DATA.y)


def test_it_selects_in_a_pipeline():
    pipeline = make_pipeline(StabilitySelector(n_pairs=10), LinearRegression()).fit(DATA.X, DATA.y)
    assert_allclose(pipeline[-1].coef_, DATA.coef[:3], atol=1)


def test_a_vacuous_bound_is_announced_and_the_remedy_works():
    selector = StabilitySelector(RobustLasso(0.01), max_selected=60, n_pairs=10)
    with pytest.warns(VacuousBoundWarning, match="max_selected"):
        selector.fit(DATA.X, DATA.y)
    assert selector.threshold_ == 0.9
    assert selector.set_params(max_selected=8).fit(DATA.X, DATA.y).false_selection_bound_ <= 1


class Marginal(BaseEstimator):
    """Selects the ten columns that are most correlated with y."""

    def fit(self, X, y):
        size = np.abs(y @ X)
        self.coef_ = 1.0 * (size >= np.sort(size)[-10])
        return self


def test_false_selections_keep_to_the_bound_unless_the_rows_are_repeated():
    def mean_false(copies):
        selector, counts = StabilitySelector(Marginal(), n_pairs=10, threshold=0.75), []
        for data in map(RegressionDesign(30, np.zeros(100)).sample, range(25)):
            selector.fit(np.tile(data.X, (copies, 1)), np.tile(data.y, copies))
            counts.append(selector.get_support().sum())
        return np.mean(counts) / selector.false_selection_bound_

    with pytest.warns(VacuousBoundWarning):  # a lone false selection is within the bound
        assert mean_false(1) < 1 < 2 < mean_false(10)


@pytest.mark.parametrize(
    ("threshold", "q", "assumption", "factor"),
    [
        (0.9, 10, "worst_case", 1.25),
        (0.6, 10, "unimodal", 1 / 0.38),
        (0.595, 10, "unimodal", 1 / 0.38),  # the same event as a frequency of 0.6
        (0.9, 10, "unimodal", 0.44 / 1.02),
        (0.6, 40, "unimodal", 5),  # out of range
        (0.9, 60, "unimodal", 1.25),
    ],
)
def test_the_bounds_formulas(threshold, q, assumption, factor):
    bound = false_selection_bound(threshold, q, 100, assumption=assumption)
    assert bound == pytest.approx(factor * q * q / 100)


@given(st.integers(1, 60), st.floats(0.01, 1), st.floats(0.501, 1))
def test_the_unimodal_bound_holds_for_every_uniform_count_with_that_mean(pairs, share, threshold):
    """A frequency of τ needs a share 2τ - 1 of pairs to agree, and θ² agree on average."""
    needed, tops = np.ceil((2 * threshold - 1) * pairs - 1e-9), np.arange(1, pairs + 1)
    mass = np.minimum(2 * share**2 * pairs / tops, 1)  # on 0, ..., top; the rest is on 0
    worst = (mass * (tops + 1 - needed) / (tops + 1)).max()
    assert worst <= false_selection_bound(threshold, share, 1, n_pairs=pairs) + 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.5}, "threshold must be above 0.5"),
        ({"threshold": 0}, "threshold must be above 0.5"),
        ({"max_false": 0}, "max_false must be"),
        ({"max_selected": 0.5}, "max_selected must be"),
        ({"n_pairs": 0}, "n_pairs must be"),
        ({"assumption": "none"}, "assumption must be one of"),
        ({"estimator": FrozenEstimator(RobustLasso())}, "frozen"),
        ({"estimator": "lasso"}, "estimator must be"),
        ({"estimator": make_pipeline(Lasso())}, "gives no coef_"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        StabilitySelector(**options).fit(DATA.X, DATA.y)


def test_halves_hold_whole_groups_and_the_estimator_is_told_of_them():
    seen, labels = [], np.array(list("abcdefghijkl"))[np.arange(120) % 12]

    class Spy(Lasso):
        def fit(self, X, y, groups=None):
            seen.append((X[:, 0].astype(int), groups))
            return super().fit(X[:, ::-1], y)

    X = np.c_[np.arange(120), DATA.X]
    StabilitySelector(Spy(1e6), n_pairs=3).fit(X, DATA.y, groups=labels)
    for (first, told), (second, _) in zip(seen[::2], seen[1::2], strict=True):
        assert sorted([*first, *second]) == list(range(120))
        assert not set(labels[first]) & set(labels[second])
        assert_array_equal(told, first % 12)
    assert len(seen) == 6
    with pytest.raises(ValueError, match="at least 4 groups, got 3"):
        StabilitySelector().fit(X, DATA.y, groups=np.arange(120) % 3)


def test_repeated_rows_give_false_findings_unless_they_are_declared_as_groups():
    rng, groups, kept = np.random.default_rng(0), np.arange(200) % 50, np.zeros(2)
    for _ in range(3):
        X, y = rng.normal(size=(50, 200))[groups], rng.normal(size=50)[groups]
        selector = StabilitySelector(n_pairs=20)
        kept += [selector.fit(X, y, own).get_support().sum() for own in (groups, None)]
    assert kept[0] <= 3 < kept[1] / 2


def test_with_few_columns_it_says_that_the_bound_is_weak_and_what_to_use():
    few, many = (StabilitySelector().fit(DATA.X[:, :p], DATA.y) for p in (6, 100))
    assert "too weak" in few.explanation_ and "DebiasedRobustLasso" in few.summary().attrs["note"]
    assert "too weak" not in many.explanation_
