"""The noise stage: what it finds, what it gains, and when it stands aside."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, PredefinedSplit

from robustlasso import AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.compendium.beyond.populations import population
from robustlasso.cv._folds import Folds
from robustlasso.cv._scoring import Scales, Target
from robustlasso.cv._search import Search
from robustlasso.cv._selection import Estimate, ShortList, given_pilot, select
from robustlasso.cv._tuning import Settings
from robustlasso.cv._variance import model_scale, weigh
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import ExtrapolationWarning
from robustlasso.losses import Loss
from robustlasso.noise._scale_model import common_scale
from robustlasso.noise._weighting import WeightedRegression
from robustlasso.paper import table_scenario
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy

COEF = np.r_[2.0, -2.0, 1.5, np.zeros(37)]
SPREADS = {
    ("x9", "rising"): lambda X: np.exp(X[:, 9]),
    ("x1", "falling"): lambda X: np.exp(-X[:, 1]),
    ("x9", "not monotone"): lambda X: 0.1 + X[:, 9] ** 2,
    ("x5", "rising"): lambda X: np.where(X[:, 5] > 0.5, 2.0, 0.3),
    ("fitted mean", "rising"): lambda X: np.exp(X @ COEF / 4),
    ("fitted mean", "not monotone"): lambda X: 0.1 + 0.3 * np.abs(X @ COEF - 1),
}
DESIGN = RegressionDesign(300, COEF, scale=SPREADS["x9", "rising"])
DATA = DESIGN.sample(0)
X, y = DATA.X, DATA.y


def exponential(rng, size):
    return rng.standard_exponential(size) - 1


def error(fit, data):
    return np.linalg.norm(fit.coef_ - data.coef)


@pytest.mark.parametrize(("driver", "shape"), SPREADS)
def test_it_finds_the_driver_and_nearly_matches_weighted_least_squares(driver, shape):
    design, errors = replace(DESIGN, n_samples=600, scale=SPREADS[driver, shape]), []
    for data in map(design.sample, range(4)):
        fit = AdaptiveRobustLassoCV().fit(data.X, data.y)
        assert fit.used_weights_
        assert fit.scale_summary()["shape"].head(1).to_dict() == {driver: shape}
        oracle = sm.WLS(data.y, sm.add_constant(data.X[:, :3]), design.scale(data.X) ** -2).fit()
        errors.append((fit.coef_[:3] - oracle.params[1:]) / oracle.bse[1:])
    assert np.sqrt(np.mean(np.square(errors))) < 0.9  # unweighted fits are 1.4 to 4 away


@pytest.mark.parametrize("table", [2, 4, 13])
def test_it_halves_the_error_in_the_papers_designs(table):
    errors = np.zeros(2)
    for data in map(table_scenario(table).sample, range(2)):
        fits = [AdaptiveRobustLassoCV(noise=n).fit(data.X, data.y) for n in ("auto", "constant")]
        errors += [error(fit, data) for fit in fits]
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize("errors", ["normal", "t", exponential])
def test_a_constant_spread_leaves_the_fit_as_it_is(errors):
    data = replace(DESIGN, scale=None, errors=errors).sample(0)
    fit = AdaptiveRobustLassoCV().fit(data.X, data.y)
    assert fit.scale_summary().empty
    assert not fit.used_weights_
    assert np.ptp(fit.predict_scale(data.X)) == 0
    assert_array_equal(fit.coef_, AdaptiveRobustLassoCV(noise="constant").fit(data.X, data.y).coef_)


def test_rounding_errors_are_not_taken_for_noise():
    whole_numbers = np.round(3 * X[:, :3])
    fit = AdaptiveRobustLassoCV(loss="squared").fit(whole_numbers, whole_numbers @ [0.1, 70, 3])
    assert fit.scale_summary().empty
    assert_allclose(fit.coef_, [0.1, 70, 3])


def test_constant_leaves_the_stage_out_and_no_refit_leaves_out_the_weights():
    fit = AdaptiveRobustLassoCV(noise="constant").fit(X, y)
    assert fit.scale_summary().empty and not fit.used_weights_
    assert np.ptp(fit.predict_scale(X)) == 0
    lengths = np.diff(fit.predict_interval(X))
    assert lengths.max() < 1.1 * lengths.min()  # only the folds' fits differ
    unrefitted = AdaptiveRobustLassoCV(refit=False).fit(X, y)
    assert list(unrefitted.scale_summary().index) == ["x9"] and not unrefitted.used_weights_


def test_weights_reveal_weak_signals_except_where_the_user_has_decided():
    data = replace(DESIGN, n_samples=500, coef=np.r_[COEF[:3], 0.25, -0.25, np.zeros(35)]).sample(0)

    def support(**options):
        model = AdaptiveRobustLassoCV(fallback=False, **options)
        return list(model.fit(data.X, data.y).get_support(indices=True))

    assert support(noise="constant") == [0, 1, 2]
    assert support() == [0, 1, 2, 3, 4]
    assert support(lams=[0.3], robustness=0.5) == [0, 1, 2]
    weights = np.r_[1, 1, 1, np.inf, np.ones(35), 0]
    assert {0, 1, 2, 39} <= set(support(penalty_weights=weights)) <= {0, 1, 2, 4, 39}


def test_a_column_that_moves_only_the_spread_of_skewed_errors_gets_no_slope():
    design = RegressionDesign(40_000, [3, 0, 0], exponential, lambda X: np.exp(X[:, 1] / 2))
    data = design.sample(0)
    fit = AdaptiveRobustLassoCV(penalty_weights=[1, 0, 1], robustness=2.0).fit(data.X, data.y)
    assert fit.used_weights_
    plain = RobustLassoCV(lams=[0], robustness=2.0).fit(data.X, data.y)
    assert plain.coef_[1] < -0.08
    assert_allclose([fit.coef_[1], fit.intercept_], 0, atol=0.015)


@pytest.mark.parametrize("scale", [lambda X: X[:, 0], lambda X: X[:, :3] @ [0.2, 0.2, 0.15]])
def test_a_scale_that_is_linear_in_the_true_columns_does_not_displace_them(scale):
    coef = np.abs(COEF)
    for rng in map(np.random.default_rng, range(3)):
        sizes = rng.lognormal(size=(400, 40))
        response = sizes @ coef + scale(sizes) * rng.normal(size=400)
        fit = AdaptiveRobustLassoCV().fit(sizes, response)
        assert_allclose(fit.coef_, coef, atol=0.25)
        assert fit.used_weights_


def test_weights_are_refused_when_the_mean_is_not_linear():
    data = replace(DESIGN, n_samples=1000).sample(0)
    curved = data.y + 2 * np.exp(data.X[:, 9])
    fit = AdaptiveRobustLassoCV().fit(data.X, curved)
    assert "x9" in fit.scale_summary().index and not fit.used_weights_
    assert_array_equal(fit.coef_, AdaptiveRobustLassoCV(noise="constant").fit(data.X, curved).coef_)


def stages(response):
    """Return the noise and the weighting at fixed tuning, of which fold 0 holds out 60 rows."""
    settings = Settings.of(RobustLassoCV(lams=[0.2], robustness=0.5))
    problem = Problem(X, response, None, fit_intercept=True, standardize=True)
    folds = Folds.of(problem, np.ones(40), list(KFold(5).split(X)), None)
    target = Target("pseudo_huber", "squared_error", Scales(2.0, 9.0))
    search = Search(folds, target, Accuracy(1e-3, 1000))
    selection = select(
        search, settings, given_pilot(search, RobustLasso(0.2, robustness=0.5), None)
    )
    noise = model_scale(folds, selection.fold_fits)
    listed = ShortList(selection.support, beats_pilot=True)
    rival = Estimate("adaptive", selection.tuning.fit, selection.fold_fits)
    return noise, weigh(
        search, replace(settings, may_reselect=True), selection, listed, rival, noise
    )


@pytest.mark.parametrize("stage", [0, 1], ids=["scale", "weights"])
def test_no_scale_or_weight_has_seen_the_observations_that_it_is_scored_on(stage, monkeypatch):
    # The Huber threshold comes from all held-out observations, as a grid and its scales do.
    monkeypatch.setattr(Scales, "of", lambda *_: Scales(1.0, 6.0))
    changed = np.r_[y[0] + 3 * np.exp(X[0, 9]), y[1:]]
    before, after = stages(y)[stage], stages(changed)[stage]
    assert np.ptp(np.log(before.parts[0].scale[:60])) > 2
    assert_array_equal(after.parts[0].scale, before.parts[0].scale)
    assert_array_equal(after.parts[0].coef, before.parts[0].coef)
    assert after.parts[0].intercept == before.parts[0].intercept
    # Its fold's other residuals are divided by that fold's scale, which did not move.
    assert_array_equal(after.report.standardized[1:60], before.report.standardized[1:60])
    # The control: the folds that train on it, and the model of all observations, do move.
    assert np.abs(after.parts[1].scale / before.parts[1].scale - 1).max() > 1e-3
    assert np.abs(after.report.model(X) / before.report.model(X) - 1).max() > 1e-3


def test_the_optimism_turns_residuals_into_leave_one_out_residuals():
    scale, selected = np.exp(X[:, 9] / 2), COEF != 0
    problem = Problem(X, y, None, fit_intercept=True, standardize=True)
    regression = WeightedRegression(problem, np.ones(300), selected, scale)
    fit = regression.solve(Loss("squared"), lambda *_: np.zeros(1), Accuracy(1e-10, 1000))
    coef, intercept = regression.in_source(fit)
    reference = sm.OLS(y / scale, sm.add_constant(X[:, selected]) / scale[:, None]).fit()
    left_out = scale * reference.get_influence().resid_press
    assert_allclose(y - X @ coef - intercept + regression.optimism(fit), left_out, atol=1e-6)


@pytest.mark.parametrize("errors", ["normal", "t", exponential])
def test_intervals_cover_quiet_and_noisy_rows_and_miss_equally_on_each_side(errors):
    design = replace(DESIGN, n_samples=3000, errors=errors)
    data, new = design.sample(0), replace(design, n_samples=20_000).sample(1)
    low, high = AdaptiveRobustLassoCV().fit(data.X, data.y).predict_interval(new.X, level=0.8).T
    assert_allclose([np.mean(new.y < low), np.mean(new.y > high)], 0.1, atol=0.02)
    covered = ((low <= new.y) & (new.y <= high))[np.argsort(new.X[:, 9])].reshape(5, -1)
    assert_allclose(covered.mean(axis=1), 0.8, atol=0.07)  # one scale for all gives 1 to 0.4


def test_the_scale_is_the_standard_deviation_of_normal_errors():
    data = replace(DESIGN, n_samples=5000).sample(0)
    fit = AdaptiveRobustLassoCV().fit(data.X, data.y)
    ratios = fit.predict_scale(X) / (2 * np.exp(X[:, 9]))
    assert_allclose(np.quantile(ratios, [0.05, 0.95]), 1, atol=0.15)
    assert fit.scale_summary().loc["x9", "ratio"] == pytest.approx(np.exp(2 * 1.645), rel=0.15)
    with pytest.warns(ExtrapolationWarning):
        assert fit.predict_scale(1e6 * X).max() <= fit.predict_scale(data.X).max() * (1 + 1e-9)


def test_the_common_scale_is_students_maximum_likelihood():
    expected = stats.t.fit(DATA.noise, fdf=4, floc=0)[2]
    assert common_scale(DATA.noise, np.ones(300)) == pytest.approx(expected, rel=1e-3)


def test_units_signs_layout_and_threads_change_nothing():
    fit, units = AdaptiveRobustLassoCV().fit(X, y), 10.0 ** np.linspace(-6, 6, 40)
    moved = -(X + 3) * units
    other = AdaptiveRobustLassoCV(n_jobs=2).fit(np.asfortranarray(moved), -1e5 * (y + 32))
    assert fit.used_weights_
    assert_allclose(other.predict_scale(moved) / 1e5, fit.predict_scale(X), rtol=1e-3)
    assert_allclose(
        -other.predict_interval(moved)[:, ::-1] / 1e5 - 32, fit.predict_interval(X), atol=1e-2
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"fit_intercept": False}, {"loss": "huber"}, {"loss": "squared"}, {"standardize": False}],
    ids=str,
)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_it_serves_sparse_columns_and_every_option(layout, options):
    gaps = X * (np.abs(X) > 0.3)
    response = gaps @ COEF + DATA.noise
    fit = AdaptiveRobustLassoCV(**options).fit(layout(gaps), response)
    assert fit.used_weights_ and fit.kkt_violation_ <= fit.tol
    assert_allclose(np.r_[fit.coef_, fit.intercept_], np.r_[COEF, 0], atol=0.2)
    assert (fit.intercept_ == 0) == ("fit_intercept" in options)
    assert_allclose(fit.predict_interval(layout(gaps)), fit.predict_interval(gaps))


def test_counts_act_as_repeated_rows():
    counts, fold = np.arange(300) % 3, np.arange(300) % 5
    rows, options = np.repeat(np.arange(300), counts), {"robustness": 0.3}
    repeated = AdaptiveRobustLassoCV(cv=PredefinedSplit(fold[rows]), **options).fit(
        X[rows], y[rows]
    )
    fit = AdaptiveRobustLassoCV(cv=PredefinedSplit(fold), **options).fit(X, y, counts)
    assert fit.used_weights_
    assert_allclose(fit.predict_interval(X), repeated.predict_interval(X), rtol=1e-3, atol=1e-3)


def test_names_are_kept_and_checked_and_survive_pickling():
    frame = pd.DataFrame(X, columns=[f"gene {j}" for j in range(40)])
    fit = pickle.loads(pickle.dumps(AdaptiveRobustLassoCV().fit(frame, y)))
    assert list(fit.scale_summary().index) == ["gene 9"]
    for method in (fit.predict_scale, fit.predict_interval):
        with pytest.raises(ValueError, match="order"):
            method(frame.iloc[:, ::-1])


def test_bad_requests_are_explained():
    with pytest.raises(ValueError, match="noise must be one of"):
        AdaptiveRobustLassoCV(noise=True).fit(X, y)
    with pytest.raises(NotFittedError):
        AdaptiveRobustLassoCV().scale_summary()
    fit = AdaptiveRobustLassoCV().fit(X, y)
    for level in (0, 1, 90):
        with pytest.raises(ValueError, match="between 0 and 1"):
            fit.predict_interval(X, level)
    with pytest.raises(ValueError, match="needs 1999 held-out rows, and there were 300"):
        fit.predict_interval(X, level=0.999)
    del fit._noise_
    with pytest.raises(NotFittedError, match="Fit it again"):
        fit.predict_scale(X)


@pytest.mark.filterwarnings("ignore::robustlasso.exceptions.EmptyPilotWarning")
@pytest.mark.parametrize(("name", "n"), [("fair", 1000), ("pension", 1000), ("affairs", 200)])
def test_weights_leave_the_mean_of_real_responses_alone(real_data, name, n):
    if name != "fair":
        real_data(name)  # skips if the table is not here
    whole, scores = population(name), []
    for rng in map(np.random.default_rng, range(15)):
        sample = whole.sample(n, rng)
        fits = [AdaptiveRobustLassoCV(noise=noise).fit(*sample) for noise in ("auto", "constant")]
        scores.append([list(whole.score(fit).values()) for fit in fits])
    excess, mean = np.divide(*np.mean(scores, axis=0))
    assert excess <= 1.05 and mean == pytest.approx(1, abs=0.015)
