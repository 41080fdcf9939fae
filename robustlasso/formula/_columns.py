"""Read each column of a user's table as numbers, a factor or time, or say why it is none."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from robustlasso._frames import holds_times, listing, wrapped_frame
from robustlasso._robust_stats import lower_median
from robustlasso._runtime import warn
from robustlasso._typing import FloatArray

MISSING_LEVEL = "(missing)"
FEW_LEVELS = 20  # so few whole numbers in a column of text are codes
_NUMBER = re.compile(
    r"[(<>~]?\s*[-+−–]?\s*[$€£¥]?\s*[-−]?[.,]?\d[\d\s.,'’]*(e[-+]?\d+)?\s*(%|[$€£¥]|EUR|USD|-)?\)?",
    re.I,
)
_NO_VALUE = re.compile(r"|#?n\.?/?a\.?|nan|null|none|missing|unknown|[-–—?.]+|#[a-z/0]+[!?]", re.I)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
_OTHER_DATE = re.compile(
    r"(\d{1,2}([./-])\d{1,2}\2\d{2,4}|\d{4}[./]\d\d?[./]\d\d?|\d{4}-\d\d"
    r"|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?, \d{4})( \d\d?:\d\d.*)?",
    re.I,
)


class DroppedObservationsWarning(UserWarning):
    """Observations with missing values were left out. The message counts them by column."""


class LevelWarning(UserWarning):
    """A factor's levels look like mistakes: they differ only by case or blanks, or are numbers."""


