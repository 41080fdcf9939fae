"""Feasible weighted least squares with a robust loss, and stepwise selection under its weights.

Each observation is divided by its estimated scale σ_i. Signals that the noisy observations had
hidden can then show, so the covariates are tested again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import LEAST_CURVATURE, hausman_z, log_count, median, quantile
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.adaptive import relative_weights
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy, Fits, Solver

MOST_LEVERAGE = 0.9  # an observation that is fitted exactly says nothing of its prediction error
SCREENED = 10  # covariates tested exactly, of those with the largest gradient

_RIDGE = 1e-10  # lets collinear covariates have an inverse
_DEPENDENT = 1e-5  # a covariate with this share of its variance left repeats those in the fit

# From a problem and the residuals of some fits, what moves their intercepts to the target.
InterceptShift = Callable[[Problem, FloatArray], FloatArray]


@dataclass(frozen=True)
class WeightedFit:
    """Coefficients, and the residuals that would move least squares as a Newton step moves them."""

    coef: FloatArray
    pseudo_residuals: FloatArray


class WeightedRegression:
    """The `selected` covariates of `source`, then its constant, and y: all divided by `scale`.

    Skewed errors shift a robust fit in proportion to σ_i. The weighted `problem` has an intercept
    of its own that takes up this shift, so that the slopes do not.
    """

    def __init__(
        self, source: Problem, counts: FloatArray, selected: BoolArray, scale: FloatArray
    ) -> None:
        self.source, self.counts, self.selected, self.scale = source, counts, selected, scale
        X = np.empty((scale.size, int(selected.sum()) + 1), order="F")
        X[:, :-1], X[:, -1] = self._divided(selected), source.fit_intercept / scale
        y = (source.y - source.y_center) / scale
        self.problem = Problem(X, y, source.row_weight, fit_intercept=True, standardize=True)
        self.gram = X.T * self.problem.weight @ X
        self.inverse = _inverse(self.gram)

    def _divided(self, columns: BoolArray) -> FloatArray:
        """Return some of the source's columns, standardised and then divided by the scale."""
        values = dense_columns(self.source.X, np.flatnonzero(columns))
        values -= self.source.design.shift[columns]
        values *= self.source.design.inverse_scale[columns]
        values /= self.scale[:, None]
        return values

    def solve(self, loss: Loss, shift: InterceptShift, accuracy: Accuracy) -> WeightedFit:
        solver = Solver(self.problem, loss, np.zeros(len(self.gram)))
        return self.on_target(accuracy.solve_unpenalized(solver), loss, shift)

    def on_target(self, fit: Fits, loss: Loss, shift: InterceptShift) -> WeightedFit:
        """Turn a robust fit of the weighted problem into an estimate of the target.

        The errors' mean, or expectile, is zero. So whatever multiple of σ_i is left in the fit, and
        in its residuals, belongs to the target: least squares projects it on the covariates.
        """
        X, weight = self.problem.X, self.problem.weight
        left = fit.intercepts[0] + shift(self.problem, fit.residuals)[0]
        projection = left * (self.inverse @ (weight @ X))
        _, scores, curvatures = loss._halves(fit.residuals[0])
        pseudo = scores / max(weight @ curvatures, LEAST_CURVATURE) + (left - X @ projection)
        return WeightedFit(fit.coefs[0] + projection, pseudo)

    def in_source(self, fit: WeightedFit) -> tuple[FloatArray, float]:
        """Return the coefficients and intercept in the units of the source."""
        design, coef = self.source.design, np.zeros(self.selected.size)
        coef[self.selected] = fit.coef[:-1] * design.inverse_scale[self.selected]
        return coef, float(fit.coef[-1] + self.source.y_center - coef @ design.shift)

    def optimism(self, fit: WeightedFit) -> FloatArray:
        """Return each observation's leave-one-out residual less its residual, in the units of y.

        Without this, one of large weight is fitted closely, so looks quieter, and gains more
        weight.
        """
        X = self.problem.X
        leverage = np.einsum("ij,ij->i", X @ self.inverse, X) / self.counts.sum()
        leverage = np.minimum(leverage, MOST_LEVERAGE)
        return self.scale * fit.pseudo_residuals * leverage / (1.0 - leverage)

    def gap_to_unweighted(self, fit: WeightedFit, loss: Loss) -> tuple[float, FloatArray]:
        """Compare with the unweighted fit of the same covariates under `loss`, a Newton step away.

        Returns the root mean square gap in the fitted values over their standard deviation, and
        Hausman statistics for its uncorrelated components. Their standard errors are the unweighted
        fit's.
        """
        X, weight = self.problem.X * self.scale[:, None], self.problem.weight
        fitted = X @ fit.coef
        _, scores, curvatures = loss._halves(self.problem.y * self.scale - fitted)
        influence = X.T * (scores / max(weight @ curvatures, LEAST_CURVATURE))
        gradient = influence @ weight
        gap = gradient @ _inverse(X.T * weight @ X) @ gradient
        variance = weight @ (fitted - weight @ fitted) ** 2
        sizes, components = np.linalg.eigh(influence * weight @ influence.T)
        components = components.T[sizes > _RIDGE * sizes[-1]]
        z = hausman_z(components @ gradient, components @ influence, weight / self.counts.sum())
        return float(np.sqrt(gap / variance)) if variance > 0 else np.inf, z

    def skewness(self, fit: WeightedFit) -> float:
        """Return the standardised residuals' skewness by their 5% and 95% quantiles: -1 to 1."""
        residuals = self.problem.y - self.problem.X @ fit.coef
        residuals -= median(residuals, self.counts)
        upper, lower = (quantile(sign * residuals, self.counts, 0.95) for sign in (1, -1))
        return (upper - lower) / ((upper + lower) or 1.0)

    def reselect(
        self, fit: WeightedFit, first: BoolArray, penalty_weights: FloatArray, n_false: float
    ) -> BoolArray:
        """Return the covariates that pass stepwise tests, with `n_false` new false ones expected.

        Those of the `first` selection get a milder test, and those of penalty weight 0 none.
        """
        source, X, weight = self.source, self.problem.X, self.problem.weight
        size, coef, pseudo = self.counts.sum(), fit.coef, fit.pseudo_residuals
        gradient = np.abs((weight * pseudo / self.scale) @ source.X) * source.design.inverse_scale
        gradient *= ~self.selected & (penalty_weights < np.inf)
        screened = (gradient >= np.sort(gradient)[-SCREENED:][0]) & (gradient > 0)

        new = self._divided(screened)
        across = new.T * weight @ X
        gram = np.block([[self.gram, across.T], [across, new.T * weight @ new]])
        moments = np.r_[self.gram @ coef, (weight * (X @ coef + pseudo)) @ new]

        # The second is the larger if the quietest observations are not as quiet as the model says.
        squares = [np.average(pseudo**2, weights=own) for own in (weight, weight / self.scale**2)]
        variance = max(squares) / max(size - coef.size - 1, 1.0)
        strict = ndtri(n_false / 2 / first.size) ** 2
        mild = min(log_count(max(size, first.size)), strict)  # about Schwarz's criterion
        columns = np.r_[np.flatnonzero(self.selected), -1, np.flatnonzero(screened)]
        unit = variance * relative_weights(penalty_weights)[columns] ** 2
        stay = unit * np.where(first[columns], mild, strict)
        stay[(columns < 0) | (penalty_weights[columns] == 0)] = -np.inf
        inside = np.arange(columns.size) < coef.size
        inside = _stepwise(gram, moments, inside, stay, unit * strict)
        return np.isin(np.arange(first.size), columns[inside])


def _inverse(gram: FloatArray) -> FloatArray:
    diagonal = np.diag(gram)
    return np.linalg.inv(gram + np.diag(np.where(diagonal > 0, _RIDGE * diagonal, 1.0)))


def _stepwise(
    gram: FloatArray, moments: FloatArray, inside: BoolArray, stay: FloatArray, enter: FloatArray
) -> BoolArray:
    """Add what lowers the mean square by `enter`, or else drop what is not worth its `stay`."""
    diagonal = np.diag(gram)
    for _ in range(2 * inside.size):
        across = gram[inside]
        inverse = _inverse(across[:, inside])
        coef = inverse @ moments[inside]
        left = diagonal - np.einsum("ij,ij->j", inverse @ across, across)
        usable = ~inside & (left > _DEPENDENT * diagonal)
        gains = np.where(usable, (moments - coef @ across) ** 2, 0.0) / np.where(usable, left, 1.0)
        margins = coef**2 / np.diag(inverse) - stay[inside]
        if (gains > enter).any():
            inside[np.argmax(gains - enter)] = True
        elif margins.min() < 0:
            inside[np.flatnonzero(inside)[margins.argmin()]] = False
        else:
            break
    return inside
