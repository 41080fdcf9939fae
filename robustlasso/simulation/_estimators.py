"""Fit and score the methods of a study that are estimators, each distinct one once."""

import hashlib
import pickle
from copy import deepcopy
from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

import robustlasso
from robustlasso.adaptive import AdaptiveRobustLasso
from robustlasso.metrics import evaluate


class EstimatorPlan:
    """An estimator with what is known about it before any data: its pilot and random parts."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = clone(estimator)
        try:
            self.key: object = hashlib.sha256(pickle.dumps(self.estimator)).digest()
        except Exception:
            self.key = object()  # Equal to no other, so the fit is not shared.
        self.is_random = bool(_unseeded_parts(self.estimator))
        # Not the cross-validated estimator, which must refit its pilot inside each fold.
        shares_pilot = type(estimator) is AdaptiveRobustLasso and estimator.pilot is not None
        self.pilot = EstimatorPlan(estimator.pilot) if shares_pilot else None

    def fit(self, data: Any, random_state: int, fitted: dict[object, Any]) -> Any:
        """Return the estimator fitted to `data`, from `fitted` if an equal one is there."""
        if self.key not in fitted:
            estimator = deepcopy(self.estimator)  # Cloning would take as long as a small fit.
            if self.is_random:
                for part in _unseeded_parts(estimator):
                    part.random_state = random_state
            if self.pilot is not None:
                estimator.pilot = FrozenEstimator(self.pilot.fit(data, random_state, fitted))
            X, y = data.X, data.y
            if not type(estimator).__module__.startswith(f"{robustlasso.__name__}."):
                X, y = deepcopy((X, y))  # Others' estimators may overwrite their input.
            estimator.fit(X, y)
            fitted[self.key] = estimator
        return fitted[self.key]

    def score(self, data: Any, random_state: int, fitted: dict[object, Any]) -> dict[str, float]:
        """Compare the fitted coefficients, or the selected columns, with the true ones."""
        if not all(hasattr(data, field) for field in ("X", "y", "coef")):
            raise TypeError(
                "An estimator needs data with the attributes X, y and coef, but the scenario gave "
                f"a {type(data).__name__}. Return a RegressionProblem, or use a callable method."
            )
        estimator = self.fit(data, random_state, fitted)
        if hasattr(estimator, "coef_"):
            return evaluate(estimator.coef_, data.coef)
        if hasattr(estimator, "get_support"):
            signed = hasattr(estimator, "signs_")
            scores = evaluate(estimator.signs_ if signed else estimator.get_support(), data.coef)
            return {
                name: scores[name] for name in ["fpr", "fnr", "fdp"] + ["sign_recovery"] * signed
            }
        raise TypeError(
            f"A fitted {type(estimator).__name__} has no coef_ to score, and no get_support. Use a "
            "callable method (data, rng) -> {quantity: value} that fits and scores it."
        )


def _unseeded_parts(estimator: Any) -> list[Any]:
    """List the estimator, nested estimators and splitters whose random_state is None."""
    parts = [estimator, *estimator.get_params(deep=True).values()]
    return [part for part in parts if getattr(part, "__dict__", {}).get("random_state", 0) is None]
