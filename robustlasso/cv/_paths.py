"""Paths, which make a fold's candidates: the Lasso's fits, or refits of their columns."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold
from robustlasso.losses import Loss
from robustlasso.solver._problem import RegularizationPath, Start

# Held-out errors are far noisier than a fit at this tolerance, as a multiple of the final fit's.
FOLD_TOLERANCE_FACTOR, LOOSEST_FOLD_TOLERANCE = 1e5, 1e-3


@dataclass
class Accuracy:
    """The accuracy asked of the many fits of a search, and the worst that they reached."""

    tol: float
    max_iter: int
    violations: list[float] = field(default_factory=list)

    @classmethod
    def for_folds(cls, final_tol: float, max_iter: int) -> "Accuracy":
        return cls(min(LOOSEST_FOLD_TOLERANCE, FOLD_TOLERANCE_FACTOR * final_tol), max_iter)

    def solve(
        self, fold: Fold, loss: Loss, lams: FloatArray, start: Start | None = None
    ) -> RegularizationPath:
        path = fold.solve(loss, lams, tol=self.tol, max_iter=self.max_iter, start=start)
        self.violations.append(float(path.kkt_violations.max()))
        return path


class LassoPath:
    """One fold's place on the Lasso's path."""

    def __init__(self, fold: Fold, loss: Loss, accuracy: Accuracy) -> None:
        self.fold, self.loss, self.accuracy = fold, loss, accuracy
        self.start: Start | None = None

    def advance(self, lams: FloatArray) -> RegularizationPath:
        """Go on through `lams`, and return a candidate for each."""
        fits = self.accuracy.solve(self.fold, self.loss, lams, self.start)
        self.start = (fits.coefs[-1], fits.intercepts[-1])
        return fits


class RefittedPath(LassoPath):
    """The Lasso's selections, each refitted without penalty."""

    def __init__(self, fold: Fold, loss: Loss, accuracy: Accuracy) -> None:
        super().__init__(fold, loss, accuracy)
        self.refits: dict[bytes, RegularizationPath] = {}

    def advance(self, lams: FloatArray) -> RegularizationPath:
        fits = super().advance(lams)
        refits = [self._refit(start) for start in zip(fits.coefs, fits.intercepts, strict=True)]
        coefs = np.vstack([refit.coefs for refit in refits])
        return replace(fits, coefs=coefs, intercepts=np.hstack([r.intercepts for r in refits]))

    def _refit(self, start: Start) -> RegularizationPath:
        selected = start[0] != 0
        key = selected.tobytes()
        if key not in self.refits:
            free = replace(self.fold, penalty_weights=np.where(selected, 0.0, np.inf))
            self.refits[key] = self.accuracy.solve(free, self.loss, np.zeros(1), start)
        return self.refits[key]
