"""What the paper's tables leave out: the false discovery rate and power that a filter realises."""

import pandas as pd

from robustlasso.paper import _tables
from robustlasso.paper._specification import PAPER_REPETITIONS, table_methods, table_scenario
from robustlasso.paper._tables import Experiment

__all__ = ["false_shares", "filter_error_rates"]

_EXTRA_FILTERS = ("counting with +1", "valid counting")


def filter_error_rates(
    number: int,
    *,
    repetitions: int = PAPER_REPETITIONS,
    valid_repetitions: int = 200,
    seed: int = 0,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """Return the realised FDR and power of each filter for the methods of a table with n = 100.

    The filters, all at a nominal 5%, are "augmented"; "counting", our reading of the paper's
    rule, with 0.3p knockoffs; "counting with +1", which is valid but has too few knockoffs to
    discover much; and "valid counting", the same with 2p knockoffs. The last two need fits of
    their own, and are run on the first `valid_repetitions` data sets only.

    Returns
    -------
    pandas.DataFrame
        ``table``, ``method``, ``filter``, ``quantity`` ("fdr", "power" or "empty", the share of
        selections that are empty, all in percent), ``mean``, ``se`` and ``repetitions``.
    """
    scenario = table_scenario(number)
    if scenario.n != 100:
        raise ValueError(f"Table {number} has no filters. Choose one of 7 to 11 or 14 to 25.")
    printed = _tables.table_repetitions(number, repetitions=repetitions, seed=seed, n_jobs=n_jobs)
    extra = _tables.run_experiment(
        scenario,
        Experiment(table_methods(number), _EXTRA_FILTERS),
        repetitions=valid_repetitions,
        seed=seed,
        n_jobs=n_jobs,
    )
    rows = []
    for method in table_methods(number):
        for name in ("augmented", "counting", *_EXTRA_FILTERS):
            draws = (extra if name in _EXTRA_FILTERS else printed)[method, name]
            values = {"fdr": draws["fdp"], "power": 100 - draws["fnr"], "empty": draws["empty"]}
            rows += [
                (number, method, name, quantity, value.mean(), value.sem(), len(value))
                for quantity, value in values.items()
            ]
    columns = ["table", "method", "filter", "quantity", "mean", "se", "repetitions"]
    return pd.DataFrame(rows, columns=columns)


def false_shares(results: pd.DataFrame) -> pd.DataFrame:
    """Turn the FPR and FNR in rows of `run_tables` into the false share of all selections.

    It pools the repetitions, where the FDR averages their shares, so print determines it.

    Returns
    -------
    pandas.DataFrame
        By table, method and filter, in percent: ``printed``, our ``mean``, and ``se``, a
        first-order bound on its standard error however the two rates are correlated.
    """
    cells = results.set_index(["table", "method", "filter"])
    fpr = cells[cells["quantity"] == "fpr"][["printed", "mean", "se"]]
    fnr = cells[cells["quantity"] == "fnr"].loc[fpr.index, fpr.columns]
    scenarios = [table_scenario(number) for number in fpr.index.get_level_values("table")]
    false = fpr.mul([scenario.p - scenario.s for scenario in scenarios], axis=0)
    found = (100 - fnr).assign(se=fnr["se"]).mul([scenario.s for scenario in scenarios], axis=0)
    error = false["se"] * found["mean"] + found["se"] * false["mean"]
    return 100 * (false / (false + found)).assign(se=error / (false + found)["mean"] ** 2)
