"""Faults that real data provoke, in every estimator."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robustlasso import AdaptiveRobustLasso, AdaptiveRobustLassoCV, RobustLasso, RobustLassoCV
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import EmptyPilotWarning

N, P = 90, 12
DATA = RegressionDesign(N, np.r_[3.0, -2.0, 1.5, np.zeros(P - 3)], errors="skew_t").sample(5)
X, y = DATA.X, DATA.y
NAMES = [f"gene {j}" for j in range(P)]


@pytest.fixture(params=[RobustLasso, AdaptiveRobustLasso, RobustLassoCV, AdaptiveRobustLassoCV])
def model(request):
    return request.param()


def is_tuned(model):
    return "cv" in model.get_params()


def assert_same_fit(first, second, atol=1e-5):
    assert first.coef_.any()
    assert_array_equal(first.get_support(), second.get_support())
    assert_allclose(first.coef_, second.coef_, atol=atol)
    assert first.intercept_ == pytest.approx(second.intercept_, abs=atol)


@pytest.mark.parametrize("value", [0.0, 0.1, -1.7e12])
def test_a_constant_response_gives_that_intercept(model, value):
    adaptive = "pilot" in model.get_params()
    with pytest.warns(EmptyPilotWarning) if adaptive else nullcontext():
        model.fit(X, np.full(N, value))
    assert not model.coef_.any()
    assert model.intercept_ == value


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_constant_columns_get_zero(model, layout):
    rounding = np.where(y > 0, 0.1 + 0.2, 0.3)
    wide = np.c_[X, np.zeros(N), np.full(N, 0.1), np.full(N, 1.7e12), rounding]
    assert not model.fit(layout(wide), y).coef_[P:].any()
    assert_allclose(model.coef_[:P], clone(model).fit(X, y).coef_, atol=1e-5)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
def test_a_column_constant_on_the_rows_that_count_gets_zero(layout):
    column, weight = np.r_[0.0, np.full(N - 1, 0.7)], np.r_[0.0, np.ones(N - 1)]
    assert RobustLasso(0).fit(layout(np.c_[X, column]), y, weight).coef_[-1] == 0


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("standardize", [True, False])
def test_timestamps_give_the_slopes_of_their_centred_version(model, layout, standardize):
    offset = np.r_[1.7e12, np.zeros(P - 1)]
    stamped = X + offset
    model.set_params(standardize=standardize)
    expected = clone(model).fit(stamped - offset, y).coef_
    assert_allclose(model.fit(layout(stamped), y).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_scaling_y_scales_the_result(model, factor):
    scaled = clone(model)
    if isinstance(model, RobustLasso):
        scaled.set_params(lam=0.1 * factor, robustness=1 / factor)
    elif isinstance(model, AdaptiveRobustLasso):
        pilot = RobustLasso(0.1 * factor, robustness=1 / factor)
        scaled.set_params(
            lam=0.1 * factor**2, robustness=1 / factor, weight_floor=1 / factor, pilot=pilot
        )
    scaled.fit(X, factor * y)
    assert_allclose(scaled.predict(X) / factor, model.fit(X, y).predict(X), atol=1e-5)


def test_integer_weights_equal_repeated_rows(model):
    counts, fold = np.random.default_rng(0).integers(0, 4, N), np.arange(N) % 5
    rows, repeated = np.repeat(np.arange(N), counts), clone(model)
    if is_tuned(model):
        model.set_params(cv=PredefinedSplit(fold))
        repeated.set_params(cv=PredefinedSplit(fold[rows]))
    assert_same_fit(model.fit(X, y, counts), repeated.fit(X[rows], y[rows]))


def test_zero_weights_equal_dropped_rows(model):
    kept = np.arange(N) % 7 > 0
    weighted = clone(model).fit(np.where(kept[:, None], X, 1e9), np.where(kept, y, -1e12), kept)
    assert_same_fit(weighted, model.fit(X[kept], y[kept]))


def read_only(array, folder):
    array = array.copy()
    array.flags.writeable = False
    return array


def memory_mapped(array, folder):
    np.save(folder / f"{array.ndim}.npy", array)
    return np.load(folder / f"{array.ndim}.npy", mmap_mode="r")


FORMS = {
    "integer": lambda array, _: array.astype(np.int32),
    "float32": lambda array, _: array.astype(np.float32),
    "big-endian": lambda array, _: array.astype(">f8"),
    "read-only": read_only,
    "memory-mapped": memory_mapped,
    "strided": lambda array, _: np.repeat(array, 2, axis=0)[::2],
    "fortran": lambda array, _: np.asfortranarray(array),
    "list": lambda array, _: array.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_array_gives_the_float64_result(model, form, tmp_path):
    whole_X, whole_y = (3 * X).round(), (3 * y).round()
    given = [FORMS[form](array, tmp_path) for array in (whole_X, whole_y)]
    assert_same_fit(clone(model).fit(*given), model.fit(whole_X, whole_y))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_matrix, sparse.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_boolean_and_sparse_columns_give_the_dense_result(model, layout, fit_intercept):
    model.set_params(fit_intercept=fit_intercept)
    flags, weight = X > 0.3, 1 + np.arange(N) % 3
    assert_same_fit(clone(model).fit(layout(flags), y, weight), model.fit(1.0 * flags, y, weight))


def test_the_callers_arrays_are_not_changed(model):
    arrays = [X.copy(), y.copy(), np.linspace(1, 2, N)]
    model.fit(*arrays)
    for array, original in zip(arrays, [X, y, np.linspace(1, 2, N)], strict=True):
        assert_array_equal(array, original)
        assert array.flags.writeable


def test_duplicate_sparse_entries_are_summed_in_a_copy():
    halves = sparse.csc_array(
        (np.repeat(X.T.ravel() / 2, 2), np.tile(np.arange(2 * N) // 2, P), 2 * N * np.arange(P + 1))
    )
    assert_same_fit(RobustLasso().fit(halves, y), RobustLasso().fit(X, y))
    assert halves.nnz == 2 * N * P


def test_column_names_reach_the_summary(model):
    frame = pd.DataFrame(X, columns=NAMES)
    table = model.fit(frame, pd.Series(y)).summary()
    assert table["sign"].head(3).to_dict() == {"gene 0": 1, "gene 1": -1, "gene 2": 1}
    assert table.loc["gene 1", "per_sd"] == pytest.approx(model.coef_[1] * X[:, 1].std())
    assert_allclose(model.predict(frame), X @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[NAMES[::-1]])


@pytest.mark.parametrize("kind", [RobustLasso, RobustLassoCV, AdaptiveRobustLassoCV])
def test_a_series_of_penalty_weights_is_matched_by_name(kind):
    frame, weights = pd.DataFrame(X, columns=NAMES), np.r_[np.inf, np.ones(P - 2), 0.0]
    backwards = pd.Series(weights, index=NAMES)[::-1]
    fit = kind(penalty_weights=backwards).fit(frame, y)
    assert fit.coef_[0] == 0 != fit.coef_[-1]
    assert_same_fit(fit, kind(penalty_weights=weights).fit(X, y))
    with pytest.raises(ValueError, match="Missing: 'gene 11'"):
        kind(penalty_weights=backwards.iloc[1:]).fit(frame, y)
    with pytest.raises(ValueError, match="no column names"):
        kind(penalty_weights=backwards).fit(X, y)


def test_fitting_again_keeps_nothing(model):
    fresh = clone(model).fit(X[:60, :5], -y[:60])
    model.fit(pd.DataFrame(X, columns=NAMES), y).fit(X[:60, :5], -y[:60])
    assert vars(model).keys() == vars(fresh).keys()
    assert_same_fit(model, fresh, atol=0)


def test_a_failed_fit_leaves_the_last_one_in_place(model):
    before = model.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(np.full((N, 2), np.nan), y)
    assert_array_equal(model.predict(X), before)


def spoiled(array, value):
    array = array.copy()
    array.flat[7] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((spoiled(X, np.nan), y), "NaN or infinity, in columns 7. Drop"),
        ((sparse.csr_array(spoiled(X, np.inf)), y), "in columns 7"),
        ((spoiled(X, np.nan), y, spoiled(np.ones(N), 0)[7::-1].repeat(12)[:N]), "in columns 7"),
        ((pd.DataFrame(spoiled(X, np.nan), columns=NAMES).convert_dtypes(), y), "'gene 7'"),
        ((spoiled(X, 1e200), y), "Rescale"),
        ((X, spoiled(y, np.inf)), "y contains NaN or infinity, in rows 7"),
        ((X, ["low", "high"] * (N // 2)), "y must be numeric"),
        ((pd.DataFrame(X, columns=NAMES).assign(site="a"), y), "not numeric: 'site'.*FormulaModel"),
        ((X, np.ma.masked_greater(y, 5)), "y contains NaN"),
        ((np.ma.masked_greater(X, 2), y), "X contains NaN"),
        ((X, pd.Series(pd.to_timedelta(spoiled(y, np.nan), unit="D"))), "durations. Convert"),
        ((X.astype("datetime64[D]"), y), "dates"),
        ((X, y[1:]), "90 rows and 89 values"),
        ((X, y, spoiled(np.ones(N), -1)), "negative"),
        ((X, y, np.ones(3)), "one weight for each of 90 rows"),
    ],
)
def test_bad_data_get_an_error_that_names_the_cause(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*arguments)


@pytest.mark.parametrize(
    "options", [{"loss": "l1"}, {"robustness": -1}, {"tol": 0}, {"standardize": "yes"}], ids=str
)
def test_bad_parameters_are_named(model, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        model.set_params(**options).fit(X, y)


@pytest.mark.parametrize("wild", [1e3, 1e12, -1e12, 1e200])
def test_one_wild_response_hardly_moves_the_fit(model, wild):
    clean = clone(model).fit(X, y)
    model.fit(X, spoiled(y, wild))
    # A least-squares slope has standard error 0.17 here.
    assert_allclose(model.coef_, clean.coef_, atol=0.17)
    assert model.intercept_ == pytest.approx(clean.intercept_, abs=0.17)


def test_works_in_a_pipeline_a_grid_search_and_a_pickle(model):
    pipeline = make_pipeline(StandardScaler(), model)
    grid = {f"{pipeline.steps[1][0]}__loss": ["huber", "pseudo_huber"]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, y)
    assert search.best_score_ > 0.7
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))
