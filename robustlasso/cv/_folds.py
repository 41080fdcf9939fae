"""Folds: which observations each holds out, how many they count for, and their training problems.

All folds share one copy of X, in which a held-out observation is a row of weight 0.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import sparse
from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from robustlasso._frames import Labels, listing
from robustlasso._robust_stats import kish_size, log_count, standard_error
from robustlasso._runtime import map_in_threads, tick, warn
from robustlasso._typing import BoolArray, FloatArray, IntArray, Seed
from robustlasso._validation import check_choice, check_count, generator_of
from robustlasso.exceptions import WeightKindWarning
from robustlasso.losses import Loss
from robustlasso.solver._problem import MOST_COPIED, Problem

Result = TypeVar("Result")
Split = tuple[IntArray | BoolArray, IntArray]  # a mask takes an eighth of the positions' memory
DEFAULT_FOLDS = 5  # what cv=None means, as in scikit-learn
WEIGHT_KINDS = ("auto", "counts", "relative")


@dataclass(frozen=True)
class InitialFit:
    """What one-step fits start from: a fit, and a Cholesky `factor` of the correlations.

    `residuals` cover all observations. `quadratics` keeps each loss's approximation at this fit,
    and `levels` each target's fitted value at the covariates' means.
    """

    coef: FloatArray
    intercept: float
    residuals: FloatArray
    factor: FloatArray
    quadratics: dict[Loss, tuple[Problem, float]] = field(default_factory=dict)
    levels: dict[Any, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Fold:
    """A training problem, its penalty weights, and the observations to score it on.

    `columns` gives the position in the user's X of each of the problem's columns. `count_unit` is
    the number of observations that a weight of 1 stands for.
    """

    problem: Problem
    count_unit: float
    penalty_weights: FloatArray
    columns: IntArray
    test: IntArray
    initial: InitialFit | None = None

    @property
    def counts(self) -> FloatArray:
        """How many observations each training row stands for, as sample sizes and scales see it."""
        return self.count_unit * self.problem.row_weight

    def reweighted(self, penalty_weights: FloatArray) -> "Fold":
        """Return the fold with new weights, and if it reads X, without the excluded covariates."""
        if self.initial is not None:
            return replace(self, penalty_weights=penalty_weights)
        return self.narrowed(penalty_weights)

    def narrowed(self, penalty_weights: FloatArray) -> "Fold":
        """Return the fold for exact fits, on a copy of the columns that new weights leave in.

        There is no copy if it would be large, and one for each fold would outweigh X.
        """
        kept = np.flatnonzero(penalty_weights < np.inf)
        share = kept.size / penalty_weights.size
        if share * self.problem.X.size > MOST_COPIED and share * DEFAULT_FOLDS > 1:
            return replace(self, penalty_weights=penalty_weights, initial=None)
        if kept.size == 0:
            kept = np.zeros(1, np.int64)  # the solver wants a covariate, if only to exclude it
        problem = self.problem.with_columns(kept)
        return Fold(problem, self.count_unit, penalty_weights[kept], self.columns[kept], self.test)

    def test_residuals(self, coefs: FloatArray, intercepts: FloatArray) -> FloatArray:
        """Return the held-out observations' residuals, in a row for each of several fits."""
        problem = self.problem
        if sparse.issparse(problem.X):
            return problem.residuals(coefs, intercepts)[:, self.test]
        residuals = problem.y[self.test] - intercepts[:, None]
        for part, chunk in problem.row_chunks(self.test):
            residuals[:, part] -= coefs @ chunk.T
        return residuals

    def penalty_range(self) -> float:
        """Return the ratio of the heaviest to the lightest penalty on a standardised covariate."""
        problem = self.problem
        weights = self.penalty_weights * (problem.penalty_scale / problem.scale)
        weights = weights[(weights > 0) & (weights < np.inf) & ~problem.constant]
        return float(weights.max() / weights.min()) if weights.size else 1.0

    def widened(self, coef: FloatArray, n_columns: int) -> FloatArray:
        """Return coefficients for all the user's columns."""
        wide = np.zeros(n_columns)
        wide[self.columns] = coef
        return wide


