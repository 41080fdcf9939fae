"""The one place that reads DataFrames, so that pandas, polars and pyarrow are treated alike."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import get_pyarrow
from scipy import sparse

from robustlasso._typing import MatrixLike

TEXT_REMEDY = "Drop them, or encode them as numbers, for example with pandas.get_dummies."
TIME_REMEDY = "Convert dates and durations to numbers in a unit of your choice, such as days."
_NUMBERS = (Real, Decimal, np.bool_)
_TIMES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)


def column_labels(X: MatrixLike) -> pd.Index | None:
    """Return a frame's column labels, and None for anything else."""
    if type(X) is np.ndarray:
        return None
    if isinstance(X, pd.DataFrame):
        return X.columns
    frame = _wrapped(X)
    return None if frame is None else pd.Index(frame.columns)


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
    frame = _wrapped(X)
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
        frame = _wrapped(X)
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


def listing(items: list[Any]) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(repr, items[:5])) or "none"
    return shown if len(items) <= 5 else f"{shown} and {len(items) - 5} more"


def _wrapped(X: MatrixLike) -> Any:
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
