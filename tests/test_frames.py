"""DataFrames of every library give the same fit, names and messages, and no silent mismatch."""

import datetime
import pickle
from decimal import Decimal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

from robustlasso import (
    AdaptiveRobustLasso,
    AdaptiveRobustLassoCV,
    KnockoffFilter,
    RobustLasso,
    RobustLassoCV,
    robust_lasso_path,
)
from robustlasso._frames import warn_of_row_order
from robustlasso._validation import check_matrix
from robustlasso.datasets import RegressionDesign
from robustlasso.diagnostics import residual_tests
from robustlasso.exceptions import RowOrderWarning
from robustlasso.knockoffs import knockoff_statistics
from robustlasso.plotting import plot_knockoff_statistics, plot_path, plot_residuals

N, P = 80, 6
DATA = RegressionDesign(N, [3.0, -2.0, 1.5, 0, 0, 0], errors="t").sample(1)
X, y = DATA.X, DATA.y
NAMES = list("abcdef")
FRAME = pd.DataFrame(X, columns=NAMES)
KNOCKOFFS = np.random.default_rng(7).normal(size=X.shape)
WEIGHT, GROUPS = 1.0 + np.arange(N) % 3, np.arange(N) % 8
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
LABELS = {
    "text": pd.Index(NAMES),
    "integer": pd.Index([400, 500, 600, 700, 800, 900]),
    "float": pd.Index([0.5, 1.5, 2.5, 3.5, 4.5, np.nan]),
    "mixed": pd.Index([400, "age", 600, "dose", 800, 0.5]),
    "dates": pd.date_range("2020", periods=P),
    "multi": pd.MultiIndex.from_product([["left", "right"], [1, 2, 3]]),
}
each_library = pytest.mark.parametrize("library", LIBRARIES)
each_kind_of_label = pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)


def selector(estimator=None, **options):
    return KnockoffFilter(estimator or RobustLasso(), fdr=0.4, random_state=0, **options)


@pytest.fixture(
    params=[RobustLasso, AdaptiveRobustLasso, RobustLassoCV, AdaptiveRobustLassoCV, selector]
)
def model(request):
    return request.param()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def result(model):
    return model.statistics_ if isinstance(model, KnockoffFilter) else model.coef_


def apply(model, X):
    return model.transform(X) if isinstance(model, KnockoffFilter) else model.predict(X)


def fitter(make):
    return lambda X, y, **options: result(make().fit(X, y, **options))


FITS = {
    "lasso": fitter(RobustLasso),
    "adaptive": fitter(AdaptiveRobustLasso),
    "lasso_cv": fitter(RobustLassoCV),
    "adaptive_cv": fitter(AdaptiveRobustLassoCV),
    "filter": fitter(lambda: selector(RobustLassoCV())),
    "path": lambda X, y, **options: robust_lasso_path(X, y, lams=[0.1], **options).coefs,
    "statistics": lambda X, y, **options: knockoff_statistics(
        RobustLassoCV(), X, KNOCKOFFS, y, random_state=0, **options
    ),
}
each_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def message_of(call, *arguments, **options):
    with pytest.raises(ValueError) as caught:
        call(*arguments, **options)
    return str(caught.value)


# Rows


@each_fit
def test_sorting_x_alone_warns_and_the_remedies_work(fit):
    ordered, response = FRAME.sort_values("f"), pd.Series(y)
    # Two swapped rows keep the fit sound, so that no other warning is due.
    swapped = FRAME.iloc[np.r_[1, 0, 2:N]]
    with pytest.warns(RowOrderWarning, match=r"pass y\.loc\[X\.index\]") as caught:
        by_position = fit(swapped, response)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(by_position, fit(swapped, response.to_numpy()))
    expected = fit(X[ordered.index], y[ordered.index])
    assert_allclose(fit(ordered, response.loc[ordered.index]), expected, atol=1e-6)


@each_fit
def test_reordered_weights_warn_against_x_or_else_y(fit):
    backwards = pd.Series(WEIGHT)[::-1]
    with pytest.warns(RowOrderWarning, match=r"sample_weight\.loc\[X\.index\]"):
        fit(FRAME, y, sample_weight=backwards)
    with pytest.warns(RowOrderWarning, match=r"sample_weight\.loc\[y\.index\]"):
        fit(X, pd.Series(y), sample_weight=backwards)


