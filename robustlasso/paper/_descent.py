"""Coordinate descent that stops on a small step, as glmnet does by default.

It follows the description in Friedman, Hastie and Tibshirani (2010) and in glmnet's manual. It
serves the reconstruction of the paper's tables, and no estimator uses it.
"""

import numba
import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.paper._specification import PaperMethod

# glmnet's default, as a share of the variance of y.
STEP_THRESHOLD = 1e-7
# LH at s = 40 has this α: Huber's loss is then squared up to 100, far beyond its residuals.
NEARLY_SQUARED = 0.01


@numba.njit(fastmath=True)
def _descend(
    columns: FloatArray, y: FloatArray, penalties: FloatArray, threshold: float
) -> FloatArray:
    """Alternate sweeps over all columns and over those that entered, in their order of entry."""
    p, n = columns.shape
    coef, entered, residual = np.zeros(p), np.zeros(p, np.bool_), y.copy()
    order, count, everything = np.empty(p, np.int64), 0, True
    while True:
        largest = 0.0
        for k in range(p if everything else count):
            j = k if everything else order[k]
            target = 0.0
            for i in range(n):
                target += columns[j, i] * residual[i]
            target = coef[j] + target / n
            step = np.sign(target) * max(abs(target) - penalties[j], 0.0) - coef[j]
            if step != 0.0:
                coef[j] += step
                if not entered[j]:
                    entered[j], order[count] = True, j
                    count += 1
                largest = max(largest, step**2)
                for i in range(n):
                    residual[i] -= step * columns[j, i]
        if everything and largest < threshold:
            return coef
        everything = largest < threshold


def early_lasso(
    X: FloatArray, y: FloatArray, penalties: FloatArray, threshold: float = STEP_THRESHOLD
) -> FloatArray:
    """Return the standardised Lasso coefficients once no squared step reaches the threshold."""
    allowed = np.isfinite(penalties)
    columns = np.ascontiguousarray(X.T[allowed])
    columns = (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1, keepdims=True)
    coef = np.zeros(X.shape[1])
    coef[allowed] = _descend(columns, y - y.mean(), penalties[allowed], threshold * y.var())
    return coef


def fit_exactly(
    method: PaperMethod, X: FloatArray, y: FloatArray, pilot: FloatArray | None
) -> FloatArray:
    """Return the standardised coefficients of one stage, given those of its pilot."""
    return method.estimator(pilot).fit(X, y).standardized_coef_


def fit_early(
    method: PaperMethod, X: FloatArray, y: FloatArray, pilot: FloatArray | None
) -> FloatArray:
    """The same by `early_lasso`, for a loss that is squared or as good as squared."""
    weights = np.ones(X.shape[1]) if pilot is None else method.weights(pilot)
    # Unlike an exact solver it can run at λ = 0, where an excluded column must stay excluded.
    penalties = weights * method.lam if method.table_lam else np.where(np.isinf(weights), np.inf, 0)
    return early_lasso(X, y, penalties)
