"""The observations that a formula can use, with their columns read and their gaps counted."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from robustlasso._frames import listing, warn_of_row_order
from robustlasso._runtime import warn
from robustlasso._typing import FloatArray, IntArray
from robustlasso._validation import check_sample_weight
from robustlasso.formula._columns import Column, DroppedObservationsWarning, require_columns
from robustlasso.formula._terms import columns_of, factors_of, is_declared_factor, parse


@dataclass(frozen=True)
class Sample:
    """The rows at `positions` of a table. `dropped` has the others' labels, by the column at fault.

    `available` names the columns that a dot in the formula stands for.
    """

    formula: str
    missing: str
    available: list[str]
    responses: dict[str, Column]
    covariates: dict[str, Column]
    groups: IntArray | None
    weight: FloatArray | None
    labels: pd.Index
    positions: IntArray
    n_rows: int
    dropped: dict[str, list[Any]]

    @classmethod
    def of(cls, table: pd.DataFrame, formula: str, missing: str, groups: Any, weight: Any) -> Self:
        """`groups` and `weight` are names of columns, or have a value for each row."""
        named = [own for own in (groups, weight) if isinstance(own, str)]
        available = [name for name in table.columns if name not in named]
        response, right = parse(formula, available)
        known, factors = list(table.columns), factors_of(right)
        left, names = columns_of([response], known), columns_of(factors, known)
        if both := [name for name in left if name in names and response in factors]:
            raise ValueError(f"{both[0]!r} is both the response and a covariate. Leave one out.")
        require_columns(table, [*left, *names, *named])
        warn_of_row_order({"data": table, "groups": groups, "sample_weight": weight})
        declared = columns_of(filter(is_declared_factor, factors), known)
        responses = {name: Column.read(table[name]) for name in left}
        covariates = {name: Column.read(table[name], as_factor=name in declared) for name in names}
        groups, weight = _by_row(table, "groups", groups), _by_row(table, "sample_weight", weight)
        if weight is not None and (weight := Column.read(weight)).levels is not None:
            raise ValueError(
                f"The weights {weight.name!r} must be numbers, not {listing(list(weight.levels))}."
            )

        needed = [*responses.values(), *(covariates.values() if missing == "drop" else ())]
        gaps = {own.name: np.isnan(own.values) for own in [*needed, weight] if own is not None}
        gaps |= {} if groups is None else {groups.name: groups.isna().to_numpy()}
        rows = np.flatnonzero(~np.any(list(gaps.values()), axis=0))
        sample = cls(
            formula,
            missing,
            available,
            {name: own.in_rows(rows) for name, own in responses.items()},
            {name: own.in_rows(rows) for name, own in covariates.items()},
            None if groups is None else pd.factorize(groups.iloc[rows], sort=False)[0],
            None
            if weight is None or not rows.size
            else check_sample_weight(weight.values[rows], rows.size),
            table.index[rows],
            rows,
            len(table),
            {name: table.index[own].tolist() for name, own in gaps.items() if own.any()},
        )
        sample._report_gaps()
        return sample

    def parsed(self) -> tuple[Any, Any]:
        return parse(self.formula, self.available)

    def columns_of(self, factors: list[Any]) -> list[str]:
        return columns_of(factors, list(self.covariates))

    def filled(self, values: dict[str, FloatArray] | None = None) -> pd.DataFrame:
        """Return the training covariates, or new `values` of them, with their gaps filled."""
        values = values or {name: own.values for name, own in self.covariates.items()}
        return pd.DataFrame(
            {name: own.filled(values[name]) for name, own in self.covariates.items()}
        )

    def imputed(self) -> dict[str, int]:
        """Count the gaps that are filled, by column."""
        counts = {name: int(np.isnan(own.values).sum()) for name, own in self.covariates.items()}
        return {name: count for name, count in counts.items() if count}

    def what_was_dropped(self) -> str:
        counts = {name: len(rows) for name, rows in self.dropped.items()}
        return (
            f"{self.n_rows - self.labels.size} of {self.n_rows} observations were dropped for "
            f"missing values: {by_column(counts)}."
        )

    def as_plain(self) -> dict[str, Any]:
        """Return it without our private classes, which a pickle must not name."""
        sides = {side: [vars(own) for own in getattr(self, side).values()] for side in _SIDES}
        return vars(self) | sides

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        sides: Any = {side: {own["name"]: Column(**own) for own in plain[side]} for side in _SIDES}
        return replace(cls(**plain), **sides)

    def _report_gaps(self) -> None:
        can_impute = self.missing == "drop" and self.dropped.keys() & self.covariates.keys()
        remedy = " Leave such columns out, or pass missing='impute'." if can_impute else ""
        if not self.labels.size:
            cause = self.what_was_dropped() + remedy if self.n_rows else "The table has no rows."
            raise ValueError(f"No observation is left. {cause}")
        if empty := [name for name, count in self.imputed().items() if count == self.labels.size]:
            raise ValueError(f"The columns {listing(empty)} have no value at all. Leave them out.")
        if self.dropped:
            warn(self.what_was_dropped() + remedy, DroppedObservationsWarning)


_SIDES = ("responses", "covariates")


def by_column(counts: dict[str, int], most: int = 10) -> str:
    """Write counts such as "3 in 'age', 1 in 'town'", the largest first."""
    parts = [
        f"{counts[name]} in {name!r}" for name in sorted(counts, key=lambda name: -counts[name])
    ]
    return ", ".join(parts[:most]) + (
        f" and {len(parts) - most} more columns" * (len(parts) > most)
    )


def _by_row(table: pd.DataFrame, argument: str, given: Any) -> pd.Series | None:
    if given is None or isinstance(given, str):
        return given and table[given]
    if np.shape(given) != (len(table),):
        raise ValueError(
            f"{argument} must name a column, or have one value for each of {len(table)} rows; it "
            f"has the shape {np.shape(given)}."
        )
    return pd.Series(np.asarray(given), table.index, name=argument)
