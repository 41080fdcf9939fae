"""The search: held-out errors along warm-started paths, one for each robustness of a grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._curve import Curve, Errors
from robustlasso.cv._fitters import Candidates, ExactFitter, LassoPath
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._one_step import OneStepFitter
from robustlasso.cv._scoring import Target
from robustlasso.cv._stopping import StoppingRule
from robustlasso.losses import Loss
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._solver import Accuracy

HEADROOM = 1.05  # a grid starts this far above the first entry, so that every fold starts empty
LATER_PATIENCE = 2  # once a first curve has shown the shape, the others need less

FARTHEST = 1e7  # below a grid's usual end, where the penalty is lost in rounding


@dataclass(frozen=True)
class LamGrid:
    """A default λ grid: from the largest useful penalty down, each `ratio` of the last.

    It has `count` penalties, and more while there is more to gain. A curve may be left `patience`
    penalties past its minimum.
    """

    ratio: float
    count: int
    patience: int = 3

    def extended(self, factor: float) -> "LamGrid":
        """Return the grid that goes on to penalties smaller by this factor."""
        return replace(self, count=self.count + int(np.log(factor) / -np.log(self.ratio)))

    @property
    def fractions(self) -> FloatArray:
        return np.power(self.ratio, np.arange(self.count))


@dataclass(frozen=True)
class Surface:
    """An entry for each pair of penalty and robustness tried, as a `Curve` has them."""

    lams: FloatArray
    robustness: FloatArray
    n_selected: FloatArray
    means: FloatArray
    standard_errors: FloatArray
    errors: list[Errors]

    @classmethod
    def joined(cls, curves: list[Self]) -> Self:
        *fields, errors = zip(*(vars(curve).values() for curve in curves), strict=True)
        columns: list[Any] = [*map(np.concatenate, fields), list(chain(*errors))]
        return cls(*columns)

    def at(self, positions: list[int]) -> "Surface":
        *fields, errors = vars(self).values()
        columns: list[Any] = [
            *(field[positions] for field in fields),
            [errors[k] for k in positions],
        ]
        return Surface(*columns)

    @property
    def results(self) -> dict[str, FloatArray]:
        """The entries under their names in ``cv_results_``."""
        return {
            "lam": self.lams,
            "robustness": self.robustness,
            "mean_error": self.means,
            "se_error": self.standard_errors,
            "n_selected": self.n_selected,
        }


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
        if lams is not None:
            return self.surface_at(dict.fromkeys(robustness, lams))
        grid = grid.extended(self.folds.whole.penalty_range())  # heavier penalties enter later
        later = replace(grid, patience=min(grid.patience, LATER_PATIENCE))
        pairs = zip(map(self.loss, robustness), chain([grid], repeat(later)), strict=False)
        rule = StoppingRule(self.folds, self.penalty)
        return Surface.joined([self._descend(*pair, rule) for pair in pairs])

    def surface_at(self, grids: dict[float, FloatArray]) -> Surface:
        """Try the penalties that `grids` lists for each robustness."""

        def follow(robustness: float, lams: FloatArray) -> Surface:
            curve = self._curve(self.loss(robustness))
            for _ in lams:
                curve.advance(lams, surely_needed=lams.size)
            return self._finished(curve, lams, robustness)

        return Surface.joined([follow(*pair) for pair in grids.items()])

    def loss(self, robustness: float) -> Loss:
        return self.target.loss_at(robustness)

    def candidate(self, lam: float, robustness: float) -> list[Candidates]:
        """Return each fold's candidate at one penalty and robustness."""
        if (lam, robustness) in self._minima:
            return self._minima[lam, robustness]
        loss, lams = self.loss(robustness), np.array([lam])
        return self.folds.map(lambda fold: self.path(self.fitter(fold, loss)).advance(lams))

    def fitter(self, fold: Fold, loss: Loss) -> ExactFitter:
        kind = ExactFitter if fold.initial is None else OneStepFitter
        return kind(fold, loss, self.target, self.accuracy, self.penalty)

    @cached_property
    def _minima(self) -> dict[tuple[float, float], list[Candidates]]:
        """The folds' candidates at the lowest point of each curve, which later stages ask for."""
        return {}

    def _curve(self, loss: Loss, patience: int = 0) -> Curve:
        paths = self.folds.map(lambda fold: self.path(self.fitter(fold, loss)))
        return Curve(self.folds, self.target, loss, paths, patience)

    def _finished(self, curve: Curve, lams: FloatArray, robustness: float) -> Surface:
        self._minima[lams[curve.best], robustness] = curve.best_fits
        sizes, means, ses = np.array([curve.sizes, curve.means, curve.standard_errors])
        tried = lams[: len(curve)], np.full(len(curve), robustness)
        return Surface(*tried, sizes, means, ses, curve.errors)

    def _descend(self, loss: Loss, grid: LamGrid, rule: StoppingRule) -> Surface:
        """Follow one loss's path down a default grid."""
        curve = self._curve(loss, grid.patience)
        lams, usual_end = self._default_lams(loss, [path.fitter for path in curve.paths], grid)
        for lam in lams:
            # The dense end of a path is the dearest, so solve no further than the curve could end.
            curve.advance(lams, surely_needed=curve.best + grid.patience + 1)
            if rule.ends(curve, lam < usual_end):
                break
        return self._finished(curve, lams, loss.robustness)

    def _default_lams(
        self, loss: Loss, fitters: list[ExactFitter], grid: LamGrid
    ) -> tuple[FloatArray, float]:
        """Return all the penalties that a curve may try, and the last that it usually needs."""
        whole = self.fitter(self.folds.whole, loss)
        of_folds = self.folds.map(lambda _, fitter: fitter.largest_lam(), fitters)
        largest = HEADROOM * max(whole.largest_lam(), *of_folds) or 1.0
        usual_end = largest * grid.ratio ** (grid.count - 1)
        return whole.trusted(largest * grid.extended(FARTHEST).fractions), usual_end
