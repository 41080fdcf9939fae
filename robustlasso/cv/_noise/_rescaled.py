"""Fits to rows that are divided by their noise's scale."""

import numpy as np

from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._anchors import LEAST_CURVATURE
from robustlasso.cv._fitters import Accuracy, Fits
from robustlasso.cv._folds import Fold
from robustlasso.cv._noise._model import dense_columns
from robustlasso.cv._target import Mean
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Solver

RIDGE = 1e-10  # lets collinear columns have an inverse
MOST_LEVERAGE = 0.9  # a row that is fitted exactly says nothing of how it would be predicted


def inverse_of(products: FloatArray) -> FloatArray:
    diagonal = np.diag(products)
    return np.linalg.inv(products + np.diag(np.where(diagonal > 0, RIDGE * diagonal, 1.0)))


class Rescaled:
    """The `selected` columns of the fold `source`, then its constant, and y: all over `scale`.

    Skewed errors shift a robust fit in proportion to the scale. The new `fold` has an intercept of
    its own that takes up this shift, so that the slopes do not.
    """

    def __init__(self, source: Fold, selected: BoolArray, scale: FloatArray) -> None:
        self.source, self.selected, self.scale = source, selected, scale
        own, size = source.problem, int(selected.sum()) + 1
        X = np.empty((scale.size, size), order="F")
        X[:, :-1], X[:, -1] = self.divided(selected), own.fit_intercept / scale
        y = (own.y - own.y_center) / scale
        problem = Problem(X, y, own.row_weight, fit_intercept=True, standardize=True)
        self.fold = Fold(problem, source.counts, np.zeros(size), np.arange(size), source.test)
        self.products = X.T * problem.weight @ X
        self.inverse = inverse_of(self.products)

    def divided(self, columns: BoolArray) -> FloatArray:
        """Return some of the source's columns, standardised and then divided by the scale."""
        own = self.source.problem
        values = dense_columns(own.X, np.flatnonzero(columns))
        values -= own.design.shift[columns]
        values *= own.design.inverse_scale[columns]
        values /= self.scale[:, None]
        return values

    def solve(self, loss: Loss, accuracy: Accuracy) -> Fits:
        return accuracy.solve_freely(Solver(self.fold.problem, loss, self.fold.penalty_weights))

    def on_target(self, fit: Fits, target: Mean) -> tuple[FloatArray, float]:
        """Return the source's coefficients and intercept.

        The errors have mean zero. So whatever multiple of the scale is left in the fit, and in its
        residuals, belongs to the mean: least squares hands it back to the columns.
        """
        own, problem = self.source.problem, self.fold.problem
        left = fit.intercepts[0] + target.intercept_shift(self.fold, fit.residuals)[0]
        *slopes, level = fit.coefs[0] + left * (self.inverse @ (problem.weight @ problem.X))
        coef = np.zeros(self.selected.size)
        coef[self.selected] = slopes * own.design.inverse_scale[self.selected]
        return coef, float(level + own.y_center - coef @ own.design.shift)

    def optimism(self, loss: Loss, fit: Fits) -> FloatArray:
        """Return by how much each residual would grow, in the units of y, were its row left out.

        Without this, a heavy row is fitted closely, so looks quieter, and gets heavier still.
        """
        X = self.fold.problem.X
        leverage = np.einsum("ij,ij->i", X @ self.inverse, X) / self.fold.counts.sum()
        leverage = np.minimum(leverage, MOST_LEVERAGE)
        return self.scale * self.pulls(loss, fit) * leverage / (1.0 - leverage)

    def pulls(self, loss: Loss, fit: Fits) -> FloatArray:
        """Return the residuals for which least squares would move as a Newton step does."""
        _, scores, curvatures = loss._halves(fit.residuals[0])
        return scores / max(self.fold.problem.weight @ curvatures, LEAST_CURVATURE)
