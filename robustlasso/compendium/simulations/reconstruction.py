"""The stored results of `robustlasso.paper.Reconstruction`, which was inferred from print.

``reconstruction.csv`` compares all 812 results with print, as ``reproduction.csv`` does.
``reconstruction_variants.csv`` leaves out each step in turn and follows the open leads.
``reconstruction_rates.csv`` holds the false discovery rate and power of each procedure.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustlasso.compendium.chapter import stored_study
from robustlasso.compendium.simulations._agreement import judge
from robustlasso.compendium.simulations._leads import LEADS, follow_leads, remainder_groups
from robustlasso.compendium.simulations.knockoff_rates import filter_rates
from robustlasso.compendium.simulations.reproduction import SEED, summarize_draws
from robustlasso.knockoffs import KnockoffFilter
from robustlasso.paper import Reconstruction, _tables
from robustlasso.paper._filters import PRINTED_FILTERS
from robustlasso.paper._specification import (
    CELL,
    PAPER_REPETITIONS,
    SCENARIOS,
    Scenario,
    printed_results,
)
from robustlasso.simulation import save_study

__all__ = [
    "ACCOUNTS",
    "STEPS",
    "account_for",
    "follow_leads",
    "regenerate",
    "remainder_groups",
    "step_effects",
]

STEPS = [step.name for step in fields(Reconstruction)]
ACCOUNTS = ["agrees as described", "agrees only as reconstructed", "near", "unexplained"]
OUR_REPETITIONS = 300  # our filter tunes itself, and takes several times as long
_WHOLE = "reconstructed"
_VERSIONS = {_WHOLE: Reconstruction()} | {
    f"without {step}": Reconstruction(**{step: False}) for step in STEPS
}


def account_for(described: pd.DataFrame, reconstructed: pd.DataFrame) -> pd.DataFrame:
    """Give each cell the first of `ACCOUNTS` that fits; "near" may be so in either run."""
    both = described.merge(reconstructed, on=[*CELL, "printed"], suffixes=("", "_reconstructed"))
    first, second = both["verdict"], both["verdict_reconstructed"]
    cases = [first == "agrees", second == "agrees", (first == "near") | (second == "near")]
    return both.assign(account=np.select(cases, ACCOUNTS[:3], ACCOUNTS[3]))


def step_effects(reconstructed: pd.DataFrame, variants: pd.DataFrame) -> pd.DataFrame:
    """Count, for each step, the verdicts that change without it. Both arguments have verdicts.

    Returns
    -------
    pandas.DataFrame
        By step: how many cells still ``agree`` without it, how many are ``lost``, and how many are
        ``gained``.
    """
    cells = variants.merge(reconstructed[[*CELL, "verdict"]], on=CELL, suffixes=("", "_whole"))
    without, whole = cells["verdict"] == "agrees", cells["verdict_whole"] == "agrees"
    marks = pd.DataFrame({"agree": without, "lost": whole & ~without, "gained": without & ~whole})
    counts = marks.groupby(cells["variant"].str.removeprefix("without ").rename("step")).sum()
    return counts.loc[STEPS]


def _rates(scenario: Scenario, draws: dict[str, pd.DataFrame]) -> list[dict[str, Any]]:
    rows = []
    for procedure, frame in draws.items():
        own = _tables.select_table(scenario.tables[-1], frame)
        for (method, name), part in own.T.groupby(level=["method", "filter"]):
            if name in PRINTED_FILTERS:
                scores = part.droplevel([0, 1]).T
                values = {"fdr": scores["fdp"], "power": 100 - scores["fnr"]}
                rows += [
                    {"procedure": procedure, "method": method, "filter": name, "quantity": quantity}
                    | {"mean": value.mean(), "se": value.sem(), "repetitions": len(value)}
                    for quantity, value in values.items()
                ]
    return rows


def _our_rates(scenario: Scenario, n_jobs: int) -> list[dict[str, Any]]:
    options = {"repetitions": OUR_REPETITIONS, "seed": SEED, "n_jobs": n_jobs}
    rates = filter_rates(scenario.name, scenario, {"ours": KnockoffFilter()}, **options)
    return [
        {"procedure": "ours", "method": "RobustLassoCV", "filter": "augmented"}
        | {"quantity": quantity.lower(), "mean": 100 * row["mean"], "se": 100 * row["se"]}
        | {"repetitions": OUR_REPETITIONS}
        for quantity, row in rates.droplevel([0, 1]).loc[["FDR", "power"]].iterrows()
    ]


def _study(scenario: Scenario, n_jobs: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one scenario's cells under every version, and its error rates."""
    options: dict[str, Any] = {"repetitions": PAPER_REPETITIONS, "seed": SEED, "n_jobs": n_jobs}
    every = _tables.reconstructed_draws(scenario, _VERSIONS | LEADS, **options)
    draws = {name: version.averaged_repetitions(every[name]) for name, version in _VERSIONS.items()}
    draws |= {name: every[name].loc[draws[_WHOLE].index] for name in LEADS}
    frames = {name: summarize_draws(scenario, frame) for name, frame in draws.items()}
    rates = []
    if scenario.n == 100:
        procedures = {
            "described": _tables.scenario_draws(scenario, **options),
            _WHOLE: draws[_WHOLE],
            "reconstructed, none dropped": every[_WHOLE],
        }
        rates = _rates(scenario, procedures) + _our_rates(scenario, n_jobs)
    cells = pd.concat(frames, names=["variant"]).reset_index("variant")
    return cells, pd.DataFrame([{"table": scenario.tables[-1]} | row for row in rates])


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Recompute the three stored studies and write them to `folder`."""
    rounding, _ = stored_study("reproduction_rounding")
    studies = [_study(scenario, n_jobs) for scenario in SCENARIOS.values()]
    cells, rates = (pd.concat(parts, ignore_index=True) for parts in zip(*studies, strict=True))
    cells = judge(printed_results()[CELL].merge(cells, on=CELL), rounding)
    is_whole = cells["variant"] == _WHOLE
    kept = ["variant", *CELL, "mean", "sd", "repetitions", "first_repetition", "verdict"]
    settings = {
        "repetitions": PAPER_REPETITIONS,
        "printed": "Hermann and Holzmann, arXiv:2011.01591",
        "status": "inferred from the printed numbers; not independent confirmation",
    }
    for name, frame in [
        ("reconstruction", cells[is_whole].drop(columns="variant")),
        ("reconstruction_variants", cells.loc[~is_whole, kept]),
        ("reconstruction_rates", rates),
    ]:
        save_study(frame, Path(folder) / name, seed=SEED, settings=settings, digits=6)
