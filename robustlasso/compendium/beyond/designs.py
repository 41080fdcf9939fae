"""The designs on which the self-tuning estimator is judged."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionDesign
from robustlasso.paper import table_scenario

__all__ = [
    "ERRORS",
    "PAPER_TABLES",
    "SIGNALS",
    "SPREADS",
    "mean_against_median",
    "other_designs",
    "paper_designs",
    "spread_designs",
    "true_scale",
]

PAPER_TABLES = (1, 2, 3, 4, 12, 13)


def _padded(leading: FloatArray, n_features: int) -> FloatArray:
    return np.pad(leading, (0, n_features - leading.size))


def _alternating(size: int) -> FloatArray:
    return np.resize([1.0, -1.0], size)


# Rows, coefficients and the columns' AR(1) correlation.
SIGNALS: dict[str, tuple[int, FloatArray, float | None]] = {
    "weak": (200, _padded(np.full(20, 0.5), 400), None),
    "decaying": (200, _padded(3.0 / np.arange(1, 41), 400), None),
    "mixed signs": (200, _padded(_alternating(10) * np.linspace(2.0, 0.5, 10), 400), None),
    "correlated": (200, _padded(np.tile([1.5, 0.0, 0.0], 10), 400), 0.8),
    "correlated block": (200, _padded(np.full(10, 1.0), 400), 0.9),
    "no signal": (200, np.zeros(400), None),
    "n > p": (500, _padded(_alternating(10) * np.linspace(1.0, 0.2, 10), 50), 0.5),
}


def paper_designs() -> dict[str, RegressionDesign]:
    """Return the paper's six designs with n = 200 and independent columns."""
    return {f"table {number}": table_scenario(number).design for number in PAPER_TABLES}


def other_designs() -> dict[str, RegressionDesign]:
    """Return each of `SIGNALS` with N(0, 4) errors, and with twice Student's t on 3 df."""
    return {
        f"{name}, {errors}": RegressionDesign(n, coef, errors=errors, covariance=ar1)
        for name, (n, coef, ar1) in SIGNALS.items()
        for errors in ("normal", "t")
    }


def _centred_exponential(rng: np.random.Generator, size: int) -> FloatArray:
    return rng.standard_exponential(size) - 1.0


def _grows_with_third_column(X: FloatArray) -> FloatArray:
    return 2.0 * np.exp(X[:, 2] / 2.0)


def mean_against_median(n_samples: int, third: float = 0.0) -> RegressionDesign:
    """Return a design whose third column moves the median of y but, by default, not its mean."""
    coef = np.array([3.0, 3.0, third, 0.0])
    return RegressionDesign(
        n_samples, coef, errors=_centred_exponential, scale=_grows_with_third_column
    )


_COEF = _padded(np.array([2.0, 0, -1.5, 0, 2.5, 1.5, 0, 0, -2.0, 0, 1.5, -2.5]), 100)
# How the errors' scale varies. Column 0 also moves the mean; columns 40 and 50 do not.
SPREADS: dict[str, Callable[[FloatArray], FloatArray] | None] = {
    "two columns": lambda X: 0.5 * np.exp(0.5 * X[:, 0] - 0.5 * X[:, 40]),
    "size of a column": lambda X: 0.7 * np.sqrt(0.05 + X[:, 40] ** 2),
    "group": lambda X: np.where(X[:, 50] > 0.5, 1.2, 0.3),
    "rises with the mean": lambda X: 0.15 + special.expit(X @ _COEF / 2.0),
    "U in the mean": lambda X: 0.2 + 0.02 * (X @ _COEF - 1.5) ** 2,
    "constant": None,
}
ERRORS: dict[str, Any] = {"normal": "normal", "t": "t", "skewed": stats.gamma(2, -3.0, 1.5)}


def spread_designs() -> dict[str, RegressionDesign]:
    """Return each of `SPREADS` under each of `ERRORS`, and one with four weak signals as well."""
    weak = np.where(np.isin(np.arange(_COEF.size), [20, 25, 30, 35]), 0.25, _COEF)
    return {
        f"{name}, {law}": RegressionDesign(300, _COEF, errors, scale, covariance=0.3)
        for name, scale in SPREADS.items()
        for law, errors in ERRORS.items()
    } | {"weak signals": RegressionDesign(300, weak, scale=SPREADS["two columns"], covariance=0.3)}


def true_scale(design: RegressionDesign, X: FloatArray) -> FloatArray:
    """Return the scale of each row's error, up to a common factor."""
    if design.scale is None:
        return np.ones(len(X))
    return np.asarray(design.scale(X)) if callable(design.scale) else (X @ design.coef) ** 2
