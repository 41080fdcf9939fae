"""Unpaired knockoffs for independent, identically distributed columns."""

import math

import numpy as np
from scipy import stats

from robustlasso._typing import FloatArray
from robustlasso.knockoffs._covariance import given_correlation, squared_correlations

PAPER_SHARE = 0.3
MAX_ENTRIES = 5e8
# "Plainly" violated: columns that meet the assumption should all but never draw a warning.
PLAIN_P_VALUE = 1e-8


def default_count(n_features: int, fdr: float, offset: int) -> int:
    """Return the paper's 0.3p for offset 0, else enough for ten discoveries, or p/10 if fewer.

    R discoveries need r + 1 ≥ p / (fdr·R). Yet more knockoffs would spoil the fit itself.
    """
    if offset == 0:
        return max(1, round(PAPER_SHARE * n_features))
    return math.ceil(max(n_features, 100) / (10 * fdr))


class CountingKnockoffs:
    """Draws `count` further columns like those of X, and independent of them.

    Each is a real column with its rows shuffled, which suits any distribution; given a
    covariance, they are Gaussian with its mean variance. `doubts` lists evidence that the real
    columns are not independent and identically distributed.
    """

    def __init__(self, X: FloatArray, covariance: FloatArray | None, count: int) -> None:
        if len(X) * count > MAX_ENTRIES:
            raise ValueError(
                f"{count} knockoffs of {len(X)} rows are too large to hold in memory. Lower "
                "n_knockoffs, or screen the columns first (without y, or on separate rows)."
            )
        self._X, self._count = X, count
        self._scale = None
        self.doubts = _doubts(X)
        if covariance is not None:
            scales, correlation = given_correlation(covariance)
            self._scale = np.sqrt(np.mean(scales**2))
            if correlation.conditional_variances.min() < 0.9 or scales.max() > 1.5 * scales.min():
                self.doubts.append("the given covariance is far from a multiple of the identity")

    def sample(self, rng: np.random.Generator) -> FloatArray:
        if self._scale is not None:
            return rng.normal(self._X.mean(), self._scale, (len(self._X), self._count))
        sources = rng.integers(self._X.shape[1], size=self._count)
        return rng.permuted(self._X[:, sources], axis=0)


def _doubts(X: FloatArray) -> list[str]:
    """Test the assumption by ranks, so that heavy tails alone raise no doubt."""
    if X.shape[1] < 2:
        return []
    p_values = {
        "they are correlated": _correlation_p_value(X),
        "their locations differ": _kruskal_p_value(X),
        "their spreads differ": _kruskal_p_value(np.abs(X - np.median(X))),
    }
    return [doubt for doubt, p_value in p_values.items() if p_value < PLAIN_P_VALUE]


def _correlation_p_value(X: FloatArray) -> float:
    n_samples, n_features = X.shape
    ranks = stats.zscore(stats.rankdata(X, axis=0), axis=0)
    total = (n_samples - 1) * (squared_correlations(ranks) - n_features) / 2
    # Each pair adds about a χ²₁; its variance is larger for columns that are mostly ties.
    inflation = 1 + (ranks**4).mean() ** 2 / (2 * n_samples)
    return float(stats.chi2.sf(total / inflation, math.comb(n_features, 2) / inflation))


def _kruskal_p_value(X: FloatArray) -> float:
    # scipy.stats.kruskal takes one argument per column and is slow with thousands.
    ranks = stats.rankdata(X).reshape(X.shape)
    if ranks.var() == 0:
        return 1.0
    return float(stats.chi2.sf(X.size * ranks.mean(axis=0).var() / ranks.var(), X.shape[1] - 1))
