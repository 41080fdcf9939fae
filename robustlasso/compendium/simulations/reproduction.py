"""The stored comparison of all 812 printed results with ours, and the studies behind it.

``reproduction.csv`` holds the comparison, ``reproduction_rounding.csv`` the effect of the rounded
tuning values, and ``reproduction_variants.csv`` the experiments on the disagreements. Each row
also keeps its value in the first repetition, which can be recomputed quickly as a check.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from robustlasso.compendium.simulations._agreement import NEAR_SHARE, VERDICTS, judge
from robustlasso.compendium.simulations._conclusions import check_conclusions
from robustlasso.compendium.simulations._denominators import implied_repetitions
from robustlasso.compendium.simulations._early_stopping import solve_early
from robustlasso.compendium.simulations._explanations import explain
from robustlasso.compendium.simulations._variants import filters_at, rounded_draws, variant_draws
from robustlasso.paper import _tables
from robustlasso.paper._specification import (
    CELL,
    PAPER_REPETITIONS,
    SCENARIOS,
    Scenario,
    printed_results,
    table_methods,
    table_scenario,
)
from robustlasso.paper._tables import Experiment
from robustlasso.simulation import save_study

__all__ = [
    "check_conclusions",
    "count_verdicts",
    "explain",
    "implied_repetitions",
    "is_borderline",
    "judge",
    "regenerate",
    "scan_levels",
    "summarize_draws",
]

SEED = 0
ROUNDING_REPETITIONS = 100


def count_verdicts(comparison: pd.DataFrame, by: Any = "table") -> pd.DataFrame:
    """Count the verdicts of `judge` for each table, or for each group of ``groupby(by)``."""
    counts = comparison.groupby(by)["verdict"].value_counts().unstack(fill_value=0)
    return counts.reindex(columns=VERDICTS, fill_value=0).rename_axis(columns=None)


def is_borderline(comparison: pd.DataFrame) -> pd.Series:
    """Mark the rows of `judge` whose verdict half a standard error could change."""
    gap = (comparison["mean"] - comparison["printed"]).abs()
    margin = comparison["se"] / 2
    at_tolerance = (gap - comparison["tolerance"]).abs() <= margin
    at_near = (gap - NEAR_SHARE * comparison["printed"]).abs() <= margin
    return at_tolerance | (at_near & (comparison["verdict"] != "agrees"))


def scan_levels(number: int, method: str, levels: Iterable[float], **options: Any) -> pd.DataFrame:
    """Filter the early-stopped fits of one method at several nominal levels.

    The augmented filter takes absolute values, and the counting filter positive parts. `options`
    are those of `robustlasso.simulation.simulate`, ``repetitions`` among them.

    Returns
    -------
    pandas.DataFrame
        For each ``level``, the rows of `robustlasso.paper.run_table` that have a filter.
    """
    scenario, methods = table_scenario(number), {method: table_methods(number)[method]}
    if scenario.n != 100:
        raise ValueError(f"Table {number} has no filters. Choose one of 7 to 11 or 14 to 25.")
    readings = {level: filters_at(level) for level in levels}
    # One experiment for all the levels, so that they share their fits.
    rules = {f"{name} {at}": rule for at in readings for name, rule in readings[at].items()}
    experiment = Experiment(methods, tuple(rules), solve_early, rules)
    draws = _tables.run_experiment(scenario, experiment, **options)
    tables = []
    for at, names in readings.items():
        own = draws.rename(columns={f"{name} {at}": name for name in names}, level="filter")
        tables.append(_tables.beside_print(number, own).assign(level=at))
    return pd.concat(tables, ignore_index=True)


def summarize_draws(scenario: Scenario, draws: pd.DataFrame) -> pd.DataFrame:
    """Summarise the draws for each of the scenario's tables."""
    tables = []
    for number in scenario.tables:
        own = _tables.select_table(number, draws)
        first = own.iloc[0].rename("first_repetition").reset_index()
        tables.append(_tables.beside_print(number, own).merge(first, on=CELL[1:]))
    return pd.concat(tables, ignore_index=True)


def _main(scenario: Scenario, **options: Any) -> pd.DataFrame:
    return summarize_draws(scenario, _tables.scenario_draws(scenario, **options))


def _rounding(scenario: Scenario, **options: Any) -> pd.DataFrame:
    centre = _main(scenario, **options)
    up, down = (
        summarize_draws(scenario, rounded_draws(scenario, sign, **options)) for sign in (1, -1)
    )
    changes = pd.DataFrame({"up": up["mean"], "down": down["mean"]}).sub(centre["mean"], axis=0)
    return centre[CELL].assign(
        **changes, tuning_effect=changes.abs().max(axis=1), first_repetition=up["first_repetition"]
    )


def _variants(scenario: Scenario, **options: Any) -> pd.DataFrame:
    frames = {
        name: summarize_draws(scenario, d) for name, d in variant_draws(scenario, **options).items()
    }
    stacked = pd.concat(frames, names=["variant"]).reset_index("variant")
    return stacked[["variant", *CELL, "mean", "sd", "repetitions", "first_repetition"]]


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Recompute the three stored studies and write them to `folder`."""

    def run(study: Any, repetitions: int) -> pd.DataFrame:
        options = {"repetitions": repetitions, "seed": SEED, "n_jobs": n_jobs}
        frame = pd.concat([study(scenario, **options) for scenario in SCENARIOS.values()])
        return printed_results()[CELL].merge(frame, on=CELL)

    def save(frame: pd.DataFrame, name: str, repetitions: int) -> None:
        settings = {"repetitions": repetitions, "printed": "Hermann and Holzmann, arXiv:2011.01591"}
        save_study(frame, Path(folder) / name, seed=SEED, settings=settings, digits=6)

    rounding = run(_rounding, ROUNDING_REPETITIONS)
    save(rounding, "reproduction_rounding", ROUNDING_REPETITIONS)
    save(judge(run(_main, PAPER_REPETITIONS), rounding), "reproduction", PAPER_REPETITIONS)
    save(run(_variants, PAPER_REPETITIONS), "reproduction_variants", PAPER_REPETITIONS)
