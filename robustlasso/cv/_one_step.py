"""A short cut for many observations to a covariate: Bickel's (1975) one-step estimator.

Each fold gets one exact initial fit, and the Gram matrix of its covariates. Any fit near the
initial one is then a Newton step away, and that step needs no row of X.

A step's error shrinks as the data grow taller, and a held-out error is a mean over the folds. So
the folds take the short cut one by one, and neither that error nor the time jumps at any shape.

The short cut checks itself. The initial fit must be within a step of the end of the path, the
choice must lie inside the range that a step can reach, and its one-step fit must be close to the
exact one. Otherwise it raises `InexactStep`, and exact fits take its place.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from robustlasso._robust_stats import LEAST_CURVATURE, SMALLEST_SCALE, mad
from robustlasso._typing import FloatArray
from robustlasso.cv._curve import TIE
from robustlasso.cv._fitters import BATCH, Candidates, ExactFitter
from robustlasso.cv._folds import Fold, Folds, InitialFit
from robustlasso.cv._scoring import Target, rounded
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem, RegularizationPath
from robustlasso.solver._solver import Accuracy, Fits, Solver

# With fewer observations, in all or for each covariate, a fit is cheap or one step is not close.
FEWEST_OBSERVATIONS, OBSERVATIONS_PER_COVARIATE = 250, 3
# The initial fit's penalty, in standard errors of a slope: it steadies collinear and rare
# covariates, and lies among the penalties that cross-validation favours.
INITIAL_PENALTY = 0.5
INITIAL_SLACK = 30.0  # times the folds' tolerance: a step will follow, so it may be inexact
NEAR_ENOUGH = 1.5  # the initial fit is repeated while its Huber threshold is more MADs than this
# A step is trusted while it moves the fitted values by this share of the residuals' MAD, or of
# the Huber threshold if that is larger. The mean of ψ' then changes by about a tenth.
TRUST_RADIUS = 0.5
# The mean square by which a one-step fit may miss the exact one, over that fit's sampling variance.
STEP_ERROR = 0.5
# Of the mean curvature. With less, a step would rest on the few observations that a fit is near.
FLATTEST = 0.1

_ROUNDING = 1e-12  # a squared share of the MAD that rounding can account for
_RIDGE = 1e-10  # lets exactly collinear covariates have a Cholesky factor


class InexactStep(Exception):
    """One Newton step is too far from the exact fit for these data."""


def tallness(folds: Folds) -> float:
    """Return the smallest training set's size over the least that suits one-step fits."""
    counts = (fold.counts for fold in folds.parts)
    n = min(min(np.count_nonzero(own), own.sum()) for own in counts)
    p = len(folds.whole.problem.design.correlations)  # 0 if they are not known
    return float(n / max(FEWEST_OBSERVATIONS, OBSERVATIONS_PER_COVARIATE * p)) if p else 0.0


def phased_in(folds: Folds) -> Folds:
    """Keep the initial fits of a share of the folds: none at a tallness of 1, and all from 2."""
    share = min(tallness(folds) - 1.0, 1.0)
    exact = len(folds.parts) - int(share * len(folds.parts) + TIE)
    parts = [replace(fold, initial=None) for fold in folds.parts[:exact]] + folds.parts[exact:]
    return replace(folds, parts=parts)


