"""Summaries of the timings that ``make benchmark`` stores."""

import numpy as np
import pandas as pd

__all__ = ["against_targets", "comparison", "milliseconds"]

OURS = "robustlasso"
TABLES = (2, 3, 4, 5)
# How many times faster than the fastest peer we set out to be.
TARGETS = {f"Huber, table {table}": 4.0 for table in TABLES} | {
    "Squared, table 1": 1.5,
    "Huber, 2000 by 4000": 3.0,
    "Squared, 2000 by 4000": 2.0,
    "Huber path, 200 by 400": 8.0,
    "Huber path, riboflavin": 8.0,
}
WAIT_TARGETS = {
    "Import and first fit ever, with compilation": 15.0,
    "Import and first fit in a later process": 2.0,
    "AdaptiveRobustLassoCV at 200 by 400": 0.5,
}
MEAN_HUBER_TARGET, PSEUDO_HUBER_LIMIT = 8.0, 1.3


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


def against_targets(timings: pd.DataFrame) -> pd.DataFrame:
    """Return each target of speed, the figure measured, and whether it is met."""
    speed_up, ours = comparison(timings)["speed-up"], milliseconds(timings)[OURS]
    targets = {work: target for work, target in TARGETS.items() if work in speed_up}
    mean = float(np.exp(np.log(speed_up[[f"Huber, table {t}" for t in TABLES]]).mean()))
    measured = {"Huber, tables 2 to 5, geometric mean": (mean, MEAN_HUBER_TARGET)}
    measured |= {work: (speed_up[work], target) for work, target in targets.items()}
    rows = {
        work: (value, f"at least {target:g}", value >= target)
        for work, (value, target) in measured.items()
    }
    worst = max(ours[f"Pseudo-Huber, table {t}"] / ours[f"Huber, table {t}"] for t in TABLES)
    limit = f"at most {PSEUDO_HUBER_LIMIT:g}"
    rows["Pseudo-Huber time over Huber's, worst table"] = (
        worst,
        limit,
        worst <= PSEUDO_HUBER_LIMIT,
    )
    return pd.DataFrame.from_dict(rows, orient="index", columns=["measured", "target", "met"])
