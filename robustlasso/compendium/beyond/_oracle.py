"""The fit that is told the true columns and the true scale."""

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond.designs import true_scale
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.cv._fitters import Accuracy
from robustlasso.cv._folds import Fold
from robustlasso.cv._noise._rescaled import Rescaled
from robustlasso.cv._scales import Scales, spread
from robustlasso.cv._target import Mean
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem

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
    n, p = data.X.shape
    counts = np.ones(n)
    scales = Scales.of(errors, counts, n, spread(errors, counts))
    centred = errors - np.median(errors)
    loss = max(
        (Loss("pseudo_huber", multiple / scales.typical) for multiple in MULTIPLES),
        key=lambda loss: loss.second_derivative(centred).mean() / loss.derivative(centred).std(),
    )
    # Fitting the noise gives the same error as fitting y, and stays accurate where the scale is 0.
    problem = Problem(data.X, data.noise, None, fit_intercept=True, standardize=True)
    whole = Fold(problem, counts, np.ones(p), np.arange(p), np.empty(0, np.int64))
    rescaled = Rescaled(whole, data.coef != 0, scale)
    fit = rescaled.solve(loss, Mean(loss.name, "squared_error", scales), Accuracy(1e-6, 1000))
    return data.coef + rescaled.in_source(fit)[0]
