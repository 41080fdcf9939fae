"""The one place that knows tables, so that pandas, polars and pyarrow are treated alike.

It reads their values, and checks by their labels that the data line up. Labels of any type count.
pandas' default column labels 0, 1, 2, ... also pass for no labels.
"""

import copy
import datetime
import html
import textwrap
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import get_pyarrow
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from robustlasso._runtime import warn
from robustlasso._typing import FloatArray, IntArray, MatrixLike
from robustlasso.exceptions import RowOrderWarning

TEXT_REMEDY = (
    "robustlasso.FormulaModel encodes factors for you, and checks text that should be numbers."
)
TIME_REMEDY = (
    "Convert dates and durations to numbers, such as days, or let robustlasso.FormulaModel do so."
)
_NUMBERS = (Real, Decimal, np.bool_)
_TIMES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)


def column_labels(X: MatrixLike) -> pd.Index | None:
    """Return a frame's column labels, and None for anything else."""
    if type(X) is np.ndarray:
        return None
    if isinstance(X, pd.DataFrame):
        return X.columns
    frame = wrapped_frame(X)
    return None if frame is None else pd.Index(frame.columns)


@dataclass(frozen=True)
class Labels:
    """What the user calls the rows, the columns and the response. Without labels, positions."""

    rows: pd.Index | None = None
    columns: pd.Index | None = None
    response: Any = "y"

    @classmethod
    def of(cls, X: MatrixLike, y: Any = None, *others: Any) -> Self:
        """Take the rows' labels from the first argument that has an index."""
        indexed = (own for own in (X, y, *others) if isinstance(own, pd.DataFrame | pd.Series))
        name = getattr(y, "name", None)
        rows = next((own.index for own in indexed), None)
        return cls(rows, column_labels(X), "y" if name is None or name == "" else name)

    def of_rows(self, positions: Any) -> list[Any]:
        return (np.asarray(positions) if self.rows is None else self.rows[positions]).tolist()

    def of_columns(self, positions: Any) -> list[Any]:
        if self.columns is None:
            return [f"x{j}" for j in positions]
        return flat(self.columns)[positions].tolist()


def frame_values(X: MatrixLike, labels: pd.Index, name: str = "X") -> MatrixLike:
    """Return a frame's numbers, with NaN where one is missing.

    A block of float64 is not copied, and a frame whose columns all omit zeros stays sparse.
    """
    if isinstance(X, pd.DataFrame):
        dtypes = set(X.dtypes)
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
            return X.to_numpy(np.float64)
        if all(_omits_zeros(dtype) for dtype in dtypes):
            return X.sparse.to_coo()
        X = X.set_axis(range(labels.size), axis=1)  # narwhals wants plain, distinct labels
    frame = wrapped_frame(X)
    if not isinstance(X, pd.DataFrame) and all(dtype.is_float() for dtype in frame.schema.dtypes()):
        return frame.to_numpy()
    values = np.empty(frame.shape, order="F")
    refused, remedies = [], set()
    for j, (label, column) in enumerate(zip(labels, frame.iter_columns(), strict=True)):
        too_wide = column.dtype in (nw.Int128, nw.UInt128)  # for numpy
        array = missing_as_nan((column.cast(nw.Float64) if too_wide else column).to_numpy())
        if holds_times(array):
            remedies.add(TIME_REMEDY)
        elif column.dtype in (nw.Categorical, nw.Enum) or not _holds_numbers(array):
            remedies.add(TEXT_REMEDY)
        else:
            values[:, j] = array
            continue
        refused.append(label)
    if refused:
        remedy = " ".join(sorted(remedies, reverse=True))
        raise ValueError(f"{name} has columns that are not numeric: {listing(refused)}. {remedy}")
    return values


def dense_columns(X: MatrixLike, columns: IntArray | list[int]) -> FloatArray:
    """Return a copy of a few columns as an array, whether X is dense or sparse."""
    picked = X[:, columns]
    return picked.toarray() if sparse.issparse(picked) else picked


