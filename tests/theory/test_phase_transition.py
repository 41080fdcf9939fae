import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from robustlasso.theory._phase_transition import donoho_tanner


@given(st.floats(1e-4, 0.99))
def test_curve_is_the_maximum_in_its_definition(delta):
    z = np.linspace(1e-3, 6, 20001)
    g = (1 + z**2) * norm.cdf(-z) - z * norm.pdf(z)
    by_search = np.max((1 - 2 * g / delta) / (1 + z**2 - 2 * g))
    assert donoho_tanner(delta) == pytest.approx(by_search, rel=1e-5)


def test_known_values_and_shapes():
    values = donoho_tanner([[0.1, 0.25], [0.5, 0.75]])
    np.testing.assert_allclose(values, [[0.18943, 0.26738], [0.38569, 0.53371]], atol=5e-6)
    assert isinstance(donoho_tanner(0.5), float)


def test_curve_rises_from_zero_to_one():
    values = donoho_tanner([0, 1e-300, 1e-10, 0.5, 1 - 1e-12, 1])
    assert values[0] == 0 and values[-1] == 1 and (np.diff(values) > 0).all()
    assert values[1] == pytest.approx(1 / (2 * np.log(1e300)), rel=0.01)


@pytest.mark.parametrize("delta", [-0.1, 2, np.nan])
def test_delta_outside_the_unit_interval_is_refused(delta):
    with pytest.raises(ValueError, match="n/p"):
        donoho_tanner(delta)