def with_initial_fits(folds: Folds, loss: str, accuracy: Accuracy, unit: float) -> Folds:
    """Give each fold an initial fit, starting from `unit` as its Huber threshold.

    With so many observations, a small penalty needs no search.
    """
    whole, threshold = folds.whole, unit
    weights = whole.penalty_weights
    even = np.where((weights > 0) & (weights < np.inf), 1.0, weights)
    even = even * whole.problem.scale / whole.problem.penalty_scale
    solver = Solver(whole.problem, Loss(loss, 1.0 / threshold), even)

    def fitted(fold: Fold) -> Fits:
        solver.set_loss(Loss(loss, 1.0 / threshold), fold.problem.weight)
        lam = INITIAL_PENALTY * threshold / np.sqrt(whole.counts.sum())
        return accuracy.solve(solver, np.array([lam]), INITIAL_SLACK)

    while True:
        fit = fitted(whole)
        typical = rounded(mad(fit.residuals[0], whole.counts), unit)
        if threshold <= NEAR_ENOUGH * max(typical, SMALLEST_SCALE * unit):
            break
        threshold = typical
    whole = _started(whole, fit)
    is_free = (weights < np.inf).all() and not whole.problem.positive  # else the end is nearer
    if is_free and loss != "squared":
        _check_reach(whole, Loss(loss, 1.0 / threshold))
    fits = [fitted(fold) for fold in folds.parts]
    solver.workspace.release()
    return replace(folds, parts=folds.map(_started, fits), whole=whole)


def _started(fold: Fold, fit: Fits) -> Fold:
    problem = fold.problem
    coef = np.where(problem.constant, 0.0, fit.coefs[0])
    intercept = fit.intercepts[0] + (fit.coefs[0] - coef) @ problem.design.shift
    initial = InitialFit(coef, intercept, fit.residuals[0], _correlation_factor(problem))
    return replace(fold, initial=initial)


def _check_reach(fold: Fold, loss: Loss) -> None:
    """Raise unless the end of the path is within a trusted step of the initial fit."""
    assert fold.initial is not None
    _, scores, curvatures = loss._halves(fold.initial.residuals)
    step, _ = _newton_step(fold.problem, fold.initial, scores, curvatures)
    if np.linalg.norm(step) * loss.robustness > TRUST_RADIUS:
        raise InexactStep


def check_interior(folds: Folds, edges: list[str], n_selected: float) -> None:
    """Raise if the choice is the largest trusted penalty, since a better one may lie beyond."""
    has_larger = n_selected > np.sum(folds.whole.penalty_weights == 0)
    if folds.whole.initial is not None and "largest lam" in edges and has_larger:
        raise InexactStep


def check_step(
    folds: Folds,
    target: Target,
    stepped: FloatArray,
    exact: RegularizationPath,
    weights: FloatArray,
) -> None:
    """Raise unless two weighted sums of fits to all observations agree, well within sampling error.

    Their difference counts as far as the folds have relied on one step.
    """
    whole, problem, coef = folds.whole, folds.whole.problem, weights @ exact.coefs
    assert whole.initial is not None
    missed = whole.initial.factor @ ((weights @ stepped - coef) * problem.scale)
    # Not the initial fit's residuals, which are mostly bias if the signal is very strong.
    residuals = problem.residuals(exact.coefs[-1:], exact.intercepts[-1:])[0]
    variance = problem.weight @ target.reference._halves(residuals)[1] ** 2
    sampling = (1 + np.count_nonzero(coef)) * variance / whole.counts.sum()
    allowed = STEP_ERROR * max(sampling, _ROUNDING * target.scales.mad**2)
    if not folds.one_step_share * (missed @ missed) <= allowed:
        raise InexactStep


