"""Split a study into chunks, run those not yet stored, and gather the results."""

import math
import numbers
import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import effective_n_jobs

from robustlasso._runtime import progress_bar
from robustlasso.simulation._fingerprint import Name, environment, fingerprint, plain_name
from robustlasso.simulation._repetition import EstimatorPlan
from robustlasso.simulation._store import (
    Chunk,
    RecordedWarning,
    choose_folders,
    scenario_folder,
    to_frame,
    write_chunk,
)
from robustlasso.simulation._workers import run_chunks

# Enough to hide the cost of a task behind fits of 1 ms, and little to lose to a kill.
_LARGEST_DEFAULT_CHUNK = 25
_CHUNKS_PER_WORKER = 4


def simulate(
    scenarios: Mapping[Name, Any],
    methods: Mapping[Name, Any],
    *,
    repetitions: int,
    seed: int = 0,
    n_jobs: int | None = -1,
    store: str | os.PathLike[str] | None = None,
    progress: bool = True,
    chunk_size: int | None = None,
    key: Name | None = None,
) -> pd.DataFrame:
    """Run every method on every repetition of every scenario.

    A repetition's data depend only on the seed, the scenario's name and the repetition's number,
    and all methods see the same data. So the results do not depend on the number of workers, the
    joblib backend, or what else is in the study. Each worker uses one BLAS thread.

    Parameters
    ----------
    scenarios : mapping
        Names (strings, numbers or tuples of those) to objects with a method ``sample(rng)``,
        such as `robustlasso.datasets.RegressionDesign`, or to callables ``rng -> data``.
    methods : mapping
        Names to estimators or callables. An estimator is cloned, fitted to ``data.X`` and
        ``data.y``, and scored against ``data.coef`` by `robustlasso.metrics.evaluate`. A
        selector, such as `robustlasso.KnockoffFilter`, has no coefficients and gets ``fpr``,
        ``fnr``, ``fdp`` and, if it has ``signs_``, ``sign_recovery``. Equal estimators, the
        pilots of `robustlasso.AdaptiveRobustLasso` among them, are fitted once per repetition,
        and a ``random_state`` of None is seeded. A callable takes ``(data, rng)`` and returns
        ``{quantity: value}`` or, for several methods that share work,
        ``{(method, quantity): value}``.
    repetitions : int
        The number of data sets drawn from each scenario.
    seed : int, default=0
        The seed of the whole study.
    n_jobs : int, default=-1
        The number of joblib workers; -1 means all cores, or the whole cluster inside
        ``joblib.parallel_config(backend="dask")``.
    store : path-like, optional
        A folder in which finished chunks are kept, so that a later call computes only the
        repetitions that are missing. The Notes say when stored results are used.
    progress : bool, default=True
        Whether to show a progress bar in a terminal or notebook. It disappears at the end.
    chunk_size : int, optional
        The number of repetitions that are sent to a worker and stored together; by default at
        most 25. Use 1 if a repetition takes minutes.
    key : str, number or tuple, optional
        Your own name for this version of the study. Results stored under another key are never
        used. Put in it whatever matters and might escape the checks, such as a file's date.

    Returns
    -------
    pandas.DataFrame
        One row per result, with columns ``scenario``, ``repetition``, ``method``, ``quantity``
        and ``value``, ordered by scenario and repetition.

    Raises
    ------
    SimulationError
        If a repetition fails. None is ever dropped.

    Notes
    -----
    **The store.** A scenario's stored results are used only if both of these hold.

    1. Its fingerprint is unchanged. That covers `seed`, `key`, all names, the parameters of the
       scenario and of all methods, the code of your own functions and classes and the globals
       that it names, and the versions of Python, this package and the numerical libraries.
    2. One or two stored repetitions, those with the commonest and the rarest values, are computed
       again and agree to nine digits. A quantity that also differs between two fresh runs, such
       as a timing, is not compared. If that leaves nothing of a method, there is a warning,
       unless you give a `key`.

    Otherwise a new folder is started, and no finished result is ever deleted. A change goes
    unnoticed if it escapes both tests: it lies in a file, an environment variable, a name inside
    a string, a module imported inside a function or an edited installed package, and it leaves
    the compared numbers as they were. Change `key` after such a change.

    A folder written by another release has no fingerprint that can be compared. Without a `key`,
    it is continued if it is the only one of its scenario and seed that passes the second test, to
    six digits and on up to ten further repetitions. A warning says so once.

    **The workers** get scikit-learn's configuration, and your own modules as this process has
    them, after a reload or an assignment such as ``module.K = 20``. Installed packages, this one
    included, come from their own disk, and so does a module's global that cannot be pickled. They
    keep their own environment variables, start ``functools.cache`` empty, and compile numba
    functions from the present globals.

    Warnings raised in repetitions, stored ones too, are raised again in the calling process at
    the end, once for each scenario, method and source line, with a count.

    Examples
    --------
    >>> from sklearn.linear_model import Lasso
    >>> from robustlasso.datasets import RegressionDesign
    >>> from robustlasso.simulation import simulate, summarize
    >>> scenarios = {"heavy tails": RegressionDesign(100, [3, -3, 0, 0], errors="t")}
    >>> results = simulate(scenarios, {"Lasso": Lasso(0.5)}, repetitions=5, n_jobs=1)
    >>> summarize(results).query("quantity == 'fnr'")[["method", "mean", "repetitions"]]
      method  mean  repetitions
    3  Lasso   0.0            5
    """
    repetitions = _whole_number("repetitions", repetitions, at_least=1)
    seed = _whole_number("seed", seed, at_least=0)
    if chunk_size is not None:
        chunk_size = _whole_number("chunk_size", chunk_size, at_least=1)
    scenarios = _checked_scenarios(scenarios)
    plans = _planned_methods(methods)
    compute = partial(run_chunks, scenarios, plans, seed, n_jobs)

    folders: dict[Name, Path] = {}
    chunks: dict[Name, list[Chunk]] = {name: [] for name in scenarios}
    if store is not None:
        candidates = _folders(Path(store), scenarios, plans, seed, key)
        chosen = choose_folders(candidates, seed, compute, keyed=key is not None)
        for name, (folder, stored) in chosen.items():
            folders[name] = folder
            chunks[name] = [c.restricted(0, repetitions) for c in stored if c.start < repetitions]
    missing = [(name, gap) for name in scenarios for gap in _gaps(chunks[name], repetitions)]

    if missing:
        total, remaining = repetitions * len(scenarios), sum(len(gap) for _, gap in missing)
        size = chunk_size or _default_chunk_size(remaining, n_jobs)
        work = [
            (name, gap[i : i + size]) for name, gap in missing for i in range(0, len(gap), size)
        ]
        with (
            closing(compute(work)) as arriving,
            progress_bar(_bar_label(scenarios), total, total - remaining, show=progress) as bar,
        ):
            for chunk in arriving:
                # The caller writes, so that a cluster needs no shared file system.
                if folders:
                    write_chunk(folders[chunk.scenario], chunk)
                chunks[chunk.scenario].append(chunk)
                bar.update(chunk.stop - chunk.start)

    for name, finished in chunks.items():
        finished.sort(key=lambda chunk: chunk.start)
        _warn_again(name, seed, finished, repetitions)
    return to_frame(chunk for finished in chunks.values() for chunk in finished)