@pytest.mark.parametrize("name", ["lasso_cv", "adaptive_cv", "filter", "statistics"])
def test_reordered_groups_warn_once(name):
    with pytest.warns(RowOrderWarning, match=r"groups\.loc\[X\.index\]") as caught:
        FITS[name](FRAME, y, sample_weight=pd.Series(WEIGHT), groups=pd.Series(GROUPS)[::-1])
    assert len(caught) == 1


@pytest.mark.parametrize("examine", [RobustLasso.score, residual_tests, plot_residuals])
def test_scores_tests_and_plots_warn_of_reordered_rows(examine):
    model = RobustLasso().fit(FRAME, y)
    with pytest.warns(RowOrderWarning, match="X and y") as caught:
        examine(model, FRAME.sort_values("a"), pd.Series(y))
    assert [warning.filename for warning in caught] == [__file__]


def test_score_is_the_weighted_r2_of_any_series():
    model = RobustLasso().fit(FRAME, y)
    spread = WEIGHT @ (y - np.average(y, weights=WEIGHT)) ** 2
    expected = pytest.approx(1 - WEIGHT @ (y - model.predict(FRAME)) ** 2 / spread)
    for series in (pd.Series, pl.Series, pa.array):
        assert model.score(FRAME, series(y), series(WEIGHT)) == expected
    assert model.score(FRAME, y[:, None], WEIGHT) == expected
    with pytest.warns(RowOrderWarning, match="X and sample_weight"):
        model.score(FRAME, y, pd.Series(WEIGHT)[::-1])


@given(st.lists(st.sampled_from([0, 1, "a", None]), min_size=2, max_size=4), st.data())
def test_only_a_reordering_warns(labels, data):
    others = data.draw(st.permutations(labels) | st.just(labels[:-1] + [9]) | st.just(labels[1:]))
    first, second = (pd.Series(0, pd.Index(index, dtype=object)) for index in (labels, others))
    if others != labels and len(others) == len(labels) and 9 not in others:
        remedy = r"y\.loc" if len(set(labels)) == len(labels) else "Labels repeat"
        with pytest.warns(RowOrderWarning, match=remedy):
            warn_of_row_order({"X": first, "y": second})
    else:
        warn_of_row_order({"X": first, "y": second})


@each_kind_of_label
def test_row_labels_of_any_type_are_compared(labels):
    series = pd.Series(0, labels)
    warn_of_row_order({"X": series, "y": series.copy(), "groups": series.reset_index(drop=True)})
    with pytest.warns(RowOrderWarning):
        warn_of_row_order({"X": series, "y": series.iloc[::-1]})


# Columns


@each_kind_of_label
def test_labels_of_any_type_are_kept_and_compared(model, labels):
    frame, plain = pd.DataFrame(X, columns=labels), clone(model).fit(X, y)
    model = pickle.loads(pickle.dumps(model.fit(frame, y)))
    assert_allclose(apply(model, frame), apply(plain, X), atol=1e-6)
    assert list(model.summary().index[:3]) == list(labels[:3])
    assert hasattr(model, "feature_names_in_") == (labels is LABELS["text"])
    with pytest.raises(ValueError, match="same order"):
        apply(model, frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="now missing"):
        apply(model, frame.iloc[:, 1:])
    with pytest.warns(UserWarning, match="was fitted with feature names") as caught:
        apply(model, X)
    with pytest.warns(UserWarning, match="was fitted without feature names") as also_caught:
        apply(plain, frame)
    assert len(caught) == len(also_caught) == 1


def test_default_labels_pass_for_none_until_they_are_reordered(model):
    frame = pd.DataFrame(X)
    assert_allclose(apply(model.fit(X, y), frame), apply(model.fit(frame, y), X), atol=1e-6)
    with pytest.raises(ValueError, match="same order"):
        apply(model, frame.iloc[:, ::-1])
    with pytest.warns(UserWarning, match="was fitted with feature names"):
        apply(model.fit(FRAME, y), frame)


