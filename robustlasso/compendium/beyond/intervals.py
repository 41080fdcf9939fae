"""Do the debiased intervals cover, how wide are they, and where do they fail?"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.frozen import FrozenEstimator

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import mean_against_median
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.inference import AssumptionWarning, DebiasedRobustLasso, UnidentifiedSlopeWarning
from robustlasso.simulation import save_study, simulate

__all__ = ["ASSUMED", "LAWS", "Contest", "compare", "designs", "regenerate"]

SEED, REPETITIONS, LEVEL = 2026, 80, 0.95
MOST_COLUMNS = 10  # of the true ones and of the null ones, drawn anew in each repetition
SPREAD_COLUMN = 40
ASSUMED = ("symmetric", "identical")
COUNTED: dict[str, type[Warning]] = {
    "warned": AssumptionWarning,
    "unidentified": UnidentifiedSlopeWarning,
}
LAWS: dict[str, Any] = {
    "normal": stats.norm(),
    "t(2.5)": stats.t(2.5),
    "lognormal": stats.lognorm(1, -np.exp(0.5)),
}
EXPONENTIAL = stats.expon(-1)
ALL_COLUMNS = ("t(2.5)", "spread only")  # the designs in which the adjusted p-values are checked


def designs() -> dict[str, RegressionDesign]:
    """Return every design of the study, by name."""
    coef = np.zeros(300)
    coef[[0, 1, 4, 10, 11, 20, 30]] = 1.5, -1.0, 0.8, 0.5, 0.5, -2.0, 0.3
    base = RegressionDesign(200, coef, LAWS["normal"], covariance=0.5)
    skewed = replace(base, errors=EXPONENTIAL)
    twins = np.kron(np.eye(150), [[1, 0.99], [0.99, 1]]).astype(float)
    return {name: replace(base, errors=law) for name, law in LAWS.items()} | {
        "unequal spread": replace(base, errors=stats.t(4), scale="quadratic"),
        "spread only": replace(skewed, scale=lambda X: np.exp(X[:, SPREAD_COLUMN] / 2)),
        "spread only, slight": replace(skewed, scale=lambda X: np.exp(X[:, SPREAD_COLUMN] / 6)),
        "spread only, tall": mean_against_median(2000),
        "near-duplicates": replace(base, covariance=twins),
        "dense": replace(base, coef=np.resize([0.3, 0.3, 0.0], 300)),
    }


@dataclass(frozen=True)
class Contest:
    """Measure the default intervals, and from the same pilot those under each assumption.

    `watched` is a column whose coverage is reported by itself. A slope that is not identified has
    the whole line as its interval, and counts in ``unanswered``. ``warned`` is whether the data
    were found to contradict the assumption.
    """

    watched: int | None = None
    all_columns: bool = False
    rivals: bool = True

    def __call__(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> dict[tuple[str, str], float]:
        kinds = {"true": data.coef != 0, "null": data.coef == 0}
        groups = {
            kind: rng.permutation(np.flatnonzero(mask))[:MOST_COLUMNS]
            for kind, mask in kinds.items()
        }
        if self.watched is not None:
            groups["watched"] = np.array([self.watched])
        columns = np.concatenate(list(groups.values()))
        ours = DebiasedRobustLasso(LEVEL, columns=None if self.all_columns else columns)
        fit_counting_warnings(ours, data.X, data.y, COUNTED)
        models, results = {"default": ours}, {}
        for errors in ASSUMED if self.rivals else ():
            pilot = FrozenEstimator(ours.pilot_)
            models[errors] = DebiasedRobustLasso(LEVEL, columns=columns, errors=errors, pilot=pilot)
            results[errors, "warned"] = fit_counting_warnings(
                models[errors], data.X, data.y, COUNTED
            )["warned"]
        results["default", "unanswered"] = np.isnan(ours.coef_[columns]).mean()
        for name, model in models.items():
            low, high = model.confidence_intervals_.T
            missed = (data.coef < low) | (data.coef > high)
            results |= {(name, kind): 1 - missed[group].mean() for kind, group in groups.items()}
            results[name, "width"] = np.nanmean((high - low)[columns])
        return results | (_discoveries(ours, data.coef) if self.all_columns else {})


def _discoveries(model: DebiasedRobustLasso, coef: FloatArray) -> dict[tuple[str, str], float]:
    table = model.summary().loc[[f"x{j}" for j in range(coef.size)]]
    holm, bh = (table[name].to_numpy() <= 1 - LEVEL for name in ("p_holm", "p_bh"))
    return {
        ("default", "holm_any_false"): float(holm[coef == 0].any()),
        ("default", "holm_found"): holm[coef != 0].mean(),
        ("default", "bh_false_share"): bh[coef == 0].sum() / max(bh.sum(), 1),
        ("default", "bh_found"): bh[coef != 0].mean(),
    }


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Measure the intervals in one of `designs`, and return `simulate`'s results."""
    watched = 2 if name.endswith("tall") else SPREAD_COLUMN if "only" in name else None
    methods = {"all": Contest(watched, all_columns=name in ALL_COLUMNS)}
    scenario = {name: designs()[name]}
    return simulate(scenario, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the study, with each width as a multiple of the default's."""
    results = (compare(name, REPETITIONS, n_jobs=n_jobs) for name in designs())
    frame = pd.concat(with_ratios(result, "default", ["width"]) for result in results)
    settings = {"repetitions": REPETITIONS, "level": LEVEL, "mean_of_first": CHECKED_REPETITIONS}
    save_study(frame, Path(folder) / "intervals", seed=SEED, settings=settings, digits=5)
