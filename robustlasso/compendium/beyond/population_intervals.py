"""Do the intervals cover on real responses? Least squares with HC3 is the yardstick."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.frozen import FrozenEstimator

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.intervals import COUNTED, LEVEL
from robustlasso.compendium.beyond.populations import NAMES, SIZES, Samples, population
from robustlasso.inference import DebiasedRobustLasso
from robustlasso.simulation import save_study

__all__ = ["compare", "hc3", "regenerate", "worst_coverage"]

SEED, REPETITIONS = 2030, 300


def hc3(X: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slopes of least squares and their HC3 standard errors.

    An observation with a leverage of 1 adds nothing, where statsmodels would divide by 0.
    """
    design = np.c_[np.ones(y.size), X]
    inverse = np.linalg.pinv(design)
    coef, left = inverse @ y, 1.0 - np.einsum("ij,ji->i", design, inverse)
    errors = (y - design @ coef) / np.where(left > 1e-9, left, np.inf)
    return coef[1:], np.sqrt(inverse**2 @ errors**2)[1:]


class _Contest(Samples):
    """A column that is constant in a sample has no interval, and counts as missed."""

    def __call__(self, data: Any, rng: np.random.Generator) -> dict[tuple[str, str], float]:
        truth, ours = population(self.name).slopes, DebiasedRobustLasso(LEVEL)
        X, y = data
        fit_counting_warnings(ours, X, y, COUNTED)
        claimed = DebiasedRobustLasso(LEVEL, errors="identical", pilot=FrozenEstimator(ours.pilot_))
        fit_counting_warnings(claimed, X, y, COUNTED)
        results: dict[tuple[str, str], float] = {}
        coef, errors = hc3(X, y)
        intervals = {
            "default": ours.confidence_intervals_.T,
            "identical": claimed.confidence_intervals_.T,
            "HC3": coef + np.outer(norm.interval(LEVEL), errors),
        }
        for method, (low, high) in intervals.items():
            covered, known = (low <= truth) & (truth <= high), ~np.isnan(ours.coef_)
            results |= {(method, f"column {j}"): float(own) for j, own in enumerate(covered)}
            results[method, "coverage"] = covered.mean()
            results[method, "width"] = np.exp(np.log((high - low)[known]).mean())
        return results


def compare(
    name: str, n: int, repetitions: int, *, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Measure the intervals in samples from one population, and return `simulate`'s results.

    ``width`` is the geometric mean over the columns.
    """
    return _Contest(name, n).run(repetitions, seed=seed, n_jobs=n_jobs, chunk_size=25)


def worst_coverage(study: pd.DataFrame) -> pd.DataFrame:
    """Return, for each method and scenario, the row of the column that is covered least often."""
    columns = study[study["quantity"].str.startswith("column")]
    rows = columns.groupby(["method", "scenario"], sort=False)["mean"].idxmin()
    return study.loc[rows].set_index(["method", "scenario"]).sort_index()


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the coverage, the widths as multiples of HC3's, and no value of the data."""
    for name in NAMES:
        population(name)  # a missing file is reported before any work
    results = (compare(name, n, REPETITIONS, n_jobs=n_jobs) for name in NAMES for n in SIZES)
    frame = pd.concat(with_ratios(result, "HC3", ["width"]) for result in results)
    settings = {"repetitions": REPETITIONS, "level": LEVEL, "mean_of_first": CHECKED_REPETITIONS}
    save_study(frame, Path(folder) / "population_intervals", seed=SEED, settings=settings, digits=5)
