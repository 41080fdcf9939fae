"""What each tuning constant earns: change it alone, and refit a panel of simulated and real data.

A tuning constant is a number, or a grid, with a public name in `robustlasso.cv` or
`robustlasso.noise`. Those with a leading underscore only guard the arithmetic or the memory.
"""

import ast
import importlib
import inspect
import pkgutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from threadpoolctl import threadpool_limits

from robustlasso import cv, noise
from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond import designs
from robustlasso.compendium.beyond.populations import NAMES, population
from robustlasso.cv._search import LamGrid
from robustlasso.datasets import RegressionDesign
from robustlasso.simulation import save_study

__all__ = ["SOURCES", "alternatives", "changed", "constants", "regenerate", "run"]

SEED, REPETITIONS = 2029, 1
# Constants that are not ours to tune.
SOURCES = {
    "DEFAULT_FOLDS": "scikit-learn's meaning of cv=None",
    "MEAN": "a code for the fitted mean",
    "TIE": "rounding error",
    "FARTHEST": "rounding error",
}
# Where half and double make no sense, or leaving a step out says more.
_ALTERNATIVES: dict[str, list[Any]] = {
    "CROWDED": [0.125, np.inf],
    "FALSE_ENTRIES": [(0.001,), (0.5, 0.001), (0.5, 0.5, 0.01)],
    "HEADROOM": [1.0, 1.5],
    "LARGEST": [0.25, 0.75],
    "MIXES": [np.array([1.0, 0.03]), np.array([1.0, 0.3, 0.03])],
    "MOST_LEVERAGE": [0.0, 0.5],
    "NEAR_ENOUGH": [1.25, 3.0],
    "OBSERVATIONS_PER_MULTIPLE": [1e-9, np.inf],
    "PIECES": [(1, 2), (1, 2, 4, 8)],
    "REFIT_MULTIPLES": [np.empty(0), np.ones(1), np.array([1.0, 4.0])],
    "ROBUSTNESS_MULTIPLES": [np.empty(0), np.ones(1)],
    "SMALLEST_THRESHOLD": [0.0, 6.0],
    "SUPPORT": [-np.inf, 2.0],
    "TRUST_RADIUS": [0.25, np.inf],
    "WORSE": [1.0, 1e9],
    "SATURATION": [0.5, 1.0],
    "SCALE_STEP": [1.05, 1.5],
    "STABLE_SHARE": [0.5, 1.0],
    "STILL_FALLING": [0.9, 0.999],
    "WORTHWHILE": [0.5, np.inf],
}

Case = tuple[Any, FloatArray, FloatArray, Callable[[Any], float]]  # estimator, X, y and its error


@cache
def _modules(packages: tuple[ModuleType, ...]) -> list[ModuleType]:
    found = [pkgutil.iter_modules(own.__path__, f"{own.__name__}.") for own in packages]
    return [importlib.import_module(module.name) for modules in found for module in modules]


def constants(packages: tuple[ModuleType, ...] = (cv, noise)) -> dict[str, Any]:
    """Return the tuning constants by name."""
    found = {}
    for module in _modules(packages):
        for node in ast.parse(inspect.getsource(module)).body:
            for target in ast.walk(node.targets[0]) if isinstance(node, ast.Assign) else ():
                name = getattr(target, "id", "_")
                value = getattr(module, name, None)
                is_number = isinstance(value, LamGrid) or np.asarray(value).dtype.kind in "if"
                if is_number and not name.startswith("_"):
                    assert name not in found, f"Two constants are called {name}."
                    found[name] = value
    return found


def alternatives(name: str) -> list[Any]:
    """Return the values that are tried in a constant's place: by default, half and double."""
    value = constants()[name]
    if name in _ALTERNATIVES:
        return _ALTERNATIVES[name]
    if isinstance(value, LamGrid):  # the same range, in half and in twice as many steps
        steps = [{"ratio": value.ratio ** (1 / k), "count": int(value.count * k)} for k in (0.5, 2)]
        steps += [{"patience": 1}, {"patience": 6}]
        return [replace(value, **own) for own in steps]
    return [type(value)(value / 2), 2 * value]


