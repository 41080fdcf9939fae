"""The theory's objective, L(β) + λ Σ w|β| with L(β) = mean of l(y - Xβ): no factor 1/2."""

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.lasso import RobustLasso
from robustlasso.losses import Loss


def gradient(X: FloatArray, y: FloatArray, coef: FloatArray, robustness: float) -> FloatArray:
    """Return the gradient of L at `coef`."""
    return -X.T @ Loss("pseudo_huber", robustness).derivative(y - X @ coef) / len(y)


def hessian(X: FloatArray, residuals: FloatArray, robustness: float) -> FloatArray:
    """Return the block of L's Hessian that belongs to the columns X."""
    second = Loss("pseudo_huber", robustness).second_derivative(residuals)
    return X.T @ (second[:, None] * X) / len(residuals)


def mean_curvature(start: FloatArray, end: FloatArray, robustness: float) -> FloatArray:
    """Return the mean of l''/2 between two residuals: the d of Lemma 6.

    This is (l'(start) - l'(end)) / (2 (start - end)), rearranged so that nothing cancels.
    """
    a, b = robustness * start, robustness * end
    root_a, root_b = np.hypot(1, a), np.hypot(1, b)
    roots, product = root_a * root_b, a * b
    gap = np.where(product > 0, (1 + a**2 + b**2) / (roots + np.abs(product)), roots - product)
    return (1 + gap) / (roots * (root_a + root_b))


def minimise(
    X: FloatArray,
    y: FloatArray,
    lambda_n: float,
    robustness: float,
    weights: FloatArray | None = None,
    *,
    tol: float = 1e-6,
) -> FloatArray:
    """Return the minimiser of the theory's objective."""
    model = RobustLasso(
        lambda_n / 2,
        robustness=robustness,
        penalty_weights=weights,
        fit_intercept=False,
        standardize=False,
        tol=tol,
    )
    return model.fit(X, y).coef_
