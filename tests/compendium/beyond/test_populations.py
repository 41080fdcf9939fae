import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from robustlasso.compendium.beyond.populations import NAMES, SIZES, compare, population


def test_the_stored_comparison_is_what_the_code_gives(assert_recomputed):
    stored = assert_recomputed("populations", compare, "fair", 200)
    assert set(stored["scenario"]) == {f"{name}, {n}" for name in NAMES for n in SIZES}


def test_excess_error_is_measured_from_the_whole_tables_least_squares():
    whole = population("fair")
    best, flat = (model.fit(whole.X, whole.y) for model in (LinearRegression(), DummyRegressor()))
    assert whole.score(best) == pytest.approx({"excess": 0, "mean": 1})
    r2 = best.score(whole.X, whole.y)
    assert whole.score(flat)["excess"] == pytest.approx(r2 / (1 - r2))
    assert np.array_equal(whole.slopes, best.coef_)
