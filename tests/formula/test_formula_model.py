import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

import robustlasso
from robustlasso import (
    AdaptiveRobustLassoCV,
    DebiasedRobustLasso,
    FormulaModel,
    RobustLasso,
    RobustLassoCV,
    StabilitySelector,
)
from robustlasso.datasets import DataUnavailableError
from robustlasso.datasets._download import verified_bytes
from robustlasso.datasets._real import CATALOGUE, _series, read_objects
from robustlasso.exceptions import CovariateOutlierWarning, RowOrderWarning
from robustlasso.formula import DroppedObservationsWarning, _design

FORMULA = "price ~ `living area` + age + district + garden + sold"
LEAST_SQUARES = RobustLasso(0.0, loss="squared")


def fit(table, formula=FORMULA, estimator=None, missing="drop", **options):
    return FormulaModel(formula, estimator, missing).fit(table, **options)


@pytest.mark.parametrize(
    "right",
    [
        "Q('living area') + district + garden",
        "age * district + np.log(Q('living area'))",
        "district * garden + I(age ** 2)",
        "C(district, Treatment('north')) + C(town)",
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_slopes_errors_and_predictions_are_those_of_statsmodels(houses, right, weighted):
    formula, weight = f"price ~ {right}", "weight" if weighted else None
    theirs = smf.wls(formula, houses, weights=houses["weight"] if weighted else 1.0).fit(
        cov_type="HC2"
    )
    ours = fit(houses, formula, DebiasedRobustLasso(), sample_weight=weight).summary()
    assert_allclose(np.sort(ours["coefficient"]), np.sort(theirs.params.iloc[1:]), atol=1e-6)
    if "town" not in right:  # whose small groups get a floor under their variance
        assert set(ours.index) == set(theirs.params.index[1:])
        assert_allclose(ours["standard_error"], theirs.bse[ours.index], rtol=0.02)
    penalised = fit(houses, formula, LEAST_SQUARES, sample_weight=weight)
    assert_allclose(penalised.predict(houses), theirs.predict(houses), rtol=1e-5)


def test_a_spline_and_a_factor_are_tested_whole_as_in_statsmodels(houses):
    formula = "price ~ Q('living area') + bs(age, df=4) + district"
    wald = smf.ols(formula, houses).fit(cov_type="HC2", use_t=True).wald_test_terms(scalar=True)
    ours = fit(houses, formula, DebiasedRobustLasso()).term_tests()
    assert ours["df_num"].tolist() == [1, 4, 3]
    assert_allclose(ours["statistic"], wald.table.loc[ours.index, "statistic"], rtol=0.08)
    pd.testing.assert_frame_equal(fit(houses, formula).term_tests(), ours)


def test_the_reference_level_is_stated_and_can_be_chosen(houses):
    model = fit(
        houses, "price ~ C(district, contr.treatment('west')) + garden", DebiasedRobustLasso()
    )
    assert list(model.reference_levels_.values()) == ["west", "no"]
    assert "= 'west'; garden = 'no'" in model.summary().attrs["note"]


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(names=st.permutations("abcd"), flipped=st.booleans())
def test_a_penalised_fit_does_not_depend_on_the_names_of_the_levels(houses, names, flipped):
    renamed = houses.assign(
        district=houses["district"].map(
            dict(zip(sorted(set(houses["district"])), names, strict=True))
        ),
        garden=houses["garden"].replace({"no": "zero"} if flipped else {}),
    )
    formula = FORMULA + " + age:garden + district:garden"
    assert fit(renamed, formula).predict(renamed).equals(fit(houses, formula).predict(houses))


def test_the_short_list_names_the_level_that_matters_though_it_sorts_first(houses):
    summary = fit(houses).summary()
    assert summary["term"].to_dict() == {
        "living area": "living area",
        "district[centre]": "district",
        "sold": "sold",
        "garden[yes]": "garden",
    }
    assert summary.at["sold", "coefficient"] == pytest.approx(0.05, abs=0.01)
    assert f"sold is in days since {houses['sold'].min().date()}" in summary.attrs["note"]


@pytest.mark.parametrize(
    "estimator",
    [
        robustlasso.RobustLasso(),
        robustlasso.AdaptiveRobustLasso(),
        robustlasso.RobustLassoCV(expectile=0.8),
        robustlasso.RobustElasticNetCV(),
        robustlasso.StabilitySelector(n_pairs=10),
        robustlasso.KnockoffFilter(fdr=0.5),
        robustlasso.RandomCoefficientLasso(random_columns=["age"]),
    ],
    ids=lambda own: type(own).__name__,
)
def test_any_estimator_can_be_wrapped_and_reported(houses, estimator):
    model = fit(houses, estimator=estimator)
    assert model.summary().at["living area", "term"] == "living area"
    assert "living area" in model.report().to_latex()
    assert not hasattr(estimator, "n_features_in_")


def test_one_row_is_encoded_as_in_training_also_after_pickling(houses):
    model = fit(houses, "price ~ bs(`living area`, df=4) + center(age) * district + sold + C(town)")
    stored = pickle.dumps(model)
    assert b"formulaic" not in stored
    assert b"robustlasso.formula._" not in stored
    row = houses.iloc[[7]].drop(columns="price")[houses.columns[-2::-1]]
    assert_allclose(pickle.loads(stored).predict(row), model.predict(houses).iloc[[7]])
    assert model.predict(row).index.equals(row.index)
    assert model.predict(row.assign(**{"living area": 205})).item() > 450
    assert model.predict(houses.iloc[:0]).empty


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda table: table.to_dict("list")])
def test_other_tables_give_the_same_fit(houses, convert):
    table = houses.reset_index(drop=True).astype({"district": "category", "age": "Int64"})
    table = table.assign(
        garden=(table["garden"] == "yes").astype("boolean"), sold=table["sold"].dt.date
    )
    table.loc[3, ["age", "district", "garden", "sold"]] = None
    ours, theirs = (fit(own, missing="impute") for own in (convert(table), table))
    assert_allclose(ours.predict(convert(table)), theirs.predict(table))
    assert_allclose(theirs.predict(convert(table)), theirs.predict(table))


