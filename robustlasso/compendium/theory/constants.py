"""The explicit constants of the paper's lemmas, to measure how loose its bounds are."""

from dataclasses import dataclass
from math import exp, factorial, gamma, log, sqrt

import numpy as np

from robustlasso.compendium.theory.setting import Setting, pareto_errors

__all__ = ["Constants"]


@dataclass(frozen=True)
class Constants:
    """The constants of the assumptions, with Hölder exponent q = 2, and those derived from them.

    Attributes
    ----------
    m : int
        The order of the errors' moment, 2 or 3.
    moment : float
        The mean of the squared conditional m-th absolute moment of the errors.
    lower, upper : float
        The extreme eigenvalues of the covariance. For Gaussian columns `upper` is also the
        sub-Gaussian variance proxy.
    radius : float
        The radius of the ball to which the proof confines the coefficients.
    """

    m: int
    moment: float
    lower: float
    upper: float
    radius: float

    @classmethod
    def of(cls, setting: Setting, m: int = 2) -> "Constants":
        """Return the tightest constants that the assumptions allow in `setting`."""
        if m not in (2, 3) or setting.tail <= m:
            raise ValueError(f"m must be 2 or 3 and below the tail index {setting.tail}, got {m}.")
        errors = pareto_errors(setting.tail)
        negative_part = errors.expect(lambda x: abs(x) ** m - x**m, ub=0)
        # The scale is lognormal, and its moment of order 2m is exp(m(m - 1)/2).
        moment = (errors.moment(m) + negative_part) ** 2 * exp(m * (m - 1) / 2)
        eigenvalues = np.linalg.eigvalsh(setting.covariance)
        radius = max(1 / 8, 2 * float(np.linalg.norm(setting.coef)))
        return cls(m, float(moment), float(eigenvalues[0]), float(eigenvalues[-1]), radius)

    @property
    def approximation(self) -> float:
        """Lemma 1's factor of α^(m - 1)."""
        m = self.m
        design = 2 * (2 * self.radius**2 * self.upper) ** m * factorial(2 * m) * gamma(m)
        return 5 * 2**m * sqrt(self.upper) / self.lower * (sqrt(2 * self.moment) + sqrt(design))

    @property
    def _truncation(self) -> float:
        return max(4 * sqrt(self.upper * log(12 * self.upper / self.lower)), 1)

    @property
    def largest_alpha(self) -> float:
        """The largest α that Lemma 2 allows."""
        return 1 / (self.radius * (96 * self.upper**1.5 / self.lower + 8 * self._truncation))

    @property
    def convexity_slack(self) -> float:
        """Lemma 2's factor of the squared ℓ1 norm."""
        return 1600 * self.upper * self._truncation**4 / self.lower

    @property
    def sample_size_factor(self) -> float:
        """Lemma 3's least n / (s log p)."""
        return 32 * self.convexity_slack / self.lower

    @property
    def gradient(self) -> float:
        """Lemma 4's factor of √(log p / n)."""
        terms = 1 + 4 * sqrt(1 + self.moment) + 256 * self.upper * self.radius**2
        return 2 * sqrt(6 * 32 * self.upper * terms)

    @property
    def row_length(self) -> float:
        """Lemma 13's bound on the Euclidean length of a row."""
        return 33 * sqrt(self.upper / self.lower)

    @property
    def leaked_gradient(self) -> float:
        """Lemma 18's factor of √(log p / n)."""
        return 132 * self.upper / sqrt(3 * self.lower) * self.gradient

    def restricted_error(self, setting: Setting, penalty: float) -> float:
        """Return Lemma 7's bound, where `penalty` is λ times the largest weight on the support."""
        root_s, rate = sqrt(setting.s), setting.rate
        slack = 2 * self.radius * self.convexity_slack * root_s * rate**2
        estimation = (self.gradient * rate + penalty + slack) * root_s * 16 / self.lower
        return estimation + self.approximation * setting.alpha ** (self.m - 1)

    def weighted_error(self, setting: Setting, penalty: float) -> float:
        """Return Lemma 9's bound on the largest error, with `penalty` as for Lemma 7."""
        return 128 / self.lower * sqrt(setting.s) * max(self.gradient * setting.rate, penalty)
