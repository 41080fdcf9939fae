"""The squared, Huber and pseudo-Huber losses, with two derivatives."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustlasso._jit import entry_point, kernel
from robustlasso._typing import FloatArray
from robustlasso._validation import check_choice, check_number, check_share

__all__ = ["LOSS_NAMES", "Loss"]

LOSS_NAMES = ("squared", "huber", "pseudo_huber")
SQUARED, HUBER, PSEUDO_HUBER = range(3)
_LOCATION_STEPS, _LOCATION_TOLERANCE = 100, 1e-12  # steps enough for bisection alone


@kernel
def half_loss(
    code: int, robustness: float, expectile: float, x: float
) -> tuple[float, float, float]:
    """Return l(x)/2 and its two derivatives: all that the solver knows of a loss."""
    value, slope, curvature = _symmetric(code, robustness, x)
    factor = 2.0 * (expectile if x > 0.0 else 1.0 - expectile)
    return factor * value, factor * slope, factor * curvature


@kernel
def _symmetric(code: int, robustness: float, x: float) -> tuple[float, float, float]:
    size = abs(x)
    scaled = robustness * size
    if code == PSEUDO_HUBER:
        root = math.sqrt(1.0 + scaled * scaled) if scaled < 1e8 else scaled
        inverse = 1.0 / root
        # x² / (root + 1) equals (root - 1) / α², and does not cancel near α = 0.
        value = x * x / (root + 1.0) if scaled < 1e8 else (size - 1.0 / robustness) / robustness
        return value, x * inverse, inverse * inverse * inverse
    if code == HUBER and scaled > 1.0:
        threshold = 1.0 / robustness
        return threshold * (size - 0.5 * threshold), math.copysign(threshold, x), 0.0
    return 0.5 * x * x, x, 1.0


@entry_point
def _tabulate(
    code: int, robustness: float, expectile: float, x: FloatArray, out: FloatArray
) -> None:
    for i in range(x.size):
        out[0, i], out[1, i], out[2, i] = half_loss(code, robustness, expectile, x[i])


@entry_point
def _locate(
    code: int,
    robustness: float,
    expectile: float,
    x: FloatArray,
    weight: FloatArray,
    out: FloatArray,
) -> None:
    """Solve Σ w ψ(x − m) = 0 for each row of x, by Newton's method from m = 0."""
    for k in range(out.size):
        low, high = math.inf, -math.inf
        for i in range(weight.size):
            if weight[i] > 0.0:
                low, high = min(low, x[k, i]), max(high, x[k, i])
        location = min(max(0.0, low), high)
        for _ in range(_LOCATION_STEPS):
            gradient, hessian, size = 0.0, 0.0, 0.0
            for i in range(weight.size):
                residual = x[k, i] - location if weight[i] > 0.0 else 0.0
                _, score, curvature = half_loss(code, robustness, expectile, residual)
                gradient, size = gradient + weight[i] * score, size + weight[i] * abs(score)
                hessian += weight[i] * curvature
            if abs(gradient) <= _LOCATION_TOLERANCE * size:
                break
            # A Newton step can overshoot, so it is kept within a bracket.
            low, high = (location, high) if gradient > 0.0 else (low, location)
            newton = location + gradient / hessian if hessian > 0.0 else math.inf
            location = newton if low < newton < high else 0.5 * (low + high)
        out[k] = location


@dataclass(frozen=True)
class Loss:
    r"""A loss :math:`l(x)` that is close to :math:`x^2` for :math:`|x| < 1/\alpha`.

    Parameters
    ----------
    name : {"pseudo_huber", "huber", "squared"}, default="pseudo_huber"
        The pseudo-Huber loss is :math:`2\alpha^{-2}(\sqrt{1 + \alpha^2 x^2} - 1)`. The Huber
        loss is :math:`x^2` up to :math:`|x| = 1/\alpha` and :math:`2|x|/\alpha - 1/\alpha^2`
        beyond.
    robustness : float, default=1.0
        The paper's :math:`\alpha \ge 0`. At 0 every loss is the squared loss.
    expectile : float, default=0.5
        Multiplies the loss by ``2 * expectile`` for :math:`x > 0`, and by ``2 * (1 - expectile)``
        otherwise. The squared loss then aims at that expectile, of which 0.5 is the mean.
    """

    name: str = "pseudo_huber"
    robustness: float = 1.0
    expectile: float = 0.5

    def __post_init__(self) -> None:
        check_choice("loss", self.name, LOSS_NAMES)
        check_number("robustness", self.robustness)
        check_share("expectile", self.expectile, strict=True)

    @property
    def _terms(self) -> tuple[int, float, float]:
        """Return the arguments of `half_loss`. `SQUARED` promises a constant curvature."""
        expectile = float(self.expectile)
        if self.name == "squared" or self.robustness == 0:
            return SQUARED if expectile == 0.5 else HUBER, 0.0, expectile
        return LOSS_NAMES.index(self.name), float(self.robustness), expectile

    def value(self, x: ArrayLike) -> FloatArray:
        """Return :math:`l(x)`, element by element."""
        return self._evaluate(x, 0)

    def derivative(self, x: ArrayLike) -> FloatArray:
        """Return :math:`l'(x)`, element by element."""
        return self._evaluate(x, 1)

    def second_derivative(self, x: ArrayLike) -> FloatArray:
        """Return :math:`l''(x)`, element by element; 2 at the Huber loss's thresholds."""
        return self._evaluate(x, 2)

    def _evaluate(self, x: ArrayLike, order: int) -> FloatArray:
        return 2.0 * self._halves(x)[order]

    def _halves(self, x: ArrayLike) -> FloatArray:
        """Return half the loss and half of each derivative, stacked."""
        points = _plain(x)
        halves = np.empty((3, points.size))
        _tabulate(*self._terms, points.ravel(), halves)
        return halves.reshape(3, *points.shape)

    def _location(self, x: FloatArray, weight: FloatArray) -> FloatArray:
        """Return, along the last axis, the M-estimate of location: the best constant fit."""
        points, weight = _plain(x), _plain(weight)
        locations = np.empty(points.size // weight.size)
        _locate(*self._terms, points.reshape(-1, weight.size), weight, locations)
        return locations.reshape(points.shape[:-1])


def _plain(x: ArrayLike) -> FloatArray:
    """Return the one type of array that the kernels are compiled for."""
    array = np.asarray(x, np.float64, order="C")
    return array if array.flags.writeable else array.copy()
