"""A model of the errors' scale, and its estimation by forward selection with score tests.

We model log σ(x) = a + Σ f_j(u_j), where each f_j is a linear spline in a predictor u_j: a
covariate, or the fitted mean. The likelihood is Student's t, which is efficient under normal
errors and gives an outlier a bounded influence.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import chdtri

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import SMALLEST_SCALE, mad, unequal_variance_z
from robustlasso._typing import BoolArray, FloatArray, MatrixLike
from robustlasso.solver._problem import Problem

MEAN = -1  # the predictor that is not a covariate but the fitted mean
DEGREES_OF_FREEDOM = 4.0  # of the t likelihood
PIECES = (1, 2, 4, 8, 16)  # of a spline, between quantiles: a line, a V, and on to a dip at σ = 0
OBSERVATIONS_PER_PARAMETER, MOST_PREDICTORS = 10, 8  # more would cost more than they add
# The levels of the tests that add a predictor, that give a spline more knots, and that keep one.
PREDICTOR_LEVEL, KNOTS_LEVEL, KEPT_KNOT_LEVEL = 0.02, 0.05, 0.01
SCORING_STEPS, SCORING_TOLERANCE = 12, 0.02  # a scale need not be known to better than 2%

_LOG_SCALE_RANGE = 50.0  # searched below the largest residual
_MOST_ROWS_CACHED = 1000  # keeping a basis of more rows costs much memory and saves little time
_DEPENDENT, _RIDGE = 1e-6, 1e-10  # a basis function with this share of its size left is not new
# The quantiles in the order in which they become knots: the median, the other quartiles, and so on.
_KNOT_LEVELS = np.concatenate([np.arange(1, pieces, 2) / pieces for pieces in PIECES[1:]])
_CENTRAL_LEVELS = np.array([0.05, 0.95])
_EITHER_SIDE = 1e-9  # the values on both sides of a quantile are averaged, so signs do not matter


@dataclass(frozen=True)
class Spline:
    """A term f_j: it has these `heights` at the `knots`, and is constant beyond them.

    `central_range` runs from the predictor's 5% quantile to its 95% quantile.
    """

    predictor: int
    knots: FloatArray
    heights: FloatArray
    central_range: FloatArray

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.interp(values, self.knots, self.heights)


@dataclass(frozen=True)
class ScaleModel:
    """log σ is `level` plus the `splines`, within the `limits` that it has on the training data.

    `coef` and `intercept` give the fitted mean.
    """

    level: float = 0.0
    splines: tuple[Spline, ...] = ()
    limits: tuple[float, float] = (-np.inf, np.inf)
    coef: FloatArray = field(default_factory=lambda: np.empty(0))
    intercept: float = 0.0

    def __call__(self, X: MatrixLike) -> FloatArray:
        log_scale = np.full(X.shape[0], self.level)
        for spline in self.splines:
            log_scale += spline(self.values(X, spline.predictor))
        return np.exp(log_scale.clip(*self.limits))

    def values(self, X: MatrixLike, predictor: int) -> FloatArray:
        if predictor == MEAN:
            return X @ self.coef + self.intercept
        return dense_columns(X, [predictor])[:, 0]


def negative_log_likelihood(residuals: FloatArray, scale: FloatArray | float) -> FloatArray:
    df = DEGREES_OF_FREEDOM
    return np.log(scale) + (df + 1) / 2 * np.log1p((residuals / scale) ** 2 / df)


def _scores(squares: FloatArray, log_scale: FloatArray | float) -> FloatArray:
    """Return the log likelihood's derivative in log σ, for squared residuals."""
    df = DEGREES_OF_FREEDOM
    return (df + 1) * squares / (df * np.exp(2.0 * log_scale) + squares) - 1.0


def _information(scores: FloatArray, weight: FloatArray) -> float:
    """Return the observed information for log σ, which the scores determine."""
    df = DEGREES_OF_FREEDOM
    return float(2.0 / (df + 1) * (weight @ ((scores + 1.0) * (df - scores))))


def common_scale(residuals: FloatArray, counts: FloatArray) -> float:
    """Return the maximum-likelihood estimate of a constant σ; 0 if nearly all residuals are."""
    largest = np.abs(residuals[counts > 0]).max()
    squares = (residuals[counts > 0] / (largest or 1.0)) ** 2
    counts = counts[counts > 0]

    def score(log_scale: float) -> float:
        return float(counts @ _scores(squares, log_scale))

    if score(-_LOG_SCALE_RANGE) <= 0:
        return 0.0
    return float(largest * np.exp(brentq(score, -_LOG_SCALE_RANGE, 1.0, xtol=1e-8)))


