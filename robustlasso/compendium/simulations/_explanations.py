"""Sort the printed results into groups, and see whether each group's suspected cause mends it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from robustlasso.compendium.simulations._agreement import NEAR_SHARE, VERDICTS, judge
from robustlasso.compendium.simulations._variants import AT_FITTED_LEVEL, SIGNED
from robustlasso.paper._specification import CELL, printed_results

CONFIRMING_SHARE = 2 / 3
PRACTICALLY_ZERO = 0.01
_BOTH = "positive parts, empty selections dropped"

# A cell belongs to the first group whose query it meets. The variants are those tried on it.
GROUPS = {
    "s = 40, no filter": ("s == 40 and filter == 'none'", ["early stopping"]),
    "s = 40, with a filter": ("s == 40", ["early stopping", AT_FITTED_LEVEL]),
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
    "FPR with a filter": ("filter != 'none'", ["empty selections dropped", _BOTH, SIGNED]),
    "The rest": ("filter == 'none'", ["another seed"]),
}


def cell_groups() -> pd.DataFrame:
    """Return the group of each of the 812 cells."""
    cells = printed_results()
    members = [cells.index.isin(cells.query(query).index) for query, _ in GROUPS.values()]
    return cells[CELL].assign(group=np.select(members, list(GROUPS), ""))


def is_mended(printed: pd.Series, before: pd.Series, after: pd.Series) -> pd.Series:
    """Say whether going from `before` to `after` closes the gap to print.

    The gap must at least halve, and end within 10% of print. A printed value that is practically
    zero gives no scale, so there the gap must shrink to 10% of what it was. The tolerance of
    `judge` plays no part, since a variant that is merely noisy widens it.
    """
    old, new = (before - printed).abs(), (after - printed).abs()
    scale = printed.where(printed >= PRACTICALLY_ZERO, old)
    return (new <= old / 2) & (new <= NEAR_SHARE * scale)


def explain(
    comparison: pd.DataFrame,
    variants: pd.DataFrame,
    tuning_effects: pd.DataFrame,
    *,
    by: Sequence[str] = (),
) -> pd.DataFrame:
    """Count what each group's variants do to its cells.

    Parameters
    ----------
    comparison, variants, tuning_effects : pandas.DataFrame
        The stored studies ``reproduction``, ``reproduction_variants`` and
        ``reproduction_rounding``. The first may be cut down to the cells of interest.
    by : sequence of str, optional
        Columns of `comparison` by which to split each group, such as ``["filter"]``.

    Returns
    -------
    pandas.DataFrame
        By group, variant and `by`: the number of ``failing`` cells in the main comparison, and of
        ``differing`` ones among them; how many the variant makes ``agree``, how many get an
        ``improved`` verdict, and how many it has ``mended``, as in `is_mended`; how many agreeing
        cells it has ``broken``; and the ``outcome``. That is "confirmed" if the mended cells, less
        the broken ones, are two thirds of the failing ones, and otherwise "unexplained".
    """
    rank = {verdict: position for position, verdict in enumerate(VERDICTS)}
    tried = judge(variants, tuning_effects)[[*CELL, "variant", "mean", "verdict"]]
    pairs = [(group, name) for group, (_, names) in GROUPS.items() for name in names]
    cells = (
        pd.DataFrame(pairs, columns=["group", "variant"])
        .merge(comparison.merge(cell_groups(), on=CELL), on="group")
        .merge(tried, on=[*CELL, "variant"], how="left", suffixes=("", "_after"))
    )
    before, after = cells["verdict"].map(rank), cells["verdict_after"].map(rank)
    failing = before > 0
    marks = {
        "failing": failing,
        "differing": before == 2,
        "agree": failing & (after == 0),
        "improved": after < before,
        "mended": failing & is_mended(cells["printed"], cells["mean"], cells["mean_after"]),
        "broken": ~failing & (after > 0),
    }
    keys = [cells[key] for key in ("group", "variant", *by)]
    counts = pd.DataFrame(marks).groupby(keys, sort=False).sum().query("failing > 0")
    confirmed = counts["mended"] - counts["broken"] >= CONFIRMING_SHARE * counts["failing"]
    return counts.assign(outcome=np.where(confirmed, "confirmed", "unexplained"))
