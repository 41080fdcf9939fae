"""Run under an earlier release: store its fits in the working folder."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from sklearn.base import clone

import robustlasso
from robustlasso.datasets import RegressionDesign

design = RegressionDesign(150, np.r_[np.linspace(4, 2, 8), np.zeros(12)], errors="t")
data = design.sample(0)
X, y = pd.DataFrame(data.X).add_prefix("gene "), data.y
models = [
    robustlasso.RobustLasso(0.05, warm_start=True),
    robustlasso.RobustLasso(0.05, loss="huber", standardize=False),
    robustlasso.AdaptiveRobustLasso(0.05),
    robustlasso.RobustLassoCV(),
    robustlasso.AdaptiveRobustLassoCV(),
]
selector = robustlasso.KnockoffFilter(robustlasso.RobustLasso(0.05), fdr=0.2, random_state=0)
frames = [X.set_axis(range(400, 420), axis=1), pl.DataFrame(X), pa.table(X)]
stored = {
    "version": robustlasso.__version__,
    "design": design,
    "X": X,
    "y": y,
    "models": [(model, model.fit(X, y).predict(X)) for model in models],
    "filter": (selector, selector.fit(X, y).transform(X)),
    "frames": [
        (frame, clone(models[0]).fit(frame, y), clone(selector).fit(frame, y)) for frame in frames
    ],
    "path": robustlasso.robust_lasso_path(X, y, n_lams=10),
}
Path("fits.pickle").write_bytes(pickle.dumps(stored))
