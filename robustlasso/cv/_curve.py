"""One curve of held-out errors, which grows as the folds move down their paths together."""

from collections import deque
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._fitters import BATCH, Candidates, LassoPath
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._scoring import Target
from robustlasso.losses import Loss
from robustlasso.solver._problem import CHUNK_ENTRIES

TIE = 1e-9  # errors this close differ by rounding
CLEARLY = 2.0  # standard errors of a difference

_COLUMNS_PER_KEPT = 8  # so the errors that a long curve keeps are an eighth of the size of X

Errors = Callable[[], FloatArray]


class Curve:
    """For each penalty so far: the mean held-out error, its standard error, and a support's size.

    `best` is the position of the lowest mean. The observations' own errors are at hand there, and
    in `recent` back to `patience` penalties before the last. `errors` has a call that returns them
    at each penalty. How many penalties one call solves leaves no trace.
    """

    def __init__(
        self, folds: Folds, target: Target, loss: Loss, paths: list[LassoPath], patience: int
    ) -> None:
        self.folds, self.target, self.loss, self.paths = folds, target, loss, paths
        self.patience = patience
        self.errors: list[Errors] = []
        self.recent: deque[FloatArray] = deque(maxlen=patience + 1)
        self.means: list[float] = []
        self.standard_errors: list[float] = []
        self.sizes: list[float] = []
        self.best = 0
        self._ahead: deque[tuple[float, int, list[Candidates]]] = deque()

    def __len__(self) -> int:
        return len(self.means)

    def advance(self, lams: FloatArray, surely_needed: int) -> None:
        """Add the next of `lams`. So many of them may be solved ahead."""
        position = len(self)
        if not self._ahead:
            batch = min(max(surely_needed - position, self.paths[0].fitter.batch), BATCH)
            self._solve(lams[position : position + batch])
        size, row, fits = self._ahead.popleft()
        errors = self.target.errors(self.folds.pooled(fits, row))
        self.recent.append(errors)
        self.errors.append(self._remembered(errors, fits, row))
        self.means.append(float(self.folds.mean(errors)))
        self.standard_errors.append(float(self.folds.standard_error(errors)))
        self.sizes.append(size)
        if not position or self.means[-1] < self.means[self.best]:
            self.best, self.best_errors, self._place_of_best = position, errors, (row, fits)

    def has_risen(self) -> bool:
        """Return whether the error is clearly above its minimum, `patience` or more steps on."""
        is_late = len(self) - self.best > self.patience
        return is_late and self.is_clearly_above(self.recent[-1], (1 + TIE) * self.best_errors)

    def has_stalled(self) -> bool:
        """Return whether `patience` steps, and as many more covariates, have brought no gain."""
        steps, added = len(self) - 1 - self.best, self.sizes[-1] - self.sizes[self.best]
        return bool(min(steps, added) >= self.patience)

    def is_clearly_above(self, errors: FloatArray, others: FloatArray) -> bool:
        excess = errors - others
        return bool(self.folds.mean(excess) > CLEARLY * self.folds.standard_error(excess))

    @property
    def best_fits(self) -> list[Candidates]:
        row, batch = self._place_of_best
        return [own.at(row) for own in batch]

    @cached_property
    def unpenalized_error(self) -> float:
        """The mean held-out error at the far end of the path, where λ = 0."""
        fitters = [path.fitter for path in self.paths]
        ends = self.folds.map(lambda _, fitter: fitter.candidates(fitter.end_of_path()), fitters)
        return float(self.folds.mean(self.target.errors(self.folds.pooled(ends))))

    def _solve(self, lams: FloatArray) -> None:
        batch = self.folds.map(lambda _, path: path.advance(lams), self.paths)
        sizes = np.mean([(own.coefs != 0).sum(axis=1) for own in batch], axis=0)
        self._ahead += [(size, row, batch) for row, size in enumerate(sizes)]

    def _remembered(self, errors: FloatArray, fits: list[Candidates], row: int) -> Errors:
        """Keep the errors while there is room, and then the coefficients that give them again."""
        folds, target = self.folds, self.target
        if len(self) < max(CHUNK_ENTRIES // errors.size, folds.n_columns // _COLUMNS_PER_KEPT):
            return lambda: errors
        coefs = [own.coefs[row : row + 1] for own in fits]
        intercepts = [own.intercepts[row : row + 1] for own in fits]
        residuals = partial(folds.map, Fold.test_residuals, coefs, intercepts)
        return lambda: target.errors(np.hstack(residuals())[0])