def scale_of_normal() -> float:
    """Return what `common_scale` estimates for standard normal errors."""
    return common_scale(*np.polynomial.hermite_e.hermegauss(40))


class SplineBasis:
    """The truncated lines (u − knot)₊, of which the first k span the splines with k pieces."""

    def __init__(self, values: FloatArray, weight: FloatArray) -> None:
        order, levels = np.argsort(values), np.r_[_KNOT_LEVELS, _CENTRAL_LEVELS]
        ordered, cumulative = values[order], np.cumsum(weight[order])
        sides = np.searchsorted(cumulative, [levels - _EITHER_SIDE, levels + _EITHER_SIDE])
        inner, central = np.split(ordered[sides].mean(axis=0), [_KNOT_LEVELS.size])
        self.ends, self.knots = ordered[[0, -1]], np.r_[ordered[0], inner]
        self.central_range = central if central[0] < central[1] else self.ends
        self.functions = self._at(values)
        self.weighted = self.functions * weight
        self.gram = self.weighted @ self.functions.T

    def _at(self, values: FloatArray) -> FloatArray:
        return np.maximum(values - self.knots[:, None], 0.0) / (np.ptp(self.ends) or 1.0)

    def spline(self, predictor: int, coef: FloatArray) -> Spline:
        """Return the spline with these coefficients on the first basis functions."""
        knots = np.unique(np.r_[self.knots[: coef.size], self.ends])
        return Spline(predictor, knots, coef @ self._at(knots)[: coef.size], self.central_range)


@dataclass(frozen=True)
class _Addition:
    """More `pieces` for a predictor, by how much they pass their test, and what they add."""

    surplus: float
    predictor: int
    pieces: int
    directions: FloatArray


