import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import sparse

from robustlasso._robust_stats import mad
from robustlasso._screening._columns import Profile

VALUES = st.sampled_from([0.0] * 6 + [1.0, 1.0, 1.5, 2.0, -1.0, -3.0, 40.0, -999.0])


def profile(X):
    return Profile.of(X, np.arange(X.shape[0]))


@given(arrays(float, st.tuples(st.integers(12, 60), st.just(3)), elements=VALUES))
def test_medians_and_mads_are_the_plain_ones_also_for_sparse_columns(X):
    dense, compressed = profile(X), profile(sparse.csc_array(X))
    assert_allclose(dense.median, np.median(X, axis=0))
    assert_allclose(dense.mad, [mad(column, np.ones(len(X))) for column in X.T])
    assert_allclose(compressed.limits(6), dense.limits(6))
    assert sorted(compressed.gaps) == sorted(dense.gaps)


def test_a_pareto_tail_is_as_surprising_as_the_theory_says():
    tail = np.random.default_rng(0).uniform(size=(500, 4000)) ** -1.0
    surprises = np.array([gap.surprise for gap in profile(np.r_[tail, -tail]).gaps])
    for level in (2, 4):
        expected = 1 / np.expm1(level)  # the sum of exp(−k level) over the ranks k
        # An estimated index makes large surprises somewhat commoner.
        assert 0.8 < (surprises > level).sum() / 8000 / expected < 2


def test_the_same_value_surprises_less_in_a_longer_tail():
    normal = np.random.default_rng(0).normal(size=200)
    X = np.c_[normal, np.exp(normal)]
    X[0] = 100
    first, second = profile(X).gaps
    assert first.surprise > 9 > second.surprise


def test_codes_are_found_in_a_dummy_whose_ones_they_outnumber():
    column = np.r_[np.zeros(150), np.ones(15), np.full(35, -999.0)]
    (gap,) = profile(column[:, None]).gaps
    assert -999 < gap.edge < 0
    assert not profile(column[:165, None]).gaps


def test_a_dummy_with_some_imputed_shares_has_no_gap():
    column = np.repeat([0.0, 0.02, 0.03, 0.14, 0.2, 1.0], [4200, 30, 70, 140, 10, 600])
    assert not profile(column[:, None]).gaps


def test_a_second_mode_leaves_a_broad_gap_where_neighbours_leave_none():
    values = np.exp(np.random.default_rng(0).normal(size=20_000))
    assert not profile(values[:, None]).gaps
    values[:1000] *= 100
    ordered = np.sort(values)[-2000:]
    assert (ordered[1:] / ordered[:-1]).max() < 2
    edge = profile(values[:, None]).gaps[0].edge
    assert np.mean(values[:1000] > edge) > 0.9 and np.mean(values[1000:] > edge) < 0.005


def test_the_last_function_of_a_spline_basis_seldom_has_a_broad_gap():
    for n in (240, 2000):
        values = np.random.default_rng(0).normal(size=(n, 200))
        gaps = profile(np.maximum(values - np.median(values, axis=0), 0) ** 3).gaps
        assert sum(gap.surprise == 0 for gap in gaps) < 0.05 * 200  # its inner edge
