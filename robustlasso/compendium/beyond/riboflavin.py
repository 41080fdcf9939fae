"""The riboflavin analysis: the paper's fits and ours, over many assignments of rows to folds."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import KFold

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.cv import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.datasets import load_riboflavin
from robustlasso.diagnostics import residual_tests
from robustlasso.knockoffs import KnockoffFilter, knockoff_threshold
from robustlasso.lasso import RobustLasso
from robustlasso.simulation import save_study

__all__ = [
    "PRINTED",
    "analyse_assignment",
    "overlap",
    "paper_estimator",
    "regenerate",
    "selection_frequencies",
]

ASSIGNMENTS = 20
LEVELS = (0.05, 0.1, 0.2, 0.5)
OURS, SHORT = "AdaptiveRobustLassoCV", "AdaptiveRobustLassoCV(fallback=False)"
# For each loss, the Lasso and the adaptive Lasso that it is the pilot of.
PAIRS = {"squared": ("L", "AL"), "huber": ("LH", "ALH"), "pseudo_huber": ("LPH", "ALPH(LPH)")}
# From the paper's real-data section.
PRINTED = pd.DataFrame(
    {"error": [0.2419, 0.0825, 0.2215, 0.3705], "size": [42, 19, 16, 8]},
    index=["L", "AL", "LH", "ALH"],
)
Results = dict[tuple[str, str], float]


def paper_estimator(loss: str, seed: int) -> AdaptiveRobustLassoCV:
    """Return the paper's adaptive estimator, tuned by five folds; its ``pilot_`` is the Lasso."""
    return AdaptiveRobustLassoCV(
        loss=loss,
        cv=KFold(5, shuffle=True, random_state=seed),
        scoring="squared_error",
        rule="min",
        weight_floor=1.0,
        noise="constant",
        refit=False,
        fallback=False,
    )


def _leaking(nested: AdaptiveRobustLassoCV) -> RobustLassoCV:
    """Return the second stage alone, with weights from the pilot that saw every row."""
    options = {name: getattr(nested, name) for name in ("loss", "cv", "scoring")}
    return RobustLassoCV(penalty_weights=nested.penalty_weights_, **options)


def _error(fit: Any) -> float:
    return float(fit.cv_results_["mean_error"][fit.best_index_])


def _fit_all(X: FloatArray, y: FloatArray, seed: int) -> tuple[dict[str, Any], Results]:
    fits: dict[str, Any] = {}
    edges: Results = {}
    for loss, (plain, adaptive) in PAIRS.items():
        nested = paper_estimator(loss, seed)
        edges[adaptive, "grid_edge"] = fit_counting_warnings(nested, X, y)["grid_edge"]
        leaking = _leaking(nested)
        edges[f"{adaptive}, leaking", "grid_edge"] = fit_counting_warnings(leaking, X, y)[
            "grid_edge"
        ]
        fits |= {plain: nested.pilot_, adaptive: nested, f"{adaptive}, leaking": leaking}
    for name, fallback in ((OURS, True), (SHORT, False)):
        fits[name] = AdaptiveRobustLassoCV(fallback=fallback, random_state=seed)
        edges[name, "grid_edge"] = fit_counting_warnings(fits[name], X, y)["grid_edge"]
    return fits, edges


def _outer_errors(X: FloatArray, y: FloatArray, seed: int) -> Results:
    """Score each whole procedure, its tuning included, on rows that it never saw."""
    errors: Results = {}
    for train, test in KFold(5, shuffle=True, random_state=seed).split(X):
        for name, fit in _fit_all(X[train], y[train], seed)[0].items():
            share = np.sum((y[test] - fit.predict(X[test])) ** 2) / y.size
            errors[name, "outer_error"] = errors.get((name, "outer_error"), 0.0) + share
    return errors


