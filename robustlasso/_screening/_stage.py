"""Screen X as ``x_outliers`` asks, and report what was done under the user's own labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustlasso._frames import Labels, variable_index
from robustlasso._runtime import warn
from robustlasso._screening._cells import Cells
from robustlasso._screening._columns import Profile
from robustlasso._screening._contamination import contamination
from robustlasso._screening._gross_errors import gross_errors
from robustlasso._screening._repair import replacements
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike
from robustlasso._validation import check_choice
from robustlasso.exceptions import CovariateOutlierWarning, ExtrapolationWarning

MODES = ("auto", "resist", "keep")
PASSES = 3  # the largest errors can hide smaller ones
LEFT_OUT = "observation left out"
ALL_COVARIATES = "(all covariates)"
FEWEST_ROWS = 12  # the least from which a tail can be judged
NEW_VALUE_SURPRISE = 6.0  # in a normal tail, 4.5 times as far out as any training value
_NAMED = 5


def _table(*columns: Any) -> pd.DataFrame:
    kinds = {"row": object, "position": int, "column": object, "value": float, "action": object}
    parts = zip(kinds.items(), columns, strict=True)
    return pd.DataFrame({name: pd.Series(own, dtype=kind) for (name, kind), own in parts})


_NO_OUTLIERS = _table(*[()] * 5)  # a copy takes a tenth of the time, which a small fit notices


@dataclass(frozen=True)
class Screening:
    """X with its wrong `cells` replaced, and the observations `left_out`.

    `limits` has the values, below and above each column, beyond which a new one is absurd.
    """

    X: MatrixLike
    y: FloatArray
    labels: Labels
    cells: Cells
    left_out: IntArray
    limits: FloatArray | None

    @property
    def acted(self) -> bool:
        return bool(len(self.cells) or self.left_out.size)

    def table(self, wild_rows: Any = ()) -> pd.DataFrame:
        """Return ``outliers_``, with the responses in `wild_rows` too."""
        cells, labels, wild = self.cells, self.labels, np.asarray(wild_rows, int)
        whole = np.setdiff1d(self.left_out, cells.rows)
        rows = np.r_[cells.rows, whole, wild]
        columns = labels.of_columns(cells.columns) + [ALL_COVARIATES] * whole.size
        if not rows.size:
            return _NO_OUTLIERS.copy()
        actions = np.full(rows.size, LEFT_OUT, dtype=object)
        if (stay := np.flatnonzero(~np.isin(rows, np.r_[self.left_out, wild]))).size:
            new = np.ravel(self.X[cells.rows[stay], cells.columns[stay]])
            actions[stay] = [f"replaced by {value + 0.0:.4g}" for value in new]
        values = np.r_[cells.values, np.full(whole.size, np.nan), self.y[wild]]
        columns += [labels.response] * wild.size
        table = _table(labels.of_rows(rows), rows, columns, values, actions)
        return table.sort_values("position", kind="stable", ignore_index=True)

    def warn(self) -> None:
        if self.acted:
            warn(self.notice, CovariateOutlierWarning)

    @property
    def notice(self) -> str:
        """What was done, if anything."""
        if not self.acted:
            return ""
        replaced = int(np.isin(self.cells.rows, self.left_out, invert=True).sum())
        done = [
            f"{what}: {count}."
            for what, count in [
                ("Observations left out", self.left_out.size),
                ("Values replaced", replaced),
            ]
            if count
        ]
        table = self.table()
        return (
            f"X has outliers: {_named(table['column'], table['value'], table['row'])}. "
            f"{' '.join(done)} See outliers_. Correct the entries if you can; if they are right, "
            "pass x_outliers='keep'."
        )


def screen(
    X: MatrixLike,
    y: FloatArray,
    weight: FloatArray | None,
    mode: str,
    labels: Labels,
    excluded: BoolArray | None = None,
) -> Screening:
    """Take the steps of `mode` on finite data. Rows of weight 0 and `excluded` columns are ignored.

    Other weights play no part: a record is no less mistyped for standing for many observations.
    """
    check_choice("x_outliers", mode, MODES)
    given = used = np.ones(y.size, bool) if weight is None else weight > 0
    cells, p = Cells.none(), X.shape[1]
    columns = np.arange(p) if excluded is None else np.flatnonzero(~excluded)
    if mode == "keep" or not columns.size or used.sum() < FEWEST_ROWS:
        return Screening(X, y, labels, cells, np.empty(0, int), None)
    own = X if columns.size == p else X[:, columns]
    profile = Profile.of(own, np.flatnonzero(used))

    def acts(step: Callable[..., tuple[Cells, BoolArray]]) -> bool:
        nonlocal X, own, cells, used, profile
        wrong, left_out = step(own, y, used, profile)
        if not (len(wrong) or left_out.any()) or (used & ~left_out).sum() < FEWEST_ROWS:
            return False
        used = used & ~left_out
        # Rows that are left out are repaired too, since a weight of 0 would not undo an overflow.
        values = replacements(own, wrong, used, profile)
        wrong = Cells(wrong.rows, columns[wrong.columns], wrong.values)
        X, cells = wrong.replaced(X, values), cells | wrong
        own = X if columns.size == p else X[:, columns]
        profile = Profile.of(own, np.flatnonzero(used))
        return True

    for _ in range(PASSES):
        if not acts(gross_errors):
            break
    if mode == "resist":
        acts(contamination)
    limits = np.tile([[-np.inf], [np.inf]], p)
    limits[:, columns] = profile.limits(NEW_VALUE_SURPRISE)
    return Screening(X, y, labels, cells, np.flatnonzero(given & ~used), limits)


def warn_of_extrapolation(model: Any, X: MatrixLike, labels: Labels) -> None:
    """Warn of new values that are absurd, in the covariates that a fitted model uses."""
    if (limits := getattr(model, "_limits_", None)) is None:
        return
    low, high = np.where(model.coef_ != 0, limits, [[-np.inf], [np.inf]])
    cells = Cells.outside(X, low, high, np.ones(X.shape[0], bool))
    if len(cells):
        named = _named(
            variable_index(model)[cells.columns], cells.values, labels.of_rows(cells.rows)
        )
        warn(
            f"X has values far outside the range of the training data: {named}. They were used as "
            "they are, so these predictions are likely to be far off. Check the entries.",
            ExtrapolationWarning,
        )


def _named(columns: Any, values: Any, rows: Any) -> str:
    names = [
        f"row {row!r} as a whole" if np.isnan(value) else f"{column} = {value:g} in row {row!r}"
        for column, value, row in zip(columns[:_NAMED], values[:_NAMED], rows[:_NAMED], strict=True)
    ]
    return "; ".join(names) + (f" and {len(rows) - _NAMED} more" if len(rows) > _NAMED else "")
