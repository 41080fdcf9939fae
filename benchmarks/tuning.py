"""The whole of self-tuning beside scikit-learn's LassoCV, both with their defaults."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

from benchmarks.tasks import real_data, standardized
from benchmarks.timing import median_seconds, peak_bytes
from robustlasso import AdaptiveRobustLassoCV
from robustlasso._typing import FloatArray
from robustlasso.paper import table_scenario

ROUNDS = 5


def _simulated() -> Iterator[tuple[str, FloatArray, FloatArray]]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 60))
    yield "common factor", standardized(X), X[:, :30] @ (1 / np.r_[1:31]) + rng.standard_t(3, 2000)
    for n, p in ((20_000, 100), (200_000, 100), (200_000, 20)):
        X = rng.normal(size=(n, p))
        yield "Gaussian", standardized(X), X[:, :10].sum(axis=1) + rng.standard_t(3, n)
    data = table_scenario(3).design.sample(0)
    yield "table 3", standardized(data.X), data.y


@dataclass
class _Fit:
    """A call that fits, and counts warnings of no convergence: LassoCV can give hundreds."""

    estimator: Any
    X: FloatArray
    y: FloatArray
    unconverged: int = 0

    def __call__(self) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            self.estimator.fit(self.X, self.y)
        others = [w for w in caught if not issubclass(w.category, ConvergenceWarning)]
        self.unconverged = len(caught) - len(others)
        for other in others:
            warnings.showwarning(other.message, other.category, other.filename, other.lineno)


def measure() -> pd.DataFrame:
    """Return a row for each data set."""
    sets = [(*data, True) for data in real_data()] + [(*data, False) for data in _simulated()]
    ours = [_Fit(AdaptiveRobustLassoCV(), X, y) for _, X, y, _ in sets]
    peers = [_Fit(LassoCV(), X, y) for _, X, y, _ in sets]
    ours[-1]()  # compiles
    peaks = [peak_bytes(fit) for fit in ours]
    seconds = median_seconds(
        [fit for pair in zip(ours, peers, strict=True) for fit in pair], ROUNDS
    )
    frame = pd.DataFrame(
        [(name, real, *X.shape, X.nbytes) for name, X, _, real in sets],
        columns=["data", "real", "n", "p", "data_bytes"],
    )
    return frame.assign(
        peak_bytes=peaks,
        seconds=seconds[::2],
        lasso_cv_seconds=seconds[1::2],
        unconverged=[fit.unconverged for fit in ours],
        lasso_cv_unconverged=[fit.unconverged for fit in peers],
    )
