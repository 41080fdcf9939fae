"""The oracle: a fit that knows the true covariates and the true scale."""

import numpy as np

from robustlasso._robust_stats import mad
from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond.designs import true_scale
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.cv._scoring import Scales, Target
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.losses import Loss
from robustlasso.noise._weighting import WeightedRegression
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Accuracy

SMALLEST = 1e-3  # of the median scale: still heavier rows would only cost the arithmetic its digits
MULTIPLES = (0.05, 0.25, 0.5, 1.0, 2.0)  # of 1 / typical error: from nearly squared to sharp


def oracle(design: RegressionDesign, data: RegressionProblem) -> FloatArray:
    """Return our refit on the true columns, with the rows divided by their true scale."""
    support, coef = data.coef != 0, np.zeros(data.coef.size)
    if design.scale is not None:
        scale = true_scale(design, data.X)
        return _weighted(data, np.maximum(scale, SMALLEST * np.median(scale)), data.noise / scale)
    if support.any():
        free = np.zeros(support.sum())
        fit = AdaptiveRobustLassoCV(
            lams=[0], penalty_weights=free, noise="constant", fallback=False
        )
        coef[support] = fit.fit(data.X[:, support], data.y).coef_
    return coef


def _weighted(data: RegressionProblem, scale: FloatArray, errors: FloatArray) -> FloatArray:
    """It also sees the errors themselves, and takes the loss that is most precise for them."""
    n = data.y.size
    counts = np.ones(n)
    scales = Scales.of(errors, counts, n, mad(errors, counts))
    centred = errors - np.median(errors)
    loss = max(
        (Loss("pseudo_huber", multiple / scales.mad) for multiple in MULTIPLES),
        key=lambda loss: loss.second_derivative(centred).mean() / loss.derivative(centred).std(),
    )
    # Fitting the noise gives the same error as fitting y, and stays accurate where the scale is 0.
    problem = Problem(data.X, data.noise, None, fit_intercept=True, standardize=True)
    regression = WeightedRegression(problem, counts, data.coef != 0, scale)
    shift = Target(loss.name, "squared_error", scales).intercept_shift
    return data.coef + regression.in_source(regression.solve(loss, shift, Accuracy(1e-6, 1000)))[0]
