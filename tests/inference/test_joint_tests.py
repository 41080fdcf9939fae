import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from robustlasso import DebiasedRobustLasso, RobustLasso
from robustlasso.datasets import RegressionDesign

DATA = RegressionDesign(2000, [1, 0.9, 0, 0.03], scale=lambda X: np.exp(X[:, 2] / 3)).sample(0)
X = pd.DataFrame(DATA.X, columns=list("abcd"))


def quick(**options):
    return DebiasedRobustLasso(pilot=RobustLasso(0.2), **options)


@pytest.fixture(scope="module")
def model():
    return pickle.loads(pickle.dumps(quick().fit(X, DATA.y)))


def test_in_a_large_sample_the_tests_are_statsmodels(model):
    theirs = sm.OLS(DATA.y, sm.add_constant(X)).fit(cov_type="HC2")
    tests = {
        "c = 0, d = 0": model.wald_test(["c", "d"]),
        "a = b": model.wald_test({"a": 1, "b": -1}),
        "a = 1, b = 0.9": model.wald_test(["a", "b"], value=[1, 0.9]),
    }
    for hypothesis, ours in tests.items():
        expected = theirs.f_test(hypothesis)
        assert ours["statistic"] == pytest.approx(float(np.squeeze(expected.fvalue)), rel=0.01)
        assert ours["p_value"] == pytest.approx(float(expected.pvalue), abs=0.005)
    assert tests["a = b"]["standard_error"] == pytest.approx(theirs.t_test("a = b").sd.item())


def test_one_column_gives_the_summarys_row(model):
    names = ["standard_error", "lower", "upper", "p_value"]
    row = model.summary().loc["d", names]
    assert_allclose(model.wald_test("d")[names].astype(float), row.astype(float))


@pytest.mark.parametrize(
    "same",
    [
        [2, 3],
        [False, False, True, True],
        np.eye(4)[2:],
        [[0, 0, 1, 1], [0, 0, 1, -1], [0, 0, 2, 0]],
        pd.DataFrame({"d": [1, 0], "c": [0, 5]}),
    ],
    ids=["positions", "mask", "matrix", "redundant", "frame"],
)
def test_every_way_to_state_a_hypothesis_gives_the_same_test(model, same):
    ours, expected = (model.wald_test(own).drop("note").astype(float) for own in (same, ["c", "d"]))
    assert_allclose(ours, expected)


def test_a_factors_test_does_not_depend_on_its_reference_level():
    dummies = pd.get_dummies(np.arange(2000) % 4, "level", dtype=float)
    p_values = [
        quick().fit(X.join(own), DATA.y).wald_test(own.columns)["p_value"]
        for own in (dummies.iloc[:, 1:], dummies.iloc[:, :-1])
    ]
    assert p_values[0] == pytest.approx(p_values[1])


def test_with_more_columns_than_rows_it_holds_its_level_and_has_power():
    design, rejected = RegressionDesign(80, [2, 1.2, -1.2] + [0] * 97, covariance=0.5), np.zeros(2)
    for data in map(design.sample, range(60)):
        model = quick(columns=[1, 2, 50, 51, 52]).fit(data.X, data.y)
        rejected += [model.wald_test(own)["p_value"] < 0.05 for own in ([50, 51, 52], [1, 2])]
    assert rejected[0] <= 6 and rejected[1] >= 48
    assert_allclose(np.diag(model.cov_params()), model.standard_errors_[[1, 2, 50, 51, 52]] ** 2)


@pytest.mark.parametrize(
    ("test", "value", "message"),
    [
        (["a", "z"], 0, "'z'"),
        (["a", "d"], 0, "'d' were not estimated: they are not requested"),
        ([], 0, "nothing to test"),
        ({"a": 0}, 0, "nothing to test"),
        ([1.0, -1.0], 0, "each of 4 columns"),
        (["a", "b"], [1, 2, 3], "2 of them"),
        ([[1, 0, 0, 0], [2, 0, 0, 0]], [1, 1], "contradict each other"),
    ],
)
def test_bad_hypotheses_are_named(test, value, message):
    with pytest.raises(ValueError, match=message):
        quick(columns=["a", "b"]).fit(X, DATA.y).wald_test(test, value)
