"""The noise stage on real data: are weights kept, and do the intervals cover?"""

from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import KFold

from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.noise import LEVEL
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import DATASET_NAMES, load_dataset
from robustlasso.simulation import save_study

__all__ = ["assess", "regenerate"]

SEED, FOLDS = 2026, 10


def assess(X: pd.DataFrame, y: pd.Series) -> dict[str, float | str]:
    """Predict each row from a whole fit to the other folds, with and without the noise stage."""
    rows, weighted, drivers = [], 0, []
    for train, test in KFold(FOLDS, shuffle=True, random_state=SEED).split(X):
        ours = plain = AdaptiveRobustLassoCV()
        fit_counting_warnings(ours, X.iloc[train], y.iloc[train])
        if not ours.scale_summary().empty:
            plain = AdaptiveRobustLassoCV(noise="constant")
            fit_counting_warnings(plain, X.iloc[train], y.iloc[train])
            drivers.append(ours.scale_summary().index[0])
        weighted += ours.used_weights_
        new, truth, columns = X.iloc[test], y.iloc[test].to_numpy(), {}
        for suffix, model in (("", ours), ("_constant", plain)):
            low, high = model.predict_interval(new, LEVEL).T
            columns[f"error{suffix}"] = (truth - model.predict(new)) ** 2
            columns[f"coverage{suffix}"] = (low <= truth) & (truth <= high)
            columns[f"length{suffix}"] = high - low
        rows.append(pd.DataFrame(columns).assign(scale=ours.predict_scale(new)))
    table = pd.concat(rows)
    means, noisiest = table.mean(), table[table["scale"] >= table["scale"].quantile(0.8)]
    return {
        "rows": len(table),
        "varies": len(drivers),
        "weighted": weighted,
        "driver": pd.Series(drivers).mode()[0] if drivers else "none",
        "error_ratio": means["error"] / means["error_constant"],
        "length_ratio": float(np.median(table["length"] / table["length_constant"])),
        "coverage": means["coverage"],
        "noisiest": noisiest["coverage"].mean(),
        "noisiest_constant": noisiest["coverage_constant"].mean(),
    }


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store one row of summaries for each data set, and no value of the data."""
    sets = [load_dataset(name, return_X_y=True) for name in DATASET_NAMES]
    frame = pd.DataFrame(Parallel(n_jobs)(delayed(assess)(*data) for data in sets))
    frame.insert(0, "data", DATASET_NAMES)
    settings = {"folds": FOLDS, "level": LEVEL}
    save_study(frame, Path(folder) / "real_noise", seed=SEED, settings=settings, digits=4)
