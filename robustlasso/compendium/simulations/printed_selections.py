"""What the paper's printed rates say about its selections, whatever code made them."""

import pandas as pd

from robustlasso.paper import printed_values

__all__ = ["printed_selections"]


def printed_selections() -> pd.DataFrame:
    """Return a selection's mean ``size``, and the ``false`` percentage of all selections.

    There is a row for each ``table``, ``method`` and ``filter`` with a printed FPR and FNR. The
    share pools the repetitions, so it is close to the false discovery rate but not the same.
    """
    keys = ["table", "method", "filter", "n", "p", "s"]
    rates = printed_values().pivot(index=keys, columns="quantity", values="printed")
    rates = rates[["fpr", "fnr"]].dropna().reset_index().rename_axis(columns=None)
    false = (rates["p"] - rates["s"]) * rates["fpr"] / 100
    size = false + rates["s"] * (1 - rates["fnr"] / 100)
    return rates[keys].assign(size=size, false=100 * false / size)
