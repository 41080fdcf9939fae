"""Prediction on the real data sets, beside scikit-learn's tuned linear models."""

import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import ElasticNetCV, LassoCV, RidgeCV
from sklearn.model_selection import RepeatedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from robustlasso.compendium.beyond.like_for_like import SQUARED
from robustlasso.cv import AdaptiveRobustLassoCV, RobustElasticNetCV, RobustLassoCV
from robustlasso.cv._elastic_net import MIXES
from robustlasso.datasets import DATASET_NAMES, load_dataset
from robustlasso.simulation import save_study

__all__ = ["METHODS", "estimator", "geometric_means", "held_out", "regenerate", "summarized"]

SEED, FOLDS = 2027, 5
METHODS = ("LassoCV", "ElasticNetCV", "RidgeCV", "AdaptiveRobustLassoCV", "RobustElasticNetCV")
# Small sets depend most on the split. The others are split once.
REPEATS = {"hitters": 6, "topgear": 6, "eyedata": 4, "gasoline": 3, "riboflavin": 2, "crime": 2}
# On wheat, scikit-learn spends minutes on the lowest third of its grid, far below its choice.
SHORT_GRID = {"eps": 1e-2, "alphas": 67}


def estimator(method: str, data: str = "") -> Any:
    """Return a method by name. scikit-learn's get standardised columns and a standardised y."""
    ours: dict[str, Any] = {
        "AdaptiveRobustLassoCV": AdaptiveRobustLassoCV,
        "RobustElasticNetCV": RobustElasticNetCV,
        "RobustLassoCV": RobustLassoCV,
        "MCP": partial(RobustLassoCV, penalty="mcp"),
        "squared Lasso": partial(RobustLassoCV, **SQUARED),
        "squared net": partial(RobustElasticNetCV, **SQUARED),
    }
    if method in ours:
        return ours[method]()
    grid = SHORT_GRID if data == "wheat" else {}
    peer = {
        "LassoCV": LassoCV(**grid),
        "ElasticNetCV": ElasticNetCV(l1_ratio=list(MIXES), **grid),
        "RidgeCV": RidgeCV(alphas=np.geomspace(1e-3, 1e6, 46)),
    }[method]
    pipeline = make_pipeline(StandardScaler(), peer)
    return TransformedTargetRegressor(pipeline, transformer=StandardScaler())


def held_out(method: str, data: str, X: Any, y: Any) -> tuple[np.ndarray, pd.Series]:
    """Return each row's mean squared error while it is held out, and the means of notes on fits."""
    X, y, repeats = np.asarray(X), np.asarray(y), REPEATS.get(data, 1)
    errors, notes, rng = np.zeros(y.size), [], np.random.default_rng(SEED)
    for train, test in RepeatedKFold(n_splits=FOLDS, n_repeats=repeats, random_state=SEED).split(X):
        train = rng.permutation(train)  # scikit-learn's inner folds follow the order of the rows
        model, start = estimator(method, data), time.process_time()
        with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.fit(X[train], y[train])
        seconds, last = time.process_time() - start, getattr(model, "regressor_", [model])[-1]
        errors[test] += (y[test] - model.predict(X[test])) ** 2 / repeats
        notes.append(
            {
                "seconds": seconds,
                "warned": float(bool(caught)),
                "at_lowest": np.isin(last.alpha_, last.alphas_[..., -1])
                if hasattr(last, "alphas_")
                else np.nan,
                "fell_back": getattr(last, "used_pilot_", np.nan),
                "log_mix": np.log10(getattr(last, "mix_", np.nan)),
            }
        )
    return errors, pd.DataFrame(notes).astype(float).mean()


def summarized(errors: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """Return the mean error, its ratio to the reference's, and that ratio's error over rows."""
    ratio = errors.mean() / reference.mean()
    se = pd.Series(errors - ratio * reference).sem() / reference.mean()
    return {"error": errors.mean(), "ratio": ratio, "ratio_se": se}


def geometric_means(results: pd.DataFrame) -> pd.DataFrame:
    """Return each method's geometric mean ratio, with a standard error for these data sets."""

    def of_method(rows: pd.DataFrame) -> pd.Series:
        ratio = np.exp(np.log(rows["ratio"]).mean())
        se = ratio * np.linalg.norm(rows["ratio_se"] / rows["ratio"]) / len(rows)
        return pd.Series({"ratio": ratio, "ratio_se": se})

    return results.groupby("method", sort=False)[["ratio", "ratio_se"]].apply(of_method)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store a row of summaries for each data set and method, and no value of the data."""
    sets = {name: load_dataset(name, return_X_y=True) for name in DATASET_NAMES}
    cells = list(product(sets, METHODS))
    runs = Parallel(n_jobs)(delayed(held_out)(method, data, *sets[data]) for data, method in cells)
    done, rows = dict(zip(cells, runs, strict=True)), []
    for (data, method), (errors, notes) in done.items():
        (X, y), scores = sets[data], summarized(errors, done[data, "LassoCV"][0])
        sizes = {"n": len(X), "p": X.shape[1], "repeats": REPEATS.get(data, 1)}
        notes = notes.drop("seconds")  # times belong to the benchmarks, which say on what machine
        r2 = 1.0 - scores["error"] / np.var(y)
        rows.append({"data": data, "method": method, **sizes, **scores, "r2": r2, **notes})
    settings = {"folds": FOLDS, "mixes": MIXES.tolist()}
    save_study(
        pd.DataFrame(rows), Path(folder) / "real_data", seed=SEED, settings=settings, digits=5
    )
