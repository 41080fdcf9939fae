"""What the stored comparisons keep of their repetitions."""

from collections.abc import Mapping, Sequence

import pandas as pd

from robustlasso.simulation import summarize

CHECKED_REPETITIONS = 2  # their mean is stored too, for a test to recompute


def paired_ratio(values: pd.Series, reference: pd.Series) -> tuple[float, float]:
    """Return the ratio of two means over the same repetitions, and its standard error."""
    ratio = values.mean() / reference.mean()
    return ratio, (values - ratio * reference).sem() / reference.mean()


def with_ratios(results: pd.DataFrame, reference: str, quantities: Sequence[str]) -> pd.DataFrame:
    """Summarise, adding each mean's ratio to the `reference` method's and its paired error."""
    summary = summarize(results).set_index(["method", "quantity"])
    for quantity in quantities:
        rows = results[results["quantity"] == quantity]
        wide = rows.pivot(index="repetition", columns="method", values="value")
        for method, values in wide.items():
            ratio = paired_ratio(values, wide[reference])
            summary.loc[(method, quantity), ["ratio", "ratio_se"]] = ratio
    first = summarize(results[results["repetition"] < CHECKED_REPETITIONS])["mean"]
    return summary.reset_index().assign(mean_of_first=first).drop(columns="sd")


def with_contrasts(results: pd.DataFrame, contrasts: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Summarise one quantity, adding a ``ratio`` for each pair of methods in `contrasts`."""
    first = summarize(results[results["repetition"] < CHECKED_REPETITIONS])["mean"]
    means = summarize(results).assign(mean_of_first=first).drop(columns="sd")
    wide = results.pivot(index="repetition", columns="method", values="value")
    ratios = pd.DataFrame(
        [(name, *paired_ratio(wide[new], wide[old])) for name, (new, old) in contrasts.items()],
        columns=["method", "mean", "se"],
    ).assign(quantity="ratio", scenario=results["scenario"].iloc[0], repetitions=len(wide))
    return pd.concat([means, ratios], ignore_index=True)
