"""The search: held-out errors along warm-started paths, one for each robustness of a grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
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
STILL_FALLING = 0.99  # an error below this share of the last one may fall further

FARTHEST = 1e7  # below a grid's usual end, where the penalty is lost in rounding


@dataclass(frozen=True)
class LamGrid:
    """A default λ grid: from the largest useful penalty down, each `ratio` of the last.

    It has `count` penalties, and more while there is more to gain.
    """

    ratio: float
    count: int

    def extended(self, factor: float) -> "LamGrid":
        """Return the grid that goes on to penalties smaller by this factor."""
        return LamGrid(self.ratio, self.count + int(np.log(factor) / -np.log(self.ratio)))

    @property
    def fractions(self) -> FloatArray:
        return np.power(self.ratio, np.arange(self.count))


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

    def surface(self, robustness: FloatArray, lams: FloatArray | None, grid: LamGrid) -> Surface:
        """Try all of `lams`, or else the default `grid` for as long as it may help."""
        grid = grid.extended(self.folds.whole.penalty_range())  # heavier penalties enter later
        return Surface.joined([self._curve(self.loss(value), lams, grid) for value in robustness])

    def surface_at(self, grids: dict[float, FloatArray]) -> Surface:
        """Try the penalties that `grids` lists for each robustness."""
        curves = [self._curve(self.loss(value), lams, None) for value, lams in grids.items()]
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

    def _curve(self, loss: Loss, given: FloatArray | None, grid: LamGrid | None) -> Surface:
        """Follow one loss's path through the `given` penalties, or down a default `grid`."""
        fitters = self.folds.map(self.fitter, repeat(loss))
        lams, segment = given, min(fitters[0].batch, SEGMENT)
        if lams is None:
            assert grid is not None
            lams, usual_end = self._default_lams(loss, fitters, grid)
        least_squares = cache(partial(self._unpenalized_error, loss))
        errors, sizes = [], []
        for error, size in self._scored(list(map(self.path, fitters)), lams):
            errors.append(error)
            sizes.append(size)
            if given is None and len(errors) % segment == 0:
                beyond = lams[len(errors) - 1] < usual_end
                if self._is_exhausted(errors, size, beyond, least_squares):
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
        self, loss: Loss, fitters: list[ExactFitter], grid: LamGrid
    ) -> tuple[FloatArray, float]:
        """Return all the penalties that a curve may try, and the last that it usually needs."""
        whole = self.fitter(self.folds.whole, loss)
        of_folds = self.folds.map(lambda _, fitter: fitter.largest_lam(), fitters)
        largest = HEADROOM * max(whole.largest_lam(), *of_folds) or 1.0
        usual_end = largest * grid.ratio ** (grid.count - 1)
        return whole.trusted(largest * grid.extended(FARTHEST).fractions), usual_end

    @cached_property
    def _sizes(self) -> tuple[float, float, float]:
        """Return the folds' mean numbers of observations, of covariates, and in a full fit.

        A full fit has every covariate, or as many as the initial fit, beyond which one step
        understates the variance of rare ones.
        """

        def sizes(fold: Fold) -> tuple[float, float, float]:
            p = np.sum((fold.penalty_weights < np.inf) & ~fold.problem.constant)
            full = p if fold.initial is None else min(p, np.count_nonzero(fold.initial.coef))
            return fold.counts.sum(), float(p), float(full)

        return tuple(np.mean(self.folds.map(sizes), axis=0))

    def _unpenalized_error(self, loss: Loss) -> float:
        """Return the mean held-out error at the far end of the path, where λ = 0."""

        def unpenalized(fold: Fold) -> Candidates:
            fitter = self.fitter(fold, loss)
            return fitter.candidates(fitter.unpenalized(fitter.solver.penalty_weights < np.inf))

        held_out = self.folds.pooled(self.folds.map(unpenalized))
        return float(self.folds.mean(self.target.errors(held_out)))

    def _is_exhausted(
        self, errors: list[FloatArray], size: float, beyond: bool, at_the_end: Callable[[], float]
    ) -> bool:
        """Return whether smaller penalties have nothing more to offer.

        A curve can be flat, or even rise, before it falls: covariates that cancel enter late. So
        its shape alone ends it only if there are too many covariates to look `at_the_end`.
        """
        n, p, full = self._sizes
        if size >= SATURATION * n and self.penalty.l1_ratio == 1:  # a ridge would go on shrinking
            return True
        means = np.array([self.folds.mean(error) for error in errors])
        if len(errors) <= PATIENCE or not self._has_levelled(
            errors, means, size >= full - 0.5, beyond
        ):
            return False
        if p >= SATURATION * n:
            return True
        # Less the variance that its further covariates cost, the end shows what is within reach.
        within_reach = at_the_end() * (1.0 - (p - size) / n)
        return bool(means.min() <= within_reach * (1.0 + 1.0 / n))

    def _has_levelled(
        self, errors: list[FloatArray], means: FloatArray, is_full: bool, beyond: bool
    ) -> bool:
        """Return whether the error is flat, or has clearly risen again."""
        folds, gain = self.folds, errors[-1 - PATIENCE] - errors[-1]
        if self.penalty.l1_ratio < 1:
            is_flat = abs(folds.mean(gain)) < FLAT * min(means[-1], abs(means[0] - means[-1]))
        else:
            is_flat = is_full and folds.mean(gain) <= CLEARLY * folds.standard_error(gain)
        if is_flat or (beyond and means[-1] >= STILL_FALLING * means[-2]):
            return True
        best = int(means.argmin())
        excess = errors[-1] - (1 + TIE) * errors[best]
        clearly_worse = folds.mean(excess) > CLEARLY * folds.standard_error(excess)
        return bool(len(errors) - best > PATIENCE and clearly_worse)