def labelled(X: MatrixLike, labels: pd.Index | None) -> MatrixLike:
    """Return a checked X under its column labels again, for an estimator that may use them."""
    if labels is None:
        return X
    if sparse.issparse(X):  # not every release of pandas takes the omitted entries as zeros
        return pd.DataFrame.sparse.from_spmatrix(X, columns=labels).fillna(0.0)
    return pd.DataFrame(X, columns=labels, copy=False)


def as_plain_pandas(X: MatrixLike, labels: pd.Index) -> pd.DataFrame:
    """Return a frame that scikit-learn reads rightly, keeping the dtypes where it can."""
    if not isinstance(X, pd.DataFrame):
        frame = wrapped_frame(X)
        first, *others = set(frame.schema.dtypes())
        alike = not others and (first.is_float() or first.is_integer())
        return labelled(frame.to_numpy() if alike else frame_values(X, labels), labels)
    dtypes = set(X.dtypes)
    awkward = any(dtype.kind not in "biuf" or isinstance(dtype, pd.SparseDtype) for dtype in dtypes)
    if not awkward or all(_omits_zeros(dtype) for dtype in dtypes):
        return X
    return labelled(frame_values(X, labels), labels).set_axis(X.index)


def missing_as_nan(values: Any) -> Any:
    """Return an array in which masked entries, None and pd.NA are NaN, to be reported as such."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    array = np.asarray(values)
    return np.where(pd.isna(array), np.nan, array) if array.dtype == object else array


def holds_times(array: Any) -> bool:
    """Return whether an array has dates or durations, which numpy would take for numbers."""
    if array.dtype != object:
        return array.dtype.kind in "mM"
    return any(isinstance(value, (*_TIMES, np.datetime64, np.timedelta64)) for value in array.flat)


def listing(items: list[Any], most: int = 5) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(repr, items[:most])) or "none"
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def wrapped_frame(X: MatrixLike) -> Any:
    """Return X as a narwhals DataFrame, or None if it is no frame."""
    pyarrow = get_pyarrow()
    if pyarrow is not None and isinstance(X, pyarrow.RecordBatch):
        X = pyarrow.table(X)
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("A lazy frame holds no data yet. Compute it first, as with X.collect().")
    return frame if isinstance(frame, nw.DataFrame) else None


def _omits_zeros(dtype: Any) -> bool:
    if not isinstance(dtype, pd.SparseDtype) or dtype.subtype.kind not in "biuf":
        return False
    return not pd.isna(dtype.fill_value) and dtype.fill_value == 0


def _holds_numbers(array: Any) -> bool:
    if array.dtype != object:
        return array.ndim == 1 and array.dtype.kind in "biuf"
    return all(isinstance(value, _NUMBERS) for value in array)


def flat(labels: Any) -> pd.Index:
    """Return labels of any type as a plain index; those of a MultiIndex become tuples."""
    return pd.Index(np.asarray(labels, dtype=object), dtype=object, tupleize_cols=False)


def are_feature_names(labels: pd.Index | None) -> bool:
    """Return whether scikit-learn takes these labels as names: distinct strings."""
    return labels is not None and all(type(x) is str for x in flat(labels)) and labels.is_unique


def record_columns(estimator: BaseEstimator, n_columns: int, labels: pd.Index | None) -> None:
    """Store the columns of a fit, in scikit-learn's attributes too."""
    estimator.n_features_in_, estimator._column_labels_ = n_columns, labels
    if are_feature_names(labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)


def fitted_labels(estimator: Any) -> pd.Index | None:
    """Return the column labels that an estimator, ours or another, was fitted with."""
    labels = getattr(estimator, "feature_names_in_", getattr(estimator, "_column_labels_", None))
    return None if labels is None else flat(labels)


def variable_index(estimator: BaseEstimator) -> pd.Index:
    """Return the index for a table with a row for each column of the fit."""
    labels = fitted_labels(estimator)
    names = [f"x{j}" for j in range(estimator.n_features_in_)] if labels is None else list(labels)
    return pd.Index(names, name="variable", tupleize_cols=False)