@dataclass(frozen=True)
class Folds:
    """The folds, and the `whole` data. Held-out values are listed fold after fold."""

    parts: list[Fold]
    whole: Fold
    test_counts: FloatArray
    test_size: float
    n_columns: int
    n_jobs: int | None

    @classmethod
    def of(
        cls,
        problem: Problem,
        penalty_weights: FloatArray,
        splits: list[Split],
        n_jobs: int | None,
        count_unit: float = 1.0,
    ) -> "Folds":
        weight, columns = problem.row_weight, np.arange(penalty_weights.size)
        parts, counts = [], count_unit * weight
        for train, test in splits:
            times = train if train.dtype == bool else np.bincount(train, minlength=weight.size)
            if not weight[train].any():
                raise ValueError("A fold has no training row of positive weight. Use other folds.")
            parts.append(Fold(problem.resampled(times), count_unit, penalty_weights, columns, test))
        held_out = np.concatenate([np.empty(0, np.int64), *(test for _, test in splits)])
        if not weight[held_out].any():
            raise ValueError(
                "cv holds out no row of positive weight. Use other folds; if cv is a generator, "
                "which can be used once only, make it a list."
            )
        whole = Fold(problem, count_unit, penalty_weights, columns, np.empty(0, np.int64))
        # Repeated splits score an observation again, but add no observations.
        size = float(counts @ (np.bincount(held_out, minlength=weight.size) > 0))
        return cls(parts, whole, counts[held_out], size, columns.size, n_jobs)

    @property
    def one_step_share(self) -> float:
        return sum(fold.initial is not None for fold in self.parts) / len(self.parts)

    @cached_property
    def _test_weight(self) -> FloatArray:
        return self.test_counts / self.test_counts.sum()

    @cached_property
    def _workers(self) -> int:
        return min(effective_n_jobs(self.n_jobs), len(self.parts))

    def map(self, function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
        """Call `function` on each fold, in threads: the solver releases the GIL."""
        tick()
        if self._workers == 1:
            return list(map(function, self.parts, *arguments))
        return map_in_threads(function, zip(self.parts, *arguments, strict=False), self._workers)

    def reweighted(self, for_parts: Iterable[FloatArray], for_whole: FloatArray) -> "Folds":
        parts = self.map(Fold.reweighted, for_parts)
        return replace(self, parts=parts, whole=self.whole.reweighted(for_whole))

    def with_response(self, y: FloatArray) -> "Folds":
        def changed(fold: Fold) -> Fold:
            return replace(fold, problem=fold.problem.with_response(y))

        return replace(self, parts=self.map(changed), whole=changed(self.whole))

    def pooled(self, candidates: Iterable[Any], row: int = 0) -> FloatArray:
        """Return the held-out residuals of one candidate for each fold."""
        return np.concatenate([candidate.held_out[row] for candidate in candidates])

    def held_out(self, values: list[FloatArray]) -> FloatArray:
        """Return each fold's `values`, which cover all rows, in the rows that it holds out."""
        return np.concatenate(
            [own[fold.test] for fold, own in zip(self.parts, values, strict=True)]
        )

    def mean(self, held_out: FloatArray) -> FloatArray:
        return held_out @ self._test_weight

    def standard_error(self, held_out: FloatArray) -> FloatArray:
        return standard_error(held_out, self._test_weight, self.test_size)


def are_relative(weight: FloatArray, kind: str) -> bool:
    """Return whether only the weights' ratios matter; if not, they are counts."""
    return kind == "relative" or (kind == "auto" and bool((weight != np.round(weight)).any()))


def count_unit(weight: FloatArray, kind: str) -> float:
    """Return the number of observations that a weight of 1 stands for."""
    check_choice("weight_kind", kind, WEIGHT_KINDS)
    total, n_rows = float(weight.sum()), np.count_nonzero(weight)
    if are_relative(weight, kind):
        return kish_size(weight) / total
    # From here on, an average row counts as the log n observations that pass for part of the tail.
    if kind == "auto" and total / n_rows > log_count(total):
        warn(
            f"sample_weight holds whole numbers, so it is read as counts: {total:.0f} observations "
            f"in {n_rows} rows, none of which is rare enough to be an outlier. "
            "If that is right, pass weight_kind='counts'. For survey or precision weights, pass "
            "weight_kind='relative'.",
            WeightKindWarning,
        )
    return 1.0


def make_splits(
    cv: Any, problem: Problem, groups: Any, random_state: Seed, **params: Any
) -> list[Split]:
    """Return training and held-out observations. A number of folds ignores rows of weight 0."""
    n = problem.y.size
    cv = DEFAULT_FOLDS if cv is None else cv
    if not isinstance(cv, Integral):
        splitter = check_cv(cv)
        _require_rows(n, getattr(splitter, "n_splits", 2) if hasattr(splitter, "shuffle") else 2)
        rows = np.arange(n)
        parts = splitter.split(problem.X, problem.y, groups, **params)
        return [(rows[train], rows[test]) for train, test in parts]
    count = check_count("cv", cv, minimum=2)
    rows = np.flatnonzero(problem.weight)
    _require_rows(rows.size, count)
    if groups is not None:
        parts = GroupKFold(count).split(rows, groups=np.asarray(groups)[rows])
        tests = [rows[test] for _, test in parts]
    else:
        fold = generator_of(random_state).permutation(rows.size) % count
        tests = [rows[fold == k] for k in range(count)]

    def others(test: IntArray) -> BoolArray:
        train = problem.weight > 0
        train[test] = False
        return train

    return [(others(test), test) for test in tests]


def shuffles_rows(cv: Any, groups: Any) -> bool:
    """Return whether the folds are dealt at random, which assumes independent observations."""
    return groups is None and _is_counted(cv)


def _is_counted(cv: Any) -> bool:
    return cv is None or isinstance(cv, Integral)


def splitter_router(estimator: Any) -> MetadataRouter:
    """Return a router from an estimator's ``fit`` to the ``split`` of its `cv`."""
    # Not check_cv, which would use up a generator, and whose KFold takes no groups.
    return MetadataRouter(owner=type(estimator).__name__).add(
        splitter=GroupKFold() if _is_counted(estimator.cv) else estimator.cv,
        method_mapping=MethodMapping().add(caller="fit", callee="split"),
    )


def requests_groups(estimator: Any) -> bool:
    """Return whether metadata routing would hand groups to an estimator's ``fit``."""
    return bool(get_routing_for_object(estimator).consumes("fit", ["groups"]))


def split_params(estimator: Any, groups: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Return the splitter's arguments: `groups`, and whatever it has requested of `params`."""
    if not params:
        return {"groups": groups}
    if not get_config()["enable_metadata_routing"]:
        raise TypeError(
            f"{type(estimator).__name__}.fit got unexpected arguments: {listing(list(params))}. "
            "To pass them to the splitter, call sklearn.set_config(enable_metadata_routing=True)."
        )
    routed = process_routing(splitter_router(estimator), "fit", **params)
    return {"groups": groups, **routed.splitter.split}


def group_codes(
    groups: Any, n: int, used: IntArray | None = None, labels: Labels | None = None
) -> IntArray | None:
    """Number the groups from 0, in sorted order. Each of the rows that are `used` needs one."""
    if groups is None:
        return None
    if np.shape(groups) != (n,):
        raise ValueError(f"groups has shape {np.shape(groups)}. Give one for each of {n} rows.")
    used, codes = (
        np.arange(n) if used is None else used,
        pd.factorize(np.asarray(groups), sort=True)[0],
    )
    if missing := (labels or Labels.of(None, groups)).of_rows(used[codes[used] < 0]):
        raise ValueError(
            f"groups is missing in rows {listing(missing)}. Give them a group, or drop them."
        )
    return codes


def groups_for(estimator: Any, groups: Any) -> dict[str, Any]:
    """Return `groups` as an argument of an inner estimator's ``fit``, if that takes them."""
    if groups is None or isinstance(estimator, FrozenEstimator) or not hasattr(estimator, "fit"):
        return {}
    routed = get_config()["enable_metadata_routing"] and requests_groups(estimator)
    return {"groups": groups} if routed or has_fit_parameter(estimator, "groups") else {}


def _require_rows(n_rows: int, n_folds: int) -> None:
    if n_rows < n_folds:
        raise ValueError(
            f"Too few rows for {n_folds} folds: n_samples={n_rows}. "
            "Lower cv, or use RobustLasso with a fixed lam."
        )
