"""How a fit's time and memory grow with the data, and how long start-up takes."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import tasks
from benchmarks.solvers import ours
from benchmarks.timing import median_seconds, peak_bytes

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
        peak = peak_bytes(fit)
        rows.append((n, p, np.count_nonzero(coefs), seconds, one_pass, peak, task.X.nbytes))
    columns = ["n", "p", "selected", "seconds", "pass_seconds", "peak_bytes", "data_bytes"]
    return pd.DataFrame(rows, columns=columns)


def _seconds_in_new_process(code: str, cache: str) -> float:
    timed = f"import time; {code}; print(time.process_time())"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", timed], env=environment))


def measure_waits() -> pd.DataFrame:
    """Return the seconds that start-up takes, a row for each run."""
    rows = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            rows += [(work, _seconds_in_new_process(code, cache)) for work, code in STARTS]
    return pd.DataFrame(rows, columns=["work", "seconds"])
