"""A fold's candidates: exact fits along the Lasso's path, or refits of what those select."""

from dataclasses import dataclass

import numpy as np

from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._folds import Fold
from robustlasso.cv._scoring import Target
from robustlasso.losses import Loss
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import LARGE_BLOCK, Accuracy, Fits, Solver, solver_of

# With so few entries in X a call costs more than its fits, so it solves this many penalties.
SMALL_PROBLEM, BATCH = 12_000, 8


@dataclass(frozen=True)
class Candidates:
    """A fold's fits, a row for each, centred on the target and with their `held_out` residuals."""

    coefs: FloatArray
    intercepts: FloatArray
    held_out: FloatArray

    @classmethod
    def of(cls, fits: Fits, fold: Fold, target: Target) -> "Candidates":
        shift = target.intercept_shift(fold.problem, fits.residuals)
        held_out = fits.residuals[:, fold.test] - shift[:, None]
        return cls(fits.coefs, fits.intercepts + shift, held_out)

    def at(self, k: int) -> "Candidates":
        return Candidates(self.coefs[[k]], self.intercepts[[k]], self.held_out[[k]])


class ExactFitter:
    """A fold's fits under one loss, each of which starts from the last."""

    def __init__(
        self, fold: Fold, loss: Loss, target: Target, accuracy: Accuracy, penalty: Penalty = LASSO
    ) -> None:
        self.fold, self.target, self.accuracy = fold, target, accuracy
        problem, self.loss, weights, curvature = self._pose(loss)
        # The lightest weight becomes 1, so that accuracy does not depend on the weights' units.
        lightest = weights.min(where=weights > 0, initial=np.inf)
        lightest = lightest if lightest < np.inf else 1.0
        self.unit = lightest / curvature
        self.solver = solver_of(problem, self.loss, weights / lightest, penalty)
        self.refit_solver: Solver | None = None

    @property
    def batch(self) -> int:
        """The number of penalties worth solving in one call, even if some go unused."""
        return BATCH if self.fold.problem.X.size <= SMALL_PROBLEM else 1

    def _pose(self, loss: Loss) -> tuple[Problem, Loss, FloatArray, float]:
        """Return the solver's problem, loss and penalty weights, and what multiplies that loss."""
        return self.fold.problem, loss, self.fold.penalty_weights, 1.0

    def largest_lam(self) -> float:
        """Return the least penalty that selects nothing."""
        return self.solver.empty_model()[0] / self.unit

    def trusted(self, lams: FloatArray) -> FloatArray:
        """Return those of the descending `lams` at which the fits can be relied on."""
        return lams

    def lasso(self, lams: FloatArray) -> Fits:
        """Return the Lasso's fits, in the solver's terms."""
        fits = self.accuracy.solve(self.solver, lams * self.unit)
        self.solver.workspace.release(above=LARGE_BLOCK)
        return fits

    def unpenalized(self, selected: BoolArray) -> Fits:
        """Return the fit of some covariates, in the solver's terms."""
        weights = np.where(selected, 0.0, np.inf)
        if self.refit_solver is None:
            self.refit_solver = Solver(self.solver.problem, self.loss, weights)
        else:
            self.refit_solver.set_penalty(weights)
        fit = self.accuracy.solve_unpenalized(self.refit_solver)
        self.refit_solver.workspace.release(above=LARGE_BLOCK)
        return fit

    def end_of_path(self) -> Fits:
        """Return the fit at λ = 0. It starts from the last, whose Gram matrix is mostly of use."""
        with self.solver.detour():
            fit = self.accuracy.solve_unpenalized(self.solver)
        self.solver.workspace.release(above=LARGE_BLOCK)
        return fit

    def candidates(self, fits: Fits) -> Candidates:
        return Candidates.of(fits, self.fold, self.target)


class LassoPath:
    """One fold's place on the Lasso's path."""

    def __init__(self, fitter: ExactFitter) -> None:
        self.fitter = fitter

    def advance(self, lams: FloatArray) -> Candidates:
        """Go on through `lams`, and return a candidate for each."""
        return self.fitter.candidates(self.fitter.lasso(lams))


class RefittedPath(LassoPath):
    """The Lasso's selections, each refitted without penalty: Meinshausen's relaxed Lasso."""

    def __init__(self, fitter: ExactFitter) -> None:
        super().__init__(fitter)
        self.refits: dict[bytes, Fits] = {}

    def advance(self, lams: FloatArray) -> Candidates:
        refits = []
        for selected in self.fitter.lasso(lams).coefs != 0:
            key = selected.tobytes()
            if key not in self.refits:
                if len(self.refits) * self.fitter.solver.problem.y.size > LARGE_BLOCK:
                    self.refits.clear()  # each has its residuals, and a path seldom turns back
                self.refits[key] = self.fitter.unpenalized(selected)
            refits.append(self.refits[key])
        return self.fitter.candidates(Fits.joined(refits))