def test_dropped_observations_are_counted_and_keep_their_place(houses):
    houses.loc[[9, 120], "living area"], houses.loc[[120, 12], "district"] = np.nan, None
    houses.loc[15, "price"], houses.loc[18, "town"] = np.nan, np.nan
    houses.loc[30, "age"] = 9999
    with pytest.warns((DroppedObservationsWarning, CovariateOutlierWarning)) as caught:
        model = fit(houses)
    expected = "4 of 240 observations were dropped for missing values: 2 in 'living area', 2 in"
    assert str(caught[0].message).startswith(expected)
    assert (model.n_observations_, model.dropped_["price"]) == (236, [15])
    assert (
        houses.index[model.outliers_["position"]].tolist()
        == [30]
        == model.outliers_["row"].tolist()
    )
    for result in (model.predict(houses).to_frame(), model.predict_interval(houses)):
        assert result.index.equals(houses.index)
        assert set(result.index[result.isna().any(axis=1)]) == {9, 12, 120}


def test_imputation_takes_the_training_median_and_adds_indicators(houses):
    gaps = houses.index[:21]
    houses.loc[gaps, ["living area", "sold"]] = None
    houses.loc[houses.index[50:71], "district"] = None
    model = fit(houses, estimator=LEAST_SQUARES, missing="impute")
    X, _ = model.design()
    assert set(X.loc[gaps, "living area"]) == {houses["living area"].median()}
    assert X.filter(like="missing").sum().to_dict() == {
        "district[(missing)]": 21,
        "missing(living area)": 21,
    }
    new = houses.iloc[[30]]
    filled = new.assign(age=houses["age"].quantile(interpolation="lower"), garden="no")
    assert model.predict(new.assign(age=None, garden=None)).equals(model.predict(filled))
    assert "filled values as known" in model.term_tests().attrs["note"]


