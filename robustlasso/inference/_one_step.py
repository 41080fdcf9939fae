"""One-step estimators from an unpenalised fit, and the score that an assumption allows them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.stats import norm

from robustlasso._base import warn_unless_converged
from robustlasso._robust_stats import LEAST_CURVATURE, hausman_z, mad, unequal_variance_z
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.losses import Loss
from robustlasso.solver._problem import CHUNK_ENTRIES, Problem
from robustlasso.solver._solver import solve

ROUNDING = 1e-9  # a share of a singular value, a leverage or a unit vector that counts as 0
TOLERANCE, MAX_ITER = 1e-4, 1000  # the Newton step that follows gives the remaining digits
THRESHOLD = 1.3  # of the robust score, in MADs: 95% efficient under normal errors
LARGEST_SIZE = 5.0  # of a residual in the tests of an assumption, in MADs: one must not decide them
FALSE_ALARM_RATE = 0.004  # of each kind of test, of which there are at most three
BATCHES = 16  # covariates are taken a few at a time, since each has a value for every observation


def row_slices(matrix: FloatArray) -> Iterator[slice]:
    """Split the rows, so that no temporary array is as large as a tall matrix."""
    size = max(CHUNK_ENTRIES // matrix.shape[1], 1)
    return (slice(first, first + size) for first in range(0, len(matrix), size))


def _orthonormalize(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return Q and R with QR = `matrix`, which is stored by rows. Q takes over its memory."""
    triangle, basis = linalg.rq(matrix.T, overwrite_a=True, mode="economic", check_finite=False)
    return basis.T, triangle.T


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
    def of(cls, design: FloatArray, target: FloatArray | None = None) -> "Span":
        """The `design` is stored by rows and starts with the constant. It is overwritten."""
        basis, triangle = _orthonormalize(design)
        left, sizes, right = np.linalg.svd(triangle, full_matrices=False)
        kept = sizes > ROUNDING * sizes[0]
        # The shorter rows are packed into the same memory, behind those that are still to be read.
        packed = basis.ravel()[: len(basis) * kept.sum()].reshape(len(basis), -1)
        for rows in row_slices(basis):
            packed[rows] = (basis[rows] @ left)[:, : kept.sum()]
        right = right[kept, 1:]
        identified = (right**2).sum(axis=0) > 1 - ROUNDING
        return cls(packed, right / sizes[kept, None], identified, target)

    def gram(self, curvature: FloatArray) -> FloatArray:
        """Return U'DU, for the basis U and the diagonal `curvature` D."""
        basis = self.basis
        return np.asarray(
            sum((basis[own].T * curvature[own]) @ basis[own] for own in row_slices(basis))
        )

    def solved(self, curvature: FloatArray, vectors: FloatArray) -> FloatArray:
        """Return (U (U'DU)⁻¹ `vectors`)'."""
        return np.linalg.solve(self.gram(curvature), vectors).T @ self.basis.T


