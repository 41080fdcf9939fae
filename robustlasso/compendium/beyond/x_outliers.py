"""What ``x_outliers`` gains on spoilt covariates, and what it costs on clean ones.

``x_outliers_faults.csv`` crosses `COVARIATES` with `FAULTS`. ``x_outliers_breakdown.csv`` raises
the share of contamination. ``x_outliers_clean.csv`` holds the real data sets as they are.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import KFold

from robustlasso._frames import Labels
from robustlasso._screening import screen
from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.faults import COVARIATES, FAULTS, Fault
from robustlasso.compendium.beyond.populations import NAMES, SIZES, population
from robustlasso.cv import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.datasets import DATASET_NAMES, RegressionProblem
from robustlasso.exceptions import CovariateOutlierWarning
from robustlasso.metrics import l2_error
from robustlasso.simulation import save_study, simulate

__all__ = ["SHARES", "breakdown_samples", "compare_faults", "on_clean_data", "regenerate"]

SEED, REPETITIONS, BREAKDOWN_REPETITIONS, POPULATION_SAMPLES = 2031, 50, 20, 500
UNSPOILT, LEVEL = "unspoilt", 0.9
SHARES = {"other plane": (0, 0.05, 0.1, 0.2, 0.3, 0.4), "cells": (0, 0.01, 0.02, 0.05, 0.1, 0.2)}
_SHIFTS = {"other plane": 4.0, "cells": 10.0}
_ACTED: dict[str, type[Warning]] = {"acted": CovariateOutlierWarning}


def _under_every_fault(data: RegressionProblem, rng: np.random.Generator) -> dict[Any, float]:
    # The same covariates with new errors, so that no fit is asked to extrapolate.
    new = data.X @ data.coef + rng.standard_t(4, data.y.size)

    def scores(X: FloatArray, y: FloatArray, mode: str) -> dict[str, float]:
        model = AdaptiveRobustLassoCV(x_outliers=mode)
        acted = fit_counting_warnings(model, X, y, _ACTED)["acted"]
        low, high = model._noise_report().intervals(data.X, np.array([LEVEL]))[:, 0].T
        return {
            "l2": l2_error(model.coef_, data.coef),
            "cv_error": model.pilot_.cv_results_["mean_error"][model.pilot_.best_index_],
            "coverage": float(np.mean((low <= new) & (new <= high))),
            "acted": acted,
        }

    results = {UNSPOILT: scores(data.X, data.y, "keep")}
    for name, fault in FAULTS.items():
        X, y = fault.apply(data, rng)
        results[name] = scores(X, y, fault.mode)
        if fault.kind != "none":
            results[f"{name}, kept"] = scores(X, y, "keep")
    return {(name, key): value for name, own in results.items() for key, value in own.items()}


def compare_faults(name: str, repetitions: int, n_jobs: int = -1) -> pd.DataFrame:
    """Summarise AdaptiveRobustLassoCV under each fault, with ratios to the unspoilt sample."""
    covariates = COVARIATES[name]
    options: dict[str, Any] = {"seed": SEED, "n_jobs": n_jobs, "chunk_size": 5}
    methods = {"all": _under_every_fault}
    results = simulate({name: covariates}, methods, repetitions=repetitions, **options)
    return with_ratios(results, UNSPOILT, ["l2", "cv_error"])


def breakdown_samples(repetition: int) -> Iterator[tuple[dict[str, Any], RegressionProblem]]:
    """Yield one sample of the normal covariates at every share of contamination."""
    data = COVARIATES["normal"].sample(rng := np.random.default_rng([SEED, repetition]))
    for kind, shares in SHARES.items():
        for share in shares:
            X, y = Fault(kind if share else "none", share, size=_SHIFTS[kind]).apply(data, rng)
            key = {"fault": kind, "share": share, "repetition": repetition}
            yield key, RegressionProblem(X, y, data.coef, data.noise)


def _breakdown(repetition: int) -> list[dict[str, Any]]:
    rows = []
    for key, data in breakdown_samples(repetition):
        for mode in ("keep", "auto", "resist"):
            model = AdaptiveRobustLassoCV(x_outliers=mode)
            fit_counting_warnings(model, data.X, data.y, _ACTED)
            rows.append(key | {"method": mode, "l2": l2_error(model.coef_, data.coef)})
        rows.append(
            key | {"method": "resist, Lasso", "l2": l2_error(model.pilot_.coef_, data.coef)}
        )
    return rows


def on_clean_data(name: str) -> dict[str, Any]:
    """Cross-validate RobustLassoCV on a data set. Return each mode's error over that of "keep"."""
    whole, errors, acted = population(name), {}, 0.0
    for mode in ("keep", "auto", "resist"):
        errors[mode] = np.zeros(whole.y.size)
        for train, test in KFold(10, shuffle=True, random_state=SEED).split(whole.X):
            model = RobustLassoCV(x_outliers=mode)
            counts = fit_counting_warnings(model, whole.X[train], whole.y[train], _ACTED)
            acted += counts["acted"] * (mode == "auto")
            predicted = whole.X[test] @ model.coef_ + model.intercept_
            errors[mode][test] = (whole.y[test] - predicted) ** 2
    row = {"data": name, "samples": 10, "acted": acted}
    for mode in ("auto", "resist"):
        row[mode] = ratio = errors[mode].mean() / errors["keep"].mean()
        row[f"{mode}_se"] = (
            pd.Series(errors[mode] - ratio * errors["keep"]).sem() / errors["keep"].mean()
        )
    return row


def _on_population(name: str, n: int) -> dict[str, Any]:
    rng = np.random.default_rng(SEED)
    samples = (population(name).sample(n, rng) for _ in range(POPULATION_SAMPLES))
    acted = sum(screen(X, y, None, "auto", Labels()).acted for X, y in samples)
    return {"data": f"{name}, {n}", "samples": POPULATION_SAMPLES, "acted": acted}


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the three studies, and no value of the data."""
    parallel = Parallel(n_jobs)
    clean = parallel(delayed(on_clean_data)(name) for name in (*DATASET_NAMES, "guns"))
    clean += parallel(delayed(_on_population)(name, n) for name in NAMES for n in SIZES)
    breakdown = parallel(map(delayed(_breakdown), range(BREAKDOWN_REPETITIONS)))
    studies = {
        "clean": pd.DataFrame(clean),
        "breakdown": pd.DataFrame([row for rows in breakdown for row in rows]),
        "faults": pd.concat(compare_faults(name, REPETITIONS, n_jobs) for name in COVARIATES),
    }
    settings = {"repetitions": REPETITIONS, "breakdown_repetitions": BREAKDOWN_REPETITIONS}
    for name, frame in studies.items():
        path = Path(folder) / f"x_outliers_{name}"
        save_study(frame, path, seed=SEED, settings=settings | {"level": LEVEL}, digits=5)
