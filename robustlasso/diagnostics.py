"""Checks of a fitted model's residuals, and the table that shows a caveat above a summary."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustlasso._compat import publish
from robustlasso._frames import NotedTable, warn_of_row_order
from robustlasso._typing import FloatArray, MatrixLike
from robustlasso._validation import check_response

__all__ = ["NotedTable", "fitted_and_residuals", "residual_tests"]


def fitted_and_residuals(model: Any, X: MatrixLike, y: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return a fitted model's predictions for X, and what they leave of y."""
    fitted = np.asarray(model.predict(X))
    residuals = check_response(y, fitted.size, X=X) - fitted
    warn_of_row_order({"X": X, "y": y})
    return fitted, residuals


def residual_tests(model: Any, X: MatrixLike, y: ArrayLike) -> pd.DataFrame:
    """Test a fitted model's residuals for constant variance and for normality.

    On the observations that selected and fitted the model, residuals are too small and not
    independent. Read the p-values there as descriptions, or pass held-out observations.

    Parameters
    ----------
    model : estimator
        Any fitted regression model.
    X, y : array-like
        The observations to examine.

    Returns
    -------
    pandas.DataFrame
        ``statistic`` and ``p_value`` of Koenker's form of the Breusch–Pagan test, against a
        variance that is quadratic in the fitted value (row ``"constant variance"``; NaN if the
        fitted values are all equal), and of the Jarque–Bera test (row ``"normality"``).
    """
    from statsmodels.stats.diagnostic import het_breuschpagan
    from statsmodels.stats.stattools import jarque_bera

    fitted, residuals = fitted_and_residuals(model, X, y)
    degree = min(np.unique(fitted).size - 1, 2)
    variance = (np.nan, np.nan)
    if degree:
        powers = np.vander((fitted - fitted.mean()) / fitted.std(), degree + 1)
        variance = het_breuschpagan(residuals, powers)[:2]
    return pd.DataFrame(
        [variance, jarque_bera(residuals)[:2]],
        index=["constant variance", "normality"],
        columns=["statistic", "p_value"],
    )


publish(__name__)