@dataclass(frozen=True)
class Refit:
    """An unpenalised fit on a `basis`, with its values for each observation."""

    robustness: float
    basis: FloatArray
    weight: FloatArray
    fitted: FloatArray
    score: FloatArray
    curvature: FloatArray
    leverage: FloatArray

    @classmethod
    def of(cls, span: Span, data: Problem, robustness: float) -> "Refit":
        loss, basis, y = Loss("pseudo_huber", robustness), span.basis, data.y
        weight = data.row_weight
        fitted = span.solved(weight, (weight * y) @ basis)
        if robustness:
            problem = Problem(basis, y, weight, fit_intercept=False, standardize=True)
            free = np.zeros(basis.shape[1])
            fit = solve(problem, loss, np.zeros(1), free, tol=TOLERANCE, max_iter=MAX_ITER)
            warn_unless_converged(fit.kkt_violations, TOLERANCE, MAX_ITER)
            fitted = basis @ fit.coefs[0]
        score, curvature = map(np.copy, loss._halves(y - fitted)[1:])  # views would keep all three
        curvature = weight * np.maximum(curvature, LEAST_CURVATURE)
        inverse = np.linalg.inv(span.gram(curvature))
        leverage = np.concatenate(
            [(basis[own] @ inverse * basis[own]).sum(1) for own in row_slices(basis)]
        )
        return cls(robustness, basis, weight, fitted, score, curvature, curvature * leverage)

    @property
    def hc2_scores(self) -> FloatArray:
        """An observation that is fitted exactly shows no error, and gets the others' mean size."""
        seen = self.leverage < 1 - ROUNDING
        scores = self.score / np.sqrt(np.where(seen, 1 - self.leverage, 1.0))
        scores[~seen] = np.sqrt(np.mean(scores[seen] ** 2))
        return scores

    @property
    def variance(self) -> float:
        """A slope's variance, up to a factor that is the same for every loss."""
        return float(self.weight**2 @ self.score**2 / (self.curvature @ (1 - self.leverage)) ** 2)

    def whitened_basis(self) -> FloatArray:
        """Return U, for which UU' is the hat matrix. It overwrites `basis`, so call it last."""
        np.multiply(self.basis, np.sqrt(self.curvature)[:, None], out=self.basis)
        return _orthonormalize(self.basis)[0]

    def step(self, span: Span, wanted: IntArray) -> tuple[FloatArray, FloatArray]:
        """Take a Newton step into a `span` that holds this fit's.

        Returns the `wanted` slopes, NaN unless identified, and the weights that each gives to the
        observations' scores.
        """
        weights = span.solved(self.curvature, span.slopes[:, wanted])
        if span.target is not None:
            weights /= weights @ (self.curvature * span.target)
        weights *= self.weight
        slopes = self.fitted @ span.basis @ span.slopes[:, wanted] + weights @ self.score
        return np.where(span.identified[wanted], slopes, np.nan), weights


def robust_refit(span: Span, problem: Problem, pilot_residuals: FloatArray) -> Refit:
    """Fit with the robust score, scaled to the pilot's residuals."""
    scale = mad(pilot_residuals, problem.weight)
    return Refit.of(span, problem, 1 / (THRESHOLD * scale) if scale > 0 else 0.0)


def contradiction(
    errors: str, problem: Problem, span: Span, robust: Refit, mean: Refit, clusters: IntArray | None
) -> str:
    """Say how the data plainly contradict that the errors are "symmetric" or "identical".

    Finding nothing is no evidence for either, and never changes the score.
    """

    def stands_out(terms: FloatArray, tests: int = 1, total: float | None = None) -> bool:
        terms = terms if clusters is None else np.bincount(clusters, terms).astype(float)
        z = hausman_z(np.array(terms.sum() if total is None else total), terms, np.ones(terms.size))
        return bool(z > norm.isf(FALSE_ALARM_RATE / 2 / tests))

    weight, residuals = problem.weight, problem.y - robust.fitted
    limit = LARGEST_SIZE * mad(residuals, weight)
    if not limit > ROUNDING * np.abs(problem.y).mean():
        return ""
    clipped = np.clip(residuals, -limit, limit)
    if errors == "symmetric":
        # Less the part that the fit's own location explains.
        inside = weight @ (np.abs(residuals) < limit) * robust.weight.sum() / robust.curvature.sum()
        if robust.robustness and stands_out(weight * (clipped - inside * robust.score)):
            return "the residuals are skewed"
    else:
        sizes = np.abs(clipped) - weight @ np.abs(clipped)
        covariances = problem.X.T @ (weight * sizes) * problem.design.inverse_scale
        z = unequal_variance_z(covariances, sizes, weight, np.ones(sizes.size))
        suspect = problem.X @ (np.arange(z.size) == np.abs(z).argmax())
        extremeness = np.abs(robust.fitted - weight @ robust.fitted)
        for predictor, tests in ((robust.fitted, 2), (extremeness, 2), (suspect, z.size)):
            centred = predictor - weight @ predictor
            varies = np.abs(centred).max() > ROUNDING * np.abs(predictor).max()
            if varies and stands_out(weight * sizes * centred, tests):
                return "the size of the residuals changes with the covariates"
    known = np.flatnonzero(span.identified)
    for batch in np.array_split(known, BATCHES) if robust.robustness else ():
        (ours, influence), (theirs, weights) = (fit.step(span, batch) for fit in (robust, mean))
        influence *= robust.hc2_scores
        influence -= weights * mean.hc2_scores
        gaps = zip(influence, ours - theirs, strict=True)
        if any(stands_out(terms, known.size, gap) for terms, gap in gaps):
            return "the robust slopes differ from those of least squares"
    return ""