@cache
def _panel() -> list[tuple[str, str, Case]]:
    """Return each case's kind of data, its name, and the case."""
    adaptive, net = cv.AdaptiveRobustLassoCV(), cv.RobustElasticNetCV()
    unweighted, mcp = cv.AdaptiveRobustLassoCV(noise="constant"), cv.RobustLassoCV(penalty="mcp")
    others, spreads = designs.other_designs(), designs.spread_designs()
    paper, three = designs.paper_designs(), np.pad([2.0, -2.0, 1.0], (0, 27))
    crowded = RegressionDesign(60, np.pad(np.resize([9.0, -9.0], 17), (0, 133)), errors="t")
    simulated = [
        *((adaptive, name, paper[name]) for name in ("table 3", "table 4")),
        *((adaptive, name, others[name]) for name in ("mixed signs, t", "n > p, t")),
        *((adaptive, name, spreads[name]) for name in ("two columns, skewed", "weak signals")),
        (adaptive, "median moves", designs.mean_against_median(3000, 1.0)),
        (adaptive, "no variance", RegressionDesign(3000, three, errors=stats.t(1.3))),
        (adaptive, "crowded", crowded),
        (unweighted, "table 2, unweighted", paper["table 2"]),
        (mcp, "crowded, MCP", crowded),
        (mcp, "mixed signs, MCP", replace(others["mixed signs, t"], n_samples=100)),
        (
            adaptive,
            "cancelling",
            RegressionDesign(400, np.pad([30.0, -30.0], (0, 8)), "t", covariance=0.995),
        ),
        (net, "correlated, net", replace(others["correlated, t"], n_samples=100)),
    ]
    real = [(adaptive, name, n) for name in NAMES for n in (200, 1000)]
    real += [(adaptive, "hitters", 150), (adaptive, "crime", 100), (adaptive, "crime", 1000)]
    real += [(net, "hitters", 150), (net, "crime", 100)]
    rng, panel = np.random.default_rng(SEED), []
    for _ in range(REPETITIONS):
        panel += [
            ("simulated", name, _simulated(own, design, rng)) for own, name, design in simulated
        ]
        panel += [
            ("simulated", f"{count} errors of record", _miscoded(count, rng)) for count in (3, 30)
        ]
        panel += [("real", f"{name}, {n}", _real(own, name, n, rng)) for own, name, n in real]
    return panel


def _simulated(estimator: Any, design: RegressionDesign, rng: np.random.Generator) -> Case:
    data = design.sample(rng)
    return estimator, data.X, data.y, lambda fit: float(np.sum((fit.coef_ - data.coef) ** 2))


def _miscoded(count: int, rng: np.random.Generator) -> Case:
    """Some responses are far too large, by amounts on either side of the limit for outliers."""
    data = RegressionDesign(200, np.pad([2.0, -2.0], (0, 18))).sample(rng)
    y = data.y + np.pad(10 ** rng.uniform(2.5, 4.5, count), (0, 200 - count))

    def error(fit: Any) -> float:
        return float(np.sum((fit.coef_ - data.coef) ** 2) + fit.intercept_**2)

    return cv.AdaptiveRobustLassoCV(), data.X, y, error


def _real(estimator: Any, name: str, n: int, rng: np.random.Generator) -> Case:
    whole = population(name)
    return estimator, *whole.sample(n, rng), lambda fit: whole.score(fit)["excess"]


@contextmanager
def changed(
    name: str, value: Any, packages: tuple[ModuleType, ...] = (cv, noise)
) -> Iterator[None]:
    """Give a constant another value for a while, in every module that uses it."""
    users = [module for module in _modules(packages) if hasattr(module, name)]
    old = getattr(users[0], name)
    for module in users:
        setattr(module, name, value)
    try:
        yield
    finally:
        for module in users:
            setattr(module, name, old)


def _fit(case: Case) -> tuple[float, float]:
    """Return the error and the seconds. A fit that warns counts like any other."""
    estimator, X, y, error = case
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        start = time.process_time()
        seconds = (estimator.fit(X, y), time.process_time() - start)[1]
    return error(estimator), seconds


@cache
def _baseline(index: int) -> tuple[float, float, set[str]]:
    """Return a case's error and seconds as things are, and the names in the code that it runs."""
    case, codes = _panel()[index][2], set[CodeType]()
    sys.setprofile(lambda frame, *_: codes.add(frame.f_code))
    try:
        _fit(case)
    finally:
        sys.setprofile(None)
    return *_fit(case), {name for code in codes for name in code.co_names}


def run(name: str, value: Any) -> list[dict[str, Any]]:
    """Return a row for each kind of data: what giving a constant this value does to the panel.

    ``ratio`` is the geometric mean of the error over the present one, and ``worst`` the largest
    such mean for one design. Only the ``fits`` whose code mentions the constant count.
    """
    rows = []
    with threadpool_limits(1):
        for index, (data, design, case) in enumerate(_panel()):
            error, seconds, names = _baseline(index)
            if name in names:
                with changed(name, value):
                    rows.append((data, design, *np.log(np.divide(_fit(case), (error, seconds)))))
    table = pd.DataFrame(rows, columns=["data", "design", "error", "time"])
    return [
        {
            "constant": name,
            "value": str(constants()[name]),
            "tried": str(value),
            "data": data,
            "fits": len(own),
            "changed": int((own["error"].abs() > 1e-3).sum()),
            "ratio": np.exp(own["error"].mean()),
            "ratio_se": np.exp(own["error"].mean()) * own["error"].sem(),
            "worst": np.exp(own.groupby("design")["error"].mean().max()),
            "time": np.exp(own["time"].mean()),
        }
        for data, own in table.groupby("data")
    ]


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the ablation of every constant that has no source."""
    _panel()  # a missing data set is reported before any work
    trials = [(name, v) for name in constants() if name not in SOURCES for v in alternatives(name)]
    results = Parallel(n_jobs)(delayed(run)(*trial) for trial in trials)
    frame = pd.DataFrame([row for rows in results for row in rows])
    settings = {"repetitions": REPETITIONS, "sources": SOURCES}
    save_study(frame, Path(folder) / "ablation", seed=SEED, settings=settings, digits=3)
