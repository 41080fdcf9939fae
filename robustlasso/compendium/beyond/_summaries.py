"""What the stored comparisons keep of their repetitions."""

from collections.abc import Sequence

import pandas as pd

from robustlasso.simulation import summarize

CHECKED_REPETITIONS = 2  # their mean is stored too, for a test to recompute


def with_ratios(results: pd.DataFrame, reference: str, quantities: Sequence[str]) -> pd.DataFrame:
    """Summarise, adding each mean's ratio to the `reference` method's and its paired error."""
    summary = summarize(results).set_index(["method", "quantity"])
    for quantity in quantities:
        rows = results[results["quantity"] == quantity]
        wide = rows.pivot(index="repetition", columns="method", values="value")
        for method, values in wide.items():
            ratio = values.mean() / wide[reference].mean()
            se = (values - ratio * wide[reference]).sem() / wide[reference].mean()
            summary.loc[(method, quantity), ["ratio", "ratio_se"]] = ratio, se
    first = summarize(results[results["repetition"] < CHECKED_REPETITIONS])["mean"]
    return summary.reset_index().assign(mean_of_first=first).drop(columns="sd")
