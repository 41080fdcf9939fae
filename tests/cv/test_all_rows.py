"""The choice on all rows, for when the folds are too small to find the columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold

from robustlasso import AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.compendium.beyond.expectiles import Fan
from robustlasso.cv._concave import by_criterion, choose_on_all_rows
from robustlasso.datasets import RegressionDesign
from robustlasso.paper import table_scenario
from robustlasso.simulation import repetition_rng

# s / n is below the Donoho–Tanner curve for 60 rows, and above it for a fold's 48.
CROWDED = RegressionDesign(60, np.pad(np.resize([9.0, -9.0], 17), (0, 133)), errors="t")
DATA = CROWDED.sample(1)
# Folds that are short of rows often choose the last penalty.
pytestmark = pytest.mark.filterwarnings("ignore::robustlasso.exceptions.GridEdgeWarning")


def is_exact(model, data=DATA):
    return (np.sign(model.coef_) == np.sign(data.coef)).all()


def test_all_rows_find_the_signs_that_folds_miss():
    found = np.zeros(3)
    for data in map(CROWDED.sample, range(8)):
        models = RobustLassoCV(penalty="mcp"), AdaptiveRobustLassoCV()
        for k, model in enumerate([*models, AdaptiveRobustLassoCV(cv=KFold(5))]):
            found[k] += is_exact(model.fit(data.X, data.y), data)
    assert found[:2].min() >= 6
    assert found[2] <= 2


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_the_choice_is_a_candidate_that_can_be_refitted(penalty):
    model = RobustLassoCV(penalty=penalty).fit(DATA.X, DATA.y)
    assert model.chosen_on_all_rows_ and is_exact(model)
    assert model.cv_results_["lam"][model.best_index_] == model.lam_
    assert model.cv_results_["robustness"][model.best_index_] == model.robustness_
    again = RobustLasso(model.lam_, robustness=model.robustness_, penalty=penalty)
    assert_allclose(again.fit(DATA.X, DATA.y).coef_, model.coef_, atol=1e-9)


def test_the_default_says_that_its_pilot_is_concave_and_refits():
    model = AdaptiveRobustLassoCV().fit(DATA.X, DATA.y)
    assert model.pilot_.penalty == "mcp" and model.pilot_.chosen_on_all_rows_
    assert_array_equal(np.isfinite(model.penalty_weights_), model.pilot_.get_support())
    true = DATA.coef != 0
    oracle = RobustLasso(0, robustness=model.refit_robustness_).fit(DATA.X[:, true], DATA.y)
    assert_allclose(model.coef_[true], oracle.coef_, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "groups"),
    [
        ({"cv": KFold(5)}, None),
        ({}, np.arange(60) // 2),
        ({"rule": "paired_se"}, None),
        ({"lams": [4.0, 2.0, 1.0]}, None),
    ],
)
def test_the_users_own_folds_rule_or_grid_are_obeyed(options, groups):
    model = RobustLassoCV(penalty="mcp", **options).fit(DATA.X, DATA.y, groups=groups)
    assert not model.chosen_on_all_rows_


@pytest.mark.parametrize("options", [{"rule": "paired_se"}, {"rule": "min"}, {"lams": [4.0, 1.0]}])
def test_so_are_the_defaults_rule_and_grid(options):
    assert AdaptiveRobustLassoCV(**options).fit(DATA.X, DATA.y).pilot_.penalty == "l1"


def test_so_are_the_defaults_groups():
    model = AdaptiveRobustLassoCV().fit(DATA.X, DATA.y, groups=np.arange(60) // 2)
    assert model.pilot_.penalty == "l1"


def test_units_storage_and_rows_of_weight_zero_do_not_matter():
    plain = AdaptiveRobustLassoCV().fit(DATA.X, DATA.y)
    X, y = sparse.csc_array(7 * np.vstack([DATA.X, DATA.X])), 1e3 * np.r_[DATA.y, -DATA.y]
    other = AdaptiveRobustLassoCV(n_jobs=2).fit(X, y, sample_weight=np.arange(120) < 60)
    assert_allclose(other.coef_ * 7e-3, plain.coef_, atol=1e-4)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("size", [0.0, 1.0], ids=["noise", "dense"])
def test_a_near_interpolation_is_not_taken_for_a_find(size, count):
    design = RegressionDesign(30, np.pad(np.resize([size, -size], 40), (0, 460)))
    for data in map(design.sample, range(6)):
        model = RobustLassoCV(penalty="mcp").fit(data.X, data.y, np.full(30, count))
        assert not model.chosen_on_all_rows_


def test_nor_are_false_columns_that_fit_the_few_rows_above_an_expectile():
    data = Fan("t", 0.99)(repetition_rng(2027, "t, 0.99", 3))
    model = AdaptiveRobustLassoCV(expectile=0.99).fit(data.X, data.y)
    assert model.pilot_.penalty == "l1"
    assert data.coef[model.get_support()].all()


@pytest.mark.filterwarnings("ignore::robustlasso.exceptions.EmptyPilotWarning")
def test_nor_are_those_that_fit_the_few_rows_with_the_largest_counts():
    design = RegressionDesign(150, np.pad(2 / np.arange(1, 21), (0, 280)), errors="t")
    for seed in range(8):
        data, counts = design.sample(seed), np.random.default_rng(seed).lognormal(0, 2.5, 150)
        model = AdaptiveRobustLassoCV(weight_kind="counts").fit(data.X, data.y, np.ceil(counts))
        assert model.pilot_.penalty == "l1"


def test_a_choice_whose_fit_to_all_rows_goes_astray_is_made_again():
    data = table_scenario(8).sample(repetition_rng(1616, "heteroscedastic normal, s = 20", 36))
    weights = np.r_[np.ones(199), np.inf]
    for options in ({}, {"penalty_weights": weights}):
        model = RobustLassoCV(penalty="mcp", **options).fit(data.X, data.y)
        assert is_exact(model, data) and not model.chosen_on_all_rows_
        assert model.cv_results_["lam"][model.best_index_] == model.lam_
    larger = model.cv_results_["lam"][model.best_index_ - 1]
    astray = RobustLasso(larger, robustness=model.robustness_, penalty="mcp").fit(data.X, data.y)
    assert np.linalg.norm(astray.coef_ - data.coef) > 10 * np.linalg.norm(model.coef_ - data.coef)


@pytest.mark.parametrize(("rivals_multiple", "stands"), [(1.5, False), (2.9, False), (3.1, True)])
def test_a_choice_on_all_rows_must_cut_the_held_out_error_to_a_third(rivals_multiple, stands):
    model = RobustLassoCV(penalty="mcp")
    search = model._calibrator(model._settings(), DATA.X, DATA.y, None, {"groups": None})().search
    model.fit(DATA.X, DATA.y)
    grids = {model.robustness_: model.lam_ * np.array([20.0, 1.0])}
    found = choose_on_all_rows(search, grids, np.inf)
    error = search.folds.mean(search.target.errors(search.folds.pooled(found.fold_fits)))
    assert (choose_on_all_rows(search, grids, rivals_multiple * error) is not None) == stands


def best(*fits):
    """Choose among (columns, variance of the residuals) from 100 rows and 400 columns."""
    sizes, variances = np.array(fits).T
    return by_criterion(sizes.astype(int), np.sqrt(variances), 100, 400)


def test_the_criterion_wants_a_clear_gain_and_a_fit_of_at_most_half_the_rows():
    assert best((0, 100), (10, 60), (20, 1)) == 2
    assert best((0, 100), (10, 60), (20, 8)) is None
    assert best((0, 100), (10, 60), (51, 1e-20)) is None


@pytest.mark.parametrize(("share_of_price", "chosen"), [(0.9, 1), (1.1, 2)])
def test_a_last_column_must_beat_the_luckiest_of_all(share_of_price, chosen):
    price = np.log(100 * 400**2) / (100 - 21)
    assert best((0, 100), (20, 1), (21, np.exp(-share_of_price * price))) == chosen