class ScaleFitter:
    """Training observations, at most `most_rows` of them, prepared for several scale models.

    The `allowed` covariates may become predictors.
    """

    def __init__(
        self, problem: Problem, counts: FloatArray, allowed: BoolArray, most_rows: int
    ) -> None:
        rows = np.flatnonzero(counts)
        if rows.size > most_rows:  # not every kth row, since the rows may follow a pattern
            rows = np.sort(np.random.default_rng(0).choice(rows, most_rows, replace=False))
        self.problem, self.rows, self.counts = problem, rows, counts[rows]
        self.size = float(self.counts.sum())
        self.weight, self.eligible = self.counts / self.size, allowed & ~problem.constant
        self._bases: dict[int, SplineBasis] = {}

    def fit(
        self, coef: FloatArray, intercept: float, fitted: FloatArray, residuals: FloatArray
    ) -> ScaleModel:
        """Model the `residuals` of a fit. They and its `fitted` values are given for all rows."""
        residuals, features = residuals[self.rows], self._features()
        unit = mad(residuals, self.weight) or 1.0
        squares = (residuals / unit) ** 2 + SMALLEST_SCALE**2  # no weight becomes infinite
        bases = {MEAN: SplineBasis(fitted[self.rows], self.weight)} if coef.any() else {}
        pieces: dict[int, int] = {}
        span = np.ones((1, self.rows.size))  # of the model so far, orthonormal under `weight`
        log_scale, scores = self._maximize(squares, np.zeros(self.rows.size), span)
        while True:
            if len(pieces) < MOST_PREDICTORS:
                bases |= {j: self._basis(j) for j in self._screen(scores, features)}
            additions = [self._test(j, bases[j], pieces.get(j, 0), span, scores) for j in bases]
            best = max(filter(None, additions), key=lambda added: added.surplus, default=None)
            if best is None:
                break
            pieces[best.predictor], span = best.pieces, np.vstack([span, best.directions])
            bases = {j: basis for j, basis in bases.items() if j in pieces or j == MEAN}
            log_scale, scores = self._maximize(squares, log_scale, span)
        variance = (
            self.weight @ scores**2 / max(_information(scores, self.weight), 1.0) ** 2 / self.size
        )
        model = _smoothed(log_scale + np.log(unit), bases, pieces, self.weight, float(variance))
        return replace(model, coef=coef, intercept=intercept)

    def _features(self) -> MatrixLike:
        """Return the standardised covariates, then if X is dense their absolute values."""
        problem, p = self.problem, self.eligible.size
        factor = problem.design.inverse_scale * self.eligible
        if sparse.issparse(problem.X):
            return problem.X[self.rows] @ sparse.diags_array(factor)
        features = np.empty((self.rows.size, 2 * p), np.float32)  # they only rank the covariates
        for part, chunk in problem.row_chunks(self.rows):
            chunk -= problem.design.shift
            np.multiply(chunk, factor, out=features[part, :p], casting="same_kind")
            np.abs(features[part, :p], out=features[part, p:])
        return features

    def _screen(self, scores: FloatArray, features: MatrixLike) -> list[int]:
        """Return the covariate most correlated with the scores, and the one whose size is."""
        covariances = (self.weight * scores).astype(features.dtype) @ features
        best = np.abs(covariances).reshape(-1, self.eligible.size).argmax(axis=1)
        return [int(j) for j in best if self.eligible[j]]

    def _basis(self, j: int) -> SplineBasis:
        if j in self._bases:
            return self._bases[j]
        basis = SplineBasis(dense_columns(self.problem.X, [j])[self.rows, 0], self.weight)
        if self.rows.size <= _MOST_ROWS_CACHED:
            self._bases[j] = basis
        return basis

    def _test(
        self, j: int, basis: SplineBasis, has: int, span: FloatArray, scores: FloatArray
    ) -> _Addition | None:
        """Return the further pieces whose score test most exceeds its critical value, if any."""
        room = has + int(self.size / OBSERVATIONS_PER_PARAMETER) - len(span)
        options = [count - has for count in PIECES if has < count <= room]
        if not options:
            return None
        new = slice(has, has + options[-1])
        weighted, gram = basis.weighted[new], basis.gram[new, new]
        known, sizes = weighted @ span.T, np.maximum(np.diag(gram), _DEPENDENT)
        lower = np.linalg.cholesky(gram - known @ known.T + np.diag(_RIDGE * sizes))
        is_new = np.diag(lower) ** 2 > _DEPENDENT * sizes
        orthonormalize = np.linalg.inv(lower) * is_new[:, None]
        covariances = orthonormalize @ (weighted @ scores)
        chi2 = np.cumsum(unequal_variance_z(covariances, scores, self.weight, self.counts) ** 2)
        tried = len(PIECES) * (1 if j == MEAN else int(self.eligible.sum()))
        level = KNOTS_LEVEL / len(options) if has else PREDICTOR_LEVEL / tried
        freedom = np.cumsum(is_new)
        surplus = {k: chi2[k - 1] - _critical_value(freedom[k - 1], level) for k in options}
        count = max(options, key=surplus.__getitem__)
        if surplus[count] <= 0:
            return None
        left = basis.functions[has : has + count] - known[:count] @ span
        directions = orthonormalize[:count, :count][is_new[:count]] @ left
        return _Addition(surplus[count], j, has + count, directions)

    def _maximize(
        self, squares: FloatArray, log_scale: FloatArray, span: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return log σ after Fisher scoring within `span`, and what that leaves of the scores."""
        for _ in range(SCORING_STEPS):
            scores = _scores(squares, log_scale)
            gradient = span @ (self.weight * scores)
            explained = gradient @ span
            # Far from the maximum the information vanishes, and a full step would overshoot.
            log_scale = log_scale + explained / max(_information(scores, self.weight), 1.0)
            if gradient @ gradient < SCORING_TOLERANCE**2:
                break
        return log_scale, scores - explained


@cache
def _critical_value(freedom: int, level: float) -> float:
    return float(chdtri(freedom, level)) if freedom else np.inf


def _smoothed(
    log_scale: FloatArray,
    bases: dict[int, SplineBasis],
    pieces: dict[int, int],
    weight: FloatArray,
    variance: float,
) -> ScaleModel:
    """Split the fitted log σ into a level and a spline for each predictor, without idle knots.

    Knots enter in batches, though a dip or a step needs only a few of them, and the rest would
    follow the noise. So they are removed one by one, weakest first, by Wald tests. `variance` is
    that of the mean of log σ.
    """
    parts = [bases[j].functions[:count] for j, count in pieces.items()]
    design, starts = np.vstack([np.ones(log_scale.size), *parts]), np.cumsum([1, *pieces.values()])
    gram, moments = design * weight @ design.T, design @ (weight * log_scale)
    gram += np.diag(_RIDGE * np.maximum(np.diag(gram), _DEPENDENT))
    is_knot, kept = ~np.isin(np.arange(len(design)), [0, *starts]), np.arange(len(design))
    while True:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        coef = inverse @ moments[kept]
        chi2 = np.where(is_knot[kept], coef**2 / np.abs(np.diag(inverse)), np.inf)
        if not chi2.min() < variance * _critical_value(1, KEPT_KNOT_LEVEL):
            break
        kept = np.delete(kept, chi2.argmin())
    solution = np.zeros(len(design))
    solution[kept] = coef
    level, *coefs = np.split(solution, starts[:-1])
    splines = tuple(bases[j].spline(j, own) for j, own in zip(pieces, coefs, strict=True))
    fitted = solution @ design
    return ScaleModel(float(level[0]), splines, (fitted.min(), fitted.max()))
