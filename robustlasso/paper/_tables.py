"""Rerun the paper's tables: simulate each scenario once, fit its methods, filter and score them."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionProblem
from robustlasso.paper._filters import FILTERS, Filter, scores, with_knockoffs
from robustlasso.paper._reconstruction import ReconstructedExperiment, Reconstruction
from robustlasso.paper._specification import (
    CELL,
    PAPER_REPETITIONS,
    TABLES,
    PaperMethod,
    Scenario,
    check_table,
    fit_methods,
    printed_results,
    table_methods,
    table_scenario,
)
from robustlasso.simulation import simulate

Solver = Callable[[Iterable[PaperMethod], FloatArray, FloatArray], list[FloatArray]]

Store = str | os.PathLike[str] | None

# The filters on positive parts need no fits of their own, so they are recorded too.
_FILTERS = ("augmented", "counting", "augmented, positive parts", "counting, positive parts")
_MEMO_SIZE = 64
_memo: dict[str, pd.DataFrame] = {}


def solve_exactly(methods: Iterable[PaperMethod], X: FloatArray, y: FloatArray) -> list[FloatArray]:
    """Return each method's coefficients."""
    return [fit.coef_ for fit in fit_methods(methods, X, y)]


@dataclass(frozen=True)
class Experiment:
    """A method for `simulate` that reports ``{(label, "filter: quantity"): value}``.

    Rates are in percent, as in the paper. Filters with equally many knockoffs share their fits.
    `readings` puts other rules in the place of those that the filters' names stand for.
    """

    methods: Mapping[str, PaperMethod]
    filters: tuple[str, ...] = ("none",)
    solver: Solver = solve_exactly
    readings: Mapping[str, Filter] = field(default_factory=dict)

    def __call__(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> dict[tuple[str, str], float]:
        p = data.X.shape[1]
        rules = {**FILTERS, **self.readings}
        counts = {f: 0 if f == "none" else round(rules[f].share * p) for f in self.filters}
        columns = with_knockoffs(data.X, max(counts.values()), rng)

        @cache
        def fits(count: int) -> list[FloatArray]:
            return self.solver(self.methods.values(), columns[:, : p + count], data.y)

        return {
            (label, f"{name}: {quantity}"): value
            for name, count in counts.items()
            for label, coef in zip(self.methods, fits(count), strict=True)
            for quantity, value in scores(rules.get(name), coef, data.coef).items()
        }


def run_experiment(
    scenario: Scenario, experiment: Callable[..., Any], *, design: Any = None, **options: Any
) -> pd.DataFrame:
    """Return one row per repetition, with columns (method, filter, quantity).

    All experiments on a scenario get the same random numbers, also with another `design`.
    """
    results = simulate({scenario.name: design or scenario}, {"tables": experiment}, **options)
    values = results["value"].to_numpy().reshape(options["repetitions"], -1)
    first = results.head(values.shape[1])
    labels = [(m, *q.split(": ")) for m, q in zip(first["method"], first["quantity"], strict=True)]
    columns = pd.MultiIndex.from_tuples(labels, names=CELL[1:])
    return pd.DataFrame(values, pd.RangeIndex(len(values), name="repetition"), columns).sort_index(
        axis=1
    )


def method_labels(scenario: Scenario) -> dict[PaperMethod, str]:
    """Name the distinct methods of a scenario's tables: 11 and 25 tune L differently."""
    labels: dict[PaperMethod, str] = {}
    for number in reversed(scenario.tables):
        for name, method in table_methods(number).items():
            taken = name in labels.values()
            labels.setdefault(method, f"{name} of table {number}" if taken else name)
    return labels


def scenario_experiment(scenario: Scenario) -> Experiment:
    """Return all that the scenario's tables compute."""
    methods = {label: method for method, label in method_labels(scenario).items()}
    return Experiment(methods, ("none", *_FILTERS) if scenario.n == 100 else ("none",))


def reconstructed_draws(
    scenario: Scenario, versions: Mapping[str, Reconstruction], **options: Any
) -> dict[str, pd.DataFrame]:
    """Return every repetition of each version. Those with the same errors share their fits."""
    methods = {label: method for method, label in method_labels(scenario).items()}
    draws: dict[str, pd.DataFrame] = {}
    for errors in {version.errors(scenario) for version in versions.values()}:
        alike = {name: v for name, v in versions.items() if v.errors(scenario) == errors}
        experiment = ReconstructedExperiment(scenario, methods, alike)
        design = replace(scenario.design, errors=errors)
        together = run_experiment(scenario, experiment, design=design, **options)
        draws |= {name: experiment.results_of(name, together) for name in alike}
    return {name: draws[name] for name in versions}


def scenario_draws(
    scenario: Scenario,
    repetitions: int,
    seed: int,
    n_jobs: int,
    store: Store = None,
    reconstruction: Reconstruction | None = None,
) -> pd.DataFrame:
    """Run the scenario's experiment, unless this process or the store remembers it."""
    store = store or os.environ.get("ROBUSTLASSO_STORE") or None
    key = repr((scenario.name, repetitions, seed, store and os.path.abspath(store), reconstruction))
    if key not in _memo:
        options = {"repetitions": repetitions, "seed": seed, "n_jobs": n_jobs, "store": store}
        if reconstruction is None:
            _memo[key] = run_experiment(scenario, scenario_experiment(scenario), **options)
        else:
            draws = reconstructed_draws(scenario, {"only": reconstruction}, **options)["only"]
            _memo[key] = reconstruction.averaged_repetitions(draws)
        if len(_memo) > _MEMO_SIZE:
            del _memo[next(iter(_memo))]
    return _memo[key]


def select_table(number: int, draws: pd.DataFrame) -> pd.DataFrame:
    """Take one table's methods, under their own names, from the results of its scenario."""
    labels = method_labels(table_scenario(number))
    present = draws.columns.unique("method")
    wanted = {name: labels[method] for name, method in table_methods(number).items()}
    parts = {name: draws[label] for name, label in wanted.items() if label in present}
    return pd.concat(parts, axis=1, names=["method"]).sort_index(axis=1)


def beside_print(number: int, draws: pd.DataFrame) -> pd.DataFrame:
    """Average those columns of `draws` that the table prints, in the table's order."""
    sd = draws.std(skipna=False)
    summary = pd.DataFrame(
        {"mean": draws.mean(skipna=False), "se": sd / np.sqrt(len(draws)), "sd": sd}
    )
    rows = printed_results(number).merge(summary.reset_index(), on=CELL[1:])
    rows = rows[[*CELL, "mean", "se", "printed", "sd", "printed_sd"]]
    return rows.assign(repetitions=len(draws))


def table_repetitions(
    number: int,
    *,
    repetitions: int = PAPER_REPETITIONS,
    seed: int = 0,
    n_jobs: int = -1,
    store: Store = None,
    reconstruction: bool | Reconstruction = False,
) -> pd.DataFrame:
    """Return the single repetitions behind `run_table`, which takes the same arguments.

    Returns
    -------
    pandas.DataFrame
        One row per repetition, with columns (method, filter, quantity). Beside the printed
        quantities there are, in percent, ``fdp`` (the false discovery proportion),
        ``sign_recovery`` without a filter, and ``empty`` (nothing selected) with one. Except in a
        reconstruction, each filter also appears with ", positive parts": it then counts a negative
        coefficient as zero.
    """
    steps = Reconstruction.chosen_by(reconstruction)
    draws = scenario_draws(table_scenario(number), repetitions, seed, n_jobs, store, steps)
    return select_table(number, draws)


def run_table(
    number: int,
    *,
    repetitions: int = PAPER_REPETITIONS,
    seed: int = 0,
    n_jobs: int = -1,
    store: Store = None,
    reconstruction: bool | Reconstruction = False,
) -> pd.DataFrame:
    """Recompute one of the paper's tables with its printed tuning values.

    Tables that share a scenario share one simulation, which this process remembers. Where λ is
    printed as 0.0000 with p > n, and so has no unique solution, λ = 0.00005 is used.

    Parameters
    ----------
    number : int
        1 to 25, in order of appearance; 12 to 25 are in the paper's supplement.
    repetitions : int, default=1000
        The number of simulated data sets. The paper uses 1000.
    seed : int, default=0
        The seed. Results do not depend on `n_jobs`.
    n_jobs : int, default=-1
        The number of workers; -1 means all cores.
    store : path-like, optional
        A folder that keeps finished repetitions for other processes, as in
        `robustlasso.simulation.simulate`. The default is ``ROBUSTLASSO_STORE``, if that is set.
    reconstruction : bool or Reconstruction, default=False
        False follows the paper as it is described. True follows :class:`Reconstruction`, which was
        **inferred from the printed numbers**, so that agreeing with them confirms nothing. It
        drops some repetitions; the column ``repetitions`` counts the others.

    Returns
    -------
    pandas.DataFrame
        One row per printed result: ``table``, ``method``, ``filter``, ``quantity``, our ``mean``
        and its standard error ``se``, ``printed``, the standard deviations ``sd`` and
        ``printed_sd``, and ``repetitions``. "fpr" and "fnr" are in percent. "tau" is the largest
        statistic that a filter leaves below its cut, which is finite even if it selects nothing.

    Examples
    --------
    >>> len(run_table(1, repetitions=2, n_jobs=1))
    28
    """
    options: dict[str, Any] = {"repetitions": repetitions, "seed": seed, "n_jobs": n_jobs}
    draws = table_repetitions(number, store=store, reconstruction=reconstruction, **options)
    return beside_print(number, draws)


def run_tables(numbers: Iterable[int] = TABLES, **options: Any) -> pd.DataFrame:
    """Stack `run_table` for several tables: by default all 25, with their 812 results.

    `options` are those of `run_table`, such as ``repetitions=100`` or ``reconstruction=True``.
    """
    checked = [check_table(number) for number in numbers]
    if not checked:
        raise ValueError("numbers is empty. Give at least one table, 1 to 25.")
    return pd.concat([run_table(number, **options) for number in checked], ignore_index=True)
