"""The rule by which one of our means agrees with a printed number."""

import numpy as np
import pandas as pd

from robustlasso.paper._specification import CELL, PAPER_REPETITIONS, printed_results

STANDARD_ERRORS = 3.0
NEAR_SHARE = 0.1
VERDICTS = ["agrees", "near", "differs"]


def judge(results: pd.DataFrame, tuning_effects: pd.DataFrame) -> pd.DataFrame:
    """Add ``tolerance`` and ``verdict`` to each row of `results`.

    A cell *agrees* if the gap to print is at most the sum of

    - three standard errors of the difference between our mean and a mean of 1000 repetitions,
    - half a unit of the last printed digit, and
    - its ``tuning_effect``: how far the mean moves within the rounding of the printed λ and α.

    A cell that fails is *near* if it is within 10% of print, and otherwise *differs*.
    """
    facts = printed_results().merge(tuning_effects[[*CELL, "tuning_effect"]], on=CELL)
    cells = results[[*CELL, "mean", "sd", "repetitions"]].merge(facts, on=CELL, how="left")
    # Both sides estimate one standard deviation, but a run can miss a rare event and find 0.
    # A rate moves in steps of one column, so its printed mean implies a least variance.
    columns = np.where(cells["quantity"] == "fpr", cells["p"] - cells["s"], cells["s"])
    step = np.where(cells["quantity"].isin(["fpr", "fnr"]), 100 / columns, 0.0)
    least = np.sqrt((cells["printed"] * (step - cells["printed"])).clip(lower=0))
    sd = pd.concat([cells["sd"], cells["printed_sd"], least], axis=1).max(axis=1)
    tolerance = (
        STANDARD_ERRORS * sd * np.sqrt(1 / cells["repetitions"] + 1 / PAPER_REPETITIONS)
        + 0.5 * 10.0 ** -cells["decimals"]
        + cells["tuning_effect"]
    )
    if tolerance.isna().any():
        unknown = cells.loc[tolerance.isna(), CELL].iloc[0].to_dict()
        raise ValueError(f"The paper prints no result for {unknown}. Pass rows of run_table.")
    gap = (cells["mean"] - cells["printed"]).abs()
    verdict = np.select(
        [gap <= tolerance, gap <= NEAR_SHARE * cells["printed"]], VERDICTS[:2], VERDICTS[2]
    )
    return results.assign(tolerance=tolerance.to_numpy(), verdict=verdict)