def test_repeated_labels_go_by_position(model):
    frame = pd.DataFrame(X, columns=list("abcdee")).astype(object)
    expected = apply(clone(model).fit(X, y), X)
    assert_allclose(apply(model.fit(frame, y), frame), expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("estimator", [RobustLasso(), selector(warn_if_empty=False)], ids=repr)
def test_scikit_learns_check_of_column_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@each_kind_of_label
def test_weights_covariance_and_knockoffs_are_matched_by_any_label(labels):
    frame, weights = pd.DataFrame(X, columns=labels), np.linspace(0.5, 2, P)
    covariance = np.diag(weights)
    by_position = RobustLasso(penalty_weights=weights)
    by_name = RobustLasso(penalty_weights=pd.Series(weights, labels).iloc[::-1])
    named = pd.DataFrame(covariance, labels, labels).iloc[::-1, np.roll(range(P), 1)]
    assert_allclose(
        selector(by_name, covariance=named).fit(frame, y).statistics_,
        selector(by_position, covariance=covariance).fit(X, y).statistics_,
        atol=1e-6,
    )
    knockoffs = pd.DataFrame(KNOCKOFFS, columns=labels).iloc[:, ::-1]
    assert_allclose(
        knockoff_statistics(by_name, frame, knockoffs, y, random_state=0),
        knockoff_statistics(by_position, X, KNOCKOFFS, y, random_state=0),
    )
    with pytest.raises(ValueError, match="not in X: none"):
        RobustLasso(penalty_weights=pd.Series(weights, labels).iloc[1:]).fit(frame, y)


@each_library
def test_a_covariance_of_any_library_is_matched_by_name(library):
    covariance = np.diag(np.linspace(0.5, 2, P))
    named = LIBRARIES[library](dict(zip(NAMES[::-1], covariance[::-1, ::-1], strict=True)))
    if library == "pandas":
        named.index = NAMES[::-1]
    fits = (selector(covariance=given).fit(FRAME, y).statistics_ for given in (named, covariance))
    assert_allclose(*fits)


def test_knockoffs_are_checked_under_their_own_name():
    with pytest.warns(RowOrderWarning, match="X and knockoffs"):
        knockoff_statistics(RobustLasso(), FRAME, pd.DataFrame(KNOCKOFFS)[::-1], y)
    with pytest.raises(ValueError, match="knockoffs contains NaN or infinity, in columns 'b'"):
        knockoff_statistics(RobustLasso(), X, FRAME.assign(b=np.nan), y)


@each_kind_of_label
def test_a_pilot_takes_any_labels_and_a_frozen_one_must_match(labels):
    frame = pd.DataFrame(X, columns=labels)
    for kind in (AdaptiveRobustLasso, AdaptiveRobustLassoCV):
        model = kind(pilot=Lasso(0.1))
        assert_allclose(model.fit(frame, y).coef_, model.fit(X, y).coef_, atol=1e-6)
        assert list(kind().fit(frame, y).pilot_.summary().index[:3]) == list(labels[:3])
    frozen = AdaptiveRobustLasso(pilot=FrozenEstimator(RobustLasso().fit(frame, y)))
    assert frozen.fit(frame, y).coef_[0] > 2
    with pytest.raises(ValueError, match="same order"):
        frozen.fit(frame.iloc[:, ::-1], y)


@pytest.mark.parametrize(
    ("frame", "first"),
    [
        (pa.table(FRAME), "a"),
        (pl.DataFrame(FRAME), "a"),
        (pd.DataFrame(X, columns=LABELS["integer"]), "400"),
        (pd.DataFrame(X, columns=LABELS["multi"]), "('left', 1)"),
    ],
)
def test_plots_name_the_columns(frame, first):
    legend = plot_path(robust_lasso_path(frame, y, n_lams=5)).get_legend()
    ticks = plot_knockoff_statistics(selector().fit(frame, y)).get_xticklabels()
    assert legend.get_texts()[0].get_text() == ticks[0].get_text() == first


# Values

COLUMNS = {
    "a": X[:, 0].tolist(),
    "b": [Decimal(f"{value:.3f}") for value in X[:, 1]],
    "c": (3 * X[:, 2]).round().astype(int).tolist(),
    "d": (X[:, 3] > 0).tolist(),
    "e": (2**60 + 2**40 * np.arange(N)).tolist(),
    "f": X[:, 5].tolist(),
}
VALUES = np.array(list(COLUMNS.values()), dtype=float).T
FORMS = LIBRARIES | {
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow-backed": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "record batch": pa.record_batch,
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
def test_every_library_gives_the_same_fit_and_names(model, form):
    frame, rows = form(COLUMNS), form({"y": y.tolist(), "weight": WEIGHT.tolist()})
    plain = clone(model).fit(VALUES, y, WEIGHT)
    model.fit(frame, rows["y"], rows["weight"])
    assert_allclose(result(model), result(plain), atol=1e-6)
    assert_allclose(apply(model, frame), apply(plain, VALUES), atol=1e-6)
    assert list(model.feature_names_in_) == NAMES
    assert list(model.summary().index) == [NAMES[int(x[1:])] for x in plain.summary().index]


@each_form
def test_every_library_gives_the_same_groups(form):
    groups = form({"site": [f"site {group}" for group in GROUPS]})["site"]
    for name in ("lasso_cv", "filter"):
        assert_array_equal(FITS[name](X, y, groups=groups), FITS[name](X, y, groups=GROUPS))


DAYS = [datetime.datetime(2020, 1, 1) + datetime.timedelta(days=k) for k in range(N)]
BAD = {
    "text": (["low", "high"] * (N // 2), "not numeric: 'f'.*FormulaModel", "must be numeric"),
    "date": ([day.date() for day in DAYS], "not numeric: 'f'.*days", "dates"),
    "time": (DAYS, "not numeric: 'f'.*days", "dates"),
    "zoned": ([day.replace(tzinfo=datetime.UTC) for day in DAYS], "'f'.*days", "dates"),
    "clock": ([day.time() for day in DAYS], "not numeric: 'f'.*days", "dates"),
    "duration": ([day - DAYS[0] for day in DAYS], "not numeric: 'f'.*days", "durations"),
    "no float": ([None, *y[1:].tolist()], "NaN or infinity, in columns 'f'", "NaN"),
    "no integer": ([None, *range(1, N)], "NaN or infinity, in columns 'f'", "NaN"),
    "no flag": ([None, *(y[1:] > 0).tolist()], "NaN or infinity, in columns 'f'", "NaN"),
    "nothing": ([None] * N, "NaN or infinity, in columns 'f'", "NaN"),
}


@pytest.mark.parametrize(("column", "in_x", "in_y"), BAD.values(), ids=BAD)
def test_every_library_and_function_gives_the_same_message(column, in_x, in_y):
    frames = [form(COLUMNS | {"f": column}) for form in FORMS.values()]
    messages = {message_of(fit, frame, y) for frame in frames for fit in FITS.values()}
    for fitted in (RobustLasso().fit(FRAME, y), selector().fit(FRAME, y)):
        messages |= {message_of(apply, fitted, frame) for frame in frames}
    assert len(messages) == 1
    with pytest.raises(ValueError, match=in_x):
        RobustLasso().fit(frames[0], y)
    for name in ("y", "sample_weight"):
        calls = [{"y": y, name: frame["f"]} for frame in frames]
        (message,) = {message_of(fit, X, **call) for call in calls for fit in FITS.values()}
        assert message.startswith(name) and in_y in message


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(f=pd.Categorical(GROUPS)),
        FRAME.assign(f=X[:, 5] + 1j),
        FRAME.assign(f=GROUPS.astype(str)),
        pl.DataFrame(FRAME).with_columns(f=pl.Series(GROUPS.astype(str), dtype=pl.Categorical)),
        pl.DataFrame(FRAME).with_columns(f=pl.Series(X[:, :2])),
        pa.table(COLUMNS | {"f": pa.array(GROUPS).dictionary_encode()}),
        pa.table(COLUMNS | {"f": X[:, :2].tolist()}),
    ],
)
def test_categories_digits_and_lists_are_not_taken_for_numbers(frame):
    with pytest.raises(ValueError, match="not numeric: 'f'"):
        RobustLasso().fit(frame, y)


@each_fit
def test_pd_na_among_objects_is_reported_as_missing(fit):
    frame = FRAME.astype(object)
    frame.loc[7, "b"] = pd.NA
    assert "NaN or infinity, in columns 'b'" in message_of(fit, frame, y)
    assert "NaN or infinity, in columns 1" in message_of(fit, frame.to_numpy(), y)
    assert "NaN or infinity, in rows 7" in message_of(fit, X, frame["b"])


@each_form
def test_a_gap_is_named_when_all_columns_are_floats(model, form):
    frame = form(FRAME.to_dict("list") | {"b": [None, *y[1:].tolist()]})
    assert "NaN or infinity, in columns 'b'" in message_of(model.fit, frame, y)
    assert "NaN or infinity, in columns 'b'" in message_of(apply, model.fit(FRAME, y), frame)


def test_the_filter_names_pd_na_in_an_array_to_transform():
    rows = X.astype(object)
    rows[7, 1] = pd.NA
    assert "NaN or infinity, in columns 1" in message_of(selector().fit(X, y).transform, rows)


def test_integers_too_wide_for_numpy_are_read(model):
    frame = pl.DataFrame(COLUMNS)
    wide = frame.cast({"c": pl.Int128})
    assert_array_equal(apply(clone(model).fit(wide, y), wide), apply(model.fit(frame, y), frame))


@each_form
def test_a_missing_group_is_named(form):
    groups = form({"site": [None, *GROUPS[1:].astype(str).tolist()]})["site"]
    with pytest.raises(ValueError, match="groups is missing in rows 0"):
        RobustLassoCV().fit(X, y, groups=groups)


@pytest.mark.parametrize("options", [{}, {"sparse": True, "dtype": bool}], ids=str)
def test_dummies_of_an_arrow_backed_frame(model, options):
    frame = FRAME.assign(site=np.where(X[:, 0] > 1, "up", "down"))
    arrow_backed = pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype)
    dummies = pd.get_dummies(arrow_backed, drop_first=True, **options)
    values = np.c_[X, X[:, 0] > 1]
    expected = apply(clone(model).fit(values, y), values)
    assert_allclose(apply(model.fit(dummies, y), dummies), expected, atol=1e-6)


@each_fit
@pytest.mark.parametrize("fill", [0.0, 1.0, np.nan])
def test_sparse_frames_give_the_dense_fit_whatever_they_omit(fit, fill):
    frame = FRAME.round()
    assert_allclose(fit(frame.astype(pd.SparseDtype(float, fill)), y), fit(frame, y), atol=1e-6)
    gappy = frame.assign(b=np.r_[np.nan, y[1:]]).astype(pd.SparseDtype(float, fill))
    assert "NaN or infinity, in columns 'b'" in message_of(fit, gappy, y)


@pytest.mark.parametrize("kind", [AdaptiveRobustLasso, AdaptiveRobustLassoCV])
def test_a_pilots_named_weights_are_matched_to_a_sparse_frame(kind):
    frame = FRAME.round()
    weights = pd.Series([1, 1, np.inf, 1, 1, 1], NAMES)[::-1]
    model = kind(pilot=RobustLasso(penalty_weights=weights))
    expected = clone(model).fit(frame, y).coef_
    assert_allclose(model.fit(frame.astype(pd.SparseDtype(float, 0)), y).coef_, expected, atol=1e-6)
    assert model.coef_[2] == 0 and model.pilot_.summary().index[0] == "a"


def test_float_frames_are_not_copied_nor_sparse_ones_made_dense():
    assert check_matrix(X) is X
    for frame in (FRAME, pl.DataFrame(np.asfortranarray(X))):
        assert np.shares_memory(check_matrix(frame), frame.to_numpy())
    assert sparse.issparse(check_matrix(FRAME.astype(pd.SparseDtype(float, 0))))


@each_library
@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_the_filter_returns_the_frame_asked_for(library, output):
    frame = LIBRARIES[library](COLUMNS)
    fit = selector().set_output(transform=output).fit(frame, y)
    kept = fit.transform(frame)
    assert isinstance(kept, LIBRARIES[output]) and list(kept.columns[:3]) == NAMES[:3]
    assert_array_equal(kept.to_numpy(), VALUES[:, fit.get_support()])


@each_library
def test_the_filter_keeps_single_precision(library):
    frame = LIBRARIES[library](FRAME.astype(np.float32))
    assert selector().fit(frame, y).transform(frame).dtype == np.float32


def test_a_lazy_frame_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match="collect"):
        RobustLasso().fit(pl.DataFrame(FRAME).lazy(), y)