def _shuffled_control(X: FloatArray, y: FloatArray, seed: int) -> Results:
    """Cross-validate both ways on a shuffled response, which nothing can predict."""
    shuffled = np.random.default_rng(seed).permutation(y)
    # A tuned pilot would select nothing here, so fix one that selects as it does on the real y.
    pilot = RobustLasso(0.05 * y.std(), loss="squared")
    nested = paper_estimator("squared", seed).set_params(pilot=pilot)
    fit_counting_warnings(nested, X, shuffled)
    leaking = _leaking(nested)
    fit_counting_warnings(leaking, X, shuffled)
    return {
        ("AL", "shuffled_error"): _error(nested) / y.var(),
        ("AL, leaking", "shuffled_error"): _error(leaking) / y.var(),
    }


def _knockoff_statistics(X: FloatArray, y: FloatArray, seed: int) -> FloatArray:
    selector = KnockoffFilter(RobustLassoCV(), warn_if_empty=False, random_state=seed)
    fit_counting_warnings(selector, X, y)
    return selector.statistics_


def analyse_assignment(
    X: pd.DataFrame, y: pd.Series, seed: int, *, outer: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit every method with one assignment of rows to folds.

    Returns a tidy table of results, and one of the genes that each method selected. `outer` adds
    the errors of an outer cross-validation, which takes five times as long as the rest.
    """
    values, response = X.to_numpy(), y.to_numpy()
    fits, results = _fit_all(values, response, seed)
    supports = {name: fit.get_support() for name, fit in fits.items()}
    for name, fit in fits.items():
        results[name, "size"] = supports[name].sum()
        if name not in (OURS, SHORT):  # these two score with another loss
            results[name, "error"] = _error(fit)
    results[OURS, "used_pilot"] = fits[OURS].used_pilot_
    for name in ("L", "LH"):
        tests = residual_tests(fits[name], values, response)
        results |= {(name, str(test)): p_value for test, p_value in tests["p_value"].items()}
    results |= _shuffled_control(values, response, seed)
    statistics = _knockoff_statistics(values, response, seed)
    for level in LEVELS:
        selected = statistics >= knockoff_threshold(statistics, level, 1)
        results["knockoffs", f"size at {level:g}"] = selected.sum()
    supports["ahead of every knockoff"] = statistics > max(-statistics.min(), 0.0)
    if outer:
        results |= _outer_errors(values, response, seed)
    numbers = [(seed, *key, float(value)) for key, value in results.items()]
    genes = [(seed, name, gene) for name, mask in supports.items() for gene in X.columns[mask]]
    return (
        pd.DataFrame(numbers, columns=["assignment", "method", "quantity", "value"]),
        pd.DataFrame(genes, columns=["assignment", "method", "gene"]),
    )


def selection_frequencies(genes: pd.DataFrame, n_assignments: int) -> pd.DataFrame:
    """Return the share of assignments in which each method (column) selected each gene (row)."""
    shares = pd.crosstab(genes["gene"], genes["method"]) / n_assignments
    return shares.loc[shares.mean(axis=1).sort_values(ascending=False, kind="stable").index]


def overlap(genes: pd.DataFrame, first: str, second: str) -> pd.Series:
    """Return, for each assignment, how many genes two methods share."""
    shared = genes[genes["method"] == first].merge(
        genes[genes["method"] == second], on=["assignment", "gene"]
    )
    return shared["assignment"].value_counts().reindex(genes["assignment"].unique(), fill_value=0)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store errors, sizes and gene names for each assignment, and no value of the data."""
    X, y = load_riboflavin(return_X_y=True)
    runs = Parallel(n_jobs)(delayed(analyse_assignment)(X, y, seed) for seed in range(ASSIGNMENTS))
    settings = {"assignments": ASSIGNMENTS, "folds": 5, "seeds": "the assignment's number"}
    for name, tables in zip(("results", "genes"), zip(*runs, strict=True), strict=True):
        path = Path(folder) / f"riboflavin_{name}"
        save_study(pd.concat(tables), path, seed=0, settings=settings, digits=5)
