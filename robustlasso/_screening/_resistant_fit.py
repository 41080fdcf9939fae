"""A quick sparse fit that ignores observations with large residuals, to judge far values by.

It needs no tuning. A robust Lasso path picks covariates, and least squares is then fitted to the
observations within `CUTOFF` MADs of the last fit, again and again, as in reweighted LTS.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import MAD_OF_NORMAL, log_count, lower_median
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike
from robustlasso._validation import check_matrix
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Solver

CUTOFF = 3.0  # in standard deviations, the usual limit for a residual
ROWS_PER_COVARIATE, ROWS_PER_FORCED = 4, 10
# The path ends where chance explains this share of its covariates, as in Benjamini and Hochberg.
CHANCE_SHARE = 0.5
_STEP, _MOST_STEPS, _TOLERANCE, _MAX_ITER, _MOST_REFITS = 0.55, 16, 1e-2, 100, 4
_MOST_SELECTED, _MOST_FORCED = 300, 50  # they are copied into a dense array
_EXACT = 1e-6  # of y's MAD: the rounding errors of an exact fit are no scale
_RIDGE = 1e-6  # lets collinear covariates share a slope, and leaves an unseen direction unknown


@dataclass(frozen=True)
class ResistantFit:
    """Slopes of some `columns`, the errors' `scale`, and the observations that were `trusted`.

    `coef` and `inverse`, the inverse Gram matrix, refer to an intercept and standardised columns.
    """

    columns: IntArray
    centre: FloatArray
    unit: FloatArray
    coef: FloatArray
    inverse: FloatArray
    scale: float
    trusted: BoolArray

    @classmethod
    def of(
        cls, X: MatrixLike, y: FloatArray, start: BoolArray, forced: IntArray | None = None
    ) -> Self:
        """Fit to the rows in `start`. The first `forced` columns get a slope, selected or not."""
        own = X if start.all() else check_matrix(X[np.flatnonzero(start)])
        problem = Problem(own, y[start], None, fit_intercept=True, standardize=True)
        selected, residuals = _selection(problem)
        most = min(start.sum() // ROWS_PER_FORCED, _MOST_FORCED)
        forced = np.empty(0, int) if forced is None else forced[:most]
        columns = np.union1d(selected, forced)
        values, response = dense_columns(own, columns), problem.y - problem.y_center
        centre, unit = values.mean(axis=0), problem.scale[columns]
        design = np.c_[np.ones(response.size), (values - centre) / unit]

        coef, inverse, residuals, _ = _reweighted(
            design, response, residuals - np.median(residuals)
        )
        # Foster and George's (1994) risk inflation criterion.
        least_gain = 2 * log_count(X.shape[1]) * _mad(residuals) ** 2
        stays = _pruned(coef, inverse, least_gain, np.r_[True, np.isin(columns, forced)])
        coef, inverse, residuals, kept = _reweighted(design[:, stays], response, residuals)
        coef[0] += problem.y_center
        trusted, stays = start.copy(), stays[1:]
        trusted[start] = kept
        rounding = _EXACT * _mad(response)
        scale = max(_mad(residuals), rounding) or 1.0
        return cls(columns[stays], centre[stays], unit[stays], coef, inverse, scale, trusted)

    def slopes(self, n_columns: int) -> FloatArray:
        """Return a slope for every column, in the units of X."""
        slopes = np.zeros(n_columns)
        slopes[self.columns] = self.coef[1:] / self.unit
        return slopes

    def residuals(self, X: MatrixLike, y: FloatArray) -> FloatArray:
        return y - self._design(X) @ self.coef

    def leverage(self, X: MatrixLike) -> FloatArray:
        """Return the variance of each row's prediction, over the errors' variance."""
        return _leverage(self._design(X), self.inverse)

    def _design(self, X: MatrixLike) -> FloatArray:
        values = (dense_columns(X, self.columns) - self.centre) / self.unit
        return np.c_[np.ones(len(values)), values]


def _mad(values: FloatArray) -> float:
    """Return `mad` without weights, in a third of its time."""
    distances = np.abs(values - lower_median(values))
    return lower_median(distances[distances > 0]) / MAD_OF_NORMAL if distances.any() else 0.0


def _leverage(design: FloatArray, inverse: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", design @ inverse, design).clip(0)


def _reweighted(
    design: FloatArray, y: FloatArray, residuals: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Return coefficients, the inverse Gram matrix, studentised residuals, and the rows kept."""
    kept = np.zeros(y.size, bool)
    for _ in range(_MOST_REFITS):
        sizes = np.abs(residuals)
        before, kept = kept, sizes <= max(CUTOFF * _mad(residuals), lower_median(sizes))
        if (before == kept).all():
            break
        part = design[kept]
        inverse: FloatArray = np.linalg.inv(
            part.T @ part + _RIDGE * np.eye(design.shape[1])
        ).astype(float)
        coef, leverage = inverse @ (part.T @ y[kept]), _leverage(design, inverse)
        variance = np.where(kept, 1 - leverage, 1 + leverage).clip(_RIDGE)
        residuals = (y - design @ coef) / np.sqrt(variance)
    return coef, inverse, residuals, kept


def _pruned(
    coef: FloatArray, inverse: FloatArray, least_gain: float, forced: BoolArray
) -> BoolArray:
    """Eliminate backwards, while a term lowers the sum of squares by less than `least_gain`."""
    stays = np.ones(coef.size, bool)
    while (free := np.flatnonzero(stays & ~forced)).size:
        gains = coef[free] ** 2 / inverse[free, free].clip(np.finfo(float).eps)
        if gains.min() >= least_gain:
            break
        j = free[gains.argmin()]
        step = inverse[j] / inverse[j, j]
        coef, inverse = coef - coef[j] * step, inverse - np.outer(step, inverse[j])
        stays[j] = False
    return stays


def _selection(problem: Problem) -> tuple[IntArray, FloatArray]:
    """Return the support and residuals of a Lasso whose Huber threshold is the residuals' MAD."""
    n, p = problem.X.shape
    most = min(n / ROWS_PER_COVARIATE, p, _MOST_SELECTED)
    support, residuals = np.empty(0, int), problem.y[None].copy()
    if not (unit := _mad(problem.y)):
        return support, problem.y
    loss = Loss("pseudo_huber", 1 / unit)
    solver = Solver(problem, loss, np.ones(p))
    lam, _ = solver.empty_model()
    for _ in range(_MOST_STEPS if lam > 0 else 0):
        lam *= _STEP
        fit = solver.solve(np.array([lam]), tol=_TOLERANCE, max_iter=_MAX_ITER, residuals=residuals)
        sizes = np.abs(fit.coefs[0] * problem.scale)
        support = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        noise = loss._halves(residuals[0])[1].std() / np.sqrt(n)
        by_chance = 2 * p * ndtr(-lam / noise) if noise else p
        if by_chance > CHANCE_SHARE * support.size or support.size >= most:
            break
        loss = Loss("pseudo_huber", 1 / max(_mad(residuals[0]), _EXACT * unit))
        solver.set_loss(loss, problem.weight)
    return np.sort(support[: int(most)]), residuals[0]
