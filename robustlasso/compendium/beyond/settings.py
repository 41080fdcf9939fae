"""The names under which the chapters show their designs, and checks of what a reader may set.

A design's key seeds its stored results, so the key stays when the book calls it something else.
"""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

__all__ = ["check_between", "check_seed", "check_subset", "key_of", "label"]

_WORDS = {
    "two columns": "two covariates",
    "size of a column": "size of a covariate",
    "unequal spread": "heteroscedastic",
    "spread only": "scale only",
    "half the rows": "n = 100",
    "repeated rows": "repeated observations",
    "stand-ins": "proxies",
    "skewed, unequal": "skewed, heteroscedastic",
}


def label(key: str) -> str:
    """Return the book's name for the design that is stored under `key`."""
    for stored, shown in _WORDS.items():
        key = key.replace(stored, shown)
    return key


def key_of(name: str, value: Any, keys: Iterable[str]) -> str:
    """Return the one of `keys` that the parameter `name` asks for, by key or by `label`."""
    by_label = {label(key): key for key in keys}
    if not isinstance(value, str) or label(value) not in by_label:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, by_label))}, got {value!r}.")
    return by_label[label(value)]


def check_between(
    name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False
) -> None:
    """Raise unless the parameter `name` is a finite number from `low` to `high`."""
    is_number = isinstance(value, Integral if whole else Real) and math.isfinite(value)
    if not (is_number and low <= value <= high):
        kind = "whole" if whole else "finite"
        bounds = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a {kind} number {bounds}, got {value!r}.")


def check_seed(seed: Any) -> None:
    """Raise unless SEED can seed a generator."""
    check_between("SEED", seed, 0, whole=True)


def check_subset(name: str, values: Any, allowed: Collection[str]) -> None:
    """Raise unless the parameter `name` lists one or more of the `allowed` covariates."""
    if not isinstance(values, list) or not values:
        raise ValueError(f"{name} must be a list of one or more covariates, got {values!r}.")
    if unknown := [own for own in values if not (isinstance(own, str) and own in allowed)]:
        raise ValueError(f"{name} must list columns of X, and these are not: {unknown}.")
