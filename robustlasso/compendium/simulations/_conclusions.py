"""The conclusions that the paper draws from its tables, each as a set of comparisons."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustlasso.paper._specification import CELL

Cell = tuple[int, str, str, str]

_INDEPENDENT = (1, 2, 3, 4, 12, 13)
_WIDE = range(17, 23)
_WIDE_METHODS = ("L", "AL", "LH", "ALH", "ALPH(LH)")
_FILTERS = ("augmented", "counting")


class _Claim(NamedTuple):
    """In every pair, the first cell is below `factor` times the second."""

    test: str
    pairs: list[tuple[Cell, Cell]]
    factor: float = 1.0


def _between(
    tables: tuple[int, ...] | range,
    methods: list[tuple[str, str]],
    quantities: tuple[str, ...] = ("l2",),
    filters: tuple[str, ...] = ("none",),
) -> list[tuple[Cell, Cell]]:
    return [
        ((table, first, name, quantity), (table, second, name, quantity))
        for table, (first, second), name, quantity in product(tables, methods, filters, quantities)
    ]


_CLAIMS = {
    "Adaptive weights help": _Claim(
        "AL below L and ALH below LH in ℓ2, ℓ∞ and FPR; tables 1–4, 12, 13",
        _between(_INDEPENDENT, [("AL", "L"), ("ALH", "LH")], ("l2", "linf", "fpr")),
    ),
    "The two robust losses do alike": _Claim(
        "ℓ2 of ALH and of ALPH(LH) each below 1.2 times the other; same tables",
        _between(_INDEPENDENT, [("ALH", "ALPH(LH)"), ("ALPH(LH)", "ALH")]),
        factor=1.2,
    ),
    "Robust losses win under heteroscedasticity": _Claim(
        "ℓ2 of LH below 3/4 of L's, and of ALH below 3/4 of AL's; tables 2, 4, 6, 13",
        _between((2, 4, 6, 13), [("LH", "L"), ("ALH", "AL")]),
        factor=0.75,
    ),
    "Heteroscedasticity does not hurt the Lasso": _Claim(
        "ℓ2 of L and AL in table 2 below 1.1 times that in table 1",
        [((2, name, "none", "l2"), (1, name, "none", "l2")) for name in ("L", "AL")],
        factor=1.1,
    ),
    "ALH is best with correlated covariates": _Claim(
        "ℓ2 of ALH below that of L, AL and LH; tables 5, 6",
        _between((5, 6), [("ALH", "L"), ("ALH", "AL"), ("ALH", "LH")]),
    ),
    "Knockoffs cut false positives": _Claim(
        "FPR with either filter below that without, for every method; tables 17–22",
        [
            ((table, method, name, "fpr"), (table, method, "none", "fpr"))
            for table, method, name in product(_WIDE, _WIDE_METHODS, _FILTERS)
        ],
    ),
    "Adaptive and robust is still best after a filter": _Claim(
        "FPR of ALPH(LH) below that of L and LH, with either filter; tables 17–22",
        _between(_WIDE, [("ALPH(LH)", "L"), ("ALPH(LH)", "LH")], ("fpr",), _FILTERS),
    ),
    "At s = 40, filtered ALPH trades power for a lower FPR": _Claim(
        "FPR of ALPH(LH) below, and FNR above, those of L and LH, with either filter; table 11",
        _between((11,), [("ALPH(LH)", "L"), ("ALPH(LH)", "LH")], ("fpr",), _FILTERS)
        + _between((11,), [("L", "ALPH(LH)"), ("LH", "ALPH(LH)")], ("fnr",), _FILTERS),
    ),
    "At s = 40, L beats LH": _Claim(
        "ℓ2, ℓ∞ and FNR of L below those of LH; table 11",
        _between((11,), [("L", "LH")], ("l2", "linf", "fnr")),
    ),
}


def check_conclusions(results: pd.DataFrame) -> pd.DataFrame:
    """Test the paper's conclusions on the results of `run_tables`.

    A comparison is *borne out* if it holds by two standard errors. These treat the two means as
    independent, which overstates the error for methods that see the same data.

    Returns
    -------
    pandas.DataFrame
        By conclusion: the ``test``; its number of ``comparisons``; how many hold ``in_print`` and
        how many are ``borne_out`` by `results`; and the ``outcome``: "holds" if all are, "not
        reproduced" if none is, and otherwise "holds in part".
    """
    cells = results.set_index(CELL)
    rows = {}
    for conclusion, (test, pairs, factor) in _CLAIMS.items():
        low, high = (
            cells.loc[list(side), ["mean", "se", "printed"]].reset_index(drop=True)
            for side in zip(*pairs, strict=True)
        )
        high = factor * high
        clear = high["mean"] - low["mean"] > 2 * np.hypot(low["se"], high["se"])
        partly = "holds in part" if clear.any() else "not reproduced"
        rows[conclusion] = {
            "test": test,
            "comparisons": len(pairs),
            "in_print": int((low["printed"] < high["printed"]).sum()),
            "borne_out": int(clear.sum()),
            "outcome": "holds" if clear.all() else partly,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("conclusion")
