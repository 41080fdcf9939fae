"""Turn the objects in an R data file into a numeric table and a response."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Table: TypeAlias = tuple[pd.DataFrame, pd.Series]

# Classes that rdata has no constructor for, and that only label a matrix or describe a CSV file.
_LABELS = ("AsIs", "col_spec", "collector_character", "collector_guess", "collector_integer")


def read_objects(content: bytes) -> dict[str, Any]:
    """Return the file's objects by name, with each data frame as a dict of its columns."""
    import rdata  # Slow to import, and needed only here.

    # rdata's own data-frame constructor fails on a matrix column.
    as_found: Any = dict.fromkeys([*_LABELS, "data.frame", "tbl_df"], lambda value, _: value)
    return rdata.conversion.convert(
        rdata.parser.parse_data(content, extension=".rda"),
        constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **as_found},
        default_encoding="utf-8",
    )


def from_matrix(matrix: Any, response: Any, name: str) -> Table:
    """Return a matrix with R's column names, and the response under `name`."""
    data = pd.DataFrame(np.array(matrix, dtype=float), columns=labels(matrix, axis=1))
    return data, pd.Series(np.array(response, dtype=float), name=name)


def labels(matrix: Any, axis: int) -> list[str]:
    """Return the row or column names of an R matrix."""
    return [str(name) for name in matrix.coords[matrix.dims[axis]].values]


def from_columns(
    columns: dict[str, Any], response: str, leave_out: Sequence[str] = (), absent: str | None = None
) -> Table:
    """Drop incomplete rows, and encode each category with its first level left out.

    With `absent`, missing text is a level of that name, and does not make its row incomplete.
    """
    frame = pd.DataFrame(
        {str(name): _series(values) for name, values in columns.items() if name not in leave_out}
    )
    if absent is not None:
        text = frame.select_dtypes(exclude="number").columns
        frame[text] = frame[text].fillna(absent)
    frame = frame.dropna().reset_index(drop=True)
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    target = frame.pop(response).astype(float)
    return pd.get_dummies(frame, drop_first=True).astype(float), target


def _series(values: Any) -> pd.Series:
    # Integers with missing values arrive as a masked array.
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    return pd.Series(values)
