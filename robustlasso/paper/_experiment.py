"""One repetition of a table: fit its methods, with and without knockoffs, and score them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from robustlasso import metrics
from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionProblem
from robustlasso.paper._filters import FILTERS, Filter
from robustlasso.paper._methods import PaperMethod, fit_methods

Solver = Callable[[Iterable[PaperMethod], FloatArray, FloatArray], list[FloatArray]]


def solve_exactly(methods: Iterable[PaperMethod], X: FloatArray, y: FloatArray) -> list[FloatArray]:
    """Return each method's coefficients."""
    return [fit.coef_ for fit in fit_methods(methods, X, y)]


@dataclass(frozen=True)
class Experiment:
    """A method for `simulate` that reports ``{(label, "filter: quantity"): value}``.

    Rates are in percent, as in the paper. Filters with equally many knockoffs share their fits.
    `readings` puts other rules in the place of those that the filters' names stand for.
    """

    methods: Mapping[str, PaperMethod]
    filters: tuple[str, ...] = ("none",)
    solver: Solver = solve_exactly
    readings: Mapping[str, Filter] = field(default_factory=dict)

    def __call__(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> dict[tuple[str, str], float]:
        n, p = data.X.shape
        rules = {**FILTERS, **self.readings}
        counts = {f: 0 if f == "none" else round(rules[f].share * p) for f in self.filters}
        # Drawn column by column, so that a filter's knockoffs do not depend on the other filters.
        columns = np.vstack([data.X.T, rng.standard_normal((max(counts.values()), n))])

        @cache
        def fits(count: int) -> list[FloatArray]:
            return self.solver(self.methods.values(), columns[: p + count].T, data.y)

        return {
            (label, f"{name}: {quantity}"): value
            for name, count in counts.items()
            for label, coef in zip(self.methods, fits(count), strict=True)
            for quantity, value in _scores(rules.get(name), coef, data.coef).items()
        }


def _scores(rule: Filter | None, coef: FloatArray, truth: FloatArray) -> dict[str, float]:
    if rule is None:
        scores = metrics.evaluate(coef, truth)
        return {key: value * (1 if key in ("l2", "linf") else 100) for key, value in scores.items()}
    selected, tau = rule.select(coef[: truth.size], coef[truth.size :])
    return {
        "tau": tau,
        "fpr": 100 * metrics.false_positive_rate(selected, truth),
        "fnr": 100 * metrics.false_negative_rate(selected, truth),
        "fdp": 100 * metrics.false_discovery_proportion(selected, truth),
        "empty": 100.0 * (not selected.any()),
    }
