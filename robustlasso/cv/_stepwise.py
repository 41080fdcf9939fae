"""Stepwise search under an information criterion, which makes a selection consistent.

Cross-validation aims at prediction. It keeps a false covariate with a probability that does not
vanish as n grows, and which of several similar covariates it keeps depends on the folds. The
criterion for a set of k covariates needs no folds. It is

    (n − k − 1) log(mean square of the residuals) + Σ_j price_j,

and a covariate's worth is the fall in the first term that it brings. With the price
log n + 2 log p this is the extended BIC of Chen and Chen (2008). The residuals are those of the
Huber loss that aims at the mean, and where unequal variances make a slope less precise than
usual, its price is raised in proportion.
"""

from collections.abc import Sequence

import numpy as np

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import LEAST_CURVATURE, log_count
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.adaptive import relative_weights
from robustlasso.cv._search import Search
from robustlasso.losses import Loss

# Of log n: the price of staying, for a covariate that cross-validation has selected. It is the
# extended BIC's for p = √n, so it is lower only where there are more covariates than that.
LENIENT_PRICE = 2.0

_ROUNDS = 4  # of a robust refit and a search about it; the second seldom changes anything
_SPARE_MOVES = 100  # prices move with the residuals, so a search might go round in circles
_CONTENDERS = 20  # the best additions, whose prices are then worked out
_DEPENDENT, _RIDGE = 1e-9, 1e-13  # a covariate with this share of its variance left is not new
_WELL_POSED = 1e4  # a variance inflation at which updating an inverse keeps enough digits
_EXACT = 1e-14  # of the variance that the fit explains: a mean square this small is rounding
_SAME = 1e-3  # values of the criterion this close do not call for a swap


def best_subset(search: Search, start: BoolArray) -> BoolArray:
    """Lower the criterion from `start`, by single drops, additions and swaps."""
    model = _QuadraticModel(search, _loss_of_the_target(search), start)
    for _ in range(_ROUNDS):
        last = model.support.copy()
        for _ in range(2 * int(last.sum()) + _SPARE_MOVES):
            if not (model.drop() or model.add() or model.swap()):
                break
        if (model.support == last).all():
            break
        model.refit()
    return model.support


def confirmed(search: Search, selected: BoolArray) -> tuple[BoolArray, float]:
    """Add the covariates worth their price, and drop those not worth even a lenient one.

    A selected covariate has shown on held-out data that it bears on the target. So it may also
    show its worth under a sharper loss, which is more precise under heavy tails. Returns the
    support, and the least worth of any of its covariates over the full price.
    """
    wide = _QuadraticModel(search, _loss_of_the_target(search), selected)
    for _ in range(_SPARE_MOVES):
        if not wide.add():
            break
        wide.refit()
    sharp = _QuadraticModel(search, search.loss(1.0 / search.target.scales.mad), wide.support)
    lenient = min(LENIENT_PRICE * log_count(wide.n) / wide.usual_price, 1.0)
    while True:
        strengths = np.maximum(wide.strengths(), sharp.strengths())
        if not strengths.min(initial=np.inf) < lenient:
            return wide.support, float(strengths.min(initial=np.inf))
        for model in (wide, sharp):
            model.exchange(int(strengths.argmin()), None)


def _loss_of_the_target(search: Search) -> Loss:
    return search.loss(0.0) if search.target.loss == "squared" else search.target.reference


