"""Ideas for the cells that the reconstruction misses. Each is one more step, and is tried once.

The steps, their cells and the criterion were fixed before any was run.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustlasso._typing import BoolArray, FloatArray
from robustlasso.compendium.simulations._explanations import CONFIRMING_SHARE, is_mended
from robustlasso.compendium.simulations._robust_descent import fit_robust_early
from robustlasso.paper._descent import NEARLY_SQUARED
from robustlasso.paper._filters import Filter
from robustlasso.paper._reconstruction import Reconstruction, StageSolver
from robustlasso.paper._specification import CELL, PaperMethod, Scenario, printed_results

PENALTY_FACTOR = 2.0  # within the range of 1.5 to 3 that the printed τ suggest
GRID_STEP = 0.001  # the τ printed for L in tables 23 and 24


class _LargerPenalty(Reconstruction):
    def tuning(self, method: PaperMethod, filter_name: str) -> PaperMethod:
        if method.name == "ALPH(LH)" and filter_name != "none":
            return replace(method, table_lam=PENALTY_FACTOR * method.table_lam)
        return super().tuning(method, filter_name)


class _RobustFitsStopEarly(Reconstruction):
    def solver(self, method: PaperMethod) -> StageSolver:
        return fit_robust_early if method.robustness > NEARLY_SQUARED else super().solver(method)


@dataclass(frozen=True)
class FilterNeedingANull(Filter):
    """Selects nothing if the fit holds no knockoff, and no real column past the first `s`."""

    s: int = 0

    def select(self, real: FloatArray, knockoff: FloatArray) -> tuple[BoolArray, float]:
        selected, tau = super().select(real, knockoff)
        return selected & (real[self.s :].any() or knockoff.any()), tau


class _NeedsANull(Reconstruction):
    def rule(self, name: str, scenario: Scenario) -> Filter:
        rule = super().rule(name, scenario)
        return rule if rule.paired else FilterNeedingANull(**vars(rule), s=scenario.s)


class FilterOnAGrid(Filter):
    """Tries only the positive multiples of `GRID_STEP` as thresholds."""

    def select(self, real: FloatArray, knockoff: FloatArray) -> tuple[BoolArray, float]:
        def snapped(statistics: FloatArray) -> FloatArray:
            """Round up in size, which changes no comparison with a point of the grid."""
            steps = np.ceil(np.abs(statistics) / GRID_STEP)
            return np.sign(statistics) * np.where(steps > 1, steps, 0.0) * GRID_STEP

        if self.paired:
            margin = snapped(np.abs(real) - np.abs(knockoff))
            selected, tau = super().select(np.maximum(margin, 0), np.maximum(-margin, 0))
        else:
            selected, tau = super().select(snapped(real), snapped(knockoff))
        return selected, max(tau, GRID_STEP)


class _Grid(Reconstruction):
    def rule(self, name: str, scenario: Scenario) -> Filter:
        return FilterOnAGrid(**vars(super().rule(name, scenario)))


LEADS: dict[str, Reconstruction] = {
    "twice the penalty": _LargerPenalty(),
    "no active null, no threshold": _NeedsANull(),
    "thresholds on a grid": _Grid(),
    "robust fits stop early": _RobustFitsStopEarly(),
}


class Remainder(NamedTuple):
    """A group of cells, and the leads that are tried on it."""

    query: str
    leads: tuple[str, ...] = ()


# A cell belongs to the first group whose query it meets.
REMAINDERS = {
    "ALPH, counting FNR": Remainder(
        "method == 'ALPH(LH)' and filter == 'counting' and quantity == 'fnr'",
        ("no active null, no threshold",),
    ),
    "ALPH, other filtered cells": Remainder(
        "method == 'ALPH(LH)' and filter != 'none'", ("twice the penalty", "robust fits stop early")
    ),
    "Table 11's L": Remainder("table == 11 and method == 'L'"),
    "s = 40, with a filter": Remainder(
        "s == 40 and filter != 'none'", ("thresholds on a grid", "robust fits stop early")
    ),
    "Main tables": Remainder("n == 200", ("robust fits stop early",)),
    "The rest": Remainder("n == 100"),
}


def remainder_groups() -> pd.DataFrame:
    """Return the group of each of the 812 cells."""
    cells = printed_results()
    members = [cells.index.isin(cells.query(group.query).index) for group in REMAINDERS.values()]
    return cells[CELL].assign(group=np.select(members, list(REMAINDERS), ""))


def follow_leads(reconstructed: pd.DataFrame, variants: pd.DataFrame) -> pd.DataFrame:
    """Count what each lead does to the cells of its group. Both arguments have verdicts.

    A failing cell is *mended* if its gap to print at least halves, and ends within 10% of print.
    One that agreed and no longer does is *broken*. A lead is *supported* if the mended cells, less
    the broken ones, are two thirds of the failing ones.

    Returns
    -------
    pandas.DataFrame
        By group and lead: ``failing``, ``closer``, ``mended``, ``broken`` and ``supported``.
    """
    pairs = [(name, lead) for name, group in REMAINDERS.items() for lead in group.leads]
    cells = (
        pd.DataFrame(pairs, columns=["group", "variant"])
        .merge(reconstructed.merge(remainder_groups(), on=CELL), on="group")
        .merge(variants, on=[*CELL, "variant"], suffixes=("", "_after"))
    )
    failing = cells["verdict"] != "agrees"
    before, after = ((cells[mean] - cells["printed"]).abs() for mean in ("mean", "mean_after"))
    marks = {
        "failing": failing,
        "closer": failing & (after < before),
        "mended": failing & is_mended(cells["printed"], cells["mean"], cells["mean_after"]),
        "broken": ~failing & (cells["verdict_after"] != "agrees"),
    }
    keys = [cells["group"], cells["variant"].rename("lead")]
    counts = pd.DataFrame(marks).groupby(keys, sort=False).sum()
    gained = counts["mended"] - counts["broken"]
    return counts.assign(supported=(gained > 0) & (gained >= CONFIRMING_SHARE * counts["failing"]))
