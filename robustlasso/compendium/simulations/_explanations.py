"""Sort the printed results into groups, and see whether each group's suspected cause mends it."""

import numpy as np
import pandas as pd

from robustlasso.compendium.simulations._agreement import VERDICTS, judge
from robustlasso.paper._printed import CELL, printed_results

CONFIRMING_SHARE = 2 / 3
_BOTH = "positive parts, empty selections dropped"

# A cell belongs to the first group whose query it meets. The variants are those tried on it.
GROUPS = {
    "s = 40, no filter": ("s == 40 and filter == 'none'", ["early stopping"]),
    "s = 40, with a filter": ("s == 40", ["early stopping"]),
    "t errors at n = 100, no filter": (
        "n == 100 and errors == 't' and filter == 'none'",
        ["normal errors"],
    ),
    "FPR of L and AL, no filter": (
        "method in ('L', 'AL') and quantity == 'fpr' and filter == 'none'",
        ["early stopping"],
    ),
    "FNR of ALPH with counting": (
        "method == 'ALPH(LH)' and quantity == 'fnr' and filter == 'counting'",
        ["empty selections dropped"],
    ),
    "Other FNR with a filter": (
        "quantity == 'fnr' and filter != 'none'",
        ["empty selections dropped"],
    ),
    "Threshold τ": ("quantity == 'tau'", ["positive parts", "empty selections dropped", _BOTH]),
    "FPR with a filter": ("filter != 'none'", ["empty selections dropped", _BOTH]),
    "The rest": ("filter == 'none'", ["another seed"]),
}


def cell_groups() -> pd.DataFrame:
    """Return the group of each of the 812 cells."""
    cells = printed_results()
    members = [cells.index.isin(cells.query(query).index) for query, _ in GROUPS.values()]
    return cells[CELL].assign(group=np.select(members, list(GROUPS), ""))


def explain(
    comparison: pd.DataFrame, variants: pd.DataFrame, tuning_effects: pd.DataFrame
) -> pd.DataFrame:
    """Judge each group's variants by the rule of the main comparison.

    Parameters
    ----------
    comparison, variants, tuning_effects : pandas.DataFrame
        The stored studies ``reproduction``, ``reproduction_variants`` and
        ``reproduction_rounding``.

    Returns
    -------
    pandas.DataFrame
        By group and variant: the number of ``failing`` cells in the main comparison, and of
        ``differing`` ones among them; how many the variant makes ``agree`` and how many it has
        ``improved`` (near to agrees, or differs to either); how many agreeing cells it has
        ``broken``; and the ``outcome``, "confirmed" if it improves two thirds of the failing
        cells and otherwise "unexplained".
    """
    rank = {verdict: position for position, verdict in enumerate(VERDICTS)}
    main = comparison.merge(cell_groups(), on=CELL)
    tried = judge(variants, tuning_effects)
    rows = {}
    for group, (_, names) in GROUPS.items():
        for name in names:
            cells = main[main["group"] == group].merge(
                tried[tried["variant"] == name], on=CELL, how="left", suffixes=("", "_after")
            )
            before, after = cells["verdict"].map(rank), cells["verdict_after"].map(rank)
            failing, improved = int((before > 0).sum()), int((after < before).sum())
            rows[group, name] = {
                "failing": failing,
                "differing": int((before == 2).sum()),
                "agree": int(((before > 0) & (after == 0)).sum()),
                "improved": improved,
                "broken": int(((before == 0) & (after > 0)).sum()),
                "outcome": "confirmed" if improved >= CONFIRMING_SHARE * failing else "unexplained",
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["group", "variant"])
