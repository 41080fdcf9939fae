"""The chapters' measurements, on cases whose answer is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from robustlasso import AdaptiveRobustLasso, RobustLasso
from robustlasso.compendium.theory import bias, curvature, two_stage, witness_steps
from robustlasso.compendium.theory.constants import Constants
from robustlasso.compendium.theory.estimates import log_slope
from robustlasso.compendium.theory.setting import Setting, pareto_errors, repeat

DECOY = Setting(4000, 14, 9, decoy=0.7)
TUNING = two_stage.Tuning(1.5, 5.0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_decoy_and_the_hub_have_the_stated_geometry():
    covariance, signs = DECOY.covariance, np.sign(DECOY.coef[:9])
    assert covariance[9, :9] @ np.linalg.solve(covariance[:9, :9], signs) == pytest.approx(0.7 * 3)
    assert np.linalg.eigvalsh(covariance)[[0, -1]] == pytest.approx([0.3, 1.7])
    hub = Setting(10, 14, 10, hub=0.6).covariance[:10, :10]
    assert np.linalg.norm(np.linalg.inv(hub), np.inf) == pytest.approx((1 + 0.6 * 3) / (1 - 0.36))


def test_samples_follow_the_setting():
    setting = Setting(100_000, 6, 3, tail=9, decoy=0.5, hub=0.5)
    sample = setting.sample(0)
    noise = sample.y - sample.X @ setting.coef
    assert np.cov(sample.X.T) == pytest.approx(setting.covariance, abs=0.02)
    assert (noise.mean(), noise.var()) == pytest.approx((0, 1), abs=0.06)


def test_impossible_settings_are_refused():
    with pytest.raises(ValueError, match="s <= p - 2"):
        Setting(10, 5, 4)
    with pytest.raises(ValueError, match="decoy"):
        Setting(10, 8, 4, decoy=1)
    with pytest.raises(ValueError, match="mean"):
        pareto_errors(1)
    with pytest.raises(ValueError, match="below the tail index"):
        Constants.of(DECOY, m=3)


def test_repeat_labels_each_row_with_its_setting():
    def rows(sample, rng, *, factor):
        return {"rows": factor * len(sample.y)}

    results = repeat(rows, [Setting(n, 6, 2) for n in (30, 5)], 3, n_jobs=1, factor=2)
    assert results.rows.tolist() == (2 * results.n).tolist() == [60] * 3 + [10] * 3


@pytest.mark.parametrize(("tail", "exponent"), [(1.5, 0.5), (2.3, 1.3), (6, 2)])
def test_the_bias_has_the_order_that_the_tail_dictates(tail, exponent):
    curves = bias.bias_curves([tail], np.array([1e-6, 1e-5]))
    assert log_slope(curves, "bias", "alpha").value == pytest.approx(exponent, abs=0.01)


def test_sandwich_errors_match_statsmodels_for_the_squared_loss():
    sample = Setting(500, 4, 2).sample(0)
    reference = sm.OLS(sample.y, sample.X).fit(cov_type="HC0")
    fits = bias.three_regressions(sample.X, sample.y, 0.0)
    assert fits.loc["pseudo-Huber"].estimate.to_numpy() == pytest.approx(reference.params, abs=1e-5)
    assert fits.loc["pseudo-Huber"].se.to_numpy() == pytest.approx(reference.bse, rel=1e-4)


def test_constants_match_values_worked_by_hand():
    constants = Constants.of(Setting(100, 8, 4, signal=0.25))
    assert (constants.moment, constants.radius) == pytest.approx((np.e, 1))
    assert constants.approximation == pytest.approx(20 * (np.sqrt(2 * np.e) + np.sqrt(192)))
    assert constants.convexity_slack == pytest.approx(1600 * 256 * np.log(12) ** 2)
    assert constants.gradient**2 == pytest.approx(768 * (257 + 4 * np.sqrt(1 + np.e)))


def test_curvature_and_gradient_of_the_squared_loss(rng):
    setting = Setting(20, 40, 3, robustness=0.0)
    sample = setting.sample(0)
    X, step = sample.X, rng.standard_normal(40)
    expected = 2 * np.mean((X @ step) ** 2) / (step @ step)
    assert curvature.directional_curvature(sample, step, step, 0) == pytest.approx(expected)
    lowest = np.linalg.svd(X[:, :3], compute_uv=False)[-1] ** 2 / 10
    assert curvature.smallest_eigenvalue(sample, rng, radius=1)["worst"] == pytest.approx(lowest)
    largest = np.abs(X.T @ (sample.y - X @ setting.coef)).max() / 10
    assert list(curvature.gradient_norm(sample, rng).values()) == pytest.approx([largest] * 2)
    directions = curvature.sampled_directions(setting, [0.0], 1, 10)
    assert ((directions.curvature < 1e-12) == (directions["columns"] > 20)).all()


def test_the_identities_hold_and_their_controls_do_not(rng):
    sample = Setting(200, 20, 4, decoy=0.5).sample(0)
    found = witness_steps.identities(sample, rng, penalties=(3, 3), outside=2)
    assert max(found["solution_gap"], found["dual_gap"], found["q_gap"]) < 1e-7
    assert min(found["dual_gap_without_bias"], found["q_gap_one_end"]) > 1e-4
    assert found["error"] <= found["error_bound"]


def test_large_samples_reach_the_population_limits(rng):
    sample = replace(DECOY, n=40_000).sample(0)
    found = witness_steps.bounds(sample, rng, penalty=30, outside=3)
    assert found["margin"] == pytest.approx(1 - 2.1 / 3, abs=0.03)
    assert found["linf"] == pytest.approx(15 * sample.setting.rate, rel=0.2)
    assert found["from_twice_covariance"] < 0.1 < 0.9 < found["from_covariance"]
    rows = two_stage.separation(sample, rng, tuning=TUNING)
    assert (rows["row_sum"], rows["row_length"]) == pytest.approx((2.1, 0.7), rel=0.03)


def test_the_two_stages_are_the_package_estimator_at_half_the_penalty():
    sample, r = DECOY.sample(0), DECOY.rate
    plain = {"robustness": r, "fit_intercept": False, "standardize": False}
    model = AdaptiveRobustLasso(2.5 * r**2, pilot=RobustLasso(0.75 * r, **plain), **plain)
    ours = TUNING.fit_adaptive(sample, TUNING.fit_pilot(sample), theorem=1)
    assert ours == pytest.approx(model.fit(sample.X, sample.y).coef_, abs=1e-6)
    assert TUNING.penalty(2, np.array([1, -1, 1, 1, 0.05]), 0.1) == pytest.approx(0.1)


def test_only_the_adaptive_fit_gets_past_the_decoy(rng):
    sample = DECOY.sample(0)
    lambdas = np.geomspace(5, 0.01, 20)
    found = two_stage.lasso_against_adaptive(sample, rng, tuning=TUNING, lambdas=lambdas)
    assert found["adaptive"] and not found["lasso"]
    found = two_stage.recovery(sample, rng, tuning=TUNING)
    assert found["signs_2"] and found["set_covers"] and not found["pilot_signs"]
    # A penalty far above the noise leaves incoherence to decide: 2.1 · error · r against 1.
    heavy = two_stage.Tuning(1.5, 500)
    assert two_stage.worst_case_pilot(sample, rng, tuning=heavy, error=9)["signs"]
    assert not two_stage.worst_case_pilot(sample, rng, tuning=heavy, error=36)["signs"]


def test_a_setting_keeps_the_name_that_seeded_it_in_the_first_release():
    assert DECOY.name == "n=4000, p=14, s=9, signal=1, tail=3, decoy=0.7, hub=0"
    assert replace(DECOY, error_size=2).name != DECOY.name


def test_scaled_errors_scale_the_target():
    setting = Setting(100_000, 4, 2, tail=9, robustness=0.5, error_size=3.0)
    sample = setting.sample(0)
    fit = bias.pseudo_huber_regression(sample.X, sample.y, setting.alpha)
    assert (abs(fit.estimate - setting.target) < 4 * fit.se).all()
    assert abs(setting.target[-1]) > 20 * fit.se.max()
    with pytest.raises(ValueError, match="error_size"):
        replace(setting, error_size=-1)


def test_each_control_breaks_its_assumption_alone():
    plain = Setting(50_000, 4, 2)
    sizes = [
        np.median(abs(x.sample(0).y - x.sample(0).X @ x.coef))
        for x in (plain, plain.without_variance())
    ]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.15)
    assert np.isinf(pareto_errors(plain.without_variance().tail).var())
    spectra = [
        np.linalg.eigvalsh(Setting(9, 70, s).nearly_singular(4).support_covariance)
        for s in (32, 64)
    ]
    assert spectra[0][0] / spectra[1][0] == pytest.approx(4, rel=0.01)
    assert spectra[1][-1] < 2


def test_bisection_finds_the_signal_and_keeps_the_errors():
    sample = DECOY.sample(0)
    weaker = sample.with_signal(0.3)
    assert weaker.y - weaker.X @ weaker.setting.coef == pytest.approx(
        sample.y - sample.X @ DECOY.coef
    )
    found = two_stage.smallest_signal(sample, lambda data: data.setting.signal > 0.2, steps=12)
    assert found == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize(("l2", "l1", "lifted"), [(6, 12, 11), (3, 50, 8), (6, 2.5, 2)])
def test_extreme_pilots_use_up_their_error_bounds(l2, l1, lifted):
    setting = Setting(10_000, 40, 4)
    pilots = two_stage.extreme_pilots(setting, l2, l1)
    hiding, padding = ((pilot - setting.coef) / setting.rate for pilot in pilots.values())
    assert -hiding[0] == pytest.approx(abs(hiding).sum()) == pytest.approx(min(l2, l1))
    assert np.linalg.norm(padding) <= l2 and abs(padding).sum() <= l1
    assert (padding > 1).sum() == lifted
