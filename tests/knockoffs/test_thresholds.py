from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from robustlasso.knockoffs import counting_threshold, knockoff_threshold

# Few distinct values, so that ties and zeros are common.
signed = st.lists(st.integers(-3, 9), min_size=1, max_size=40).map(np.array)
sizes = st.lists(st.integers(0, 9), min_size=1, max_size=40).map(np.array)
levels = st.sampled_from(["0.05", "0.1", "0.2", "0.3", "0.5"])


@given(signed, levels, st.sampled_from([0, 1]))
def test_knockoff_threshold_is_its_definition_in_exact_arithmetic(statistics, level, offset):
    qualifying = [
        t
        for t in np.abs(statistics)
        if t > 0
        and (statistics >= t).any()
        and offset + int(sum(statistics <= -t)) <= Fraction(level) * int(sum(statistics >= t))
    ]
    assert knockoff_threshold(statistics, float(level), offset) == min(qualifying, default=np.inf)


@given(sizes, sizes, st.sampled_from([0.111, 0.333, 0.777]))
def test_valid_counting_rule_is_benjamini_hochberg_on_rank_p_values(real, knockoff, fdr):
    real = real * 2
    p_values = (1 + (knockoff >= real[:, None]).sum(axis=1)) / (knockoff.size + 1)
    expected = false_discovery_control(p_values) <= fdr
    np.testing.assert_array_equal(real > counting_threshold(real, knockoff, fdr), expected)


def test_five_per_cent_needs_twenty_discoveries():
    assert knockoff_threshold(np.arange(20.0)) == np.inf
    assert knockoff_threshold(np.arange(21.0)) == 1.0


def test_zeros_are_never_selected():
    assert knockoff_threshold(np.zeros(50), 0.5, offset=0) == np.inf
    assert counting_threshold(np.zeros(50), np.zeros(50), 0.5, offset=0) == np.inf
    assert counting_threshold([3.0, 0.0], np.zeros(9), offset=0) == 0.0


def test_counting_without_offset_selects_whatever_beats_every_knockoff():
    real, knockoff = [3.0, 2.0, 1.0] + [0.0] * 97, [2.0] + [0.0] * 29
    assert counting_threshold(real, knockoff, offset=0) == 2.0
    assert counting_threshold(real, knockoff, offset=1) == np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0], 5), "between 0 and 1"),
        (([1.0], 0.1, 2), "offset"),
        (([np.nan],), "NaN"),
        (([[1.0]],), "vector"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        knockoff_threshold(*arguments)
