import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustlasso.compendium.theory.estimates import (
    Estimate,
    batch_means,
    log_slope,
    mean,
    midpoint,
    midpoint_slope,
    midpoint_spread,
    midpoints,
    share,
)


def test_estimates_print_to_the_precision_of_their_error():
    assert str(Estimate(1.23456, 0.0123)) == "1.235 ± 0.012"
    assert str(Estimate(1.23456)) == "1.23"


def test_mean_and_share():
    assert mean([1, 2, 6]) == pytest.approx((3, stats.sem([1, 2, 6])))
    assert share([1, 0] * 50) == pytest.approx((0.5, 0.05))
    assert share([1] * 50).se > 0


def test_log_slope_recovers_a_power_and_its_standard_error():
    x = np.repeat([1.0, 2, 4, 8], 500)
    y = 3 * x**0.7 * np.random.default_rng(0).lognormal(0, 0.3, x.size)
    reference = stats.linregress(np.log(x), np.log(y))
    slope = log_slope(pd.DataFrame({"rate": x, "y": y}), "y")
    assert slope.value == pytest.approx(reference.slope)
    assert slope.se == pytest.approx(reference.stderr, rel=0.05)
    assert log_slope(pd.DataFrame({"rate": [1, 2], "y": [1, 4]}), "y") == (pytest.approx(2), None)
    with pytest.raises(ValueError, match="positive"):
        log_slope(pd.DataFrame({"rate": [1, 2], "y": [0, 4]}), "y")


def test_batch_means_keep_the_zeros_in_the_average():
    results = pd.DataFrame({"rate": 0.1, "repetition": range(4), "y": [0.0, 2, 3, 5]})
    assert batch_means(results, "y", 2).y.tolist() == [1, 4]


def transition(centre, seed):
    x = np.repeat(np.geomspace(1, 100, 15), 400)
    event = np.random.default_rng(seed).lognormal(np.log(centre), 0.4, x.size) < x
    return pd.DataFrame({"x": x, "event": event, "centre": centre})


def test_midpoints_find_the_median_of_a_lognormal_threshold():
    found = midpoint(transition(8, 0), "event", "x")
    assert abs(found.value - 8) < 3 * found.se < 0.5
    both = pd.concat([transition(8, 0), transition(16, 1)])
    spread = midpoint_spread(both, "event", "x", ["centre"])
    assert abs(spread.value - 2) < 3 * spread.se < 0.2
    with pytest.raises(ValueError, match="Widen"):
        midpoint(transition(500, 0), "event", "x")


def test_midpoints_give_a_slope_or_nan():
    curves = pd.concat(transition(centre, centre) for centre in (4, 8, 16))
    found = midpoints(curves, "event", "x", ["centre"])
    slope = midpoint_slope(found, found.centre**2)
    assert abs(slope.value - 0.5) < 3 * slope.se < 0.03
    found = midpoints(pd.concat([curves, transition(500, 0)]), "event", "x", ["centre"])
    assert str(midpoint_slope(found, found.centre)) == "nan"
