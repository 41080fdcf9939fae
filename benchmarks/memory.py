"""The peak memory of DebiasedRobustLasso on tall data."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.timing import peak_bytes
from robustlasso import AdaptiveRobustLassoCV, DebiasedRobustLasso

ROWS, COLUMNS = 100_000, (5, 10, 20, 50, 100)


def _cases(p: int) -> Iterator[tuple[str, DebiasedRobustLasso, tuple[Any, ...]]]:
    """Yield a name, an estimator, and the arguments of its ``fit``."""
    rng, default = np.random.default_rng(0), DebiasedRobustLasso()
    X, errors = rng.normal(size=(ROWS, p)), rng.standard_t(3, ROWS)
    y = X @ (1 / np.arange(1, p + 1)) + errors * np.exp(X[:, 0] / 2)
    mistyped = X.copy()
    mistyped[0, 0] = 1e6
    yield "defaults", default, (X, y)
    yield "5000 clusters", default, (X, y, None, np.arange(ROWS) % 5000)
    yield "20 clusters", default, (X, y, None, np.arange(ROWS) % 20)
    yield "sample weights", default, (X, y, rng.uniform(0.5, 2.0, ROWS))
    yield "robust score", DebiasedRobustLasso(errors="symmetric"), (X, y)
    yield "a mistyped cell", default, (mistyped, y)
    # A grid of one's own rules out one-step fits, as a failed check of them does.
    exact = AdaptiveRobustLassoCV(robustness=1.0, noise="constant", fallback=False)
    yield "exact tuning", DebiasedRobustLasso(pilot=exact), (X, y)


def measure() -> pd.DataFrame:
    """Return a row for each case and number of covariates."""
    rows = []
    for p in COLUMNS:
        for name, model, data in _cases(p):
            clone(model).fit(*data)  # compiles
            peak = peak_bytes(partial(clone(model).fit, *data))
            rows.append((name, ROWS, p, data[0].nbytes, peak))
    return pd.DataFrame(rows, columns=["case", "n", "p", "data_bytes", "peak_bytes"])
