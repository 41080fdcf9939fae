"""A sparse covariance Σ of the coefficients, from the variance function v(x) = (1, x)'Σ(1, x).

v is linear in products of covariates. A Lasso of the squared residuals on those products proposes
entries of Σ, and quasi-likelihood ratio and score tests confirm them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.stats import chi2
from sklearn.exceptions import ConvergenceWarning

from robustlasso._robust_stats import adaptive_threshold, log_count, unequal_variance_z
from robustlasso._runtime import warn
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import solve

# Products are collinear below this eigenvalue of their cosines, and an entry of the covariance is
# involved if its direction has this large a part in the null space.
COLLINEAR, INVOLVED = 1e-11, 1e-6

# The last weight of the barrier -log det, which is about the error in the loss: for a test, and
# for the result.
ROUGH, FINE = 1e-2, 1e-5
TIE_BREAK = 0.1  # a cost of the slopes' variances, which picks the smallest of equally good ones
MOST_STEPS, SHORTEST_STEP = 500, 1e-10
LEAST_CURVATURE = 0.1  # there is none if every ratio is near 0 or beyond the cap

# Of √(n / log n). At n = 2000 a residual then counts in full up to three standard deviations.
CAP = 0.5
PROPOSAL = 2.0  # the Lasso's penalty in standard errors: low, since a test follows
MOST_ROUNDS = 4  # each has better weights than the last, and the second usually changes nothing
SMALLEST_SQUARE = (
    1e-10  # of the mean one: observations that are fitted exactly must keep a finite weight
)


@dataclass(frozen=True)
class Products:
    """`Z` is a constant and the standardised covariates; ``Z + offset`` has the user's origin."""

    Z: FloatArray
    offset: FloatArray
    scale: FloatArray

    @classmethod
    def of(cls, X: FloatArray, counts: FloatArray) -> "Products":
        mean = np.average(X, 0, counts)
        scale = np.sqrt(np.average((X - mean) ** 2, 0, counts))
        Z = np.c_[np.ones(len(X)), (X - mean) / scale]
        return cls(np.asfortranarray(Z), np.r_[0.0, mean / scale], np.r_[1.0, scale])

    @cached_property
    def values(self) -> FloatArray:
        """All products, in the order of the upper triangle."""
        return np.vstack([column * self.Z.T[j:] for j, column in enumerate(self.Z.T)]).T

    def at_origin(self, covariance: FloatArray) -> FloatArray:
        """Move the intercept of one or more covariances from the covariates' means to 0."""
        move = np.eye(self.offset.size)
        move[0] -= self.offset
        return move @ covariance @ move.T

    def identified(self, selected: BoolArray) -> BoolArray:
        """Return the entries that all covariances with the same variance function share.

        With no more observations than products, only sparsity identifies anything. The covariances
        between slopes that were not `selected` are then taken to be 0.
        """
        size = self.offset.size
        j, k = np.triu_indices(size)
        used = (j == 0) | (j == k) | selected[j, k] | (len(self.Z) > j.size)
        values, j, k = self.values if used.all() else self.values[:, used], j[used], k[used]
        gram = values.T @ values
        # Where a product is 0 but for rounding, it must not be scaled up.
        norms = np.sqrt(np.maximum(np.diag(gram), len(values)))
        eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        null = vectors[:, eigenvalues < COLLINEAR].T / norms * np.sqrt(len(values))
        changes = np.zeros((len(null), size, size))
        changes[:, j, k] = null
        changes = self.at_origin(changes + changes.transpose(0, 2, 1))
        reach = np.r_[np.linalg.norm(np.r_[1.0, self.offset]), np.ones(size - 1)]
        return np.linalg.norm(changes, axis=0) < INVOLVED * np.outer(reach, reach)


@dataclass(frozen=True)
class VarianceFit:
    """The covariance of the standardised coefficients, and each observation's variance."""

    covariance: FloatArray
    variances: FloatArray
    loss: float
    converged: bool


