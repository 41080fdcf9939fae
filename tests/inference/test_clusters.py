"""Clustered standard errors, against R's clubSandwich and statsmodels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from robustlasso import AdaptiveRobustLassoCV, DebiasedRobustLasso, RobustLasso, StabilitySelector
from robustlasso.compendium.beyond.placebos import simulated_panel
from robustlasso.inference import FewClustersWarning, UnidentifiedSlopeWarning, _nodewise, _one_step

DATA = pd.read_csv(Path(__file__).with_name("clustered_data.csv"))
FROM_R = pd.read_csv(Path(__file__).with_name("clustered_values.csv"), index_col="model")
SLOPES = ["a", "b", "c"]
X, y, GROUPS = DATA[SLOPES], DATA["y"], DATA["cluster"]
WITH_DUMMIES = X.join(pd.get_dummies(GROUPS, "cluster", drop_first=True, dtype=float))


def quick(**options):
    return DebiasedRobustLasso(pilot=RobustLasso(0.2), **options)


@pytest.fixture(params=["whole", "in parts"])
def parts(request, monkeypatch):
    """Tall data are read a few rows or columns at a time."""
    if request.param == "in parts":
        for module in (_nodewise, _one_step):
            monkeypatch.setattr(module, "CHUNK_ENTRIES", 12)


@pytest.mark.usefixtures("parts")
@pytest.mark.parametrize(("name", "X"), [("pooled", X), ("fixed effects", WITH_DUMMIES)])
def test_errors_degrees_of_freedom_and_joint_tests_are_clubsandwichs(name, X):
    model, theirs = quick(columns=SLOPES).fit(X, y, groups=GROUPS), FROM_R.loc[name]
    ours = model.coef_, model.standard_errors_, model.degrees_of_freedom_, model.p_values_
    assert_allclose(np.c_[ours][:3], theirs[["coefficient", "standard_error", "df", "p_value"]])
    assert_allclose(model.cov_params()["a"], theirs["covariance_with_a"])
    joint = model.wald_test(SLOPES)[["statistic", "df_denom", "p_value"]]
    assert_allclose(joint.astype(float), theirs.filter(like="joint").iloc[0])
    assert "14 clusters" in model.summary().attrs["note"]


@pytest.mark.usefixtures("parts")
def test_a_repeated_covariate_leaves_the_others_as_clubsandwich_has_them():
    with pytest.warns(UnidentifiedSlopeWarning):
        model = quick().fit(X.assign(again=X["c"]), y, groups=GROUPS)
    ours = np.c_[model.coef_, model.standard_errors_, model.degrees_of_freedom_]
    assert_allclose(ours[:2], FROM_R.loc["pooled", ["coefficient", "standard_error", "df"]][:2])
    assert np.isnan(ours[2:]).all()


def test_with_many_clusters_the_errors_are_statsmodels_also_with_weights():
    rng, groups = np.random.default_rng(0), np.arange(3000) % 600
    X = rng.normal(size=(3000, 2)) + rng.normal(size=(600, 2))[groups]
    y, weight = X[:, 0] + 2 * rng.normal(size=600)[groups], rng.uniform(0.5, 2, 3000)
    theirs = sm.WLS(y, sm.add_constant(X), weight).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )
    model = quick().fit(X, y, weight, groups)
    assert_allclose(model.coef_, theirs.params[1:])
    assert_allclose(model.standard_errors_, theirs.bse[1:], rtol=0.01)
    assert (model.standard_errors_ > 1.4 * quick().fit(X, y, weight).standard_errors_).all()


def test_a_cluster_for_each_row_gives_hc2():
    alone = quick().fit(X, y, groups=np.arange(len(y)))
    theirs = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC2")
    assert_allclose(alone.standard_errors_, theirs.bse[1:])


def test_a_made_up_law_is_significant_only_if_the_states_are_not_declared():
    found = np.zeros(2)
    for X, y, state in map(simulated_panel, range(60)):
        model = quick(columns=["law"])
        found += [model.fit(X, y, groups=own).p_values_[0] < 0.05 for own in (state, None)]
    assert found[0] <= 6 and found[1] >= 15


@pytest.mark.usefixtures("parts")
def test_a_clusters_own_dummy_has_an_estimate_but_no_standard_error():
    table = quick().fit(WITH_DUMMIES, y, groups=GROUPS).summary().drop(SLOPES)
    assert (table["note"] == "one cluster").all() and table["coefficient"].notna().all()
    assert table[["standard_error", "lower", "p_value"]].isna().all(axis=None)


def test_the_default_pilots_folds_keep_clusters_whole():
    y = DATA["y"] + 5 * X["a"]
    pilot = DebiasedRobustLasso().fit(X, y, groups=GROUPS).pilot_
    again = AdaptiveRobustLassoCV(**pilot.get_params())
    grouped, shuffled = (again.fit(X, y, groups=own).cv_results_ for own in (GROUPS, None))
    assert_array_equal(pilot.cv_results_["mean_error"], grouped["mean_error"])
    assert pilot.cv_results_["mean_error"].min() != shuffled["mean_error"].min()


def test_labels_of_any_kind_and_the_order_of_the_rows_change_nothing():
    expected, rows = quick().fit(X, y, groups=GROUPS), np.random.default_rng(0).permutation(len(y))
    mixed = GROUPS.map(lambda number: number if number % 2 else f"town {number}")
    for labels in (mixed, GROUPS.astype(str).astype("category"), GROUPS / 7):
        model = quick().fit(X.iloc[rows], y.iloc[rows], groups=labels.iloc[rows])
        assert_allclose(model.confidence_intervals_, expected.confidence_intervals_)


def test_too_few_clusters_are_announced_and_bad_groups_refused():
    with pytest.warns(FewClustersWarning, match="only 3 clusters"):
        model = DebiasedRobustLasso().fit(X, y, groups=GROUPS % 3)
    assert (model.degrees_of_freedom_ <= 2).all() and (model.notes_ == "few clusters").all()
    assert np.isnan(model.wald_test(SLOPES)["p_value"])
    faults = {"one cluster": 0 * GROUPS, "missing in rows 0": GROUPS.shift(), "shape": GROUPS[1:]}
    for message, groups in faults.items():
        with pytest.raises(ValueError, match=message):
            quick().fit(X, y, groups=groups.to_numpy())


@pytest.mark.parametrize(
    ("model", "result"),
    [(DebiasedRobustLasso(), "standard_errors_"), (StabilitySelector(n_pairs=10), "frequencies_")],
)
def test_groups_arrive_under_metadata_routing(model, result):
    wide = X.join(pd.DataFrame(np.random.default_rng(0).normal(size=(len(y), 20))).add_prefix("z"))
    expected, without = (getattr(model.fit(wide, y, groups=own), result) for own in (GROUPS, None))
    with config_context(enable_metadata_routing=True):
        routed = make_pipeline(FunctionTransformer(), model).fit(wide, y, groups=GROUPS)[-1]
    assert_array_equal(getattr(routed, result), expected)
    assert (expected != without).any()