def compare_columns(estimator: BaseEstimator, n_columns: int, labels: pd.Index | None) -> None:
    """Raise if the columns are not those of the fit, and warn if only one side has labels."""
    fitted, given = fitted_labels(estimator), None if labels is None else flat(labels)
    same = given is None if fitted is None else given is not None and fitted.equals(given)
    if same and n_columns == estimator.n_features_in_:
        return
    # scikit-learn compares text labels only, so show it the labels as text.
    before, now = (None if side is None else list(map(str, side)) for side in (fitted, given))
    if set(before or ()).isdisjoint(now or ()):
        before = None if _are_positions(fitted) else before
        now = None if _are_positions(given) else now
    stand_in = copy.copy(estimator)
    if before is not None:
        stand_in.feature_names_in_ = np.array(before, dtype=object)
    columns = pd.DataFrame(np.empty((0, n_columns)), columns=now)
    validate_data(stand_in, columns, reset=False, skip_check_array=True)


def _are_positions(labels: pd.Index | None) -> bool:
    return labels is None or labels.equals(pd.RangeIndex(labels.size))


def positions_in(labels: Any, wanted: Any) -> IntArray | None:
    """Return where each of `wanted` is in `labels`, or None unless those name just these, once."""
    labels, wanted = flat(labels), flat(wanted)
    if labels.equals(wanted):
        return np.arange(labels.size)
    if not labels.is_unique or not labels.isin(wanted).all():
        return None
    positions = labels.get_indexer(wanted)
    return positions if positions.min() >= 0 else None


def chosen_columns(name: str, chosen: Any, n_columns: int, labels: pd.Index | None) -> IntArray:
    """Return the sorted positions of columns that are given by a mask, by label or by position."""
    if chosen is None:
        return np.arange(n_columns)
    items = list(chosen) if pd.api.types.is_list_like(chosen) else [chosen]
    given = flat(pd.Index(items, tupleize_cols=False))
    if given.inferred_type == "boolean":
        if given.size != n_columns:
            raise ValueError(f"{name} is a mask of length {given.size}, but X has {n_columns}.")
        return np.flatnonzero(given)
    known = flat([f"x{j}" for j in range(n_columns)] if labels is None else labels)
    if not given.isin(known).any():
        known = flat(np.arange(n_columns))
    if unknown := given[~given.isin(known)].tolist():
        raise ValueError(
            f"{name} holds {listing(unknown)}, which X does not have. Give names of its columns, "
            f"or positions from 0 to {n_columns - 1}."
        )
    return np.flatnonzero(known.isin(given))


def warn_of_row_order(arguments: dict[str, Any]) -> None:
    """Warn of each pandas argument whose index has the first one's labels in another order.

    Indexes with different labels pass: resetting only one of them is common, and harmless.
    """
    indexes = [
        (name, value.index)
        for name, value in arguments.items()
        if isinstance(value, pd.DataFrame | pd.Series)
    ]
    for name, index in indexes[1:]:
        first, reference = indexes[0]
        if _is_reordering(index, reference):
            remedy = (
                f"To pair them by label, pass {name}.loc[{first}.index]"
                if index.is_unique
                else "Labels repeat, so take both from one sorted frame"
            )
            warn(
                f"The indexes of {first} and {name} hold the same labels in another order, but "
                f"rows are paired by position. {remedy}; if the positions are right, pass "
                f"{name}.to_numpy().",
                RowOrderWarning,
            )


def _is_reordering(index: pd.Index, reference: pd.Index) -> bool:
    if index.size != reference.size or index.equals(reference):
        return False
    codes, _ = pd.factorize(np.r_[flat(index), flat(reference)], use_na_sentinel=False)
    ours, theirs = codes.reshape(2, -1)
    return bool((ours != theirs).any() and (np.sort(ours) == np.sort(theirs)).all())


class NotedTable(pd.DataFrame):
    """A DataFrame that shows ``attrs["note"]`` above itself, also once sorted, rounded or cut."""

    @property
    def _constructor(self) -> type["NotedTable"]:
        return NotedTable

    def __repr__(self) -> str:
        return f"{textwrap.fill(self.attrs.get('note', ''), 88)}\n\n{super().__repr__()}".lstrip(
            "\n"
        )

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"<p><em>{html.escape(self.attrs.get('note', ''))}</em></p>{table}"


def with_note(table: pd.DataFrame, note: str, **attrs: Any) -> pd.DataFrame:
    noted = NotedTable(table)
    noted.attrs = attrs | {"note": note}
    return noted
