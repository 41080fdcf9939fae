"""What goes into the solver and what comes out: a prepared data set, and a path of fits."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robustlasso._robust_stats import lower_median
from robustlasso._runtime import tick
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike
from robustlasso._validation import check_matrix, reject_non_finite
from robustlasso.solver._design import BY_COLUMN, BY_ROW, COMPRESSED, Design, make_design, read_only
from robustlasso.solver._workspace import compile_solver

FEW_COLUMNS = 0.05  # picking out a larger share of the columns is slower than reading them all
CHUNK_ENTRIES = 200_000  # rows are copied in pieces that stay in the cache
# The rows that count are copied if this share has weight 0, as in a fold. A smaller X is not worth
# it, and a larger one would take too much memory, with a copy for each fold.
IDLE_SHARE, FEWEST_COPIED, MOST_COPIED = 0.1, 40_000, 1_000_000


@dataclass(frozen=True)
class RegularizationPath:
    """Fits at a sequence of penalties, one row or entry for each.

    Attributes
    ----------
    lams : ndarray of shape (n_lams,)
        The penalties.
    coefs : ndarray of shape (n_lams, n_features)
        Coefficients in the units of X.
    intercepts : ndarray of shape (n_lams,)
        Intercepts.
    kkt_violations : ndarray of shape (n_lams,)
        The largest violation of the optimality conditions, as a share of the penalty.
    n_iters : ndarray of shape (n_lams,)
        Newton steps taken.
    feature_names : ndarray of shape (n_features,) or None
        The column names, if X had any.
    """

    lams: FloatArray
    coefs: FloatArray
    intercepts: FloatArray
    kkt_violations: FloatArray
    n_iters: IntArray
    feature_names: Any = None


class Training(NamedTuple):
    """The `design` that the solver reads, its `rows`, and the `others`, centred."""

    design: Design
    rows: IntArray | slice = slice(None)
    others: IntArray | None = None
    centred: FloatArray | None = None


class Problem:
    """Checked data with their column statistics, to be solved for any loss and penalty.

    In a training set, each row occurs so many `times`, which multiply its `sample_weight`.
    """

    def __init__(
        self,
        X: MatrixLike,
        y: FloatArray,
        sample_weight: FloatArray | None,
        *,
        fit_intercept: bool,
        standardize: bool,
        positive: bool = False,
        names: Any = None,
        times: IntArray | BoolArray | None = None,
    ) -> None:
        self.X, self.y, self.sample_weight, self.positive = X, y, sample_weight, positive
        self.fit_intercept, self.standardize, self.names = fit_intercept, standardize, names
        self.times = times
        row_weight = self.row_weight
        self.weight = row_weight / row_weight.sum()
        self.design = make_design(X, self.weight, fit_intercept)
        inverse_scale = self.design.inverse_scale
        if np.isnan(inverse_scale.sum()):
            reject_non_finite(X, names)
            raise ValueError("X has values too large to square. Rescale its columns.")
        self.constant = inverse_scale == 0
        self.scale = 1.0 / np.where(self.constant, 1.0, inverse_scale)
        is_even = sample_weight is None and times is None
        self.y_center = lower_median(y, None if is_even else row_weight) if fit_intercept else 0.0
        compile_solver()

    @property
    def row_weight(self) -> FloatArray:
        """The weights before they are scaled to sum to 1. Folds are many, so it is not stored."""
        weight, times = self.sample_weight, self.times
        if weight is None:
            return np.ones(self.y.size) if times is None else times.astype(np.float64)
        return weight if times is None else weight * times

    def resampled(self, times: IntArray | BoolArray) -> "Problem":
        return self._like(times=times)

    def with_weight(self, sample_weight: FloatArray) -> "Problem":
        """Return the problem with other row weights, on the same X."""
        return self._like(sample_weight=sample_weight, times=None)

    def with_matrix(self, X: MatrixLike) -> "Problem":
        return self._like(X=X)

    def with_response(self, y: FloatArray) -> "Problem":
        return self._like(y=y)

    def without(self, rows: IntArray) -> "Problem":
        """Give `rows` weight 0, and every such row a response that is safe to square."""
        weight = self.row_weight.copy()
        weight[rows] = 0.0
        return self._like(
            y=np.where(weight > 0, self.y, self.y_center), sample_weight=weight, times=None
        )

    def with_columns(self, columns: IntArray) -> "Problem":
        """Return the problem on a copy of some columns."""
        problem = self._like(X=check_matrix(self.X[:, columns]), names=None)
        known = self.design.correlations
        return problem.with_correlations(known[np.ix_(columns, columns)]) if known.size else problem

    def with_correlations(self, correlations: FloatArray) -> "Problem":
        """Return the problem with its standardised columns' Gram matrix, for the solver to use."""
        problem = copy(self)
        vars(problem).pop("training", None)
        problem.design = self.design._replace(correlations=correlations)
        return problem

    def _like(self, **changes: Any) -> "Problem":
        data = ("X", "y", "sample_weight", "names", "times")
        options = ("fit_intercept", "standardize", "positive")
        return Problem(**{name: getattr(self, name) for name in data + options} | changes)

    @cached_property
    def training(self) -> Training:
        design, n = self.design, self.y.size
        if design.layout == COMPRESSED or not FEWEST_COPIED <= design.values.size <= MOST_COPIED:
            return Training(design)
        rows, others = np.flatnonzero(self.weight), np.flatnonzero(self.weight == 0)
        if others.size < IDLE_SHARE * n:
            return Training(design)
        # Turning X round pays if all its columns can enter the working set.
        layout, order = (BY_ROW, "C") if self.scale.size > rows.size else (BY_COLUMN, "F")
        values = read_only(self.X[rows].ravel(order=order))
        design = design._replace(layout=layout, n_rows=rows.size, values=values)
        return Training(design, rows, others, self.X[others] - design.shift)

    @property
    def penalty_scale(self) -> FloatArray:
        """What a coefficient is multiplied by before the penalty sees it."""
        return self.scale if self.standardize else np.ones(self.scale.size)

    def residuals(self, coefs: FloatArray, intercepts: FloatArray) -> FloatArray:
        """Return every observation's residual, in a row for each of several fits."""
        X, used = self.X, np.flatnonzero(coefs.any(axis=0))
        if used.size < FEW_COLUMNS * X.shape[1]:
            X, coefs = X[:, used], coefs[:, used]
        return self.y - (X @ coefs.T).T - intercepts[:, None]

    def row_chunks(self, rows: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield copies of a dense X's `rows`, a few at a time, each with its place in `rows`."""
        X = self.X
        size = max(CHUNK_ENTRIES // X.shape[1], X.shape[1])
        for first in range(0, rows.size, size):
            part = slice(first, first + size)
            tick()
            by_row = X.flags.c_contiguous
            yield part, X.take(rows[part], 0) if by_row else X.T.take(rows[part], 1).T
