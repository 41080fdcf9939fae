"""Fits whose advisory warnings are part of a study's results."""

import warnings
from typing import Any

from robustlasso.exceptions import EmptyPilotWarning, GridEdgeWarning

_OF_TUNING = {"empty_pilot": EmptyPilotWarning, "grid_edge": GridEdgeWarning}


def fit_counting_warnings(
    estimator: Any, X: Any, y: Any, also: dict[str, type[Warning]] | None = None, **params: Any
) -> dict[str, float]:
    """Fit in place, and return whether each advisory warning arose. Others are raised again."""
    counted = _OF_TUNING | (also or {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(X, y, **params)
    for warning in caught:
        if warning.category not in counted.values():
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    categories = {warning.category for warning in caught}
    return {name: float(category in categories) for name, category in counted.items()}
