"""A procedure that gives most of the printed knockoff tables, inferred from their numbers.

We have not seen the authors' code. Nothing here is a recommendation, and no estimator uses it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso._validation import check_flag
from robustlasso.datasets import RegressionProblem
from robustlasso.paper._descent import NEARLY_SQUARED, fit_early, fit_exactly
from robustlasso.paper._filters import (
    FILTERS,
    PRINTED_FILTERS,
    Filter,
    scores,
    with_knockoffs,
    without_empty_selections,
)
from robustlasso.paper._specification import PaperMethod, Scenario

# The one fitted value: the best of eight levels for L in table 23. The paper states 0.05.
FITTED_LEVEL = 0.4

StageSolver = Callable[[PaperMethod, FloatArray, FloatArray, FloatArray | None], FloatArray]


@dataclass(frozen=True, kw_only=True)
class Reconstruction:
    """The departures from the paper's description that its printed numbers suggest.

    They were **inferred from those numbers**: formed on tables 17 and 23, with all tables in view.
    So agreement with print is no independent confirmation. Each is a hypothesis about code that we
    have not seen. Set one to False to leave it out, and pass the result to `run_tables`.

    Attributes
    ----------
    early_stopping : bool
        L and AL start from zero at the single λ, and stop by glmnet's default rule. So does LH at
        s = 40, whose loss is as good as squared. Other fits are exact.
    normal_errors : bool
        Tables 14, 15, 19 and 20 have N(0, 4) errors, where their captions say t.
    signed_counting : bool
        The counting filter compares signed coefficients, so it never selects a negative one.
    filtered_pilot : bool
        With a filter, an adaptive method starts from the filtered pilot: the real coefficients
        that the filter rejects are set to 0, and the knockoffs' are kept.
    lasso_penalty : bool
        With the counting filter, AL uses L's λ.
    dropping : bool
        A repetition in which any filter finds no threshold is dropped from the whole table.
    fitted_level : bool
        At s = 40 the filters' level is 0.4, not 0.05. This is the one fitted value.

    Examples
    --------
    >>> from robustlasso.paper import Reconstruction, run_tables
    >>> every_run = Reconstruction(dropping=False)
    >>> results = run_tables([17], reconstruction=every_run, repetitions=2, n_jobs=1)
    >>> results["repetitions"].unique().tolist()
    [2]
    """

    early_stopping: bool = True
    normal_errors: bool = True
    signed_counting: bool = True
    filtered_pilot: bool = True
    lasso_penalty: bool = True
    dropping: bool = True
    fitted_level: bool = True

    @staticmethod
    def chosen_by(option: "bool | Reconstruction") -> "Reconstruction | None":
        """Return what the option ``reconstruction`` of `run_table` stands for."""
        if isinstance(option, Reconstruction):
            return option
        return Reconstruction() if check_flag("reconstruction", option) else None

    def errors(self, scenario: Scenario) -> str:
        """Return the name of the errors' distribution."""
        recaptioned = (scenario.n, scenario.s, scenario.errors) == (100, 20, "t")
        return "normal" if self.normal_errors and recaptioned else scenario.errors

    def rule(self, name: str, scenario: Scenario) -> Filter:
        """Return the filter "augmented" or "counting"."""
        rule = replace(FILTERS[name], positive_parts=self.signed_counting and name == "counting")
        return replace(rule, level=FITTED_LEVEL) if self.fitted_level and scenario.s == 40 else rule

    def tuning(self, method: PaperMethod, filter_name: str) -> PaperMethod:
        """Return the method as it is fitted for a filter, or for "none"."""
        if self.lasso_penalty and method.pilot and (method.name, filter_name) == ("AL", "counting"):
            return replace(method, table_lam=method.pilot.table_lam)
        return method

    def solver(self, method: PaperMethod) -> StageSolver:
        """Return the function that fits one stage."""
        is_squared = method.robustness <= NEARLY_SQUARED
        return fit_early if self.early_stopping and is_squared else fit_exactly

    def averaged_repetitions(self, draws: pd.DataFrame) -> pd.DataFrame:
        """Return the repetitions that a table averages."""
        kept = without_empty_selections(draws) if self.dropping else draws
        if kept.empty:
            raise ValueError(
                f"The reconstruction dropped all {len(draws)} repetitions, since in each a filter "
                "found no threshold. Run more, or pass Reconstruction(dropping=False)."
            )
        return kept


@dataclass(frozen=True)
class ReconstructedExperiment:
    """A method for `simulate` that runs several versions of the reconstruction on one data set."""

    scenario: Scenario
    methods: Mapping[str, PaperMethod]
    versions: Mapping[str, Reconstruction]

    def __call__(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> dict[tuple[str, str], float]:
        filters = PRINTED_FILTERS if self.scenario.n == 100 else ()
        columns = with_knockoffs(data.X, self.scenario.p if filters else 0, rng)
        results = {}
        for filter_name in ("none", *filters):
            share = 0.0 if filter_name == "none" else FILTERS[filter_name].share
            stages = _Stages(columns[:, : round((1 + share) * self.scenario.p)], data.y)
            for name, version in self.versions.items():
                rule = version.rule(filter_name, self.scenario) if share else None
                for label, method in self.methods.items():
                    coef = stages.fit(version, version.tuning(method, filter_name), rule)
                    for quantity, value in scores(rule, coef / stages.scale, data.coef).items():
                        results[f"{name}/{label}", f"{filter_name}: {quantity}"] = value
        return results

    def results_of(self, name: str, draws: pd.DataFrame) -> pd.DataFrame:
        """Take one version's columns, under the methods' own labels."""
        labels = {f"{name}/{label}": label for label in self.methods}
        own = draws.loc[:, draws.columns.get_level_values("method").isin(labels)]
        own = own.set_axis(own.columns.remove_unused_levels(), axis=1)
        return own.rename(columns=labels, level="method").sort_index(axis=1)


class _Stages:
    """Standardised fits to one matrix, each computed once however many versions ask for it."""

    def __init__(self, X: FloatArray, y: FloatArray) -> None:
        self.X, self.y, self.scale = X, y, X.std(axis=0)
        self._fits: dict[tuple[object, ...], FloatArray] = {}

    def fit(self, version: Reconstruction, method: PaperMethod, rule: Filter | None) -> FloatArray:
        pilot = None if method.pilot is None else self.fit(version, method.pilot, rule)
        if pilot is not None and rule is not None and version.filtered_pilot:
            pilot = self._filtered(pilot, rule)
        solver = version.solver(method)
        key = (solver, method, None if pilot is None else pilot.tobytes())
        if key not in self._fits:
            self._fits[key] = solver(method, self.X, self.y, pilot)
        return self._fits[key]

    def _filtered(self, pilot: FloatArray, rule: Filter) -> FloatArray:
        p, coef = round(pilot.size / (1 + rule.share)), pilot / self.scale
        selected, _ = rule.select(coef[:p], coef[p:])
        return np.concatenate([np.where(selected, pilot[:p], 0.0), pilot[p:]])
