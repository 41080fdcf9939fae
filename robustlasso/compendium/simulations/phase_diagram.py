"""Simulated counterparts of the Donoho–Tanner curve, without noise and with it."""

from bisect import bisect_left
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from robustlasso import robust_lasso_path
from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionProblem
from robustlasso.simulation import save_study, simulate

__all__ = [
    "lasso_at_its_best",
    "recoverable_size",
    "recovery_rates",
    "regenerate",
    "simulate_sizes",
]

SEED = 0
N_FEATURES = 200
ROW_COUNTS = tuple(range(20, 181, 10))
REPETITIONS = 40


def recoverable_size(X: FloatArray) -> int:
    """Return the largest s for which ℓ1 minimisation recovers (1, ..., 1, 0, ..., 0) from Xβ.

    Success depends only on the signs, and carries over to any part of the support. So one
    bisection, with a linear program at each step, settles every s for this X.
    """
    n_samples, n_features = X.shape
    both_signs = np.hstack([X, -X])

    def fails(size: int) -> bool:
        result = linprog(
            np.ones(2 * n_features),
            A_eq=both_signs,
            b_eq=X[:, :size].sum(axis=1),
            method="highs-ds",
            options={"presolve": False},
        )
        if not result.success:
            raise RuntimeError(f"The linear program for s = {size} failed: {result.message}")
        found = result.x[:n_features] - result.x[n_features:]
        return bool(np.abs(found - (np.arange(n_features) < size)).max() > 1e-5)

    return bisect_left(range(1, min(n_samples, n_features) + 1), True, key=fails)


def simulate_sizes(
    row_counts: tuple[int, ...] = ROW_COUNTS,
    n_features: int = N_FEATURES,
    *,
    repetitions: int = REPETITIONS,
    seed: int = SEED,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """Return `recoverable_size` of Gaussian matrices: columns n, p, repetition and size."""
    results = simulate(
        {n: partial(_gaussian_matrix, (n, n_features)) for n in row_counts},
        {"basis pursuit": _measure},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
    )
    columns = {"n": results["scenario"], "p": n_features, "repetition": results["repetition"]}
    return pd.DataFrame({**columns, "size": results["value"]}).astype(int)


def _gaussian_matrix(shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    return rng.standard_normal(shape)


def _measure(X: FloatArray, rng: np.random.Generator) -> dict[str, float]:
    return {"size": recoverable_size(X)}


def recovery_rates(sizes: pd.DataFrame) -> pd.DataFrame:
    """Turn `simulate_sizes` into the ``rate`` of recovery for each ``n`` and ``s`` up to n."""
    rows = [
        (n, s, n / p, s / n, (group["size"] >= s).mean())
        for (n, p), group in sizes.groupby(["n", "p"])
        for s in range(1, n + 1)
    ]
    return pd.DataFrame(rows, columns=["n", "s", "delta", "rho", "rate"])


def lasso_at_its_best(data: RegressionProblem, rng: np.random.Generator) -> dict[str, float]:
    """Score the Lasso on noisy data with hindsight, over 30 values of λ; a method for `simulate`.

    ``l2`` is the least error, ``signs`` whether some λ gives every sign, zeros included, and
    ``thresholded`` whether some λ does so once the coefficients below some size are set to zero.
    """
    largest = np.abs(data.X.T @ (data.y - data.y.mean())).max() / len(data.y)
    lams = largest * np.geomspace(1, 1e-3, 30)
    coefs = robust_lasso_path(data.X, data.y, lams=lams, loss="squared", tol=1e-4).coefs
    support = data.coef != 0
    weakest_true = (coefs * np.sign(data.coef))[:, support].min(axis=1, initial=np.inf)
    strongest_false = np.abs(coefs[:, ~support]).max(axis=1, initial=0)
    return {
        "l2": float(np.linalg.norm(coefs - data.coef, axis=1).min()),
        "signs": float(((weakest_true > 0) & (strongest_false == 0)).any()),
        "thresholded": float((weakest_true > strongest_false).any()),
    }


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Simulate the noiseless phase diagram and store ``phase_diagram.csv``."""
    settings = {"n_features": N_FEATURES, "row_counts": ROW_COUNTS, "repetitions": REPETITIONS}
    sizes = simulate_sizes(n_jobs=n_jobs)
    save_study(sizes, Path(folder) / "phase_diagram.csv", seed=SEED, settings=settings)
