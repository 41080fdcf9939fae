"""The elastic net on simulated designs: one that suits it, and one that suits a short list."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV

from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import other_designs
from robustlasso.cv import AdaptiveRobustLassoCV, RobustElasticNetCV
from robustlasso.datasets import RegressionProblem
from robustlasso.simulation import save_study, simulate

__all__ = ["DESIGNS", "compare", "regenerate"]

SEED, REPETITIONS = 2027, 16
DESIGNS = (
    "correlated block, normal",
    "correlated block, t",
    "mixed signs, normal",
    "mixed signs, t",
)


def _contest(data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
    results: dict[tuple[str, str], float] = {}
    for model in LassoCV(max_iter=50_000), AdaptiveRobustLassoCV(), RobustElasticNetCV():
        notes = fit_counting_warnings(model, data.X, data.y)
        notes["l2"] = float(np.linalg.norm(model.coef_ - data.coef))
        results |= {(type(model).__name__, name): value for name, value in notes.items()}
    return results


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Run the three estimators on one of `other_designs`, and return `simulate`'s tidy results."""
    scenario, methods = {name: other_designs()[name]}, {"all": _contest}
    return simulate(scenario, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store each method's mean ℓ2 error, and its ratio to LassoCV's."""
    runs = (compare(name, REPETITIONS, n_jobs=n_jobs) for name in DESIGNS)
    frame = pd.concat(with_ratios(run, "LassoCV", ["l2"]) for run in runs)
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    save_study(frame, Path(folder) / "elastic_net", seed=SEED, settings=settings, digits=5)