def as_pandas(data: Any) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table, or a dict of columns, with text as column names."""
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    elif not isinstance(data, pd.DataFrame):
        if (frame := wrapped_frame(data)) is None:
            raise TypeError(
                "data must be a table with named columns, from pandas, polars or pyarrow, got "
                f"{type(data).__name__}. For one row of a DataFrame, write data.loc[[label]]."
            )
        data = pd.DataFrame(
            {column.name: _from_narwhals(column) for column in frame.iter_columns()}
        )
    return data.rename(columns=str)


def _from_narwhals(column: Any) -> Any:
    """Convert without pyarrow, which polars' own conversion needs."""
    if column.dtype in (nw.Enum, nw.Categorical):
        levels = column.dtype.categories if column.dtype == nw.Enum else None
        return pd.Categorical(column.to_list(), levels)
    return column.to_numpy() if column.dtype != nw.Boolean else column.to_list()


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise unless each name is that of exactly one column. Say what may have gone wrong."""
    known = list(table.columns)
    for name in names:
        if known.count(name) > 1:
            raise ValueError(f"The table has several columns called {name!r}. Rename them.")
        if name in known:
            continue
        if name in table.index.names:
            hint = "It is the index: use data.reset_index()."
        elif any(
            name in re.split(r"\"?\s*[;,\t|]\s*\"?", str(own).strip('"'))
            for own in [*known, *table.index.names]
        ):
            hint = "The file seems to have another separator: pass it to read_csv as sep."
        elif len(known) == 1 or 2 * sum(own.startswith("Unnamed: ") for own in known) >= len(known):
            hint = "If the file has lines above its header, pass their number as skiprows."
        elif close := difflib.get_close_matches(name.casefold(), [own.casefold() for own in known]):
            meant = next(own for own in known if own.casefold() == close[0])
            hint = f"Did you mean {meant!r}?"
        else:
            hint = "If the file has lines above its header, pass their number as skiprows."
            hint = hint * (table.iloc[:20] == name).any(axis=None).item()
        raise ValueError(
            f"The table has no column {name!r}; it has {listing(known, 8)}.{hint and ' '}{hint} "
            "In a formula, write a name with spaces or signs between backticks, as in `living "
            "area`."
        )


@dataclass(frozen=True)
class Column:
    """How a column is read. A factor has `levels`, and time is in days since its `origin`.

    `values` are the training data's: a factor's are positions in `levels`. NaN marks a gap.
    Numbers that the formula makes a factor of are `codes`.
    """

    name: str
    values: FloatArray
    levels: tuple[Any, ...] | None = None
    origin: str | None = None
    codes: bool = False

    @classmethod
    def read(cls, series: pd.Series, *, as_factor: bool = False) -> Self:
        """Decide what a training column is. Text that is `as_factor` is never numbers or dates."""
        name = str(series.name)
        if _is_numeric(series):
            return cls(name, _numbers(series), codes=as_factor)
        if not (isinstance(series.dtype, pd.CategoricalDtype) or _is_time(series)):
            series = _as_factor(series)
            if not as_factor:
                series = _unless_misread(series)
        if _is_time(series):
            times = _times(series)
            if pd.api.types.is_timedelta64_dtype(times):
                return cls(name, _numbers(times / pd.Timedelta(days=1)), origin="")
            origin = times.min().normalize() if times.notna().any() else pd.Timestamp(0)
            days = _numbers((times - origin) / pd.Timedelta(days=1))
            return cls(name, days, origin=origin.date().isoformat())
        levels, codes = tuple(series.cat.categories.tolist()), series.cat.codes.to_numpy()
        _warn_of_twins(name, levels)
        return cls(name, np.where(codes < 0, np.nan, codes), levels)

    def in_rows(self, rows: Any) -> Self:
        """Keep these training rows, and the levels that they have."""
        values = self.values[rows]
        if self.levels is None:
            return replace(self, values=values)
        known = ~np.isnan(values)
        seen = np.bincount(values[known].astype(int), minlength=len(self.levels)) > 0
        values[known] = (np.cumsum(seen) - 1)[values[known].astype(int)]
        return type(self)(self.name, values, tuple(np.array(self.levels, object)[seen]))

    def encode(self, series: pd.Series, *, unseen_as_missing: bool = False) -> FloatArray:
        """Return new data as `values` holds the training data."""
        if series.isna().all():
            return np.full(len(series), np.nan)
        if self.levels is not None:
            series = _as_factor(series)
            known = pd.Index(self.levels, dtype=object).get_indexer(series.cat.categories)
            codes = series.cat.codes.to_numpy()
            values = np.where(codes < 0, np.nan, known[codes])
            if not unseen_as_missing:
                refuse_unseen(self.name, series[values == -1], self.levels)
            return np.where(values == -1, np.nan, values)
        new = type(self).read(series)
        if new.levels is not None or bool(new.origin) != bool(self.origin):
            raise ValueError(
                f"Column {self.name!r} held {'dates' if self.origin else 'numbers'} when the model "
                f"was fitted, but now holds {_example(series.dropna())}. Convert it first."
            )
        shift = (
            pd.Timestamp(new.origin) - pd.Timestamp(self.origin)
            if new.origin and self.origin
            else None
        )
        return new.values if shift is None else new.values + shift.days

    def filled(self, values: FloatArray) -> Any:
        """Return `values` for a formula. A gap gets the training median, or a level of its own.

        If a factor had no gap in training, that level is its commonest.
        """
        gaps, known = np.isnan(values), self.values[~np.isnan(self.values)]
        if self.levels is None:
            values = np.where(gaps, lower_median(known), values) if gaps.any() else values
            return values.astype(int) if self.codes and not (values % 1).any() else values
        levels = [*self.levels, *[MISSING_LEVEL] * (known.size < self.values.size)]
        if gaps.any():
            counts = np.bincount(known.astype(int))
            commonest = known[counts[known.astype(int)].argmax()]  # of equals, the first to occur
            values = np.where(
                gaps, len(self.levels) if len(levels) > len(self.levels) else commonest, values
            )
        return pd.Categorical.from_codes(values.astype(int), pd.Index(levels, dtype=object))


def refuse_unseen(name: str, unseen: pd.Series, levels: Iterable[Any]) -> None:
    if len(unseen):
        raise ValueError(
            f"{name!r} has levels that the model was not fitted to, such as {_example(unseen)}; it "
            f"knows {listing(list(levels))}. Correct the spelling, merge rare levels before "
            "fitting, or pass unseen='missing' to treat them as missing values."
        )


def _is_numeric(series: pd.Series) -> bool:
    if series.dtype != object:
        return series.dtype.kind in "biuf"
    kinds = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")
    return pd.api.types.infer_dtype(series) in kinds


def _numbers(series: pd.Series) -> FloatArray:
    return series.to_numpy(dtype=float, na_value=np.nan)


def _is_time(series: pd.Series) -> bool:
    if series.dtype == object:
        return holds_times(series.dropna().to_numpy()[:1])
    return series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype)


def _times(series: pd.Series) -> pd.Series:
    """Return durations, or times in UTC without a zone."""
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    kind = pd.api.types.infer_dtype(series)
    if series.dtype.kind == "m" or kind in ("timedelta", "time"):
        return pd.to_timedelta(series.map(str, "ignore") if kind == "time" else series)
    return pd.to_datetime(series, utc=True).dt.tz_localize(None)


def _as_factor(series: pd.Series) -> pd.Series:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series
    codes, levels = pd.factorize(series)
    order = np.argsort([str(level) for level in levels])
    factor = pd.Categorical.from_codes(codes, pd.Index(np.asarray(levels), dtype=object))
    return pd.Series(
        factor.reorder_categories(factor.categories[order]), series.index, name=series.name
    )


def _unless_misread(factor: pd.Series) -> pd.Series:
    """Return text as it is, or as times if it is ISO dates. Refuse other dates, and numbers."""
    name, levels = factor.name, factor.cat.categories
    texts, counts = [str(level).strip() for level in levels], factor.value_counts(sort=False)

    def match(pattern: re.Pattern[str] | str) -> Any:
        return np.array([re.fullmatch(pattern, text) is not None for text in texts], bool)

    def example(*masks: Any) -> str:
        return _example(factor[factor.isin(levels[next(mask for mask in masks if mask.any())])])

    empty, iso, numbers = match(_NO_VALUE), match(_ISO_DATE), match(_NUMBER)
    dates, half = iso | match(_OTHER_DATE), counts[~empty].sum() / 2
    if counts[dates].sum() > half:
        times = pd.to_datetime(
            pd.Series(texts).where(iso), format="ISO8601", utc=True, errors="coerce"
        )
        if (unread := times.isna().to_numpy() & ~empty).any():
            raise ValueError(
                f"Column {name!r} holds dates as text, such as {example(unread)}, whose meaning we "
                "will not guess. Convert it with pandas.to_datetime and its format, such as "
                "format='%d.%m.%Y'."
            )
        return times.reindex(factor.cat.codes.to_numpy()).set_axis(factor.index)
    if counts[numbers].sum() <= half or match(r"0\d+").sum() > numbers.sum() / 2:  # 020 is a code
        return factor
    whole, plain = match(r"\d+"), match(r"[-+]?\d*\.?\d+")
    remedy = (
        "Read the file with read_csv's decimal, thousands or na_values, or clean the column and "
        f"use pandas.to_numeric. If these are categories, write C({_quoted(name)})."
    )
    shown = example(~numbers, ~plain, ~whole, whole)
    if len(levels) > FEW_LEVELS or not (whole | (~numbers & ~empty)).all():
        raise ValueError(f"Column {name!r} holds numbers as text, such as {shown}. {remedy}")
    warn(
        f"Column {name!r} holds numbers as text, such as {shown}, and is taken as a factor. "
        f"{remedy}",
        LevelWarning,
    )
    return factor


def _warn_of_twins(name: str, levels: tuple[Any, ...]) -> None:
    first: dict[str, Any] = {}
    for level in levels:
        plain = "".join(unicodedata.normalize("NFKC", str(level)).split()).casefold().rstrip(".")
        if (twin := first.setdefault(plain, level)) is not level:
            warn(
                f"Column {name!r} has the levels {twin!r} and {level!r}, which differ only by "
                "case, blanks or the like, and are taken as different. If they are the same, "
                "clean the column with .str.strip().str.lower().",
                LevelWarning,
            )
            return


def _example(series: pd.Series) -> str:
    return f"{series.head(1).tolist()[0]!r} in row {series.index[:1].tolist()[0]!r}"


def _quoted(name: Any) -> str:
    return name if str(name).isidentifier() else f"`{name}`"
