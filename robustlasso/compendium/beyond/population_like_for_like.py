"""What the robust loss adds in samples from real tables, with all else held equal.

The samples are the first of those in `populations`.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_contrasts
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.like_for_like import SQUARED
from robustlasso.compendium.beyond.populations import NAMES, SEED, SIZES, Samples, population
from robustlasso.cv import AdaptiveRobustLassoCV, RobustElasticNetCV
from robustlasso.simulation import save_study

__all__ = ["CONTRASTS", "compare", "regenerate"]

REPETITIONS = 100
# Each is the ratio of two methods' mean excess errors.
CONTRASTS = {
    "elastic net": ("squared net", "squared Lasso"),
    "robust loss, net": ("robust net", "squared net"),
    "selection and refit": ("squared adaptive", "squared Lasso"),
    "robust loss, adaptive": ("robust adaptive", "squared adaptive"),
}


class _Contest(Samples):
    def __call__(self, data: Any, rng: object) -> dict[tuple[str, str], float]:
        models: dict[str, Any] = {}
        for loss, options in (("squared", SQUARED), ("robust", {})):
            models[f"{loss} net"] = RobustElasticNetCV(**options)
            models[f"{loss} adaptive"] = AdaptiveRobustLassoCV(**options)
        for model in models.values():
            fit_counting_warnings(model, *data)
        models["squared Lasso"] = models["squared adaptive"].pilot_
        score = population(self.name).score
        return {(method, "excess"): score(model)["excess"] for method, model in models.items()}


def compare(
    name: str, n: int, repetitions: int, *, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Fit the variants to samples of size `n` from one population; return `simulate`'s results."""
    return _Contest(name, n).run(repetitions, seed=seed, n_jobs=n_jobs, chunk_size=10)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the mean excess errors and their ratios, and no value of the data."""
    for name in NAMES:
        population(name)  # a missing file is reported before any work
    runs = (compare(name, n, REPETITIONS, n_jobs=n_jobs) for name in NAMES for n in SIZES)
    frame = pd.concat(with_contrasts(run, CONTRASTS) for run in runs)
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    path = Path(folder) / "population_like_for_like"
    save_study(frame, path, seed=SEED, settings=settings, digits=5)
