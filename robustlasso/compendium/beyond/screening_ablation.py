"""What each constant of ``x_outliers`` earns: change it alone, and screen a panel again."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression

from robustlasso import _screening
from robustlasso._frames import Labels
from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond.ablation import changed, constants
from robustlasso.compendium.beyond.faults import COVARIATES, FAULTS
from robustlasso.compendium.beyond.populations import population
from robustlasso.simulation import save_study

__all__ = ["regenerate", "run", "trials"]

SEED, REPETITIONS, CLEAN_SAMPLES = 2032, 4, 20
SPOILT, CLEAN = ("normal", "lognormal", "crime"), ("eyedata", "guns", "topgear", "ames")
_SHARES = {"FORESEEN": (0.5, 1.01), "LARGEST_SHARE": (0.05, 0.49), "MAJORITY": (0.5, 0.8)}
_SHARES |= {"SCALE_QUANTILE": (0.5, 0.9), "USUAL_SHARE": (0.9, 1.0), "GAP": (1.5, 4.0)}


def trials() -> list[tuple[str, Any, Any]]:
    """Return each constant with its value and another: half or double, where that makes sense."""
    return [
        (name, value, other)
        for name, value in constants((_screening,)).items()
        for other in _SHARES.get(name, (type(value)(value / 2), 2 * value))
    ]


def run(name: str, value: Any) -> dict[str, float]:
    """Return the mean ``error`` after screening, and the share of ``false_alarms`` on real data.

    The error is that of least squares on the true covariates, over its error on unspoilt data.
    """
    rng, errors, alarms = np.random.default_rng(SEED), [], []

    def error(X: FloatArray, y: FloatArray, coef: FloatArray) -> float:
        return float(
            np.linalg.norm(LinearRegression().fit(X[:, coef != 0], y).coef_ - coef[coef != 0])
        )

    with changed(name, value, (_screening,)):
        for data in [COVARIATES[kind].sample(rng) for kind in SPOILT * REPETITIONS]:
            for fault in FAULTS.values():
                X, y = fault.apply(data, rng)
                result = _screening.screen(X, y, None, fault.mode, Labels())
                X, y = (np.delete(part, result.left_out, axis=0) for part in (result.X, y))
                errors.append((error(X, y, data.coef), error(data.X, data.y, data.coef)))
        for X, y in [population(kind).sample(200, rng) for kind in CLEAN * CLEAN_SAMPLES]:
            alarms.append(_screening.screen(X, y, None, "auto", Labels()).acted)
    spoilt, unspoilt = np.mean(errors, axis=0)
    return {"error": spoilt / unspoilt, "false_alarms": float(np.mean(alarms))}


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the trials, after a first row in which nothing is changed."""
    name, value, _ = trials()[0]
    table = pd.DataFrame(
        [(name, value, value), *trials()], columns=["constant", "value", "tried"], dtype=object
    )
    results = Parallel(n_jobs)(map(delayed(run), table["constant"], table["tried"]))
    frame = table.astype({"value": float, "tried": float}).join(pd.DataFrame(results))
    settings = {"repetitions": REPETITIONS, "clean_samples": CLEAN_SAMPLES}
    save_study(frame, Path(folder) / "screening_ablation", seed=SEED, settings=settings, digits=4)
