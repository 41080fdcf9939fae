"""Held-out errors along warm-started paths, for each robustness of a grid."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from robustlasso._summaries import effective_size
from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._paths import Accuracy, LassoPath
from robustlasso.cv._target import Mean
from robustlasso.losses import Loss
from robustlasso.solver._problem import RegularizationPath

SEGMENT = 4  # penalties solved between two looks at the error
SATURATION = 0.9  # a fit with this many columns for each row is about to interpolate
HEADROOM = 1.05  # a grid starts this far above the first entry, so that every fold starts empty
# A curve is left once it is this many penalties past its minimum and standard errors above it.
PATIENCE, CLEARLY_WORSE = 3, 2.0


@dataclass(frozen=True)
class Surface:
    """One entry for each pair of penalty and robustness tried; `errors` has a row for each."""

    lams: FloatArray
    robustness: FloatArray
    n_selected: FloatArray
    errors: FloatArray


@dataclass(frozen=True)
class Shares:
    """A default grid: `count` shares of the largest useful penalty, each `ratio` of the last."""

    ratio: float
    count: int

    def extended(self, penalty_range: float) -> FloatArray:
        """Return them, going on by `penalty_range`: unequal penalties let columns in far later."""
        further = int(np.log(penalty_range) / -np.log(self.ratio))
        return np.power(self.ratio, np.arange(self.count + further))


@dataclass(frozen=True)
class Search:
    """Candidates that `path` makes on each fold, judged by `target`."""

    folds: Folds
    target: Mean
    accuracy: Accuracy
    path: type[LassoPath] = LassoPath

    def surface(self, grid: FloatArray, lams: FloatArray | None, shares: FloatArray) -> Surface:
        """Try all of `lams`, or else `shares` of the largest useful penalty while they help."""
        curves = [self._curve(self.loss(robustness), lams, shares) for robustness in grid]
        fields = zip(*(vars(curve).values() for curve in curves), strict=True)
        return Surface(*map(np.concatenate, fields))

    def loss(self, robustness: float) -> Loss:
        return Loss(self.target.loss, robustness)

    def candidate(self, lam: float, robustness: float) -> list[RegularizationPath]:
        """Return each fold's fit at one penalty and robustness."""
        loss, lams = self.loss(robustness), np.array([lam])
        return self.folds.map(lambda fold: self.path(fold, loss, self.accuracy).advance(lams))

    def held_out(self, fits: list[RegularizationPath]) -> FloatArray:
        """Return the held-out residuals of one fit for each fold."""
        return np.hstack(self.folds.map(self.target.held_out, fits))[0]

    def _curve(self, loss: Loss, given: FloatArray | None, shares: FloatArray) -> Surface:
        folds = self.folds
        lams = shares * self._largest_lam(loss) if given is None else given
        paths = [self.path(fold, loss, self.accuracy) for fold in folds.parts]
        errors, sizes = np.empty((0, folds.test_counts.size)), np.empty(0)
        for first in range(0, lams.size, SEGMENT):
            steps = folds.map(self._advance, paths, repeat(lams[first : first + SEGMENT]))
            errors = np.vstack([errors, np.hstack([step[0] for step in steps])])
            sizes = np.r_[sizes, np.mean([step[1] for step in steps], axis=0)]
            if given is None and self._exhausted(errors, sizes[-1]):
                break
        return Surface(lams[: sizes.size], np.full(sizes.size, loss.robustness), sizes, errors)

    def _advance(
        self, fold: Fold, path: LassoPath, lams: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return held-out errors and numbers of columns."""
        fits = path.advance(lams)
        return self.target.errors(self.target.held_out(fold, fits)), (fits.coefs != 0).sum(axis=1)

    def _largest_lam(self, loss: Loss) -> float:
        def largest(fold: Fold) -> float:
            return fold.problem.null_model(loss, fold.penalty_weights)[0]

        return HEADROOM * max(largest(self.folds.whole), *self.folds.map(largest)) or 1.0

    def _exhausted(self, errors: FloatArray, n_selected: float) -> bool:
        folds = self.folds
        rows = np.mean([effective_size(fold.counts) for fold in folds.parts])
        if n_selected >= SATURATION * rows:
            return True
        best = int(folds.mean(errors).argmin())
        excess = errors[-1] - errors[best]
        clearly_worse = folds.mean(excess) > CLEARLY_WORSE * folds.standard_error(excess)
        return bool(len(errors) - best > PATIENCE and clearly_worse)
