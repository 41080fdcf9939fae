"""The problems that are timed, and a check of their solutions that shares no code with a solver."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, stats

from robustlasso._typing import FloatArray, MatrixLike
from robustlasso.datasets import DATASET_NAMES, DataUnavailableError, load_dataset
from robustlasso.paper import table_methods, table_scenario

ACCURACY = 1e-4
HUBER_CORNER = 1.345  # in robust standard deviations of y


@dataclass(frozen=True)
class Task:
    """One objective, with an intercept and no standardisation, at one penalty or along a path."""

    X: MatrixLike
    y: FloatArray
    loss: str
    robustness: float
    lams: FloatArray

    def score(self, residuals: FloatArray) -> FloatArray:
        if self.loss == "huber":
            return residuals.clip(-1 / self.robustness, 1 / self.robustness)
        return residuals / np.hypot(1, self.robustness * residuals)

    def violation(self, coefs: FloatArray, intercepts: FloatArray) -> float:
        """Return the worst violation of the optimality conditions, as a share of the penalty."""
        scores = self.score(self.y - coefs @ self.X.T - intercepts[:, None])
        pull = scores @ self.X / self.y.size / self.lams[:, None]
        missed = np.where(coefs == 0, np.abs(pull) - 1, np.abs(pull - np.sign(coefs)))
        return float(max(missed.max(), np.abs(scores.mean(axis=1) / self.lams).max()))

    def largest_lam(self) -> float:
        """Return about the least penalty that selects nothing."""
        score = self.score(self.y - np.median(self.y))
        return float(np.abs((score - score.mean()) @ self.X).max() / self.y.size)


def from_table(table: int, method: str, seed: int, n: int = 200, p: int = 400, s: int = 20) -> Task:
    """Return a table's fit; at another size, its penalty is scaled by √(log p / n)."""
    design, printed = table_scenario(table).design, table_methods(table)[method].estimator()
    coef = np.where(np.arange(p) < s, design.coef[0], 0.0)
    data = replace(design, n_samples=n, coef=coef).sample(seed)
    lam = printed.lam * np.sqrt(np.log(p) / n / (np.log(400) / 200))
    robustness = 0.0 if printed.loss == "squared" else printed.robustness
    return Task(data.X, data.y, printed.loss, robustness, np.array([lam]))


def as_path(task: Task) -> Task:
    """Return the task at 100 penalties, from about the empty model to a hundredth of that."""
    return replace(task, lams=task.largest_lam() * np.geomspace(1, 0.01, 100))


def single_fit(X: MatrixLike, y: FloatArray, loss: str, share: float) -> Task:
    """Return the Huber or squared-loss fit at a `share` of the largest penalty."""
    corner = HUBER_CORNER * stats.median_abs_deviation(y, scale="normal")
    task = Task(X, y, loss, 1 / corner if loss == "huber" else 0.0, np.ones(1))
    return replace(task, lams=np.array([share * task.largest_lam()]))


def standardized(X: FloatArray) -> FloatArray:
    spread = X.std(axis=0)
    return np.ascontiguousarray((X - X.mean(axis=0)) / np.where(spread > 0, spread, 1.0))


def real_data() -> Iterator[tuple[str, FloatArray, FloatArray]]:
    """Yield the name, standardised columns and response of each real data set that can be had."""
    for name in DATASET_NAMES:
        try:
            X, y = load_dataset(name, return_X_y=True)
        except DataUnavailableError as error:
            print(f"{name} is left out. {error}", file=sys.stderr)
        else:
            yield name, standardized(X.to_numpy()), y.to_numpy()


def sparse_data() -> tuple[MatrixLike, FloatArray]:
    """Return 20,000 rows of 50,000 columns, 0.1% of them filled and 500 true, with t errors."""
    rng = np.random.default_rng(0)
    X = sparse.random(20_000, 50_000, 0.001, "csc", random_state=rng, data_rvs=rng.standard_normal)
    return X, X[:, :500] @ np.full(500, 3.0) + rng.standard_t(3, 20_000)