@dataclass(frozen=True)
class VarianceProblem:
    """Minimise Σ log v + h(r² / v), where h is linear up to `cap` and logarithmic beyond.

    That is least squares of r² on the products with weights 1 / v², in which no r² counts for
    more than `cap` times its own variance v: Huber's (1964) Proposal 2.
    """

    products: Products
    residuals: FloatArray
    counts: FloatArray
    cap: float

    @cached_property
    def squares(self) -> FloatArray:
        return self.residuals**2 + SMALLEST_SQUARE

    def loss(self, variances: FloatArray) -> float:
        ratios = self.squares / variances
        capped = np.minimum(ratios, self.cap)
        return float(self.counts @ (np.log(variances) + capped * (1 + np.log(ratios / capped))))

    def scores(self, variances: FloatArray) -> tuple[FloatArray, float]:
        """Return by how much each capped ratio exceeds 1, and the mean curvature in log v."""
        ratios = self.squares / variances
        curvature = np.average(ratios * (ratios < self.cap), weights=self.counts)
        return np.minimum(ratios, self.cap) - 1.0, max(float(curvature), LEAST_CURVATURE)

    def score_statistic(self, null: FloatArray, alternative: FloatArray) -> float:
        """Test the `null` variances against a move towards the `alternative`, on a χ² scale.

        Under skewed errors, a capped square responds to an error in the fitted mean, which would
        pass for a trend in the variance. So the part of the score that does so is taken out.
        """
        weight, limit = self.counts / self.counts.sum(), np.sqrt(self.cap)
        standardized = self.residuals / np.sqrt(null)
        inside = weight * (np.abs(standardized) < limit)
        response = 2.0 * (inside @ standardized) / (inside.sum() or 1.0)
        scores = self.scores(null)[0] - response * standardized.clip(-limit, limit)
        scores -= weight @ scores
        direction = np.log(alternative / null)
        direction -= weight @ direction
        covariance = (weight * scores) @ direction / (np.sqrt(weight @ direction**2) or 1.0)
        return max(float(unequal_variance_z(covariance, scores, weight, self.counts)), 0.0) ** 2

    def fit(self, selected: BoolArray, accuracy: float = ROUGH) -> VarianceFit:
        """Fit the `selected` entries by Fisher scoring, inside a barrier that fades."""
        active = np.flatnonzero(np.diag(selected))
        Z, offset = self.products.Z[:, active], self.products.offset[active]
        j, k = np.nonzero(np.triu(selected[np.ix_(active, active)]))
        basis = np.zeros((j.size, active.size, active.size))
        basis[np.arange(j.size), j, k] = basis[np.arange(j.size), k, j] = 1.0
        # A slope that is uncorrelated with the intercept is so at the user's origin.
        tied = ~selected[0, active]
        basis[:, 0, tied] = basis[:, tied, 0] = (basis @ offset)[:, tied]
        design = np.where(j == k, 1.0, 2.0) * Z[:, j] * Z[:, k]
        design += 2.0 * Z[:, tied] @ basis[:, 0, tied].T
        cost = TIE_BREAK * ((j == k) & (j > 0))

        def objective(entries: FloatArray) -> float:
            eigenvalues = np.linalg.eigvalsh(np.tensordot(entries, basis, 1))
            variances = design @ entries
            if min(eigenvalues[0], variances.min()) <= 0:
                return np.inf
            return self.loss(variances) + cost @ entries - barrier * np.log(eigenvalues).sum()

        entries = (j == k) * np.where(j == 0, 1.0, 0.5 / (active.size + offset**2 @ tied))
        barrier, converged = max(0.01 * self.counts.sum(), accuracy), False
        for _ in range(MOST_STEPS):
            variances = design @ entries
            rows, (scores, curvature) = design / variances[:, None], self.scores(variances)
            ratio = np.linalg.inv(np.tensordot(entries, basis, 1)) @ basis
            descent = (self.counts * scores) @ rows - cost + barrier * np.einsum("aii->a", ratio)
            hessian = curvature * (rows.T * self.counts) @ rows
            hessian += barrier * np.tensordot(ratio, ratio, ([1, 2], [2, 1]))
            norms = np.sqrt(np.diag(hessian))
            step = (
                np.linalg.lstsq(hessian / np.outer(norms, norms), descent / norms, None)[0] / norms
            )
            gain, length, start = descent @ step, 1.0, objective(entries)
            while objective(entries + length * step) > start - 0.25 * length * gain:
                length = length / 2 if length > SHORTEST_STEP else 0.0
            entries = entries + length * step
            if gain < barrier or length == 0:
                if converged := barrier == accuracy:
                    break
                barrier = max(0.1 * barrier, accuracy)
        covariance = np.zeros(selected.shape)
        covariance[np.ix_(active, active)] = np.tensordot(entries, basis, 1)
        return VarianceFit(covariance, design @ entries, self.loss(design @ entries), converged)


