"""How many repetitions a printed rate can be the average of."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robustlasso._typing import BoolArray
from robustlasso.paper._specification import PAPER_REPETITIONS, printed_results


def possible_averages(rates: pd.DataFrame, most: int = PAPER_REPETITIONS) -> BoolArray:
    """Say, for N = 1 to `most` (rows), which rates (columns) are a whole count over N runs."""
    columns = np.where(rates["quantity"] == "fpr", rates["p"] - rates["s"], rates["s"])
    chances = np.arange(1, most + 1)[:, None] * columns
    counts = rates["printed"].to_numpy() / 100 * chances
    slack = 0.5 * 10.0 ** -rates["decimals"].to_numpy() / 100 * chances
    return np.abs(counts - counts.round()) <= slack + 1e-9


def implied_repetitions(numbers: Iterable[int], most: int = PAPER_REPETITIONS) -> pd.DataFrame:
    """Find the numbers of repetitions that fit every FPR and FNR printed in each table.

    An FPR averaged over N repetitions is a whole number divided by N(p − s), and an FNR one
    divided by Ns. With four decimals, few N fit a whole table.

    Returns
    -------
    pandas.DataFrame
        By table: the number of non-zero ``rates``, how many of them ``fit_1000``, and the
        ``candidates``, a tuple of every N up to `most` that fits them all.
    """
    rows = {}
    for number in numbers:
        rates = printed_results(number).query("quantity in ('fpr', 'fnr') and printed > 0")
        possible = possible_averages(rates, max(most, PAPER_REPETITIONS))
        rows[number] = {
            "rates": len(rates),
            "fit_1000": int(possible[PAPER_REPETITIONS - 1].sum()),
            "candidates": tuple((np.flatnonzero(possible[:most].all(axis=1)) + 1).tolist()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("table")
