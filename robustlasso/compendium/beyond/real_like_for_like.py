"""Where the gain on real data comes from: the average of elastic nets, or the robust loss.

Both rivals are our own estimators with the squared loss, on the splits of `real_data`.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from robustlasso.compendium.beyond.real_data import FOLDS, SEED, held_out, summarized
from robustlasso.datasets import DATASET_NAMES, load_dataset
from robustlasso.simulation import save_study

__all__ = ["CONTRASTS", "compare", "regenerate"]

# Each is the ratio of two methods' errors. The first two multiply to the third.
CONTRASTS = {
    "elastic net": ("squared net", "squared Lasso"),
    "robust loss": ("RobustElasticNetCV", "squared net"),
    "both": ("RobustElasticNetCV", "squared Lasso"),
}


def compare(data: str) -> list[dict[str, Any]]:
    """Return a row for each of `CONTRASTS`. Its ``error`` is that of the ratio's numerator."""
    X, y = load_dataset(data, return_X_y=True)
    methods = {method for pair in CONTRASTS.values() for method in pair}
    errors = {method: held_out(method, data, X, y)[0] for method in methods}
    return [
        {"data": data, "method": name} | summarized(errors[new], errors[old])
        for name, (new, old) in CONTRASTS.items()
    ]


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the summaries for each data set, and no value of the data."""
    runs = Parallel(n_jobs)(map(delayed(compare), DATASET_NAMES))
    rows, settings = pd.DataFrame([row for run in runs for row in run]), {"folds": FOLDS}
    save_study(rows, Path(folder) / "real_like_for_like", seed=SEED, settings=settings, digits=5)
