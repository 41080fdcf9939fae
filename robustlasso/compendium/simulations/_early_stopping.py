"""Solvers for `Experiment` that stop early, where the reconstruction does."""

from collections.abc import Iterable
from functools import cache

from robustlasso._typing import FloatArray
from robustlasso.paper._reconstruction import Reconstruction
from robustlasso.paper._specification import PaperMethod


def solve_early(methods: Iterable[PaperMethod], X: FloatArray, y: FloatArray) -> list[FloatArray]:
    """Return each method's coefficients."""

    @cache
    def fit(method: PaperMethod) -> FloatArray:
        pilot = None if method.pilot is None else fit(method.pilot)
        return Reconstruction().solver(method)(method, X, y, pilot)

    return [fit(method) / X.std(axis=0) for method in methods]


def solve_early_backwards(
    methods: Iterable[PaperMethod], X: FloatArray, y: FloatArray
) -> list[FloatArray]:
    """Visit the columns last to first, which would not matter to a converged fit."""
    return [coef[::-1] for coef in solve_early(methods, X[:, ::-1], y)]
