"""Experiments for Lemmas 2 to 4: the loss's curvature and the size of its gradient."""

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso.compendium.theory.setting import Sample, Setting
from robustlasso.theory._witness import gradient, hessian, mean_curvature

__all__ = ["directional_curvature", "gradient_norm", "sampled_directions", "smallest_eigenvalue"]


def directional_curvature(
    sample: Sample, coef: FloatArray, step: FloatArray, robustness: float
) -> float:
    """Return ⟨∇L(coef + step) - ∇L(coef), step⟩ / ‖step‖², the left side of Lemma 2."""
    residuals, move = sample.y - sample.X @ coef, sample.X @ step
    curvature = mean_curvature(residuals, residuals - move, robustness)
    return float(2 * np.mean(curvature * move**2) / (step @ step))


def sampled_directions(
    setting: Setting, alphas: list[float], radius: float, directions: int, *, seed: int = 0
) -> pd.DataFrame:
    """Measure the curvature in awkward directions, each on a fresh sample and for every α.

    A direction is the flattest one within a random set of columns. It starts at a random point of
    length 4 `radius` and has length 8 `radius`, the most that Lemma 2 allows. Its `spread` is
    (log p / n) ‖step‖₁² / ‖step‖₂².
    """
    rng = np.random.default_rng(seed)
    rows = []
    for size in np.geomspace(1, setting.p, directions).round().astype(int):
        sample = setting.sample(rng)
        columns = rng.choice(setting.p, size, replace=False)
        step = np.zeros(setting.p)
        step[columns] = _flattest_direction(sample.X[:, columns], rng)
        spread = setting.rate**2 * np.abs(step).sum() ** 2
        coef = _on_sphere(4 * radius, setting.p, rng)
        for alpha in alphas:
            curvature = directional_curvature(sample, coef, 8 * radius * step, alpha)
            rows.append((alpha, size, spread, curvature))
    return pd.DataFrame(rows, columns=["alpha", "columns", "spread", "curvature"])


def _flattest_direction(X: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return a unit vector v that minimises ‖Xv‖, at random if X has a null space."""
    n, k = X.shape
    if k <= n:
        return np.linalg.eigh(X.T @ X)[1][:, 0]
    draw = rng.standard_normal(k)
    vector = draw - X.T @ np.linalg.solve(X @ X.T, X @ draw)
    return vector / np.linalg.norm(vector)


def _on_sphere(radius: float, size: int, rng: np.random.Generator) -> FloatArray:
    point = rng.standard_normal(size)
    return radius * point / np.linalg.norm(point)


def smallest_eigenvalue(
    sample: Sample, rng: np.random.Generator, *, radius: float, points: int = 5
) -> dict[str, float]:
    """Measure the Hessian's smallest eigenvalue on the support (Lemma 3).

    It is taken at the truth, and at the worst of the truth and `points` random points of length
    4 `radius`.
    """
    setting = sample.setting
    places = [setting.coef, *(_on_sphere(4 * radius, setting.p, rng) for _ in range(points))]
    columns = sample.X[:, setting.support]
    values = [
        np.linalg.eigvalsh(hessian(columns, sample.y - sample.X @ coef, setting.alpha))[0]
        for coef in places
    ]
    return {"at_truth": values[0], "worst": min(values)}


def gradient_norm(sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    """Measure the gradient's sup-norm at the target (Lemma 4), and that of the squared loss."""
    X, y, setting = sample.X, sample.y, sample.setting
    return {
        "pseudo_huber": np.abs(gradient(X, y, setting.target, setting.alpha)).max(),
        "squared": np.abs(gradient(X, y, setting.coef, 0.0)).max(),
    }
