"""A default pseudo-Huber path beside scikit-learn's path for the squared loss."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path

from benchmarks.tasks import ACCURACY, Task, standardized
from benchmarks.timing import median_seconds
from robustlasso import robust_lasso_path

ROWS, COLUMNS, TRUE_COLUMNS, DATA_SETS = 700, 1400, 20, 3
# Coefficients, and the scale of t errors. The stronger are those of the paper's tables.
SIGNALS = {"moderate": (1.0, 1.0), "strong": (3.0, 2.0)}
LAST_PENALTY = 0.01  # as a share of the first: our default for wide data


def measure() -> pd.DataFrame:
    """Return a row for each signal, data set and solver, with what its fits achieved."""
    rows = []
    for signal, (coef, scale) in SIGNALS.items():
        for seed in range(DATA_SETS):
            rng = np.random.default_rng(seed)
            X = np.asfortranarray(standardized(rng.normal(size=(ROWS, COLUMNS))))
            y = coef * X[:, :TRUE_COLUMNS].sum(axis=1) + scale * rng.standard_t(3, ROWS)
            y -= y.mean()  # lasso_path fits no intercept
            peer = partial(lasso_path, X, y, eps=LAST_PENALTY)
            ours = {
                "robustlasso, tol=1e-4": partial(robust_lasso_path, X, y, tol=ACCURACY),
                "robustlasso": partial(robust_lasso_path, X, y),
            }
            lams, coefs, _ = peer()
            violation = Task(X, y, "squared", 0.0, lams).violation(coefs.T, np.zeros(lams.size))
            reached = {"lasso_path": (np.count_nonzero(coefs[:, -1]), violation)}
            for name, call in ours.items():
                path = call()
                task = Task(X, y, "pseudo_huber", 1.0, path.lams)
                violation = task.violation(path.coefs, path.intercepts)
                reached[name] = np.count_nonzero(path.coefs[-1]), violation
            seconds = median_seconds([peer, *ours.values()])
            for (name, outcome), taken in zip(reached.items(), seconds, strict=True):
                rows.append((signal, seed, name, *outcome, taken))
    columns = ["signal", "data_set", "solver", "selected", "violation", "seconds"]
    return pd.DataFrame(rows, columns=columns)