def test_groups_and_weights_may_name_columns_which_a_dot_then_leaves_out(houses):
    named = fit(houses, "price ~ .", DebiasedRobustLasso(), groups="town", sample_weight="weight")
    options = {"groups": houses["town"], "sample_weight": houses["weight"].to_numpy()}
    given = fit(houses, estimator=DebiasedRobustLasso(), **options)
    pd.testing.assert_frame_equal(named.summary(), given.summary())
    assert "30 clusters" in named.summary().attrs["note"]
    with pytest.warns(RowOrderWarning):
        fit(houses, groups=houses["town"].sort_index())
    with pytest.raises(TypeError, match="StabilitySelector takes no sample_weight"):
        fit(houses, estimator=StabilitySelector(), sample_weight="weight")


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda dates: dates.dt.to_period("D"),
    ],
)
def test_dates_in_any_form_become_days(houses, convert):
    table, expected = houses.assign(sold=convert(houses["sold"])), fit(houses)
    assert_allclose(fit(table).coef_, expected.coef_)
    assert_allclose(expected.predict(table.iloc[5:8]), expected.predict(houses).iloc[5:8])


def test_no_intercept_is_passed_on_or_refused(houses):
    model = fit(houses, "price ~ 0 + garden", LEAST_SQUARES)
    assert_allclose(model.coef_.sort_index(), houses.groupby("garden")["price"].mean())
    with pytest.raises(ValueError, match="always has an intercept"):
        fit(houses, "price ~ age - 1", DebiasedRobustLasso())


def test_a_design_too_large_for_memory_is_refused_before_it_is_built(houses, monkeypatch):
    monkeypatch.setattr(_design, "memory_size", lambda: 1e6)
    fit(houses)
    monkeypatch.setattr(_design.formulaic, "model_matrix", None)
    with pytest.raises(ValueError, match=r"The term C\(town\):district:garden alone has 240"):
        fit(houses, "price ~ C(town) * district * garden")


def test_scikit_learn_can_cross_validate_it(houses):
    assert cross_val_score(FormulaModel(FORMULA, RobustLassoCV()), houses, cv=3).min() > 0.95


def test_a_failed_fit_keeps_the_last_and_no_fit_changes_the_table(houses):
    before, model = houses.copy(), fit(houses)
    with pytest.raises(ValueError, match="no column 'age'"):
        model.fit(houses.drop(columns="age"))
    assert model.predict(houses).notna().all()
    pd.testing.assert_frame_equal(houses, before)


def as_it_comes(name, key):
    try:
        columns = read_objects(verified_bytes(CATALOGUE[name].file, None))[key]
    except DataUnavailableError:
        pytest.skip(f"The {name} data are not on this computer.")
    return pd.DataFrame({str(column): _series(values) for column, values in columns.items()})


@pytest.mark.usefixtures("real_data")
def test_ames_as_it_comes():
    ames = as_it_comes("ames", "ames_raw")
    with pytest.raises(ValueError, match=r"No observation is left.*2917 in 'Pool QC'.*'impute'"):
        fit(ames, "SalePrice ~ .")
    with pytest.raises(ValueError, match=r"'PID' has 2930 levels"):
        fit(ames, "SalePrice ~ .", missing="impute")
    model = fit(ames[::2], "log(SalePrice) ~ . - PID - Order", missing="impute")
    assert model.score(ames[1::2]) > 0.8


@pytest.mark.usefixtures("real_data")
def test_topgear_as_it_comes_gives_the_fit_to_its_complete_rows():
    cars = as_it_comes("topgear", "TopGear")
    with pytest.warns(DroppedObservationsWarning, match="55 of 297"):
        model = fit(cars, "log(Price) ~ . - Maker - Model - Type")
    assert_allclose(model.coef_, AdaptiveRobustLassoCV().fit(*model.design()).coef_)
    assert model.score(cars) > 0.85


def test_importing_the_package_does_not_import_formulaic():
    program = "import sys, robustlasso; sys.exit('formulaic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
