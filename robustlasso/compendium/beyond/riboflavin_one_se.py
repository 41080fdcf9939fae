"""A variant of the riboflavin analysis: the paper's four fits by the one-standard-error rule."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import KFold

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.riboflavin import ASSIGNMENTS, PAIRS, paper_estimator
from robustlasso.datasets import load_riboflavin
from robustlasso.simulation import save_study

__all__ = ["analyse_assignment", "regenerate"]


def _fit(X: FloatArray, y: FloatArray, seed: int, rule: str) -> dict[str, Any]:
    fits: dict[str, Any] = {}
    for loss in ("squared", "huber"):
        adaptive = paper_estimator(loss, seed).set_params(rule=rule)
        fit_counting_warnings(adaptive, X, y)
        fits |= dict(zip(PAIRS[loss], (adaptive.pilot_, adaptive), strict=True))
    return fits


def analyse_assignment(X: FloatArray, y: FloatArray, seed: int) -> pd.DataFrame:
    """Return each fit's ``error``, ``outer_error`` and ``size``, and the genes it ``shares``.

    Those are shared with L at its lowest error, which is how the printed L seems to be tuned.
    """
    lasso = _fit(X, y, seed, "min")["L"].get_support()
    results = {
        name: {
            "error": fit.cv_results_["mean_error"][fit.best_index_],
            "outer_error": 0.0,
            "size": fit.get_support().sum(),
            "shares": (fit.get_support() & lasso).sum(),
        }
        for name, fit in _fit(X, y, seed, "one_se").items()
    }
    for train, test in KFold(5, shuffle=True, random_state=seed).split(X):
        for name, fit in _fit(X[train], y[train], seed, "one_se").items():
            results[name]["outer_error"] += np.sum((y[test] - fit.predict(X[test])) ** 2) / y.size
    return pd.DataFrame({"assignment": seed, "method": name} | row for name, row in results.items())


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store errors and sizes for each assignment of rows to folds, and no value of the data."""
    X, y = (part.to_numpy() for part in load_riboflavin(return_X_y=True))
    runs = Parallel(n_jobs)(delayed(analyse_assignment)(X, y, seed) for seed in range(ASSIGNMENTS))
    settings = {"assignments": ASSIGNMENTS, "folds": 5, "seeds": "the assignment's number"}
    path = Path(folder) / "riboflavin_one_se"
    save_study(pd.concat(runs), path, seed=0, settings=settings, digits=5)
