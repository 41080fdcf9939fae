"""Run under an earlier release: store its signatures, fits and a study in the working folder."""

import importlib
import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import questions
from sklearn.base import clone

import robustlasso
from robustlasso.datasets import RegressionDesign
from robustlasso.simulation import save_study


def signatures():
    modules = [found.name for found in pkgutil.walk_packages(robustlasso.__path__, "robustlasso.")]
    for module in map(importlib.import_module, ["robustlasso", *modules]):
        for name in getattr(module, "__all__", ()) if "._" not in module.__name__ else ():
            item = getattr(module, name)
            yield f"{module.__name__}:{name}", questions.arguments(item)
            for member, method in inspect.getmembers(item) if inspect.isclass(item) else ():
                ours = str(getattr(method, "__module__", "")).startswith("robustlasso")
                if ours and not member.startswith("_"):
                    yield f"{module.__name__}:{name}.{member}", questions.arguments(method)


def answers(model):
    methods = [m for m in questions.OF_NEW_ROWS + questions.OF_THE_FIT if hasattr(model, m)]
    plain = [name for name, value in vars(model).items() if isinstance(value, float | np.ndarray)]
    return model, questions.answers(model, X, methods + [n for n in plain if n[0] != "_"])


design = RegressionDesign(150, np.r_[np.linspace(4, 2, 8), np.zeros(12)], errors="t")
data = design.sample(0)
X, y = pd.DataFrame(data.X).add_prefix("gene "), data.y
uneven = y + data.noise * (np.exp(1.5 * data.X[:, 9]) - 1) / 4 - 0.75 * data.noise
models = [
    robustlasso.RobustLasso(0.05, warm_start=True),
    robustlasso.RobustLasso(0.05, loss="huber", standardize=False),
    robustlasso.AdaptiveRobustLasso(0.05),
    robustlasso.RobustLassoCV(),
    robustlasso.AdaptiveRobustLassoCV(),
]
others = []
if robustlasso.__version__ != "0.1.0":
    models += [
        robustlasso.RobustLasso(0.05, l1_ratio=0.3, expectile=0.8, positive=True),
        robustlasso.RobustLasso(0.2, penalty="scad"),
        robustlasso.RobustLassoCV(penalty="mcp"),
        robustlasso.RobustElasticNetCV(),
        robustlasso.DebiasedRobustLasso(),
    ]
    others = [
        robustlasso.AdaptiveRobustLassoCV().fit(X, uneven),
        robustlasso.AdaptiveRobustLassoCV(expectile=0.7).fit(X, uneven),
        robustlasso.AdaptiveRobustLassoCV().fit(X, 0.4 * X.sum(axis=1) + data.noise),
        robustlasso.RandomCoefficientLasso(random_columns=[0, 9]).fit(X, uneven),
        robustlasso.StabilitySelector(n_pairs=5).fit(X, y),
    ]
    assert others[0].used_weights_ and others[2].used_pilot_
selector = robustlasso.KnockoffFilter(robustlasso.RobustLasso(0.05), fdr=0.2, random_state=0)
frames = [X.set_axis(range(400, 420), axis=1), pl.DataFrame(X), pa.table(X)]
stored = {
    "version": robustlasso.__version__,
    "design": design,
    "sample": data,
    "X": X,
    "y": y,
    "uneven": uneven,
    "models": [model.fit(X, y) for model in models],
    "filter": (selector, selector.fit(X, y).transform(X)),
    "frames": [
        (frame, clone(models[0]).fit(frame, y), clone(selector).fit(frame, y)) for frame in frames
    ],
    "path": robustlasso.robust_lasso_path(X, y, n_lams=10),
    "answers": [answers(model) for model in [*models, selector, *others]],
}
Path("fits.pickle").write_bytes(pickle.dumps(stored))
Path("signatures.json").write_text(json.dumps(dict(signatures())), encoding="utf-8")
results = questions.run_study("store", 40)
save_study(
    questions.kept(results.query("method != 'own'")), "study", seed=0, settings={}, digits=17
)
