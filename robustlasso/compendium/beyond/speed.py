"""Summaries of the timings that ``make benchmark`` stores."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import gmean

__all__ = [
    "against_glmnet",
    "against_targets",
    "comparison",
    "largest_steps",
    "listed",
    "milliseconds",
    "path_times",
    "single_fits",
    "span",
    "tuning_times",
]

OURS = "robustlasso"


def _by_data_set(timings: pd.DataFrame) -> pd.DataFrame:
    """Return seconds by solver, each with X in the memory order that suits it on average."""
    means = timings.groupby(["work", "solver", "order"])["seconds"].mean()
    best = timings.set_index(["work", "solver", "order"]).sort_index()
    best = best.loc[means.groupby(["work", "solver"]).idxmin()].reset_index()
    return best.pivot(index=["work", "data_set"], columns="solver", values="seconds")


def milliseconds(timings: pd.DataFrame) -> pd.DataFrame:
    """Return each solver's (column's) geometric mean time for each work (row)."""
    means = 1e3 * np.exp(np.log(_by_data_set(timings)).groupby("work").mean())
    return means.loc[timings["work"].unique(), timings["solver"].unique()]


def comparison(timings: pd.DataFrame) -> pd.DataFrame:
    """Return our time, in ms and in passes over X, and our speed-up over the fastest peer."""
    times, each = milliseconds(timings), _by_data_set(timings)
    one_pass = 1e3 * timings.groupby("work")["pass_seconds"].median()
    rows = {}
    for work, peers in times.drop(columns=OURS).dropna(how="all").iterrows():
        ours, peer = times.loc[work, OURS], peers.idxmin()
        logs = np.log(each.loc[work, peer] / each.loc[work, OURS])
        speed_up = peers[peer] / ours
        rows[work] = (
            ours,
            ours / one_pass[work],
            peer,
            peers[peer],
            speed_up,
            speed_up * logs.sem(),
        )
    columns = ["ours (ms)", "passes", "fastest peer", "peer (ms)", "speed-up", "se"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def single_fits(timings: pd.DataFrame) -> pd.DataFrame:
    """Return the `comparison` of works named "loss, data set", with a row for each data set."""
    table = comparison(timings)
    table.index = table.index.str.split(", ", expand=True)
    huber = table.loc["Huber", ["ours (ms)", "speed-up"]]
    squared = table.loc["Squared", ["ours (ms)", "speed-up", "fastest peer"]]
    return pd.concat({"Huber": huber, "Squared": squared}, axis=1)


def tuning_times(tuning: pd.DataFrame) -> pd.DataFrame:
    """Add our time over LassoCV's, and our peak memory in megabytes and in copies of X."""
    return tuning.assign(
        size=[f"{n:,} by {p:,}" for n, p in zip(tuning["n"], tuning["p"], strict=True)],
        ratio=tuning["seconds"] / tuning["lasso_cv_seconds"],
        megabytes=tuning["peak_bytes"] / 1e6,
        copies=tuning["peak_bytes"] / tuning["data_bytes"],
    )


def against_glmnet(timings: pd.DataFrame) -> pd.DataFrame:
    """Return our ``seconds`` and ``error`` over cv.glmnet's, by task and estimator.

    Each is the median of its rounds. The elastic net is compared with cv.glmnet run for each of
    four mixes.
    """
    keys = ["real", "data", "n", "p"]
    wide = timings.pivot_table(["seconds", "error"], keys, "method", "median", sort=False)
    peers = dict.fromkeys(["RobustLassoCV", "AdaptiveRobustLassoCV"], "cv.glmnet")
    peers["RobustElasticNetCV"] = "cv.glmnet, four mixes"
    ratios = {
        (quantity, ours): wide[quantity, ours] / wide[quantity, peer]
        for quantity in ("seconds", "error")
        for ours, peer in peers.items()
    }
    return pd.DataFrame(ratios)


def largest_steps(switches: pd.DataFrame) -> pd.DataFrame:
    """Return each estimator's largest fall and rise in time from one n to the next, for each p.

    They are factors, in the geometric mean over samples, with the standard error of that mean.
    """
    curve = ["method", "p", "data", "sample"]
    seconds = switches.set_index([*curve, "n"])["seconds"].sort_index()
    steps = np.log(seconds).groupby(curve).diff().dropna()
    steps = steps.groupby(["method", "p", "data", "n"]).agg(["mean", "sem"])
    parts = {}
    for name, sign in (("fall", -1), ("rise", 1)):
        worst = steps.loc[(sign * steps["mean"]).groupby(["method", "p"]).idxmax()]
        worst = worst.droplevel(["data", "n"])
        factor = np.exp(sign * worst["mean"])
        parts[name] = pd.DataFrame({"factor": factor, "se": factor * worst["sem"]})
    return pd.concat(parts, axis=1)


def path_times(paths: pd.DataFrame) -> pd.DataFrame:
    """Return, for each signal and solver, the geometric mean time and its ratio to lasso_path's."""
    table = paths.groupby(["signal", "solver"], sort=False).agg(
        seconds=("seconds", gmean), selected=("selected", "mean"), violation=("violation", "max")
    )
    peer = table["seconds"].xs("lasso_path", level="solver")
    table.insert(1, "ratio", table["seconds"].div(peer, level="signal"))
    return table.assign(selected=table["selected"].round().astype(int))


def span(values: pd.Series) -> str:
    """Return "least to greatest", each to two significant digits."""
    return " to ".join(f"{float(f'{end:.2g}'):g}" for end in (values.min(), values.max()))


def listed(names: Iterable[str]) -> str:
    """Return "a, b and c", or "none" if there are no names."""
    *others, last = list(names) or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def against_targets(timings: pd.DataFrame) -> pd.DataFrame:
    """Return the speed-ups that release 0.1 listed as targets, and whether `timings` reach them.

    Deprecated: use `comparison`.
    """
    warnings.warn(
        "against_targets is deprecated. Use comparison, which gives the same speed-ups.",
        DeprecationWarning,
        stacklevel=2,
    )
    speed_up, ours = comparison(timings)["speed-up"], milliseconds(timings)[OURS]
    huber = [f"Huber, table {table}" for table in (2, 3, 4, 5)]
    mean = "Huber, tables 2 to 5, geometric mean"
    speed_up[mean] = gmean(speed_up[huber])
    targets = {mean: 8.0} | dict.fromkeys(huber, 4.0)
    targets |= {"Squared, table 1": 1.5, "Huber, 2000 by 4000": 3.0, "Squared, 2000 by 4000": 2.0}
    targets |= {"Huber path, 200 by 400": 8.0, "Huber path, riboflavin": 8.0}
    rows = {
        work: (speed_up[work], f"at least {target:g}", speed_up[work] >= target)
        for work, target in targets.items()
        if work in speed_up
    }
    worst = max(ours[f"Pseudo-{work}"] / ours[work] for work in huber)
    rows["Pseudo-Huber time over Huber's, worst table"] = worst, "at most 1.3", worst <= 1.3
    return pd.DataFrame.from_dict(rows, orient="index", columns=["measured", "target", "met"])
