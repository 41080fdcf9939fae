"""The width and coverage of our intervals beside those of hidimstat's desparsified Lasso."""

import numpy as np
import pandas as pd
from hidimstat import DesparsifiedLasso
from sklearn.linear_model import Lasso

from robustlasso import DebiasedRobustLasso
from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import with_ratios
from robustlasso.compendium.beyond.intervals import LAWS, SEED, designs
from robustlasso.datasets import RegressionProblem
from robustlasso.simulation import simulate

REPETITIONS = 10


def _theirs(data: RegressionProblem, nodewise: Lasso | None) -> FloatArray:
    model = DesparsifiedLasso(model_x=nodewise, random_state=0).fit(data.X, data.y)
    model.importance()
    return np.c_[model.confidence_bound_min_, model.confidence_bound_max_]


def _contest(data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
    n, p = data.X.shape
    # Its default nodewise penalty is 1, which selects nothing for columns of unit variance.
    intervals = {
        "ours": DebiasedRobustLasso(errors="identical").fit(data.X, data.y).confidence_intervals_,
        "hidimstat": _theirs(data, None),
        "hidimstat, nodewise": _theirs(data, Lasso(np.sqrt(np.log(p) / n))),
    }
    results = {}
    for name, (low, high) in ((name, ends.T) for name, ends in intervals.items()):
        covered, true = (low <= data.coef) & (data.coef <= high), data.coef != 0
        results[name, "true"], results[name, "null"] = covered[true].mean(), covered[~true].mean()
        results[name, "width"] = np.mean(high - low)
    return results


def measure() -> pd.DataFrame:
    """Return summaries for each law, with widths as multiples of each `reference`'s."""
    frames = []
    for law in LAWS:
        scenario, methods = {law: designs()[law]}, {"all": _contest}
        run = simulate(scenario, methods, repetitions=REPETITIONS, seed=SEED + 1, n_jobs=1)
        for reference in ("hidimstat", "hidimstat, nodewise"):
            frames.append(with_ratios(run, reference, ["width"]).assign(reference=reference))
    return pd.concat(frames, ignore_index=True)
