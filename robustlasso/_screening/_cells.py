"""Some cells of a dense or sparse matrix, and copies of it in which they are changed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike


@dataclass(frozen=True)
class Cells:
    """Cells by row and column. Zeros are never among them: 0 stands for "none", and is no error."""

    rows: IntArray
    columns: IntArray
    values: FloatArray

    @classmethod
    def outside(cls, X: MatrixLike, low: FloatArray, high: FloatArray, used: BoolArray) -> Self:
        """Find the cells beyond their column's limits, in the rows that are `used`."""
        if sparse.issparse(X):
            entries = X.tocoo()
            rows, columns, values = entries.row.astype(int), entries.col.astype(int), entries.data
            far = (values < low[columns]) | (values > high[columns])
        else:
            limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
            part = X if limited.size == low.size else X[:, limited]
            columns, rows = np.nonzero(((part < low[limited]) | (part > high[limited])).T)
            columns = limited[columns]
            values, far = X[rows, columns], np.ones(rows.size, bool)
        return cls(rows, columns, values)[far & used[rows] & (values != 0)]

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, int), np.empty(0, int), np.empty(0))

    def __getitem__(self, which: BoolArray | IntArray) -> Self:
        return type(self)(self.rows[which], self.columns[which], self.values[which])

    def __len__(self) -> int:
        return self.rows.size

    def __or__(self, other: Self) -> Self:
        """Return the cells of both, each once, ordered by row and column."""
        parts = map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        both = type(self)(*parts)
        return both[np.unique(np.c_[both.rows, both.columns], axis=0, return_index=True)[1]]

    def by_row(self, n_rows: int, values: FloatArray | None = None) -> FloatArray:
        """Add up `values`, or count the cells, in each row."""
        return np.bincount(self.rows, values, n_rows).astype(float)

    def replaced(self, X: MatrixLike, values: FloatArray) -> MatrixLike:
        """Return X with these `values` in the cells: a copy, unless there are none."""
        if not len(self):
            return X
        changed = X.copy() if sparse.issparse(X) else X.copy(order="K")
        changed[self.rows, self.columns] = values
        return changed
