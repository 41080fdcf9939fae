"""A curve that is left early must have shown about the least error that the whole grid would."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from robustlasso import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.cv import _calibrate
from robustlasso.cv._curve import Curve
from robustlasso.cv._stopping import StoppingRule
from robustlasso.datasets import RegressionDesign


def padded(coef, p):
    return np.pad(np.asarray(coef, dtype=float), (0, p - len(coef)))


TWINS = np.eye(30)
TWINS[0, 1] = TWINS[1, 0] = 0.998
DESIGNS = {
    "few": RegressionDesign(160, padded([2, -2, 1], 40), "t"),
    "many": RegressionDesign(160, padded([1, -1] * 12, 40), "skew_t", covariance=0.5),
    "two sizes": RegressionDesign(160, padded([50, -50, 1, 1, -1], 40), "t"),
    "cancelling": RegressionDesign(160, padded([60, -60, 3], 30), stats.t(1.5), covariance=TWINS),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("kind", [RobustLassoCV, AdaptiveRobustLassoCV])
def test_the_whole_grid_has_more_candidates_but_none_much_better(kind, name, monkeypatch):
    samples = [DESIGNS[name].sample(seed) for seed in range(3)]
    quick = [kind().fit(data.X, data.y) for data in samples]
    monkeypatch.setattr(StoppingRule, "ends", lambda _, curve, beyond: beyond)
    for early, data in zip(quick, samples, strict=True):
        whole = kind().fit(data.X, data.y)
        assert early.cv_results_["lam"].size < whole.cv_results_["lam"].size
        least, least_of_all = (fit.cv_results_["mean_error"].min() for fit in (early, whole))
        assert least <= (1 + 1 / len(data.X)) * least_of_all  # what one useless covariate costs


@pytest.mark.parametrize("seed", range(5))
def test_more_patience_gives_the_rough_fit_of_wide_data_the_same_scales(seed, monkeypatch):
    data = RegressionDesign(80, padded([3, -3, 2, 1], 120), "t").sample(seed)
    quick = RobustLassoCV().fit(data.X, data.y).cv_results_["robustness"]
    monkeypatch.setattr(_calibrate, "ROUGH_GRID", replace(_calibrate.ROUGH_GRID, patience=20))
    slow = RobustLassoCV().fit(data.X, data.y).cv_results_["robustness"]
    assert np.unique(quick) == pytest.approx(np.unique(slow))


def test_only_the_sharp_losses_share_an_unpenalised_fit(monkeypatch):
    data, asked, own = DESIGNS["few"].sample(0), set(), Curve.unpenalized_error.func

    def recorded(curve):
        asked.add(curve.loss.robustness)
        return own(curve)

    monkeypatch.setattr(Curve, "unpenalized_error", property(recorded))
    tried = np.unique(RobustLassoCV().fit(data.X, data.y).cv_results_["robustness"])
    assert [value in asked for value in tried] == [True, True, False]


def test_a_small_samples_curve_is_not_left_while_it_still_falls():
    for seed in range(40):
        data = RegressionDesign(60, [2, -1, 3], "t").sample(seed)
        fit = RobustLassoCV().fit(data.X, data.y)  # a GridEdgeWarning would be an error
        errors = fit.cv_results_["mean_error"][fit.cv_results_["robustness"] == fit.robustness_]
        assert errors[-1] >= 0.99 * errors[-2]
