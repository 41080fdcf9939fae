"""False discovery rate and power, under heavy-tailed heteroscedastic errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, sem

from robustlasso import AdaptiveRobustLasso, RobustLasso
from robustlasso.datasets import RegressionDesign
from robustlasso.knockoffs import KnockoffFilter
from robustlasso.knockoffs import _statistics as e
from robustlasso.metrics import false_discovery_proportion, false_negative_rate

LEVEL, P = 0.2, 50
COEF = np.where(np.arange(P) % 5 == 0, 1.0, 0) * np.resize([1, -1], P)
PLAIN = RobustLasso(0.04, tol=1e-4)
ADAPTIVE = AdaptiveRobustLasso(0.002, pilot=PLAIN, tol=1e-4)


def design(covariance=None, coef=COEF):
    if not coef.any():
        # The spread varies, but not with X: a column that set it would not be a false discovery.
        def errors(rng, size):
            return rng.standard_t(3, size) * rng.chisquare(1, size)

        return RegressionDesign(120, coef, errors, None, covariance)
    return RegressionDesign(120, coef, "skew_t", "quadratic", covariance)


def run(model, estimator=PLAIN, repetitions=150, **options):
    """Return whether the level was held, within three standard errors, and the power."""
    options = {"covariance": model.covariance_matrix(), "fdr": LEVEL, **options}
    proportions, powers = [], []
    for seed in range(repetitions):
        rng = np.random.default_rng(seed)
        data = model.sample(rng)
        selector = KnockoffFilter(estimator, warn_if_empty=False, random_state=rng, **options)
        selected = selector.fit(data.X, data.y).get_support()
        proportions.append(false_discovery_proportion(selected, data.coef))
        powers.append(1 - false_negative_rate(selected, data.coef))
    return np.mean(proportions) <= LEVEL + 3 * sem(proportions), np.mean(powers)


@pytest.mark.parametrize(
    ("covariance", "options"),
    [
        (None, {}),
        (None, {"estimator": ADAPTIVE}),
        (None, {"method": "counting"}),
        (None, {"method": "counting", "covariance": None}),
        (None, {"method": "counting", "n_draws": 4, "repetitions": 60}),
        (0.8, {}),
        (0.8, {"estimator": ADAPTIVE}),
        (0.8, {"covariance": None}),
        (0.8, {"n_draws": 4, "repetitions": 60}),
    ],
)
def test_level_is_held_with_power(covariance, options):
    held, power = run(design(covariance), **options)
    assert held and power > 0.7


@pytest.mark.parametrize(
    ("covariance", "options"),
    [(None, {}), (0.8, {}), (None, {"method": "counting", "covariance": None})],
)
def test_level_is_held_with_no_signal(covariance, options):
    assert run(design(covariance, np.zeros(P)), **options)[0]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (design(coef=np.zeros(P)), {"offset": 0}),
        (design(coef=np.zeros(P)), {"method": "counting", "offset": 0}),
        (design(0.9, np.abs(COEF)), {"covariance": np.eye(P)}),
    ],
    ids=["no offset", "counting without offset", "correlation ignored"],
)
def test_the_same_check_fails_for_invalid_filters(model, options):
    assert not run(model, **options)[0]


def test_max_entropy_keeps_the_power_that_equicorrelated_loses():
    model = design(0.6 + 0.4 * np.eye(P))
    assert run(model, repetitions=20)[1] > 0.9
    assert run(model, repetitions=20, construction="equicorrelated")[1] < 0.3


def test_several_draws_depend_less_on_the_seed():
    data = design().sample(0)

    def disagreement(n_draws):
        selector = KnockoffFilter(PLAIN, fdr=LEVEL, n_draws=n_draws)
        fits = (selector.set_params(random_state=i).fit(data.X, data.y) for i in range(12))
        selections = np.array([fit.get_support() for fit in fits])
        assert selections[:, COEF != 0].all()
        return selections.var(axis=0).sum()

    assert disagreement(10) < disagreement(1) / 2


@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=8), st.integers(0, 12), st.floats(0.05, 0.9)
)
def test_null_e_values_average_at_most_one_over_all_signs(null_sizes, n_signals, fdr):
    m = len(null_sizes)
    signs = 1 - 2 * (np.arange(2**m)[:, None] >> np.arange(m) & 1)
    signals = np.linspace(2, 9, n_signals)
    totals = [
        e.augmented_e_values(np.append(s * null_sizes, signals), fdr)[:m].sum() for s in signs
    ]
    assert np.mean(totals) <= (m + n_signals) * (1 + 1e-12)


@given(
    st.lists(st.integers(0, 5), min_size=2, max_size=8), st.integers(0, 12), st.floats(0.05, 0.9)
)
def test_null_counting_e_values_average_at_most_one_over_all_labels(sizes, n_signals, fdr):
    pool, signals = np.array(sizes, dtype=float), np.linspace(2, 9, n_signals)
    labels = (np.arange(2**pool.size)[:, None] >> np.arange(pool.size) & 1).astype(bool)
    m = pool.size // 2
    totals = [
        e.counting_e_values(np.append(pool[real], signals), pool[~real], fdr)[:m].sum()
        for real in labels[labels.sum(axis=1) == m]
    ]
    assert np.mean(totals) <= m * (1 + 1e-12)


@given(st.lists(st.integers(1, 60), min_size=1, max_size=30), st.sampled_from([0.111, 0.3137]))
def test_e_bh_is_benjamini_hochberg_on_the_reciprocals(values, fdr):
    e_values = np.array(values, dtype=float)
    np.testing.assert_array_equal(
        e_values >= e.e_value_threshold(e_values, fdr), false_discovery_control(1 / e_values) <= fdr
    )
