"""Held-out errors along warm-started paths, for each robustness of a grid."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from robustlasso._summaries import effective_size, standard_error
from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._scales import Scales
from robustlasso.losses import Loss
from robustlasso.solver._problem import RegularizationPath

SEGMENT = 4  # penalties solved between two looks at the error
SATURATION = 0.9  # a fit with this many columns for each row is about to interpolate


@dataclass
class Accuracy:
    """The accuracy asked of the many fits of a search, and the worst that they reached."""

    tol: float
    max_iter: int
    violations: list[float] = field(default_factory=list)

    def solve(
        self,
        fold: Fold,
        loss: Loss,
        lams: FloatArray,
        start: tuple[FloatArray, float] | None = None,
    ) -> RegularizationPath:
        path = fold.solve(loss, lams, tol=self.tol, max_iter=self.max_iter, start=start)
        self.violations.append(float(path.kkt_violations.max()))
        return path


@dataclass(frozen=True)
class Surface:
    """One entry for each pair of penalty and robustness tried; `errors` has a row for each."""

    lams: FloatArray
    robustness: FloatArray
    n_selected: FloatArray
    errors: FloatArray


@dataclass(frozen=True)
class Search:
    """How candidates are fitted and scored."""

    folds: Folds
    loss: str
    scoring: str
    scales: Scales
    accuracy: Accuracy
    penalty_range: float
    refit: bool = False

    def surface(self, grid: FloatArray, lams: FloatArray | None, shares: FloatArray) -> Surface:
        """Try all of `lams`, or else `shares` of the largest useful penalty while they help.

        Unequal penalties let some columns in far later, so the shares go on by `penalty_range`.
        """
        ratio = shares[1] / shares[0]
        further = np.arange(1, 1 + int(np.log(self.penalty_range) / -np.log(ratio)))
        shares = np.r_[shares, shares[-1] * ratio**further]
        curves = [self._curve(Loss(self.loss, robustness), lams, shares) for robustness in grid]
        fields = zip(*(vars(curve).values() for curve in curves), strict=True)
        return Surface(*map(np.concatenate, fields))

    def _curve(self, loss: Loss, given: FloatArray | None, shares: FloatArray) -> Surface:
        folds = self.folds
        lams = shares * self._largest_lam(loss) if given is None else given
        walkers = [_Walker(self, loss) for _ in folds.parts]
        errors, sizes = np.empty((0, folds.test_weight.size)), np.empty(0)
        for first in range(0, lams.size, SEGMENT):
            segment = lams[first : first + SEGMENT]
            steps = folds.map(partial(_Walker.advance_on, lams=segment), walkers)
            errors = np.vstack([errors, np.hstack([step[0] for step in steps])])
            sizes = np.r_[sizes, np.mean([step[1] for step in steps], axis=0)]
            if given is None and self._exhausted(errors, sizes[-1]):
                break
        return Surface(lams[: sizes.size], np.full(sizes.size, loss.robustness), sizes, errors)

    def _largest_lam(self, loss: Loss) -> float:
        def largest(fold: Fold) -> float:
            return fold.problem.null_model(loss, fold.penalty_weights)[0]

        # Well clear of the first entry, so that every fold starts from the empty model.
        return 1.05 * max(largest(self.folds.whole), *self.folds.map(largest)) or 1.0

    def _exhausted(self, errors: FloatArray, n_selected: float) -> bool:
        folds = self.folds
        rows = np.mean([effective_size(fold.problem.row_weight) for fold in folds.parts])
        if n_selected >= SATURATION * rows:
            return True
        best = int(folds.mean(errors).argmin())
        excess = errors[-1] - errors[best]
        clearly_worse = folds.mean(excess) > 2 * self.standard_error(excess)
        return bool(len(errors) - best > 3 and clearly_worse)

    def standard_error(self, held_out: FloatArray) -> FloatArray:
        return standard_error(held_out, self.folds.test_weight, self.folds.test_size)

    def intercept_shift(self, fold: Fold, residuals: FloatArray) -> FloatArray:
        """Return what moves each fit's intercept from its loss's centre to the mean."""
        if self.loss == "squared" or not fold.problem.fit_intercept:
            return np.zeros(len(residuals))
        return self.scales.location(residuals, fold.problem.weight)

    def centred(self, fold: Fold, fit: RegularizationPath) -> RegularizationPath:
        """Return a final fit with its intercept moved to the mean, however poor the fit is."""
        residuals, known = fold.residuals(fit.coefs, fit.intercepts), self.scales
        own = Scales.of(residuals[0], fold.problem.row_weight, self.folds.test_size, known.typical)
        search = replace(self, scales=own) if own.corner > known.corner else self
        return replace(fit, intercepts=fit.intercepts + search.intercept_shift(fold, residuals))

    def held_out(self, fold: Fold, coefs: FloatArray, intercepts: FloatArray) -> FloatArray:
        """Return the held-out residuals of fits whose intercepts are moved to the mean."""
        residuals = fold.residuals(coefs, intercepts)
        return residuals[:, fold.test] - self.intercept_shift(fold, residuals)[:, None]

    def fit_folds(self, lam: float, robustness: float) -> list[RegularizationPath]:
        loss, lams = Loss(self.loss, robustness), np.array([lam])
        return self.folds.map(lambda fold: self.accuracy.solve(fold, loss, lams))

    def residuals_at(self, lam: float, robustness: float) -> FloatArray:
        """Return one candidate's held-out residuals."""
        loss, lams = Loss(self.loss, robustness), np.array([lam])

        def residuals(fold: Fold) -> FloatArray:
            path = _Walker(self, loss).fit(fold, lams)
            return self.held_out(fold, path.coefs, path.intercepts)[0]

        return np.concatenate(self.folds.map(residuals))


class _Walker:
    """One fold's place on its path."""

    def __init__(self, search: Search, loss: Loss) -> None:
        self.search, self.loss = search, loss
        self.start: tuple[FloatArray, float] | None = None
        self.refits: dict[bytes, RegularizationPath] = {}

    @staticmethod
    def advance_on(
        fold: Fold, walker: "_Walker", lams: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Go on through `lams`; return held-out errors and numbers of columns."""
        search, path = walker.search, walker.fit(fold, lams)
        residuals = search.held_out(fold, path.coefs, path.intercepts)
        return search.scales.errors(residuals, search.scoring), (path.coefs != 0).sum(axis=1)

    def fit(self, fold: Fold, lams: FloatArray) -> RegularizationPath:
        path = self.search.accuracy.solve(fold, self.loss, lams, self.start)
        self.start = (path.coefs[-1], path.intercepts[-1])
        if not self.search.refit:
            return path
        fits = zip(path.coefs, path.intercepts, strict=True)
        refits = [self._refit(fold, coef, intercept) for coef, intercept in fits]
        coefs = np.vstack([refit.coefs for refit in refits])
        return replace(path, coefs=coefs, intercepts=np.hstack([r.intercepts for r in refits]))

    def _refit(self, fold: Fold, coef: FloatArray, intercept: float) -> RegularizationPath:
        key = (coef != 0).tobytes()
        if key not in self.refits:
            free = replace(fold, penalty_weights=np.where(coef != 0, 0.0, np.inf))
            self.refits[key] = self.search.accuracy.solve(
                free, self.loss, np.zeros(1), (coef, intercept)
            )
        return self.refits[key]
