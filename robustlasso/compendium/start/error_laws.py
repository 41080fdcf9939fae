"""The marginal laws of the paper's errors, and what a robust loss makes of them, by quadrature."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import brentq

from robustlasso._typing import FloatArray
from robustlasso.losses import Loss

__all__ = ["ErrorLaw"]

# The trapezoid rule on a log scale copes with both the pole at 0 and the heavy tails.
_STEP, _NORMAL_STEP = 0.025, 0.1
_SIZES = np.exp(np.arange(-32, 16, _STEP))
_NORMAL_SIZES = np.exp(np.arange(-24, 2.5, _NORMAL_STEP))
_FACTORS = _NORMAL_SIZES**2 / np.sqrt(3)
_FACTOR_WEIGHTS = 2 * stats.norm.pdf(_NORMAL_SIZES) * _NORMAL_SIZES * _NORMAL_STEP


@dataclass(frozen=True)
class ErrorLaw:
    """The law of an error e or, in the heteroscedastic design, of eZ²/√3 with Z standard normal.

    Parameters
    ----------
    errors : frozen scipy distribution
        The law of e, with a smooth density and a scale of order 1.
    heteroscedastic : bool, default=False
        Whether e is multiplied by Z²/√3, which keeps its variance.
    """

    errors: Any
    heteroscedastic: bool = False

    def pdf(self, x: ArrayLike) -> FloatArray:
        """Return the density; the heteroscedastic one is unbounded at 0."""
        points = np.asarray(x, dtype=np.float64)
        if not self.heteroscedastic:
            return self.errors.pdf(points)
        density = (self.errors.pdf(points[..., None] / _FACTORS) / _FACTORS) @ _FACTOR_WEIGHTS
        return np.where(points == 0, np.inf, density)

    def tail(self, size: ArrayLike) -> FloatArray:
        """Return the probability that the error exceeds `size` in absolute value."""
        per_size = self._rule[1].reshape(2, -1).sum(axis=0)
        beyond = np.cumsum(per_size[::-1])[::-1] - per_size / 2
        return np.interp(np.asarray(size, dtype=np.float64), _SIZES, beyond)

    def variance(self) -> float:
        """Return the variance."""
        nodes, masses = self._rule
        return float(masses @ (nodes - masses @ nodes) ** 2)

    def location(self, loss: Loss) -> float:
        """Return the m that minimises E l(ε − m), which is the mean for the squared loss."""
        nodes, masses = self._rule
        return brentq(lambda m: masses @ loss.derivative(nodes - m), -1e3, 1e3)

    def variance_ratio(self, loss: Loss) -> float:
        """Return E l'² / (E l'')² at `location`, as a share of the variance.

        It compares the large-sample variance of that location's estimate with the sample mean's.
        """
        nodes, masses = self._rule
        centred = nodes - self.location(loss)
        spread = masses @ loss.derivative(centred) ** 2
        return float(spread / (masses @ loss.second_derivative(centred)) ** 2 / self.variance())

    @cached_property
    def _rule(self) -> tuple[FloatArray, FloatArray]:
        nodes = np.concatenate([-_SIZES, _SIZES])
        return nodes, self.pdf(nodes) * np.abs(nodes) * _STEP
