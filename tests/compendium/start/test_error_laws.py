import numpy as np
import pytest
from scipy import stats

from robustlasso.compendium.start.error_laws import ErrorLaw
from robustlasso.datasets import RegressionDesign
from robustlasso.distributions import skew_t
from robustlasso.losses import Loss


@pytest.mark.parametrize("heteroscedastic", [False, True])
def test_the_factor_keeps_mass_and_variance(heteroscedastic):
    law = ErrorLaw(stats.t(3, scale=2), heteroscedastic)
    assert law.tail(0) == pytest.approx(1, abs=1e-5)
    assert law.variance() == pytest.approx(12, rel=1e-4)


def test_tails_agree_with_scipy_and_with_the_generator():
    sizes = np.array([0.1, 1, 5])
    np.testing.assert_allclose(ErrorLaw(stats.t(3)).tail(sizes), 2 * stats.t.sf(sizes, 3), 3e-3)
    noise = RegressionDesign(200_000, [3, 3], "normal", "quadratic").sample(0).noise
    law = ErrorLaw(stats.norm(scale=2), heteroscedastic=True)
    np.testing.assert_allclose(law.tail(sizes), (abs(noise[:, None]) > sizes).mean(0), atol=0.005)


def test_location_runs_from_mean_to_median():
    errors = skew_t(2, 4)
    law = ErrorLaw(errors)
    assert law.location(Loss("squared")) == pytest.approx(errors.mean(), abs=1e-6)
    assert law.location(Loss(robustness=50)) == pytest.approx(errors.median(), abs=2e-3)


def test_variance_ratio_matches_known_efficiencies():
    law = ErrorLaw(stats.norm())
    assert law.variance_ratio(Loss("squared")) == pytest.approx(1)
    assert law.variance_ratio(Loss(robustness=1e4)) == pytest.approx(np.pi / 2, rel=1e-3)
    # Huber's corner at 1.345 is the classical choice for 95% efficiency.
    assert 1 / law.variance_ratio(Loss("huber", 1 / 1.345)) == pytest.approx(0.95, abs=0.015)
