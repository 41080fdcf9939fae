"""Experiments for Lemma 1: how far the population target lies from the true coefficients."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso.compendium.theory.setting import error_scale, pareto_errors
from robustlasso.losses import Loss
from robustlasso.theory._population import population_target
from robustlasso.theory._witness import hessian, minimise

__all__ = ["bias_curves", "pseudo_huber_regression", "three_regressions"]


def bias_curves(tails: Iterable[float], alphas: FloatArray) -> pd.DataFrame:
    """Return the size of the bias and its quadrature error, for each tail index and α."""
    rows = []
    for tail in tails:
        for alpha in alphas:
            target = population_target(
                [0], alpha, errors=pareto_errors(tail), scale=error_scale, direction=[1]
            )
            rows.append((tail, alpha, abs(target.bias[0]), target.error))
    return pd.DataFrame(rows, columns=["tail", "alpha", "bias", "error"])


def pseudo_huber_regression(X: FloatArray, y: FloatArray, robustness: float) -> pd.DataFrame:
    """Return the unpenalised fit with sandwich standard errors, a row for each column."""
    coef = minimise(X, y, 0.0, robustness)
    residuals = y - X @ coef
    scores = Loss("pseudo_huber", robustness).derivative(residuals)[:, None] * X
    influence = scores @ np.linalg.inv(hessian(X, residuals, robustness))
    return _coefficients(coef, np.linalg.norm(influence, axis=0) / len(y))


def three_regressions(X: FloatArray, y: FloatArray, robustness: float) -> pd.DataFrame:
    """Return mean, pseudo-Huber and median regression, without intercept. Needs statsmodels."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.regression.quantile_regression import QuantReg

    mean = OLS(y, X).fit(cov_type="HC0")
    median = QuantReg(y, X).fit(q=0.5)
    fits = {
        "mean": _coefficients(mean.params, mean.bse),
        "pseudo-Huber": pseudo_huber_regression(X, y, robustness),
        "median": _coefficients(median.params, median.bse),
    }
    return pd.concat(fits, names=["regression"])


def _coefficients(estimate: FloatArray, se: FloatArray) -> pd.DataFrame:
    index = pd.RangeIndex(1, len(estimate) + 1, name="column")
    return pd.DataFrame({"estimate": estimate, "se": se}, index=index)
