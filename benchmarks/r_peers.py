"""Our three self-tuning estimators beside R's cv.glmnet and cv.hqreg, all with five folds."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.tasks import real_data
from robustlasso import AdaptiveRobustLassoCV, RobustElasticNetCV, RobustLassoCV
from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionDesign

SHAPES = [(200, 2000), (200, 400), (400, 400), (600, 300), (800, 200), (1500, 150), (3000, 30)]
SHAPES += [(20_000, 20)]
LARGE = [(1000, 5000), (10_000, 100), (100_000, 100)]
ROWS = [first * 10**k for k in range(4) for first in (40, 63, 100, 200)][:-1]
# For each p, the range of n that holds every change of strategy. No two changes share a step.
SWITCHES, STEP, SAMPLES = {20: (280, 800), 100: (220, 950), 250: (560, 2300)}, 1.08, 4
COLUMNS = ("Gaussian", "binary", "correlated")
PEERS = {"cv.glmnet": "glmnet", "cv.glmnet, four mixes": "glmnet", "cv.hqreg": "hqreg"}
OURS = (RobustLassoCV, AdaptiveRobustLassoCV, RobustElasticNetCV)
NEW_ROWS, LONGEST = 1000, 900
# A burst of other load can outlast all the calls of a small task, so its rounds lie minutes apart.
ROUNDS = 3
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Task(NamedTuple):
    """The first `n` rows are for training, and the others are held out."""

    data: str
    real: bool
    n: int
    X: FloatArray
    y: FloatArray


def simulated_task(n: int, p: int, columns: str, many: bool) -> Task:
    rng, count = np.random.default_rng([n, p]), min(n, p) // 2 if many else 5
    covariance = 0.9 if columns == "correlated" else None
    X = RegressionDesign(n + NEW_ROWS, np.zeros(p), covariance=covariance).sample(rng).X
    if columns == "binary":
        X = (rng.uniform(0.3, 2.0, p) < X).astype(float)
    coef = np.zeros(p)
    coef[rng.choice(p, count, replace=False)] = rng.choice([-1.0, 1.0], count)
    mean = X @ coef
    y = 3 * mean / mean.std() + rng.standard_t(3, len(X))
    return Task(f"{columns}, {'many' if many else 'few'} relevant", False, n, X, y)


def tasks() -> Iterator[Task]:
    for name, X, y in real_data():
        order = np.random.default_rng(0).permutation(y.size)
        yield Task(name, True, int(0.8 * y.size), np.ascontiguousarray(X[order]), y[order])
    # Each shape meets each kind of column, and few and many relevant ones take turns.
    for (i, shape), (j, columns) in product(enumerate(SHAPES), enumerate(COLUMNS)):
        yield simulated_task(*shape, columns, many=(i + j) % 2 == 1)
    for shape in LARGE:
        yield simulated_task(*shape, "Gaussian", many=False)


def _rscript(*arguments: Any) -> str:
    options: dict[str, Any] = {"env": os.environ | _ONE_THREAD, "timeout": LONGEST, "text": True}
    command = ["Rscript", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def peer_versions() -> dict[str, str]:
    """Return the R packages that are installed, and say which are not."""
    versions = {}
    for package in dict.fromkeys(PEERS.values()):
        code = f"cat(tryCatch(format(packageVersion({package!r})), error = function(e) NULL))"
        if shutil.which("Rscript") and (version := _rscript("-e", code)):
            versions[package] = version
        else:
            print(
                f"Skipping {package}: it needs Rscript on PATH, and that package.", file=sys.stderr
            )
    return versions


def time_peer(method: str, task: Task) -> tuple[float, float]:
    """Return the seconds and the held-out error; NaN if it does not finish."""
    with tempfile.TemporaryDirectory() as folder:
        np.c_[task.y, task.X].T.tofile(Path(folder) / "table")
        sizes = task.y.size, task.n, task.X.shape[1]
        try:
            output = _rscript(Path(__file__).with_suffix(".R"), folder, method, *sizes)
        except subprocess.TimeoutExpired:
            return np.nan, np.nan
    seconds, error = map(float, output.split())
    return seconds, error


def time_ours(kind: Any, task: Task, calls: int = 5) -> tuple[float, float]:
    """Return the same, measured as the R script does."""
    seconds: list[float] = []
    with warnings.catch_warnings(record=True, action="always"):  # advice does not bear on the time
        while len(seconds) < calls and sum(seconds) < 1:
            start = time.process_time()
            model = kind().fit(task.X[: task.n], task.y[: task.n])
            seconds.append(time.process_time() - start)
        residuals = task.y[task.n :] - model.predict(task.X[task.n :])
    return float(np.median(seconds)), float(np.mean(residuals**2))


def measure_shapes() -> pd.DataFrame:
    """Return our times as the observations grow."""
    rows = []
    for turn, n, many in product(range(ROUNDS), ROWS, (False, True)):
        task = simulated_task(n, 100, "Gaussian", many)
        for kind in OURS:
            rows.append((turn, task.data, n, 100, kind.__name__, time_ours(kind, task, 3)[0]))
    return pd.DataFrame(rows, columns=["round", "data", "n", "p", "method", "seconds"])


def measure_switches() -> pd.DataFrame:
    """Return our times in small steps of n, across the shapes where the strategy changes."""
    rows = []
    for sample, (p, (least, most)), many in product(
        range(SAMPLES), SWITCHES.items(), (False, True)
    ):
        task = simulated_task(most + sample, p, "Gaussian", many)
        sizes = least * STEP ** np.arange(np.log(most / least) / np.log(STEP))
        for kind in OURS:
            time_ours(kind, task._replace(n=least), calls=1)
            for n in sizes.round().astype(int):
                seconds, _ = time_ours(kind, task._replace(n=n), calls=1)
                rows.append((task.data, n, p, kind.__name__, sample, seconds))
    return pd.DataFrame(rows, columns=["data", "n", "p", "method", "sample", "seconds"])


def measure() -> pd.DataFrame:
    """Return a row for each round, task and method, or none if glmnet is missing."""
    rows, versions = [], peer_versions()
    rounds = range(ROUNDS if "glmnet" in versions else 0)
    for turn, task in ((turn, task) for turn in rounds for task in tasks()):
        key = {
            "round": turn,
            "data": task.data,
            "real": task.real,
            "n": task.n,
            "p": task.X.shape[1],
        }
        results = {(kind.__name__, ""): time_ours(kind, task) for kind in OURS}
        for method, package in PEERS.items():
            if package in versions:
                results[method, f"{package} {versions[package]}"] = time_peer(method, task)
        rows += [
            key | {"method": method, "version": version, "seconds": seconds, "error": error}
            for (method, version), (seconds, error) in results.items()
        ]
    return pd.DataFrame(rows)