def sparse_covariance(
    products: Products, residuals: FloatArray, counts: FloatArray, robust: bool, rate: float
) -> FloatArray:
    """Return the covariance in the user's origin and units."""
    size, unit = counts.sum(), np.average(residuals**2, weights=counts)
    cap = 1.0 + CAP * np.sqrt(size / log_count(size)) if robust else np.inf
    problem = VarianceProblem(products, residuals / np.sqrt(unit), counts, cap)
    selected = np.zeros((products.offset.size,) * 2, dtype=bool)
    selected[0, 0] = True
    fit = problem.fit(selected)
    for _ in range(MOST_ROUNDS if len(selected) > 1 else 0):
        last, (selected, fit) = selected, _round(problem, selected, fit, rate)
        if (selected == last).all():
            break
    # Only this step depends on the covariates' origin.
    slopes = np.flatnonzero(selected[0])[1:]
    limit = _covariance_limit(rate, slopes.size)
    for j in slopes:
        selected, fit = _tested(problem, selected, fit, (0, j), limit)
    # The cap shrinks variances. That hardly moves the zeros, but their values need a wider one.
    wide = 1.0 + adaptive_threshold(problem.squares / fit.variances, counts, size)
    fit = replace(problem, cap=max(cap, wide)).fit(selected, FINE)
    if not fit.converged:
        message = "The fit of the covariance did not converge. Look for extreme values in X."
        warn(message, ConvergenceWarning)
    covariance = np.where(selected, products.at_origin(fit.covariance), 0.0)
    return 0.5 * unit * (covariance + covariance.T) / np.outer(products.scale, products.scale)


def _covariance_limit(rate: float, n_slopes: int) -> float:
    """Share half of the false alarm `rate` among the covariances of so many slopes."""
    return float(chi2.isf(rate / max(n_slopes * (n_slopes + 1), 2), 1))


def _slope_limit(rate: float, n_columns: int) -> float:
    """Share the other half among the slopes.

    Each brings a covariance with the intercept, and a variance that cannot be negative. So the
    statistic is about an even mixture of χ² on one and two degrees of freedom.
    """
    share = 0.5 * rate / n_columns
    return float(brentq(lambda x: chi2.sf(x, [1, 2]).mean() - share, 0.0, chi2.isf(share, 2)))


def _round(
    problem: VarianceProblem, last: BoolArray, fit: VarianceFit, rate: float
) -> tuple[BoolArray, VarianceFit]:
    """Select anew with the weights of `fit`, testing the weakest proposals first."""
    n_columns, known = len(last) - 1, np.outer(np.diag(last), np.diag(last))
    # A covariance makes both slopes random, so one that brings a new slope is one of very many.
    among_known, among_all = (_covariance_limit(rate, m) for m in (last.trace() - 1, n_columns))
    limits = np.where(known, among_known, among_all)
    penalties = np.where(known | np.eye(len(last), dtype=bool), PROPOSAL, np.sqrt(limits))
    penalties[0] = PROPOSAL
    strength = _lasso(problem, fit, penalties)
    selected = strength > 0
    selected[0] = selected[:, 0] = selected.any(axis=0) | known[0]
    np.fill_diagonal(selected, selected[0])
    fit = problem.fit(selected)
    pairs = np.argwhere(np.triu(strength[1:, 1:], 1)) + 1
    for j, k in sorted(pairs, key=lambda pair: strength[tuple(pair)]):
        selected, fit = _tested(problem, selected, fit, (j, k), limits[j, k])
    limit = _slope_limit(rate, n_columns)
    for j in 1 + np.argsort(np.hypot(strength[0], np.diag(strength))[1:], kind="stable"):
        if selected[j, 1:].sum() == 1:
            selected, fit = _tested(problem, selected, fit, (j, slice(None)), limit)
    return selected, fit


def _lasso(problem: VarianceProblem, fit: VarianceFit, penalties: FloatArray) -> FloatArray:
    """Return the size of each product's coefficient, under `penalties` in standard errors."""
    scores, curvature = problem.scores(fit.variances)
    response = fit.variances * (1.0 + scores / curvature)
    weight, upper = problem.counts / fit.variances**2, np.triu_indices(len(penalties))
    error = np.sqrt(np.average(scores**2, weights=problem.counts) / weight.sum()) / curvature
    lasso = Problem(problem.products.values, response, weight, fit_intercept=True, standardize=True)
    path = solve(
        lasso, Loss("squared"), np.array([error]), penalties[upper], tol=1e-3, max_iter=1000
    )
    strength = np.zeros(penalties.shape)
    strength[upper] = strength.T[upper] = np.abs(path.coefs[0]) * lasso.scale
    return strength


def _tested(
    problem: VarianceProblem,
    selected: BoolArray,
    fit: VarianceFit,
    entries: tuple[int, int | slice],
    limit: float,
) -> tuple[BoolArray, VarianceFit]:
    """Set some entries to 0, unless two tests both exceed `limit` on the scale of a χ².

    The quasi-likelihood ratio alone rejects too often where a few large errors make up the
    variance.
    """
    fewer = selected.copy()
    fewer[entries] = fewer.T[entries] = False
    smaller, (scores, curvature) = problem.fit(fewer), problem.scores(fit.variances)
    dispersion = np.average(scores**2, weights=problem.counts) / curvature
    matters = bool(2.0 * (smaller.loss - fit.loss) > limit * dispersion)
    matters = matters and problem.score_statistic(smaller.variances, fit.variances) > limit
    return (selected, fit) if matters else (fewer, smaller)