def _bar_label(names: Collection[Name]) -> str:
    subject = f"{len(names)} scenarios" if len(names) > 1 else str(*names)
    return f"Repetitions of {subject if len(subject) <= 28 else subject[:27] + '…'}"


def _whole_number(name: str, value: Any, *, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < at_least:
        raise ValueError(f"{name} must be a whole number of at least {at_least}, got {value!r}.")
    return int(value)


def _named(argument: str, items: object) -> dict[Name, Any]:
    if not isinstance(items, Mapping):
        raise TypeError(
            f"{argument} must be a dict with names as keys, got {type(items).__name__}."
        )
    if not items:
        raise ValueError(f"{argument} is empty. Give at least one.")
    return {plain_name(name): item for name, item in items.items()}


def _checked_scenarios(scenarios: object) -> dict[Name, Any]:
    checked = _named("scenarios", scenarios)
    for name, scenario in checked.items():
        if not callable(getattr(scenario, "sample", scenario)):
            raise TypeError(
                f"Scenario {name!r} must have a method sample(rng) or be a callable rng -> data, "
                f"got {type(scenario).__name__}."
            )
    return checked


def _planned_methods(methods: object) -> dict[Name, Any]:
    plans = _named("methods", methods)
    for name, method in plans.items():
        if hasattr(method, "fit"):
            plans[name] = EstimatorPlan(method)
        elif not callable(method):
            raise TypeError(
                f"Method {name!r} must be an estimator or a callable (data, rng) -> dict, "
                f"got {type(method).__name__}."
            )
    return plans


def _folders(
    store: Path, scenarios: dict[Name, Any], plans: dict[Name, Any], seed: int, key: Name | None
) -> dict[Name, Path]:
    if store.exists() and not store.is_dir():
        raise NotADirectoryError(f"The store must be a folder, but {store} is a file.")
    store.mkdir(parents=True, exist_ok=True)
    methods = {n: p.estimator if isinstance(p, EstimatorPlan) else p for n, p in plans.items()}
    shared = fingerprint((environment(), seed, None if key is None else plain_name(key), methods))
    return {
        name: scenario_folder(store, name, fingerprint((shared, name, scenario)))
        for name, scenario in scenarios.items()
    }


def _gaps(chunks: list[Chunk], repetitions: int) -> Iterator[range]:
    starts = [0, *(chunk.stop for chunk in chunks)]
    stops = [*(chunk.start for chunk in chunks), repetitions]
    return filter(None, map(range, starts, stops))


def _default_chunk_size(remaining: int, n_jobs: int | None) -> int:
    workers = max(1, effective_n_jobs(n_jobs))  # A cluster may still be waiting for its first.
    return min(_LARGEST_DEFAULT_CHUNK, math.ceil(remaining / (_CHUNKS_PER_WORKER * workers)))


def _warn_again(scenario: Name, seed: int, chunks: list[Chunk], repetitions: int) -> None:
    groups: defaultdict[tuple[object, ...], list[RecordedWarning]] = defaultdict(list)
    for chunk in chunks:
        for warning in chunk.warnings:
            groups[warning.step, warning.category, warning.filename, warning.lineno].append(warning)
    for group in groups.values():
        first, count = group[0], len({warning.repetition for warning in group})
        warnings.warn_explicit(
            f"{first.message} [{first.step}, in {count} of {repetitions} repetitions of scenario "
            f"{scenario!r} with seed {seed}, first in repetition {first.repetition}]",
            first.category_class(),
            first.filename,
            first.lineno,
        )
