"""Real tables as populations: draw samples with replacement, and score fits on the whole table.

The responses are then real, and their mean need not be linear. The truth is the whole table's
least-squares fit.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.cv import AdaptiveRobustLassoCV, RobustElasticNetCV
from robustlasso.datasets import load_dataset
from robustlasso.simulation import save_study, simulate

__all__ = ["NAMES", "SIZES", "Population", "Samples", "compare", "population", "regenerate"]

NAMES = ("pension", "affairs", "cps1988", "randhie", "fair")
SIZES, SEED, REPETITIONS, LEVEL = (200, 1000), 2028, 200, 0.9
OURS, UNWEIGHTED = "AdaptiveRobustLassoCV", 'noise="constant"'


@dataclass(frozen=True)
class Population:
    X: FloatArray
    y: FloatArray

    def sample(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        rows = rng.integers(self.y.size, size=n)
        return self.X[rows], self.y[rows]

    @cached_property
    def least_error(self) -> float:
        """The mean squared error of least squares on the whole table."""
        return float(
            np.mean((self.y - LinearRegression().fit(self.X, self.y).predict(self.X)) ** 2)
        )

    @cached_property
    def slopes(self) -> FloatArray:
        """The slopes of least squares on the whole table."""
        return LinearRegression().fit(self.X, self.y).coef_

    def score(self, model: Any) -> dict[str, float]:
        """Return the excess error as a share of the least, and the mean prediction over y's."""
        predicted = model.predict(self.X)
        excess = np.mean((self.y - predicted) ** 2) / self.least_error - 1.0
        return {"excess": float(excess), "mean": float(predicted.mean() / self.y.mean())}


@cache
def population(name: str) -> Population:
    """Return one of `NAMES`, or any data set of `load_dataset`. statsmodels ships the last two."""
    if name in ("randhie", "fair"):
        from statsmodels import datasets

        data = getattr(datasets, name).load_pandas()
        X, y = data.exog, data.endog
    else:
        X, y = load_dataset(name, return_X_y=True)
    return Population(np.array(X, dtype=float, order="C"), np.array(y, dtype=float))


@dataclass(frozen=True)
class Samples(ABC):
    """Samples of size `n` from one population, and the methods that a subclass fits to each."""

    name: str
    n: int

    def sample(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        return population(self.name).sample(self.n, rng)

    @abstractmethod
    def __call__(self, data: Any, rng: np.random.Generator) -> dict[tuple[str, str], float]:
        """Return one sample's results, by method and quantity."""

    def run(self, repetitions: int, **options: Any) -> pd.DataFrame:
        scenarios = {f"{self.name}, {self.n}": self}
        return simulate(scenarios, {"all": self}, repetitions=repetitions, **options)


class _Contest(Samples):
    def __call__(self, data: Any, rng: np.random.Generator) -> dict[tuple[str, str], float]:
        whole, ours = population(self.name), AdaptiveRobustLassoCV()
        models = {
            OURS: ours,
            UNWEIGHTED: AdaptiveRobustLassoCV(noise="constant"),
            "RobustElasticNetCV": RobustElasticNetCV(),
            "LassoCV": make_pipeline(StandardScaler(), LassoCV(max_iter=50_000)),
            "Least squares": LinearRegression(),
        }
        results: dict[tuple[str, str], float] = {}
        for method, model in models.items():
            fit_counting_warnings(model, *data)
            results |= {(method, name): value for name, value in whole.score(model).items()}
        X, y = whole.sample(1000, rng)
        low, high = ours.predict_interval(X, LEVEL).T
        notes = {"coverage": np.mean((low <= y) & (y <= high)), "used_weights": ours.used_weights_}
        notes["used_pilot"] = ours.used_pilot_
        return results | {(OURS, name): float(value) for name, value in notes.items()}


def compare(
    name: str, n: int, repetitions: int, *, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Fit every method to samples of size `n` from one population; return `simulate`'s results."""
    return _Contest(name, n).run(repetitions, seed=seed, n_jobs=n_jobs, chunk_size=10)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison, with ratios to LassoCV, and no value of the data."""
    for name in NAMES:
        population(name)  # a missing file is reported before any work
    summaries = [
        with_ratios(
            compare(name, n, REPETITIONS, n_jobs=n_jobs), "LassoCV", ["excess", "mean"]
        ).assign(population=name, n=n)
        for name in NAMES
        for n in SIZES
    ]
    settings = {"repetitions": REPETITIONS, "level": LEVEL, "mean_of_first": CHECKED_REPETITIONS}
    frame = pd.concat(summaries)
    save_study(frame, Path(folder) / "populations", seed=SEED, settings=settings, digits=5)
