"""How often `RandomCoefficientLasso` finds the slopes that vary, and the pairs that covary."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray, Seed
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.random_coefficients import RandomCoefficientLasso
from robustlasso.simulation import save_study, simulate

__all__ = ["DESIGNS", "LOSSES", "MAIN", "RandomDesign", "compare", "regenerate"]

SEED = 2026
LOSSES = ("pseudo_huber", "squared")
MEANS = np.array([1.0, 2.0, 0.0, 0.0, -1.5, 0.0, 1.0, 0.0, 0.0])  # the intercept first
GROSS_ERROR = 20.0


@dataclass(frozen=True)
class RandomDesign:
    """Eight normal columns whose slopes have the standard deviations `sds`, by position.

    The intercept has variance 1. All coefficients are mixtures of independent Student's t variables
    on `df` degrees of freedom. A share `gross` of the responses is moved up or down by 20.
    """

    n_samples: int = 2000
    sds: dict[int, float] = field(default_factory=lambda: {0: 1.0, 2: 0.7})
    correlations: dict[tuple[int, int], float] = field(default_factory=dict)
    df: float = 6.0
    column_correlation: float | None = None
    gross: float = 0.0

    @property
    def covariance(self) -> FloatArray:
        """The covariance of the coefficients, the intercept first."""
        sds = np.array([1.0] + [self.sds.get(j, 0.0) for j in range(MEANS.size - 1)])
        correlation = np.eye(MEANS.size)
        for (j, k), value in self.correlations.items():
            correlation[j + 1, k + 1] = correlation[k + 1, j + 1] = value
        return correlation * np.outer(sds, sds)

    def sample(self, seed: Seed) -> RegressionProblem:
        """Draw one data set."""
        rng, n = np.random.default_rng(seed), self.n_samples
        X = RegressionDesign(n, MEANS[1:], covariance=self.column_correlation).sample(rng).X
        random = np.diag(self.covariance) > 0
        root = np.linalg.cholesky(self.covariance[np.ix_(random, random)])
        draws = rng.standard_t(self.df, (n, random.sum())) * np.sqrt(1 - 2 / self.df)
        noise = (np.c_[np.ones(n), X][:, random] * (draws @ root.T)).sum(axis=1)
        noise += GROSS_ERROR * rng.choice([-1, 1], n) * (rng.random(n) < self.gross)
        return RegressionProblem(X, MEANS[0] + X @ MEANS[1:] + noise, MEANS[1:], noise, MEANS[0])


MAIN = "two random slopes"
DESIGNS = {
    MAIN: RandomDesign(),
    "no random slope": RandomDesign(sds={}),
    "correlated by 0.6": RandomDesign(correlations={(0, 2): 0.6}),
    "two pairs": RandomDesign(
        sds={0: 1.0, 2: 0.7, 3: 1.0, 6: 0.8},
        correlations={(0, 2): 0.6, (3, 6): -0.6},
        column_correlation=0.4,
    ),
    "t(3)": RandomDesign(df=3.0),
    "1% gross errors": RandomDesign(gross=0.01),
    "n = 500": RandomDesign(500),
    "correlated by 0.25": RandomDesign(correlations={(0, 2): 0.25}),
    "a small variance": RandomDesign(sds={0: 1.0, 2: 0.3}),
}


@dataclass(frozen=True)
class _Contest:
    truth: FloatArray

    def __call__(self, data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
        results: dict[tuple[str, str], float] = {}
        random = np.diag(self.truth)[1:] > 0
        for loss in LOSSES:
            model = RandomCoefficientLasso(loss=loss)
            fit_counting_warnings(model, data.X, data.y)
            found, true = model.covariance_ != 0, self.truth != 0
            results |= {
                (loss, "slopes"): float((model.random_ == random).all()),
                (loss, "entries"): float((found == true).all()),
                (loss, "false_entry"): float((found & ~true).any()),
                (loss, "error"): float(np.linalg.norm(model.covariance_ - self.truth)),
            }
        return results


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Fit one of `DESIGNS` with both losses, and return `simulate`'s results.

    ``slopes`` and ``entries`` are 1 if exactly the random slopes, or exactly the non-zero entries
    of the covariance, are found. ``error`` is that of the covariance, in the Frobenius norm.
    """
    design = DESIGNS[name]
    methods = {"both": _Contest(design.covariance)}
    return simulate({name: design}, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison, with each error as a multiple of the squared loss's."""
    repetitions = {name: 100 if name == MAIN else 20 for name in DESIGNS}
    summaries = [
        with_ratios(compare(name, count, n_jobs=n_jobs), "squared", ["error"])
        for name, count in repetitions.items()
    ]
    settings = {"repetitions": repetitions, "mean_of_first": CHECKED_REPETITIONS}
    path = Path(folder) / "random_coefficients"
    save_study(pd.concat(summaries), path, seed=SEED, settings=settings, digits=5)
