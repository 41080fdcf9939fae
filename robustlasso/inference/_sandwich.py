"""One-step estimators from an unpenalised fit, their sandwich variances, and the choice of score.

A robust score's slopes are the mean's if the errors are symmetric, or have the same law for every
observation. A bias that ruins an interval is still too small to see directly, but the unequal
variance behind it is not. So the tests here look at the variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from robustlasso._base import warn_unless_converged
from robustlasso._robust_stats import LEAST_CURVATURE, hausman_z, kish_size, mad, unequal_variance_z
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import solve

ROUNDING = 1e-9  # a share of a singular value, a leverage or a unit vector that counts as 0
TOLERANCE, MAX_ITER = 1e-4, 1000  # the Newton step that follows gives the remaining digits
FEW_ROWS = 10.0  # fewer residuals can all be small by chance, so the other observations set a floor

# The Huber threshold, in MADs: 95% efficient under normal errors, and from this many observations
# on wider, so that the bias that the tests can miss vanishes.
THRESHOLD, WIDENS_FROM, WIDENING = 1.3, 200, 0.25
LARGEST_SIZE = 3.0  # of a residual in the tests of variance, in robust standard deviations
# In standard errors: a sign of skewness, of a covariate's effect on the variance, and of a gap
# between its two slopes. The last is strict, since a gap that is large by chance is the mean's
# error.
SKEWED, MOVES_SCALE, GAP = 2.0, 2.5, 3.0
FALSE_ALARM_RATE = 0.02  # of finding that the variance varies, which costs every covariate its gain
FEWEST_ROWS = 5.0  # so few observations cannot tell their own outliers


@dataclass(frozen=True)
class Span:
    """An orthonormal `basis` of a constant and some covariates, which may be collinear.

    `slopes` turns coordinates into the covariates' slopes, unique only where `identified`. With a
    `target`, the first covariate is an instrument for it, and the slope is the target's.
    """

    basis: FloatArray
    slopes: FloatArray
    identified: BoolArray
    target: FloatArray | None

    @classmethod
    def of(cls, columns: FloatArray, target: FloatArray | None = None) -> "Span":
        left, sizes, right = np.linalg.svd(np.c_[np.ones(len(columns)), columns], False)
        kept = sizes > ROUNDING * sizes[0]
        right = right[kept, 1:]
        identified = (right**2).sum(axis=0) > 1 - ROUNDING
        return cls(left[:, kept], right / sizes[kept, None], identified, target)

    def solved(self, curvature: FloatArray, vectors: FloatArray) -> FloatArray:
        """Return U (U'DU)⁻¹ `vectors`, for the basis U and the diagonal `curvature` D."""
        return self.basis @ np.linalg.solve((self.basis.T * curvature) @ self.basis, vectors)


@dataclass(frozen=True)
class Refit:
    """A fit's values for each observation. The `noise` is the score, corrected for leverage."""

    weight: FloatArray
    fitted: FloatArray
    score: FloatArray
    curvature: FloatArray
    leverage: FloatArray
    noise: FloatArray

    @classmethod
    def of(cls, span: Span, data: Problem, robustness: float) -> "Refit":
        loss, basis, y = Loss("pseudo_huber", robustness), span.basis, data.y
        weight = data.row_weight
        fitted = span.solved(weight, (weight * y) @ basis)
        if robustness:
            problem = Problem(basis.copy(), y, weight, fit_intercept=False, standardize=True)
            free = np.zeros(basis.shape[1])
            fit = solve(problem, loss, np.zeros(1), free, tol=TOLERANCE, max_iter=MAX_ITER)
            warn_unless_converged(fit.kkt_violations, TOLERANCE, MAX_ITER)
            fitted = basis @ fit.coefs[0]
        _, score, curvature = loss._halves(y - fitted)
        curvature = weight * np.maximum(curvature, LEAST_CURVATURE)
        leverage = curvature * (span.solved(curvature, np.eye(basis.shape[1])) * basis).sum(1)
        # An observation that a covariate fits exactly shows nothing of its noise, and gets the
        # others' mean.
        seen = leverage < 1 - ROUNDING
        noise = score / np.sqrt(np.where(seen, 1 - leverage, 1.0))
        noise[~seen] = np.sqrt(np.mean(noise[seen] ** 2))
        return cls(weight, fitted, score, curvature, leverage, noise)

    @property
    def variance(self) -> float:
        """A slope's variance, up to a factor that is the same for every loss."""
        return float(self.weight**2 @ self.score**2 / (self.curvature @ (1 - self.leverage)) ** 2)


@dataclass(frozen=True)
class Step:
    """Slopes after the step, with the `weights` that each gives to the observations' scores."""

    slopes: FloatArray
    weights: FloatArray
    noise: FloatArray

    @classmethod
    def of(cls, refit: Refit, span: Span, wanted: IntArray) -> "Step":
        """Step into a `span` that holds the refit's, and keep the `wanted` covariates."""
        weights = span.solved(refit.curvature, span.slopes[:, wanted]).T
        if span.target is not None:
            weights /= weights @ (refit.curvature * span.target)
        weights *= refit.weight
        start = refit.fitted @ span.basis @ span.slopes[:, wanted]
        return cls(start + weights @ refit.score, weights, refit.noise)

    @property
    def rows(self) -> FloatArray:
        """How many observations each slope rests on: Satterthwaite's degrees of freedom."""
        squares = self.weights**2
        return squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1)

    @property
    def standard_errors(self) -> FloatArray:
        squares, variances = self.weights**2, self.noise**2
        floor = np.where(self.rows < FEW_ROWS, squares.sum(axis=1) * variances.mean(), 0.0)
        return np.sqrt(np.maximum(squares @ variances, floor))


