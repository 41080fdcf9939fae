"""How time and memory grow with the data, what self-tuning costs, and how long start-up takes."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import tasks
from benchmarks.solvers import ours
from benchmarks.speed import median_seconds
from robustlasso import AdaptiveRobustLassoCV
from robustlasso.compendium.beyond.designs import paper_designs

SIZES = [
    (200, 400),
    (2000, 400),
    (200, 4000),
    (2000, 4000),
    (20_000, 4000),
    (2000, 40_000),
    (1000, 100_000),
]
FIRST_FIT = (
    "import numpy, robustlasso; X = numpy.random.default_rng(0).normal(size=(200, 400)); "
    "robustlasso.RobustLasso().fit(X, X[:, :20].sum(axis=1))"
)
STARTS = [
    ("Import and first fit ever, with compilation", FIRST_FIT),
    ("Import and first fit in a later process", FIRST_FIT),
    ("Import of scikit-learn's Lasso alone", "import sklearn.linear_model"),
]


def measure_growth() -> pd.DataFrame:
    """Return the time of table 3's Huber fit at each size, and its peak memory beyond the data."""
    rows = []
    for n, p in SIZES:
        task = tasks.from_table(3, "LH", 0, n, p)
        fit = partial(ours, task, tasks.ACCURACY)
        coefs, _ = fit()
        seconds, one_pass = median_seconds([fit, partial(np.dot, task.y, task.X)])
        tracemalloc.start()  # sees numba's allocations as well as numpy's
        fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append((n, p, np.count_nonzero(coefs), seconds, one_pass, peak, task.X.nbytes))
    columns = ["n", "p", "selected", "seconds", "pass_seconds", "peak_bytes", "data_bytes"]
    return pd.DataFrame(rows, columns=columns)


def _seconds_in_new_process(code: str, cache: str) -> float:
    timed = f"import time; start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", timed], env=environment))


def measure_waits() -> pd.DataFrame:
    """Return the seconds that start-up and a self-tuning fit take, a row for each run."""
    rows = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            rows += [(work, _seconds_in_new_process(code, cache)) for work, code in STARTS]
    for design in paper_designs().values():
        for seed in range(5):
            data = design.sample(seed)
            fit = partial(AdaptiveRobustLassoCV().fit, data.X, data.y)
            rows.append(("AdaptiveRobustLassoCV at 200 by 400", median_seconds([fit])[0]))
    return pd.DataFrame(rows, columns=["work", "seconds"])
