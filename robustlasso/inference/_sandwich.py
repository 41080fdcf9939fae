"""Sandwich variances, degrees of freedom and Wald tests, for independent or clustered errors.

Every estimate here is Σ w_i ψ_i, a weighted sum of the observations' scores, and so is any contrast
of them. All that follows is a function of those `weights` w, with a row for each estimate.

References
----------
MacKinnon and White (1985). Some heteroskedasticity-consistent covariance matrix estimators with
improved finite sample properties.

Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with multi-stage
samples.

Pustejovsky and Tipton (2018). Small-sample methods for cluster-robust variance estimation and
hypothesis testing in fixed effects models.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from robustlasso._robust_stats import kish_size
from robustlasso._typing import FloatArray, IntArray
from robustlasso.inference._one_step import ROUNDING, Refit, row_slices

FEW = 10.0  # so few residuals can all be small by chance, so the other observations set a floor
FEWEST_ROWS = 5.0  # a t law with no more degrees of freedom leans on normal errors
LEAST_SKEWED_FREEDOM = 3.0  # the expansion that turns skewness into a t law fails below this
EXACT_FIT = 1e-12  # of the size of y: rounding errors must not pass for findings
# Residuals of different clusters are correlated, which lowers the degrees of freedom by a share of
# about 1 / clusters. Beyond this many, that is not worth a matrix of all pairs.
MOST_PAIRED_CLUSTERS = 500
NO_VARIATION, ONE_CLUSTER = "no variation", "one cluster"


class Precision(NamedTuple):
    """An estimate's standard error, and the degrees of freedom of its t law.

    `pooled_part` is the variance per observation that a floor has added to the sandwich.
    """

    standard_error: float
    freedom: float
    note: str
    pooled_part: float = 0.0

    @property
    def supports_a_test(self) -> bool:
        return self.note not in (NO_VARIATION, ONE_CLUSTER)


@dataclass(frozen=True)
class Sandwich:
    """The scores, corrected for leverage as in HC2, or with `clusters` as in CR2.

    `variance`, `skewness` and `kurtosis` are those of all scores, pooled. `ties` come from
    `ties_of`. With clusters, `basis` is the design's orthonormal basis under the same correction,
    and `fitted_exactly` holds, for each cluster, the directions in which its residuals are 0
    whatever the errors.
    """

    scores: FloatArray
    variance: float
    skewness: float
    kurtosis: float
    least_variance: float
    most_freedom: int
    ties: IntArray
    clusters: IntArray | None = None
    basis: FloatArray | None = None
    fitted_exactly: FloatArray | None = None

    @classmethod
    def of(
        cls, refit: Refit, y: FloatArray, ties: IntArray, clusters: IntArray | None
    ) -> "Sandwich":
        scores, (n, k) = refit.hc2_scores, refit.basis.shape
        variance = float(np.mean(scores**2))
        skewness, kurtosis = (np.mean((scores / np.sqrt(variance or 1.0)) ** r) for r in (3, 4))
        least = n * (EXACT_FIT * np.abs(y).mean()) ** 2
        pooled = variance, float(skewness), float(kurtosis), float(least), max(n - k, 1), ties
        if clusters is None:
            return cls(scores, *pooled)
        scores, basis, fitted_exactly = _cr2(refit, clusters)
        return cls(scores, *pooled, clusters, basis, fitted_exactly)

    def precision(self, weights: FloatArray) -> Precision:
        """Return the standard error of one estimate, and how far it can be trusted."""
        squares = weights**2
        total, shares = squares.sum(), squares / squares.sum()
        if self.fitted_exactly is not None:
            unseen = self._sums(self.fitted_exactly, weights)
            if np.sum(unseen**2) > ROUNDING * total:
                return Precision(np.nan, np.nan, ONE_CLUSTER)
        # How many observations the estimate rests on, and how many of them differ from the rest.
        rows = kish_size(shares)
        tied = max(shares[self.ties == tie].sum() for tie in (0, self.ties[shares.argmax()]))
        differing = rows * (1.0 - tied)
        # A variance from heavy-tailed scores is as noisy as one from this many normal ones.
        normal_rows = 2.0 * rows / (max(self.kurtosis, 3.0) - 1.0)
        if self.clusters is None:
            floor = 1.0 if differing + 1 < FEW else 0.5 if normal_rows < 2 * FEW else 0.0
            freedom = min(rows, self._freedom_of_skewness(weights), self.most_freedom)
        else:
            floor = 1.0 if differing + 1 < FEW and tied > 0.5 else 0.0
            freedom = self._freedom(weights[None])
        own = np.sum(self._sums(weights * self.scores) ** 2)
        variance = max(own, total * max(floor * self.variance, self.least_variance))
        note = "few rows" if self.clusters is None else "few clusters"
        if (rows if self.clusters is None else freedom) > FEWEST_ROWS:
            note = ""
        if differing < 0.5 and normal_rows < FEW:
            note = NO_VARIATION
        return Precision(np.sqrt(variance), freedom, note, (variance - own) / total)

    def covariance(self, weights: FloatArray) -> FloatArray:
        """Return the covariance of several estimates. Its diagonal is that of `precision`."""
        own = self._sums((weights * self.scores).T)
        precisions = list(map(self.precision, weights))
        pooled = weights * np.sqrt([[each.pooled_part] for each in precisions])
        known = np.array([np.nan if each.note == ONE_CLUSTER else 1.0 for each in precisions])
        return (own.T @ own + pooled @ pooled.T) * np.outer(known, known)

    def joint_test(self, weights: FloatArray, gaps: FloatArray) -> tuple[float, int, float, str]:
        """Test that several estimates' `gaps` are 0. Return F, its two freedoms, and a note.

        The covariance is taken for a Wishart matrix, so Wald's statistic has Hotelling's law. With
        clusters this is the test that Pustejovsky and Tipton call AHT.
        """
        sizes = np.linalg.norm(weights, axis=1)
        weights, gaps = weights / sizes[:, None], gaps / sizes
        triangle, order = linalg.qr(weights.T, mode="r", pivoting=True)
        independent = np.sort(order[: np.sum(np.abs(np.diag(triangle)) > np.sqrt(ROUNDING))])
        weights, gaps, q = weights[independent], gaps[independent], independent.size
        if q == 1:
            alone = self.precision(weights[0])
            ratio = gaps[0] / alone.standard_error if alone.supports_a_test else np.nan
            return float(ratio**2), q, alone.freedom, alone.note
        covariance = self.covariance(weights)
        if np.isnan(covariance).any():
            return np.nan, q, np.nan, ONE_CLUSTER
        wishart = min(self._freedom(weights), self.most_freedom)
        if (freedom := wishart - q + 1) <= 0 or np.linalg.matrix_rank(covariance) < q:
            return np.nan, q, np.nan, "few rows" if self.clusters is None else "few clusters"
        wald = gaps @ np.linalg.solve(covariance, gaps)
        return float(wald * freedom / (wishart * q)), q, freedom, ""

    def _freedom_of_skewness(self, weights: FloatArray) -> float:
        """Return the degrees of freedom that widen an interval as much as skewness calls for.

        By the Edgeworth expansion of a studentised mean (Hall, 1992), an estimate of skewness γ
        costs a 95% interval the coverage that a t law with about 1 / γ² degrees of freedom adds.

        An estimate's own scores may by chance hold no large value, so γ is taken from all scores.
        They say less of a group with a larger variance, whose own skewness then counts for more.
        """
        total, terms = np.sum(weights**2), weights * self.scores
        skewness = abs(self.skewness * np.sum(weights**3)) / total**1.5
        if (own := np.sum(terms**2)) > total * self.variance:
            diluted = skewness * np.sqrt(total * self.variance / own)
            skewness = min(skewness, max(diluted, abs(np.sum(terms**3)) / own**1.5))
        return float(max(1.0 / max(skewness**2, ROUNDING), LEAST_SKEWED_FREEDOM))

    def _freedom(self, weights: FloatArray) -> float:
        """Return the degrees of freedom of the Wishart law that varies as much as the sandwich.

        That is worked out for independent normal errors. For one estimate, these are Bell and
        McCaffrey's degrees of freedom.
        """
        q, whitened = len(weights), np.linalg.qr(weights.T)[0]
        if self.clusters is None:
            return float(q * (q + 1) / (2.0 * np.sum(np.sum(whitened**2, axis=1) ** 2)))
        own = np.array([self._sums(whitened * column[:, None]) for column in whitened.T])
        traces = np.einsum("sgs->g", own)
        variation = np.sum(own**2) + traces @ traces
        if self.basis is not None and traces.size <= MOST_PAIRED_CLUSTERS:
            sums = np.array([self._sums(self.basis, column) for column in whitened.T])
            apart = 1.0 - np.eye(traces.size)
            for left in sums:
                pairs = apart * (left @ sums.transpose(0, 2, 1))
                variation += np.einsum("tgh,thg", pairs, pairs)
            variation += np.sum((apart * sum(left @ left.T for left in sums)) ** 2)
        return float(q * (q + 1) / variation)

    def _sums(self, values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """Sum along the first axis within clusters; only those can have `weights`."""
        if self.clusters is None:
            return values
        n = self.clusters.size
        weights = np.ones(n) if weights is None else weights
        return sparse.csc_array((weights, self.clusters, np.arange(n + 1))) @ values


def ties_of(y: FloatArray) -> IntArray:
    """Number the distinct responses, from the commonest down."""
    _, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-counts, kind="stable"))[codes]


def _cr2(refit: Refit, clusters: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Multiply each cluster's scores and basis by (I − H)^(−1/2), H its block of the hat matrix.

    A cluster's own dummy gives H an eigenvalue of 1. Such directions are left out, and returned.
    """
    basis, root = refit.whitened_basis(), np.sqrt(refit.curvature) / refit.weight
    scores, exact = refit.score / root, []
    order = np.argsort(clusters, kind="stable")
    sizes = np.bincount(clusters)
    for size, end in zip(sizes, sizes.cumsum(), strict=True):
        # With B the cluster's basis, H = BB', and the correction is I + B V D V'B' for the
        # eigenvectors V of B'B and a diagonal D. So B can be read and changed in parts.
        parts = [order[end - size : end][own] for own in row_slices(basis[:size])]
        leverages, directions = _spectrum(basis, parts)
        seen = leverages < 1.0 - ROUNDING
        left = np.sqrt(np.where(seen, 1.0 - leverages, 1.0))
        diagonal = np.where(seen, 1.0 / (left + left**2), -1.0)
        moved = diagonal * (sum(scores[own] @ basis[own] for own in parts) @ directions)
        for own in parts:
            coordinates = basis[own] @ directions
            scores[own] += coordinates @ moved
            basis[own] += coordinates * (diagonal * leverages) @ directions.T
            if not seen.all():
                exact.append((own, coordinates[:, ~seen]))
    packed = np.zeros((clusters.size, max((unseen.shape[1] for _, unseen in exact), default=0)))
    for rows, unseen in exact:
        packed[rows, : unseen.shape[1]] = unseen
    return scores * root, basis, packed * (root / root.mean())[:, None]


def _spectrum(basis: FloatArray, parts: list[IntArray]) -> tuple[FloatArray, FloatArray]:
    """Return the eigenvalues and vectors of B'B, where B has the rows of `basis` in `parts`."""
    if sum(map(len, parts)) > basis.shape[1]:
        return np.linalg.eigh(sum(basis[own].T @ basis[own] for own in parts))
    _, sizes, directions = np.linalg.svd(basis[np.concatenate(parts)], full_matrices=False)
    return sizes**2, directions.T
