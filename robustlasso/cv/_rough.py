"""A rough fit, made before anything is known of the noise, to learn the size of the residuals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._anchors import Anchor, products, training_products
from robustlasso.cv._fitters import Accuracy, Fits
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._rules import choose
from robustlasso.cv._scales import SMALLEST_SCALE, Scales, rounded, spread
from robustlasso.cv._search import Search, Shares
from robustlasso.cv._target import Mean
from robustlasso.losses import Loss
from robustlasso.solver._solver import Solver

SHARES = Shares(0.6, 20)  # coarse, since only the size of the residuals is wanted
# An anchor's penalty, in standard errors of a slope: it steadies collinear and rare columns, and
# lies among the penalties that cross-validation favours. A step will follow, so it may be inexact.
ANCHOR_PENALTY, ANCHOR_SLACK = 0.5, 30.0
NEAR_ENOUGH = 1.5  # an anchor is fitted again if its corner is more typical residuals than this


@dataclass(frozen=True)
class Rough:
    """The folds, which may have gained anchors, and the fit's held-out `residuals`."""

    folds: Folds
    residuals: FloatArray
    whole_residuals: Callable[[], FloatArray]


def searched_fit(folds: Folds, loss: str, accuracy: Accuracy, unit: float) -> Rough:
    """Cross-validate the Lasso whose corner is `unit`, the spread of y itself."""
    whole = folds.whole
    scales = Scales.of(whole.problem.y, whole.counts, folds.test_size, unit)
    search = Search(folds, Mean(loss, "absolute_error", scales), accuracy)
    surface = search.surface(np.array([1.0 / unit]), None, SHARES.extended(whole.penalty_range()))
    lam = float(surface.lams[choose(folds, surface, "min")])

    def whole_residuals() -> FloatArray:
        return search.fitter(whole, Loss(loss, 1.0 / unit)).lasso(np.array([lam])).residuals[0]

    return Rough(folds, folds.pooled(search.candidate(lam, 1.0 / unit)), whole_residuals)


def anchored_fit(folds: Folds, loss: str, accuracy: Accuracy, unit: float) -> Rough:
    """Give each fold an anchor. With so many rows, a small penalty needs no search."""
    whole, corner = folds.whole, unit
    weights = whole.penalty_weights
    even = np.where((weights > 0) & (weights < np.inf), 1.0, weights)
    even = even * whole.problem.scale / whole.problem.penalty_scale
    solver = Solver(whole.problem, Loss(loss, 1.0 / corner), even)

    def fitted(fold: Fold) -> Fits:
        solver.set_loss(Loss(loss, 1.0 / corner), fold.problem.weight)
        lam = ANCHOR_PENALTY * corner / np.sqrt(whole.counts.sum())
        return accuracy.solve(solver, np.array([lam]), ANCHOR_SLACK)

    while True:
        fit = fitted(whole)
        typical = rounded(spread(fit.residuals[0], whole.counts), unit)
        if corner <= NEAR_ENOUGH * max(typical, SMALLEST_SCALE * unit):
            break
        corner = typical
    fits = [fitted(fold) for fold in folds.parts]
    solver.workspace.release()
    of_whole = products(whole.problem, whole.problem.row_weight)

    def anchored(fold: Fold, fit: Fits) -> Fold:
        own = training_products(fold.problem, whole.problem, of_whole)
        factor = Anchor.factor_of(fold.problem, own)
        coef = np.where(fold.problem.constant, 0.0, fit.coefs[0])
        intercept = fit.intercepts[0] + (fit.coefs[0] - coef) @ fold.problem.design.shift
        return replace(fold, anchor=Anchor(coef, intercept, 1 / corner, fit.residuals[0], factor))

    folds = replace(folds, parts=folds.map(anchored, fits), whole=anchored(whole, fit))
    return Rough(
        folds, folds.held_out([own.residuals[0] for own in fits]), lambda: fit.residuals[0]
    )
