"""Do the debiased intervals cover on real columns, where we plant the signal and the noise?"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond.intervals import EXPONENTIAL, LAWS, SEED, Contest
from robustlasso.datasets import RegressionProblem, load_dataset
from robustlasso.simulation import save_study, simulate

__all__ = ["ERRORS", "NAMES", "compare", "regenerate"]

NAMES = ("hitters", "crime", "wheat", "eyedata", "gasoline", "riboflavin")
ERRORS = (*LAWS, "skewed, unequal")
REPETITIONS, MOST_ROWS = 12, 200
SLOPES = np.array([2.0, -1.5, 1.0, -0.7, 0.4])  # per standard deviation


@dataclass(frozen=True)
class _Planted:
    """Each draw takes some rows of X, and plants the slopes in columns chosen at random."""

    X: FloatArray
    errors: str

    def sample(self, rng: np.random.Generator) -> RegressionProblem:
        X = self.X[rng.permutation(len(self.X))[:MOST_ROWS]]
        X = stats.zscore(X[:, np.ptp(X, axis=0) > 0])
        *true, driver = rng.choice(X.shape[1], SLOPES.size + 1, replace=False)
        coef = np.zeros(X.shape[1])
        coef[true] = SLOPES
        noise = LAWS.get(self.errors, EXPONENTIAL).rvs(size=len(X), random_state=rng)
        if self.errors not in LAWS:
            noise *= np.exp(X[:, driver].clip(-3, 3) / 2)
        return RegressionProblem(X, X @ coef + noise, coef, noise)


def compare(
    name: str, errors: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Measure the intervals on one data set's columns, and return `simulate`'s results."""
    X = np.asarray(load_dataset(name, return_X_y=True)[0], dtype=float)
    scenario, methods = {f"{name}, {errors}": _Planted(X, errors)}, {"all": Contest(rivals=False)}
    return simulate(scenario, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store summaries for each data set and law of errors, and no value of the data."""
    frame = pd.concat(
        with_ratios(compare(name, errors, REPETITIONS, n_jobs=n_jobs), "default", []).assign(
            data=name, errors=errors
        )
        for name in NAMES
        for errors in ERRORS
    )
    settings = {"repetitions": REPETITIONS, "rows": MOST_ROWS, "mean_of_first": CHECKED_REPETITIONS}
    save_study(frame, Path(folder) / "real_intervals", seed=SEED, settings=settings, digits=5)