@dataclass(frozen=True)
class Scores:
    """The refits under both scores. With the residuals' centred `sizes`, each slope is tested."""

    robustness: float
    robust: Refit
    mean: Refit
    sizes: FloatArray | None = None

    def step(self, span: Span, wanted: IntArray) -> FloatArray:
        """Return a row for each covariate: slope, standard error, freedom and robustness."""
        robust = Step.of(self.robust, span, wanted)
        table = np.c_[robust.slopes, robust.standard_errors, robust.rows]
        kept = np.ones(wanted.size, bool)
        if self.sizes is not None:
            mean = Step.of(self.mean, span, wanted)
            influence = mean.weights * mean.noise - robust.weights * robust.noise
            kept &= (
                hausman_z(mean.slopes - robust.slopes, influence, np.ones(mean.noise.size)) < GAP
            )
            kept &= ~_stands_out(mean.weights * self.sizes, MOVES_SCALE)
            kept &= mean.rows > FEWEST_ROWS
            table[~kept] = np.c_[mean.slopes, mean.standard_errors, mean.rows][~kept]
        table[:, 2] = np.minimum(table[:, 2], max(len(span.basis) - len(span.slopes), 1))
        return np.where(span.identified[wanted, None], np.c_[table, kept * self.robustness], np.nan)


def choose_scores(problem: Problem, span: Span, pilot_residuals: FloatArray) -> Scores:
    """Offer a robust score, unless it is no more precise or the errors' shape speaks against it."""
    weight, n = problem.weight, kish_size(problem.weight)
    mean, scale = Refit.of(span, problem, 0.0), mad(pilot_residuals, weight)
    if scale > 0:
        robustness = 1 / (THRESHOLD * scale * max(n / WIDENS_FROM, 1.0) ** WIDENING)
        robust = Refit.of(span, problem, robustness)
        residuals = problem.y - robust.fitted
        sizes = np.minimum(np.abs(residuals), LARGEST_SIZE * scale)
        sizes -= weight @ sizes
        beyond = residuals - robust.score * robust.weight.sum() / robust.curvature.sum()
        skewed = _stands_out(weight * beyond, SKEWED)
        biased = skewed and _variance_is_unequal(problem, robust.fitted, sizes)
        if robust.variance < mean.variance and not biased:
            return Scores(robustness, robust, mean, sizes)
    return Scores(0.0, mean, mean)


def _stands_out(terms: FloatArray, limit: float) -> BoolArray:
    """Test whether sums along the last axis are over `limit` standard errors from 0."""
    return np.abs(terms.sum(axis=-1)) > limit * np.linalg.norm(terms, axis=-1)


def _variance_is_unequal(problem: Problem, fitted: FloatArray, sizes: FloatArray) -> bool:
    """Test for a trend along the fitted mean or any one covariate, with half the level for each."""
    weighted, level = problem.weight * sizes, FALSE_ALARM_RATE / 4  # for one tail
    covariances = problem.X.T @ weighted * problem.design.inverse_scale
    z = unequal_variance_z(covariances, sizes, problem.weight, np.ones(sizes.size))
    by_covariate = np.abs(z).max() > norm.isf(level / z.size)
    return bool(by_covariate or _stands_out((fitted - fitted.mean()) * weighted, norm.isf(level)))
