"""The search: held-out errors along warm-started paths, one for each robustness of a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._fitters import Candidates, ExactFitter, LassoPath
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._one_step import OneStepFitter
from robustlasso.cv._scoring import Target
from robustlasso.losses import Loss
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._solver import Accuracy

TIE = 1e-9  # errors this close differ by rounding
SEGMENT = 4  # the most penalties between two looks at the error
SATURATION = 0.9  # a fit with this many covariates for each observation is about to interpolate
HEADROOM = 1.05  # a grid starts this far above the first entry, so that every fold starts empty
# A curve is left once it is this many penalties past its minimum and standard errors above it.
PATIENCE, CLEARLY = 3, 2.0
FLAT = 0.003  # a share of the error, or of its fall so far, since a ridge's curve also starts flat


@dataclass(frozen=True)
class LamGrid:
    """A λ grid: `count` fractions of the largest useful penalty, each `ratio` of the last."""

    ratio: float
    count: int

    def fractions(self, penalty_range: float) -> FloatArray:
        """Return them, going on by `penalty_range`: unequal penalties let covariates in later."""
        further = int(np.log(penalty_range) / -np.log(self.ratio))
        return np.power(self.ratio, np.arange(self.count + further))


@dataclass(frozen=True)
class Surface:
    """An entry for each pair of penalty and robustness tried. `errors` are too large to stack."""

    lams: FloatArray
    robustness: FloatArray
    n_selected: FloatArray
    errors: Sequence[FloatArray]

    @classmethod
    def joined(cls, curves: list[Self]) -> Self:
        *fields, errors = zip(*(vars(curve).values() for curve in curves), strict=True)
        lams, robustness, sizes = map(np.concatenate, fields)
        return cls(lams, robustness, sizes, [row for rows in errors for row in rows])

    def at(self, positions: list[int]) -> "Surface":
        lams, robustness, sizes = self.lams, self.robustness, self.n_selected
        errors = [self.errors[position] for position in positions]
        return Surface(lams[positions], robustness[positions], sizes[positions], errors)


@dataclass(frozen=True)
class Search:
    """Candidates that `path` makes on each fold, judged by `target`."""

    folds: Folds
    target: Target
    accuracy: Accuracy
    path: type[LassoPath] = LassoPath
    penalty: Penalty = LASSO

    def surface(self, grid: FloatArray, lams: FloatArray | None, fractions: FloatArray) -> Surface:
        """Try all of `lams`, or else `fractions` of the largest useful penalty while they help."""
        return Surface.joined([self._curve(self.loss(value), lams, fractions) for value in grid])

    def surface_at(self, grids: dict[float, FloatArray]) -> Surface:
        """Try the penalties that `grids` lists for each robustness."""
        curves = [self._curve(self.loss(value), lams, np.empty(0)) for value, lams in grids.items()]
        return Surface.joined(curves)

    def loss(self, robustness: float) -> Loss:
        return self.target.loss_at(robustness)

    def candidate(self, lam: float, robustness: float) -> list[Candidates]:
        """Return each fold's candidate at one penalty and robustness."""
        loss, lams = self.loss(robustness), np.array([lam])
        return self.folds.map(lambda fold: self.path(self.fitter(fold, loss)).advance(lams))

    def fitter(self, fold: Fold, loss: Loss) -> ExactFitter:
        kind = ExactFitter if fold.initial is None else OneStepFitter
        return kind(fold, loss, self.target, self.accuracy, self.penalty)

    def _curve(self, loss: Loss, given: FloatArray | None, fractions: FloatArray) -> Surface:
        folds = self.folds
        fitters = folds.map(self.fitter, repeat(loss))
        lams = self._default_lams(loss, fitters, fractions) if given is None else given
        errors, sizes, segment = [], [], min(fitters[0].batch, SEGMENT)
        for error, size in self._scored(list(map(self.path, fitters)), lams):
            errors.append(error)
            sizes.append(size)
            if given is None and len(errors) % segment == 0 and self._exhausted(errors, size):
                break
        count = len(sizes)
        return Surface(lams[:count], np.full(count, loss.robustness), np.array(sizes), errors)

    def _scored(
        self, paths: list[LassoPath], lams: FloatArray
    ) -> Iterator[tuple[FloatArray, float]]:
        """Yield each penalty's held-out errors and mean number of covariates."""
        batch = paths[0].fitter.batch
        for first in range(0, lams.size, batch):
            errors, sizes = zip(
                *self.folds.map(self._advance, paths, repeat(lams[first : first + batch])),
                strict=True,
            )
            yield from zip(np.concatenate(errors, axis=1), np.mean(sizes, axis=0), strict=True)

    def _advance(self, _: Fold, path: LassoPath, lams: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return held-out errors and numbers of covariates."""
        fits = path.advance(lams)
        return self.target.errors(fits.held_out), (fits.coefs != 0).sum(axis=1)

    def _default_lams(
        self, loss: Loss, fitters: list[ExactFitter], fractions: FloatArray
    ) -> FloatArray:
        whole = self.fitter(self.folds.whole, loss)
        of_folds = self.folds.map(lambda _, fitter: fitter.largest_lam(), fitters)
        return whole.trusted(fractions * (HEADROOM * max(whole.largest_lam(), *of_folds) or 1.0))

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """Return the numbers of covariates at which a fit is saturated, and at which it is full.

        A full fit has every covariate, or as many as the initial fit, beyond which one step
        understates the variance of rare ones. Its curve goes on only while it clearly falls.
        """

        def limits(fold: Fold) -> tuple[float, float]:
            full = np.sum((fold.penalty_weights < np.inf) & ~fold.problem.constant)
            if fold.initial is not None:
                full = min(full, np.count_nonzero(fold.initial.coef))
            return SATURATION * fold.counts.sum(), full

        return tuple(np.mean(self.folds.map(limits), axis=0))

    def _exhausted(self, errors: list[FloatArray], n_selected: float) -> bool:
        folds, (saturated, full) = self.folds, self._limits
        has_ridge = self.penalty.l1_ratio < 1  # it shrinks, however many covariates there are
        if n_selected >= saturated and not has_ridge:
            return True
        if len(errors) <= PATIENCE:
            return False
        gain = errors[-1 - PATIENCE] - errors[-1]
        if has_ridge:
            left, gained = folds.mean(errors[-1]), abs(folds.mean(errors[0] - errors[-1]))
            is_flat = bool(abs(folds.mean(gain)) < FLAT * min(left, gained))
        else:
            is_unclear = bool(folds.mean(gain) <= CLEARLY * folds.standard_error(gain))
            is_flat = round(n_selected) >= round(full) and is_unclear
        if is_flat:
            return True
        best = int(np.argmin([folds.mean(error) for error in errors]))
        excess = errors[-1] - (1 + TIE) * errors[best]
        clearly_worse = folds.mean(excess) > CLEARLY * folds.standard_error(excess)
        return bool(len(errors) - best > PATIENCE and clearly_worse)