class OneStepFitter(ExactFitter):
    """Fits that are a Newton step from the initial one, and read only the held-out observations."""

    @property
    def batch(self) -> int:
        return BATCH  # one-step fits are cheap, and each call copies the held-out rows

    def _pose(self, loss: Loss) -> tuple[Problem, Loss, FloatArray, float]:
        fold, problem = self.fold, self.fold.problem
        assert fold.initial is not None
        initial = self.initial = fold.initial
        self.radius = np.inf
        if loss.name != "squared":
            self.radius = TRUST_RADIUS * max(self.target.scales.mad, 1.0 / loss.robustness)
        # A fit's mean residual exceeds its target's location by about as much as the initial fit's.
        if self.target not in initial.levels:
            shift = self.target.intercept_shift(problem, initial.residuals[None])[0]
            centre = initial.intercept + initial.coef @ problem.design.shift
            initial.levels[self.target] = centre + shift
        self.level = initial.levels[self.target]
        if loss not in initial.quadratics:
            initial.quadratics[loss] = _quadratic(problem, initial, loss)
        quadratic, curvature = initial.quadratics[loss]
        weights = fold.penalty_weights * (problem.penalty_scale / problem.scale)
        return quadratic, Loss("squared"), np.where(problem.constant, np.inf, weights), curvature

    def trusted(self, lams: FloatArray) -> FloatArray:
        origin = self.initial.coef * self.fold.problem.scale
        for first in range(0, lams.size, self.batch):
            moves = self.lasso(lams[first : first + self.batch]).coefs - origin
            near = np.linalg.norm(moves @ self.initial.factor.T, axis=1) <= self.radius
            if near.any():
                return lams[first + near.argmax() :]
        return lams

    def candidates(self, fits: Fits) -> Candidates:
        problem = self.fold.problem
        coefs = fits.coefs * problem.design.inverse_scale
        intercepts = self.level - coefs @ problem.design.shift
        return Candidates(coefs, intercepts, self.fold.test_residuals(coefs, intercepts))


def _quadratic(problem: Problem, initial: InitialFit, loss: Loss) -> tuple[Problem, float]:
    """Return least squares with a row for each covariate, and the mean ψ' to multiply it by.

    That is the loss to second order in the standardised coefficients. Its Hessian is taken to be
    mean(ψ') X'X / n, except along the initial fit. A penalty moves the fit that way, and if the
    errors' scale grows with the mean, a sharp loss is much flatter there.
    """
    _, scores, curvatures = loss._halves(initial.residuals)
    step, curvature = _newton_step(problem, initial, scores, curvatures)
    factor, coef = initial.factor, initial.coef * problem.scale
    fitted = factor @ coef
    if fitted.any():
        along = fitted / np.linalg.norm(fitted)
        stretch = np.sqrt(_relative_curvature(problem, initial, curvatures))
        factor = factor + np.outer((stretch - 1.0) * along, along @ factor)
        step = step + (1.0 / stretch - 1.0) * (along @ step) * along
    root = np.sqrt(step.size)  # the solver takes the mean over rows, not the sum
    X, y = root * factor, root * (factor @ coef + step)
    squares = Problem(X, y, None, fit_intercept=False, standardize=True, positive=problem.positive)
    return squares, curvature


def _relative_curvature(problem: Problem, initial: InitialFit, curvatures: FloatArray) -> float:
    """Return the loss's curvature along the initial fit, over what equal ψ' would give."""
    fitted = problem.y - initial.residuals

    def spread(weight: FloatArray) -> float:
        total = weight.sum() or 1.0
        centred = fitted - problem.fit_intercept * (weight @ fitted) / total
        return float((weight * centred) @ centred / total)

    own, even = spread(problem.weight * curvatures), spread(problem.weight)
    return max(own / even, FLATTEST) if even else 1.0


def _newton_step(
    problem: Problem, initial: InitialFit, scores: FloatArray, curvatures: FloatArray
) -> tuple[FloatArray, float]:
    """Return the step to λ = 0, in coordinates where its length is that in the fitted values."""
    weight, factor = problem.weight, initial.factor
    curvature = max(float(weight @ curvatures), LEAST_CURVATURE)
    centred = weight * (scores - problem.fit_intercept * (weight @ scores))
    gradient = centred @ problem.X * problem.design.inverse_scale
    step = solve_triangular(factor, gradient / curvature, trans="T", check_finite=False)
    return step, curvature


def _correlation_factor(problem: Problem) -> FloatArray:
    correlations = problem.design.correlations.copy()
    np.fill_diagonal(correlations, 1.0 + _RIDGE)
    return cholesky(correlations, check_finite=False)
