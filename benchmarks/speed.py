"""Time to a fixed accuracy, for every solver that has the loss."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import tasks
from benchmarks.solvers import Solver, solvers_of
from benchmarks.tasks import ACCURACY, Task
from benchmarks.timing import median_seconds

TOLERANCES = np.logspace(-2, -16, 29)
DATA_SETS, LARGE_DATA_SETS = 10, 3
LOSSES = {"Huber": "huber", "Squared": "squared"}
# Of the largest penalty. Wheat and the sparse design would select nearly a column for each row.
SHARE, WIDE_SHARE = 0.01, 0.1


def _loosest_tolerance(solver: Solver, task: Task) -> tuple[float, float]:
    """Return it with the violation reached. The search is also the solver's warm-up."""
    for tol in TOLERANCES:
        violation = task.violation(*solver(task, tol))
        if violation <= ACCURACY:
            return tol, violation
    raise RuntimeError(f"{solver.__name__} never came within {ACCURACY} of optimal.")


def _simulated() -> Iterator[tuple[str, Task]]:
    for seed in range(DATA_SETS):
        for table in (2, 3, 4, 5):
            task = tasks.from_table(table, "LH", seed)
            yield f"Huber, table {table}", task
            yield f"Pseudo-Huber, table {table}", replace(task, loss="pseudo_huber")
        yield "Squared, table 1", tasks.from_table(1, "L", seed)
    for seed in range(LARGE_DATA_SETS):
        for s, suffix in ((20, ""), (200, ", s = 200")):
            yield f"Huber, 2000 by 4000{suffix}", tasks.from_table(3, "LH", seed, 2000, 4000, s)
            yield f"Squared, 2000 by 4000{suffix}", tasks.from_table(1, "L", seed, 2000, 4000, s)
        yield "Huber path, 200 by 400", tasks.as_path(tasks.from_table(3, "LH", seed))
    X, y = tasks.sparse_data()
    for label, loss in LOSSES.items():
        yield f"{label}, sparse", tasks.single_fit(X, y, loss, WIDE_SHARE)


def _real() -> Iterator[tuple[str, Task]]:
    for name, X, y in tasks.real_data():
        share = WIDE_SHARE if name == "wheat" else SHARE
        for label, loss in LOSSES.items():
            yield f"{label}, {name}", tasks.single_fit(X, y, loss, share)
        if name == "riboflavin":
            yield f"Huber path, {name}", tasks.as_path(Task(X, y, "huber", 2.0, np.ones(1)))


def measure_simulated() -> pd.DataFrame:
    return _measure(_simulated())


def measure_real() -> pd.DataFrame:
    return _measure(_real())


def _measure(works: Iterator[tuple[str, Task]]) -> pd.DataFrame:
    """Return a row for each work, data set, solver and memory order of X."""
    rows = []
    for data_set, (work, task) in enumerate(works):
        print(work, flush=True)
        calls, labels = [], []
        orders = {"F": task}
        if not sparse.issparse(task.X):
            orders = {order: replace(task, X=task.X.copy(order)) for order in "CF"}
        for name, solver in solvers_of(task).items():
            tol, violation = _loosest_tolerance(solver, orders["F"])
            for order, ordered in orders.items():
                calls.append(partial(solver, ordered, tol))
                labels.append((work, data_set, name, order, tol, violation))
        one_pass = median_seconds([partial(orders["F"].X.T.dot, task.y)])[0]
        times = median_seconds(calls)
        rows += [(*label, seconds, one_pass) for label, seconds in zip(labels, times, strict=True)]
    columns = ["work", "data_set", "solver", "order", "tol", "violation", "seconds", "pass_seconds"]
    return pd.DataFrame(rows, columns=columns)
