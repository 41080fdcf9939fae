"""Summarise the results of a study, and keep them in a CSV file with their provenance."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustlasso._runtime import write_atomically
from robustlasso._version import __version__

FORMAT_VERSION = 1
# Marks a missing value, so that "", "NA" and "None" stay usable as names.
_MISSING = "NaN"


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """Average results over repetitions, with Monte Carlo standard errors.

    Parameters
    ----------
    results : pandas.DataFrame
        The output of `simulate`. Rows are grouped by every column but ``repetition`` and
        ``value``, in order of first appearance.

    Returns
    -------
    pandas.DataFrame
        The grouping columns, then ``mean``, ``sd`` (the sample standard deviation), ``se``
        (that of the mean) and ``repetitions``. One NaN makes its group's summaries NaN: no
        repetition is dropped silently.
    """
    keys = [column for column in results.columns if column not in ("repetition", "value")]
    if "value" not in results.columns or not keys:
        raise ValueError(
            "results must have a column 'value' and one to group by, as the output of simulate "
            f"does, but its columns are {list(results.columns)}."
        )
    groups = results.groupby(keys, sort=False, observed=True, dropna=False)["value"]
    summary = groups.agg(mean="mean", sd="std", present="count", repetitions="size")
    summary.loc[summary.pop("present") < summary["repetitions"], ["mean", "sd"]] = np.nan
    summary.insert(2, "se", summary["sd"] / np.sqrt(summary["repetitions"]))
    return summary.reset_index()


def save_study(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    seed: int,
    settings: Mapping[str, Any],
    digits: int = 8,
) -> None:
    """Write a table of results as CSV, and how it was made as JSON beside it.

    Parameters
    ----------
    frame : pandas.DataFrame
        Columns of numbers, booleans or text. Named index levels become columns.
    path : path-like
        The CSV file; ``.csv`` is added if missing. The JSON file has the same stem.
    seed : int
        The seed of the study.
    settings : mapping
        What else is needed to run it again: numbers, strings, arrays, lists and dicts.
    digits : int, default=8
        The significant digits kept.
    """
    table_path, metadata_path = _paths(path)
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    if not frame.columns.is_unique:
        raise ValueError("The columns of a stored study must have distinct names.")
    columns = {str(name): _column_type(column) for name, column in frame.items()}
    table = frame.to_csv(
        index=False, float_format=f"%.{digits}g", na_rep=_MISSING, lineterminator="\n"
    )
    metadata = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": seed,
        "settings": dict(settings),
        "digits": digits,
        "columns": columns,
        "sha256": hashlib.sha256(table.encode()).hexdigest(),
    }
    description = json.dumps(metadata, indent=2, default=_plain_setting, ensure_ascii=False)
    write_atomically(table_path, table.encode())
    write_atomically(metadata_path, f"{description}\n".encode())


def load_study(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read what `save_study` wrote, checking that the two files belong together.

    Parameters
    ----------
    path : path-like
        The CSV file; ``.csv`` is added if missing.

    Returns
    -------
    frame : pandas.DataFrame
        The results.
    metadata : dict
        Among its keys are ``seed``, ``settings``, ``package_version`` and ``format_version``.
    """
    table_path, metadata_path = _paths(path)
    for file in (table_path, metadata_path):
        if not file.is_file():
            raise FileNotFoundError(f"{file} is missing. A stored study is a CSV and a JSON file.")
    try:
        metadata = json.loads(metadata_path.read_text(encoding="utf-8"))
        is_newer = metadata["format_version"] > FORMAT_VERSION
        if not is_newer:
            checksum, columns = metadata["sha256"], metadata["columns"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{metadata_path} is damaged or was not written by save_study. Save the study again."
        ) from error
    if is_newer:
        raise ValueError(
            f"{metadata_path} has format {metadata['format_version']}, but robustlasso "
            f"{__version__} reads formats up to {FORMAT_VERSION}. Upgrade robustlasso."
        )
    table = table_path.read_text(encoding="utf-8")
    if hashlib.sha256(table.encode()).hexdigest() != checksum:
        raise ValueError(
            f"{table_path} does not match the checksum in {metadata_path.name}: it was edited or "
            "damaged. Restore it, or save the study again."
        )
    frame = pd.read_csv(
        io.StringIO(table),
        dtype=columns,
        keep_default_na=False,
        na_values=[_MISSING],
    )
    return frame, metadata


def _paths(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    stem = os.fspath(path).removesuffix(".csv")
    return Path(f"{stem}.csv"), Path(f"{stem}.json")


def _column_type(column: pd.Series) -> str:
    """Name the type to read a column back in, so that the name "1" stays text and 1.0 a float."""
    content = pd.api.types.infer_dtype(column.astype(object), skipna=True)
    complete = not column.isna().any()
    if content == "boolean":
        return "bool" if complete else "boolean"
    if content == "integer":
        return "int64" if complete else "Int64"
    return "float64" if content in ("floating", "mixed-integer-float") else "str"


def _plain_setting(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"Settings must be numbers, strings, arrays, lists or dicts, got {value!r}.")
