"""Departures from the paper's captions, each testing one explanation of a disagreement."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from robustlasso.compendium.simulations._early_stopping import solve_early, solve_early_backwards
from robustlasso.paper import _tables
from robustlasso.paper._filters import FILTERS, PRINTED_FILTERS, Filter, without_empty_selections
from robustlasso.paper._reconstruction import FITTED_LEVEL, Reconstruction
from robustlasso.paper._specification import PaperMethod, Scenario, printed_values
from robustlasso.paper._tables import Experiment

AT_FITTED_LEVEL = f"early stopping, level {FITTED_LEVEL}"
SIGNED = "signed coefficient"


def variant_draws(scenario: Scenario, **options: Any) -> dict[str, pd.DataFrame]:
    """Return the repetitions of each variant that concerns `scenario`, by the variant's name."""
    main = _tables.scenario_experiment(scenario)
    # Once tables 14, 15, 19 and 20 have normal errors, their other variants keep them.
    recaptioned = Reconstruction().errors(scenario) != scenario.errors
    design = replace(scenario.design, errors="normal") if recaptioned else None

    def run(experiment: Experiment) -> pd.DataFrame:
        return _tables.run_experiment(scenario, experiment, design=design, **options)

    if scenario.s == 40:
        return {
            "early stopping": run(
                Experiment(main.methods, ("none", *PRINTED_FILTERS), solve_early)
            ),
            "early stopping, columns reversed": run(
                Experiment(_squared(main), solver=solve_early_backwards)
            ),
            AT_FITTED_LEVEL: run(
                Experiment(main.methods, PRINTED_FILTERS, solve_early, filters_at(FITTED_LEVEL))
            ),
        }
    variants = {"early stopping": run(Experiment(_squared(main), solver=solve_early))}
    other_seed = options | {"seed": options["seed"] + 1}
    variants["another seed"] = _tables.run_experiment(
        scenario, Experiment(main.methods), **other_seed
    )
    if scenario.n == 100:
        draws = run(main) if recaptioned else _tables.scenario_draws(scenario, **options)
        if recaptioned:
            variants["normal errors"] = draws
        variants["positive parts"] = on_positive_parts(draws)
        variants["empty selections dropped"] = without_empty_selections(draws)
        variants["positive parts, empty selections dropped"] = without_empty_selections(
            on_positive_parts(draws)
        )
        variants[SIGNED] = run(selecting_by_sign(main.methods))
    return variants


def filters_at(level: float) -> dict[str, Filter]:
    """Return the two filters at `level`: on absolute values if paired, else on positive parts."""
    return {
        "augmented": replace(FILTERS["augmented"], level=level),
        "counting": replace(FILTERS["counting, positive parts"], level=level),
    }


def selecting_by_sign(methods: Mapping[str, PaperMethod]) -> Experiment:
    """Keep each filter's τ, but select the columns whose signed coefficient exceeds it."""
    readings = {name: replace(FILTERS[name], signed=True) for name in PRINTED_FILTERS}
    return Experiment(methods, PRINTED_FILTERS, readings=readings)


def _squared(experiment: Experiment) -> dict[str, PaperMethod]:
    return {label: m for label, m in experiment.methods.items() if m.loss == "squared"}


def on_positive_parts(draws: pd.DataFrame) -> pd.DataFrame:
    """Put the filters on positive parts in the place of the printed ones."""
    renamed = {f"{name}, positive parts": name for name in PRINTED_FILTERS}
    draws = draws.drop(columns=list(PRINTED_FILTERS), level="filter")
    return draws.rename(columns=renamed, level="filter").sort_index(axis=1)


def rounded_draws(scenario: Scenario, direction: int, **options: Any) -> pd.DataFrame:
    """Rerun with every printed λ and α moved up (1) or down (-1) by half its last digit."""
    methods = {}
    for method, label in _tables.method_labels(scenario).items():
        methods[label] = _moved(method, scenario, direction)
    filters = ("none", *PRINTED_FILTERS) if scenario.n == 100 else ("none",)
    return _tables.run_experiment(scenario, Experiment(methods, filters), **options)


def _moved(method: PaperMethod, scenario: Scenario, direction: int) -> PaperMethod:
    # Tables of one scenario print a method's tuning with the same number of decimals.
    printed = printed_values(scenario.tables[-1]).query("filter == 'none'")
    decimals = printed[printed["method"] == method.name].set_index("quantity")["decimals"]
    shift = direction * 0.5 * 10.0**-decimals
    return replace(
        method,
        table_lam=max(method.table_lam + float(shift["lambda"]), 0.0),
        robustness=method.robustness + float(shift.get("alpha", 0.0)),
        pilot=method.pilot and _moved(method.pilot, scenario, direction),
    )
