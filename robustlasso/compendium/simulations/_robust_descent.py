"""Coordinate descent for the robust losses that stops on a small step, a stand-in for hqreg.

Like the algorithm of Yi and Huang (2017) it takes one Newton step for each coordinate in turn. It
is not theirs in detail, and has not been compared with hqreg at that package's default tolerance.
"""

import numba
import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.losses import Loss
from robustlasso.paper._descent import STEP_THRESHOLD
from robustlasso.paper._specification import PaperMethod

MOST_SWEEPS = 10_000  # hqreg's default


@numba.njit(fastmath=True)
def _score(
    residual: FloatArray, robustness: float, smooth: bool, score: FloatArray, curvature: FloatArray
) -> None:
    """Fill in ψ(r), and a curvature of at least ψ(r) / 2r, with which no step can go uphill."""
    for i in range(residual.size):
        scaled = robustness * abs(residual[i])
        weight = 1 / np.sqrt(1 + scaled**2) if smooth else 1 / max(scaled, 1.0)
        second = weight**3 if smooth else 1.0 * (scaled <= 1)
        score[i], curvature[i] = weight * residual[i], max(second, weight / 2)


@numba.njit(fastmath=True)
def _descend(
    columns: FloatArray,
    y: FloatArray,
    penalties: FloatArray,
    robustness: float,
    smooth: bool,
    threshold: float,
) -> FloatArray:
    p, n = columns.shape
    coef, residual, score, curvature = np.zeros(p), y.copy(), np.empty(n), np.empty(n)
    _score(residual, robustness, smooth, score, curvature)
    for _ in range(MOST_SWEEPS):
        largest = 0.0
        for j in range(p):
            gradient = hessian = 0.0
            for i in range(n):
                gradient += columns[j, i] * score[i] / n
                hessian += columns[j, i] ** 2 * curvature[i] / n
            target = hessian * coef[j] + gradient
            step = np.sign(target) * max(abs(target) - penalties[j], 0.0) / hessian - coef[j]
            if step != 0.0:
                coef[j] += step
                largest = max(largest, hessian * step**2)
                for i in range(n):
                    residual[i] -= step * columns[j, i]
                _score(residual, robustness, smooth, score, curvature)
        if largest < threshold:
            break
    return coef


def fit_robust_early(
    method: PaperMethod,
    X: FloatArray,
    y: FloatArray,
    pilot: FloatArray | None,
    threshold: float = STEP_THRESHOLD,
) -> FloatArray:
    """Return standardised coefficients once no step gains `threshold` of the empty fit's loss."""
    weights = np.ones(X.shape[1]) if pilot is None else method.weights(pilot)
    allowed = np.isfinite(weights)
    standardized = (X[:, allowed] - X[:, allowed].mean(axis=0)) / X[:, allowed].std(axis=0)
    columns = np.ascontiguousarray(np.vstack([np.ones(y.size), standardized.T]))
    penalties = np.r_[0.0, method.lam * weights[allowed]]
    least = threshold * float(Loss(method.loss, method.robustness).value(y).mean()) / 2
    smooth = method.loss == "pseudo_huber"
    coef = np.zeros(X.shape[1])
    coef[allowed] = _descend(columns, y, penalties, method.robustness, smooth, least)[1:]
    return coef
