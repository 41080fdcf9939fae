"""A data set prepared for the solver, and the way back to the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustlasso._summaries import median
from robustlasso._typing import FloatArray, IntArray, MatrixLike
from robustlasso._validation import check_matrix, reject_non_finite
from robustlasso.losses import SQUARED, Loss
from robustlasso.solver._block import aligned_empty, padded
from robustlasso.solver._design import correlations, make_design
from robustlasso.solver._model import Model
from robustlasso.solver._newton import Rows
from robustlasso.solver._working_set import Columns, Path, solve_path

# With no penalty to compare with, violations are a share of this much of the typical score.
UNPENALIZED_REFERENCE = 1e-3
# The empty model only places a grid of penalties, whatever accuracy is asked of their fits.
NULL_TOLERANCE, NULL_MAX_ITER = 1e-6, 1000

Start = tuple[FloatArray, float]  # coefficients and an intercept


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


class Problem:
    """Checked data with their column statistics, to be solved for any loss and penalty."""

    def __init__(
        self,
        X: MatrixLike,
        y: FloatArray,
        sample_weight: FloatArray | None,
        *,
        fit_intercept: bool,
        standardize: bool,
        names: Any = None,
    ) -> None:
        self.X, self.y, self.sample_weight = X, y, sample_weight
        self.fit_intercept, self.standardize, self.names = fit_intercept, standardize, names
        self.row_weight = np.ones(y.size) if sample_weight is None else sample_weight
        self.weight = self.row_weight / self.row_weight.sum()
        self.design = make_design(X, self.weight, fit_intercept)
        inverse_scale = self.design.inverse_scale
        if np.isnan(inverse_scale.sum()):
            reject_non_finite(X, names)
            raise ValueError("X has values too large to square. Rescale its columns.")
        self.constant = inverse_scale == 0
        self.scale = 1.0 / np.where(self.constant, 1.0, inverse_scale)
        self.y_center = median(y, sample_weight) if fit_intercept else 0.0

    def with_weight(self, sample_weight: FloatArray) -> "Problem":
        """Return the problem with other row weights, on the same X."""
        return self._like(self.X, self.y, sample_weight, self.names)

    def with_response(self, y: FloatArray) -> "Problem":
        return self._like(self.X, y, self.sample_weight, self.names)

    def without(self, rows: IntArray) -> "Problem":
        """Give `rows` weight 0, and every such row a response that is safe to square."""
        weight = self.row_weight.copy()
        weight[rows] = 0.0
        return self._like(self.X, np.where(weight > 0, self.y, self.y_center), weight, self.names)

    def with_columns(self, columns: IntArray) -> "Problem":
        """Return the problem on a copy of some columns."""
        return self._like(check_matrix(self.X[:, columns]), self.y, self.sample_weight, None)

    def _like(
        self, X: MatrixLike, y: FloatArray, weight: FloatArray | None, names: Any
    ) -> "Problem":
        options = {"fit_intercept": self.fit_intercept, "standardize": self.standardize}
        return Problem(X, y, weight, names=names, **options)

    @property
    def penalty_scale(self) -> FloatArray:
        """What a coefficient is multiplied by before the penalty sees it."""
        return self.scale if self.standardize else np.ones_like(self.scale)

    def solve(
        self,
        loss: Loss,
        lams: FloatArray,
        penalty_weights: FloatArray,
        *,
        tol: float,
        max_iter: int,
        start: Start | None = None,
    ) -> RegularizationPath:
        """Solve at each of `lams` in turn, from the coefficients and intercept in `start`."""
        n, p = self.X.shape
        by_column, by_row = np.zeros((10, p + 1)), aligned_empty(8 * padded(n)).reshape(8, -1)
        by_row[:] = 0.0
        columns = Columns(*by_column[:5])
        rows = Rows(loss._code, float(loss.robustness), *by_row[:6])
        model = Model(*by_column[5:9], *by_row[6:])
        rows.weight[:n], rows.response[:n] = self.weight, self.y - self.y_center
        rows.ones[:] = columns.unit[:] = 1.0
        columns.penalty[:p] = penalty_weights
        columns.penalty[:p][self.constant] = np.inf
        columns.penalty[p] = 0.0 if self.fit_intercept else np.inf
        weights = columns.penalty[columns.penalty > 0]
        lightest = weights.min() if weights.size else np.inf
        if not self.standardize:
            columns.penalty[:p] /= self.scale
            if lightest < np.inf and lams.max() > 0:
                columns.unit[:p] = self.scale
        if start is not None:
            coef = np.where(columns.penalty[:p] < np.inf, start[0], 0.0)
            columns.coef[:p] = coef * self.scale
            if self.fit_intercept:
                columns.coef[p] = start[1] + coef @ self.design.shift - self.y_center

        score = np.abs(rows.response)
        if rows.loss != SQUARED:
            np.minimum(score, 1.0 / rows.robustness, out=score)
        typical_score = float(rows.weight @ score) or 1.0
        penalized = (lams > 0) & (lightest < np.inf)
        reference = np.where(penalized, lams, UNPENALIZED_REFERENCE * typical_score)
        # Weights may carry units, and then a share of lam alone could be any accuracy at all.
        targets = tol * np.minimum(reference * min(lightest, 1.0), typical_score)

        lams, size = np.array(lams, dtype=np.float64), lams.size
        path = Path(
            lams, targets, np.empty((size, p + 1)), np.empty(size), np.empty(size, np.int64)
        )
        solve_path(self.design, rows, columns, model, by_column[9], path, int(max_iter))
        coefs = path.coefs[:, :p] * self.design.inverse_scale
        intercepts = path.coefs[:, p] + (self.y_center - coefs @ self.design.shift)
        violations = path.violations / reference
        names = None if self.names is None else np.asarray(self.names, dtype=object)
        return RegularizationPath(lams, coefs, intercepts, violations, path.steps, names)

    def null_model(self, loss: Loss, penalty_weights: FloatArray) -> tuple[float, Start]:
        """Return the smallest penalty that leaves only unpenalised columns, and that fit."""
        penalized = (penalty_weights > 0) & ~self.constant
        free = np.where(penalized, np.inf, 0.0)
        fit = self.solve(loss, np.zeros(1), free, tol=NULL_TOLERANCE, max_iter=NULL_MAX_ITER)
        coef, intercept = fit.coefs[0], float(fit.intercepts[0])
        used = np.flatnonzero(coef)
        score = (
            0.5 * self.weight * loss.derivative(self.y - self.X[:, used] @ coef[used] - intercept)
        )
        correlation = np.abs(correlations(self.design, score)) * self.scale / self.penalty_scale
        ratios = correlation[penalized] / penalty_weights[penalized]
        return float(ratios.max(initial=0.0)), (coef, intercept)
