"""Where the self-tuning estimator's gain comes from: the refit, the robust loss or the weights.

Every rival is our own estimator with parts switched off, so all share their folds and their rules.
The data sets are the first of those in `self_tuning`.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_contrasts
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import other_designs, paper_designs
from robustlasso.compendium.beyond.self_tuning import SEED
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.simulation import save_study, simulate

__all__ = ["CONTRASTS", "SQUARED", "compare", "designs", "regenerate"]

REPETITIONS = 40
SQUARED: dict[str, Any] = {"loss": "squared", "scoring": "squared_error"}
# Each is the ratio of two methods' mean errors. The first three multiply to the fourth.
CONTRASTS = {
    "refit": ("squared refit", "squared Lasso"),
    "robust loss": ("robust refit", "squared refit"),
    "weights": ("robust weighted refit", "robust refit"),
    "all": ("robust weighted refit", "squared Lasso"),
    "robust loss, first": ("robust Lasso", "squared Lasso"),
    "robust loss, last": ("robust weighted refit", "squared weighted refit"),
}


def designs() -> dict[str, RegressionDesign]:
    """Return the designs. Without a signal an error can be 0, and a ratio means nothing."""
    every = paper_designs() | other_designs()
    return {name: design for name, design in every.items() if np.any(design.coef)}


def _coefs(data: RegressionProblem, **options: Any) -> dict[str, FloatArray]:
    model = unweighted = AdaptiveRobustLassoCV(**options)
    fit_counting_warnings(model, data.X, data.y)
    if model.used_weights_:  # otherwise the scale model has left the coefficients alone
        unweighted = AdaptiveRobustLassoCV(noise="constant", **options)
        fit_counting_warnings(unweighted, data.X, data.y)
    pilot = unweighted.pilot_
    if pilot.penalty != "l1":
        pilot = pilot.set_params(penalty="l1")
        fit_counting_warnings(pilot, data.X, data.y)
    return {"Lasso": pilot.coef_, "refit": unweighted.coef_, "weighted refit": model.coef_}


def _contest(data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
    return {
        (f"{loss} {kind}", "l2"): float(np.linalg.norm(coef - data.coef))
        for loss, options in (("squared", SQUARED), ("robust", {}))
        for kind, coef in _coefs(data, **options).items()
    }


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Run the six variants on one of `designs`, and return `simulate`'s tidy results."""
    scenario, methods = {name: designs()[name]}, {"all": _contest}
    return simulate(scenario, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the mean ℓ2 errors and their ratios."""
    runs = (compare(name, REPETITIONS, n_jobs=n_jobs) for name in designs())
    frame = pd.concat(with_contrasts(run, CONTRASTS) for run in runs)
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    save_study(frame, Path(folder) / "like_for_like", seed=SEED, settings=settings, digits=5)
