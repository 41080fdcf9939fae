"""The realised false discovery rate and power of knockoff filters, and their stability."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from robustlasso._typing import BoolArray
from robustlasso.datasets import RegressionProblem
from robustlasso.knockoffs import KnockoffFilter
from robustlasso.metrics import false_discovery_proportion, false_negative_rate
from robustlasso.simulation import simulate, summarize

__all__ = ["filter_rates", "format_rates", "selections_by_seed"]


def filter_rates(
    name: str, design: Any, filters: Mapping[str, KnockoffFilter], **options: Any
) -> pd.DataFrame:
    """Simulate filters on one design; `options`, such as ``repetitions``, go to `simulate`.

    Returns `summarize`'s table, indexed by scenario (`name`), method and quantity. The quantities
    are "FDR", "power" (unless there is no signal) and "empty", the share of empty selections.
    """
    methods = {label: _Scores(selector) for label, selector in filters.items()}
    summary = summarize(simulate({name: design}, methods, **options))
    return summary.set_index(["scenario", "method", "quantity"])


def format_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """Lay out `filter_rates` for reading: percentages, with standard errors in brackets."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for (scenario, method, quantity), mean, se in rates[["mean", "se"]].itertuples():
        cells.setdefault((scenario, method), {})[quantity] = f"{100 * mean:.1f} ({100 * se:.1f})"
    return pd.DataFrame.from_dict(cells, orient="index")


def selections_by_seed(selector: KnockoffFilter, data: RegressionProblem, seeds: int) -> BoolArray:
    """Return the selection from one data set under each of several seeds, one to a row."""
    return np.array([_selection(selector, data, seed) for seed in range(seeds)])


@dataclass(frozen=True)
class _Scores:
    selector: KnockoffFilter

    def __call__(self, data: RegressionProblem, rng: np.random.Generator) -> dict[str, float]:
        selected = _selection(self.selector, data, rng)
        scores = {"FDR": false_discovery_proportion(selected, data.coef)}
        if data.coef.any():
            scores["power"] = 1 - false_negative_rate(selected, data.coef)
        return {**scores, "empty": float(not selected.any())}


def _selection(selector: KnockoffFilter, data: RegressionProblem, seed: Any) -> BoolArray:
    seeded = clone(selector).set_params(random_state=seed, warn_if_empty=False)
    return seeded.fit(data.X, data.y).get_support()
