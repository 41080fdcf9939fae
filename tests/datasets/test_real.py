"""The real data sets, where they are on this computer: tests never download them."""

import re

import numpy as np
import pandas as pd
import pytest

from robustlasso.datasets import DATASET_NAMES, DataUnavailableError, load_dataset, load_riboflavin
from robustlasso.datasets._real import from_columns


@pytest.mark.parametrize("name", [*DATASET_NAMES, "pension", "affairs"])
def test_each_data_set_is_a_complete_numeric_table_of_the_documented_size(real_data, name):
    X, y = real_data(name)
    documented = re.search(rf"^ *{name} .*? (\d+) +(\d+) ", load_dataset.__doc__, re.MULTILINE)
    assert X.shape == tuple(map(int, documented.groups()))
    assert (X.dtypes == "float64").all() and np.isfinite(X).all(axis=None) and np.isfinite(y).all()
    assert X.index.equals(y.index) and X.columns.is_unique and y.name not in X
    assert (X.std() > 0).all()


def test_riboflavin_has_the_published_names_and_moments(riboflavin_data):
    X, y = riboflavin_data
    assert {"YXLD_at", "ARGF_at"} <= set(X.columns)
    assert y.mean() == pytest.approx(-7.159432, abs=1e-6)
    assert y.std() == pytest.approx(0.9204256, abs=1e-6)
    bunch = load_riboflavin()
    assert X.equals(bunch.data) and y.equals(bunch.target)
    assert bunch.feature_names == list(X.columns) and "hdi" in bunch.DESCR


def test_least_squares_on_hitters_agrees_with_r(real_data):
    """The values are those of lm(Salary ~ ., Hitters)."""
    X, y = real_data("hitters")
    X = X.assign(intercept=1.0)
    coef = pd.Series(np.linalg.lstsq(X, y, rcond=None)[0], X.columns)
    assert coef[["Years", "Division_W"]].tolist() == pytest.approx([-3.48905, -116.84925], abs=1e-5)


def test_categories_lose_their_first_remaining_level_and_incomplete_rows_go():
    columns = {
        "id": np.arange(4),
        "size": np.ma.masked_equal([0, 2, 3, 4], 0),
        "kind": pd.Categorical(["a", "c", "b", "c"]),
        "pool": np.array(["big", "big", None, "big"], dtype=object),
        "y": np.array([1.0, 2.0, 3.0, 4.0]),
    }
    X, y = from_columns(columns, "y", ["id", "pool"])
    assert X.to_dict("list") == {"size": [2, 3, 4], "kind_c": [1, 0, 1]}
    assert y.tolist() == [2, 3, 4]
    assert from_columns(columns, "y", ["kind"])[1].tolist() == [2, 4]
    assert from_columns(columns, "y", ["kind"], "none")[0]["pool_none"].tolist() == [0, 1, 0]


def test_errors_name_the_choices_and_the_package(tmp_path):
    with pytest.raises(ValueError, match="hitters, topgear.*got 'Hitters'"):
        load_dataset("Hitters")
    with pytest.raises(DataUnavailableError, match="pls/data/gasoline.RData"):
        load_dataset("gasoline", tmp_path)
