"""Summaries of an experiment, each with its Monte Carlo standard error."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

__all__ = [
    "Estimate",
    "batch_means",
    "log_slope",
    "mean",
    "midpoint",
    "midpoint_slope",
    "midpoint_spread",
    "midpoints",
    "share",
]


class Estimate(NamedTuple):
    """A number and its standard error, which is None for an exact value or an extreme."""

    value: float
    se: float | None = None

    def __str__(self) -> str:
        if not self.se or np.isnan(self.se):
            return f"{self.value:.3g}"
        digits = max(0, 1 - int(np.floor(np.log10(self.se))))
        return f"{self.value:.{digits}f} ± {self.se:.{digits}f}"


def mean(values: ArrayLike) -> Estimate:
    """Return the mean of independent values."""
    values = np.asarray(values, dtype=float)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size)))


def share(events: ArrayLike) -> Estimate:
    """Return the share of events that happened.

    The standard error adds a success and a failure, so that it is not zero at a share of 0 or 1.
    """
    events = np.asarray(events, dtype=bool)
    adjusted = (events.sum() + 1) / (events.size + 2)
    return Estimate(float(events.mean()), float(np.sqrt(adjusted * (1 - adjusted) / events.size)))


def batch_means(results: pd.DataFrame, quantity: str, size: int) -> pd.DataFrame:
    """Average `quantity` over batches of repetitions at each rate, so that zeros can take logs."""
    batch = (results["repetition"] // size).rename("batch")
    return results.groupby(["rate", batch])[quantity].mean().reset_index()


def log_slope(results: pd.DataFrame, quantity: str, against: str = "rate") -> Estimate:
    """Return the exponent k in ``quantity ≈ constant * against**k``, by least squares on logs.

    The standard error comes from the spread among rows with the same value of `against`, so it
    measures Monte Carlo error and not a bend in the line. It is None without repetitions.
    """
    x, y = results[against].to_numpy(float), results[quantity].to_numpy(float)
    if not ((x > 0).all() and (y > 0).all()) or np.ptp(x) == 0:
        raise ValueError(f"A slope needs positive {quantity} at several positive {against}.")
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    variances = pd.Series(np.log(y)).groupby(x).transform("var").to_numpy()
    se = float(np.sqrt(weights**2 @ variances))
    return Estimate(float(weights @ np.log(y)), se if np.isfinite(se) else None)


def midpoint(results: pd.DataFrame, event: str, against: str) -> Estimate:
    """Return the value of `against` at which the probability of `event` rises through one half.

    This is the Spearman-Kärber estimate: the mean, on a log scale, of the distribution whose
    distribution function is the observed curve. It needs no model for the curve's shape.
    """
    curve = results.groupby(against)[event].agg(["mean", "sem"])
    x, probability = np.log(curve.index.to_numpy(float)), curve["mean"].to_numpy()
    if not probability[0] < 0.25 < 0.75 < probability[-1]:
        raise ValueError(
            f"The share of {event} runs from {probability[0]:.2f} to {probability[-1]:.2f}. "
            f"Widen the range of {against} so that it covers the whole transition."
        )
    steps = np.diff(x)
    weights = (np.append(steps, 0) + np.append(0, steps)) / 2
    value = float(np.exp(x[-1] - weights @ probability))
    return Estimate(value, value * float(np.linalg.norm(weights * curve["sem"])))


def midpoints(results: pd.DataFrame, event: str, against: str, by: list[str]) -> pd.DataFrame:
    """Return the `midpoint` and its `se` for each curve, or NaN if it does not rise in range."""
    rows = []
    for key, curve in results.groupby(by):
        try:
            rows.append((*key, *midpoint(curve, event, against)))
        except ValueError:  # A reader's change should end in a verdict, not a traceback.
            rows.append((*key, np.nan, np.nan))
    return pd.DataFrame(rows, columns=[*by, "midpoint", "se"])


def midpoint_slope(found: pd.DataFrame, scale: ArrayLike) -> Estimate:
    """Return the exponent k in ``midpoint ≈ constant * scale**k``, for a frame from `midpoints`."""
    logs = np.log(np.asarray(scale, dtype=float))
    weights = (logs - logs.mean()) / (logs.size * logs.var())
    value, se = found["midpoint"].to_numpy(), found["se"].to_numpy()
    return Estimate(float(weights @ np.log(value)), float(np.linalg.norm(weights * se / value)))


def midpoint_spread(results: pd.DataFrame, event: str, against: str, by: list[str]) -> Estimate:
    """Return the largest midpoint of several curves over the smallest: 1 if they collapse."""
    midpoints = [midpoint(curve, event, against) for _, curve in results.groupby(by)]
    low, high = min(midpoints), max(midpoints)
    ratio = high.value / low.value
    relative = np.hypot((low.se or 0) / low.value, (high.se or 0) / high.value)
    return Estimate(ratio, ratio * float(relative))