class _QuadraticModel:
    """Least squares on the pseudo-residuals ψ / mean(ψ') of a robust fit, in standardised units.

    `inside` lists the support, `rows` are its rows of the Gram matrix, and `losses` are what
    dropping each of its covariates would add to the mean square.
    """

    inside: IntArray
    rows: FloatArray
    inverse: FloatArray

    def __init__(self, search: Search, loss: Loss, support: BoolArray) -> None:
        fold = self.fold = search.folds.whole
        self.problem, self.n, self.loss = fold.problem, fold.counts.sum(), loss
        self.fitter, self.support = search.fitter(fold, loss), support.copy()
        weights = np.where(fold.problem.constant, np.inf, fold.penalty_weights)
        penalized = weights[(weights > 0) & (weights < np.inf)]
        self.usual_price = log_count(self.n) + 2.0 * np.log(max(penalized.size, 1))
        self.prices = self.usual_price * relative_weights(weights) ** 2
        self._known_rows: dict[int, FloatArray] = {}
        self.refit()

    def refit(self) -> None:
        """Make the model anew, about the robust fit of the support."""
        problem, fit = self.problem, self.fitter.candidates(self.fitter.unpenalized(self.support))
        residuals = problem.residuals(fit.coefs, fit.intercepts)[0]
        _, scores, curvatures = self.loss._halves(residuals)
        scores -= problem.fit_intercept * (problem.weight @ scores)
        pseudo = scores / max(problem.weight @ curvatures, LEAST_CURVATURE)
        self.coef: FloatArray = fit.coefs[0] * problem.scale
        self.gradient = (problem.weight * pseudo) @ problem.X * problem.design.inverse_scale
        self.squares = problem.weight * pseudo**2
        explained = problem.y - residuals - fit.intercepts[0] - fit.coefs[0] @ problem.design.shift
        self.least = _EXACT * (problem.weight @ explained**2) + np.finfo(np.float64).tiny
        self.mean_square = float(self.squares.sum())
        self._known_inflation: dict[int, float] = {}
        self._minimize()

    def strengths(self) -> FloatArray:
        """Return the worth of each covariate of the support over its price."""
        prices, worth = self._price(self.inside), self._worth_inside()
        return np.divide(worth, prices, out=np.full(prices.size, np.inf), where=prices > 0)

    def drop(self) -> bool:
        """Drop the weakest covariate, if it is not worth its price."""
        strengths = self.strengths()
        return bool(strengths.min(initial=1.0) < 1.0) and self.exchange(
            int(strengths.argmin()), None
        )

    def add(self) -> bool:
        """Add the covariate whose worth most exceeds its price, if any does."""
        _, left = self._regressions()
        worth = self._worth_outside(self.gradient, left, self.mean_square, self.freedom - 1)
        surplus = worth - self.prices
        best = np.argsort(-surplus, kind="stable")[: min(_CONTENDERS, np.sum(surplus > 0))]
        surplus = worth[best] - self._price(best)
        return bool(surplus.max(initial=0.0) > 0) and self.exchange(None, best[surplus.argmax()])

    def swap(self) -> bool:
        """Replace a covariate by one that does its work better, if any does."""
        if not self.inside.size:
            return False
        slopes, left = self._regressions()
        ratios = slopes / np.diag(self.inverse)[:, None]
        # A row for each covariate that might leave: the gradient, and what is left, without it.
        gradients, left = (
            self.gradient + self.coef[self.inside, None] * ratios,
            left + slopes * ratios,
        )
        without = (self.mean_square + self.losses)[:, None]
        gains = self._worth_outside(gradients, left, without, self.freedom) - self.prices
        gains -= (self._worth_inside() - self._price(self.inside))[:, None]
        gains[self.prices[self.inside] == 0] = 0.0
        best = np.argsort(-gains.max(axis=0), kind="stable")[:_CONTENDERS]
        best = best[gains[:, best].max(axis=0) > _SAME]
        gains = gains[:, best] - (self._price(best) - self.prices[best])
        if not gains.max(initial=0.0) > _SAME:
            return False
        position, contender = np.unravel_index(gains.argmax(), gains.shape)
        return self.exchange(int(position), best[contender])

    def exchange(self, position: int | None, column: int | None) -> bool:
        """Drop the support's covariate at `position`, add `column`, and minimise again."""
        if position is not None:
            j = self.inside[position]
            self.mean_square += self.losses[position]
            change = self.coef[j] * self.inverse[position] / self.inverse[position, position]
            self.coef[self.inside] -= change
            self.gradient += change @ self.rows
            self.coef[j], self.support[j] = 0.0, False
            if column is None and self.inverse.diagonal().max() < _WELL_POSED:
                return self._shrink(position)
        if column is not None:
            self.support[column] = True
        self._minimize()
        return True

    def _shrink(self, position: int) -> bool:
        """Update after a drop, which has left the others at their minimum: no new inverse."""
        stays, pivot = np.arange(self.inside.size) != position, self.inverse[position]
        inverse = self.inverse - np.outer(pivot, pivot / pivot[position])
        self.inside, self.rows = self.inside[stays], self.rows[stays]
        self.inverse = inverse[stays][:, stays]
        self._rate()
        return True

    def _regressions(self) -> tuple[FloatArray, FloatArray]:
        """Return every covariate's slopes on the support, and the variance that they leave."""
        slopes = self.inverse @ self.rows
        return slopes, 1.0 - np.einsum("ij,ij->j", slopes, self.rows)

    def _worth_inside(self) -> FloatArray:
        return self.freedom * np.log1p(self.losses / self.mean_square)

    def _worth_outside(
        self,
        gradient: FloatArray,
        left: FloatArray,
        mean_square: FloatArray | float,
        freedom: float,
    ) -> FloatArray:
        """Return the fall of the criterion's first term, were each other covariate added."""
        is_new = ~self.support & (left > _DEPENDENT)
        gains = np.where(is_new, gradient**2, 0.0) / np.maximum(left, _DEPENDENT)
        return max(freedom, 0.0) * np.log(mean_square / np.maximum(mean_square - gains, self.least))

    def _price(self, columns: IntArray) -> FloatArray:
        return self.prices[columns] * self._inflation(columns)

    def _minimize(self) -> None:
        inside = self.inside = np.flatnonzero(self.support)
        self.rows = self._gram_rows(inside.tolist())
        gram = self.rows[:, inside] + _RIDGE * np.eye(inside.size)
        self.inverse = np.linalg.inv(gram).astype(float, copy=False)
        step = self.inverse @ self.gradient[inside]
        self.mean_square = max(self.mean_square - step @ self.gradient[inside], self.least)
        self.coef[inside] += step
        self.gradient -= step @ self.rows
        self._rate()

    def _rate(self) -> None:
        self.losses = self.coef[self.inside] ** 2 / np.abs(np.diag(self.inverse))
        self.freedom = max(self.n - self.inside.size - 1.0, 0.0)

    def _gram_rows(self, columns: list[int]) -> FloatArray:
        problem, initial = self.problem, self.fold.initial
        if new := [j for j in columns if j not in self._known_rows]:
            if initial is None:
                weighted = self._standardized(new).T
                weighted *= problem.weight
                rows = weighted @ problem.X * problem.design.inverse_scale
            else:
                rows = initial.factor[:, new].T @ initial.factor
            self._known_rows |= zip(new, rows, strict=True)
        return np.reshape([self._known_rows[j] for j in columns], (-1, self.support.size))

    def _inflation(self, columns: IntArray) -> FloatArray:
        """Return each slope's sandwich variance over its classical one, but at least 1."""
        if new := [j for j in columns.tolist() if j not in self._known_inflation]:
            values = self._standardized(new)
            ratios = self.squares @ np.square(values, out=values) / (self.squares.sum() or 1.0)
            self._known_inflation |= zip(new, np.maximum(ratios, 1.0), strict=True)
        return np.array([self._known_inflation[j] for j in columns.tolist()])

    def _standardized(self, columns: Sequence[int]) -> FloatArray:
        values = dense_columns(self.problem.X, list(columns))
        if self.problem.fit_intercept:
            values -= self.problem.weight @ values
        values *= self.problem.design.inverse_scale[columns]
        return values
