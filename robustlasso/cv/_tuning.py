"""Tuning: search the grids, choose a candidate by a rule, and fit it to all observations."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from robustlasso import _validation as check
from robustlasso._robust_stats import log_count
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._curve import TIE
from robustlasso.cv._fitters import LassoPath
from robustlasso.cv._folds import Folds
from robustlasso.cv._one_step import check_interior, check_step
from robustlasso.cv._scoring import SCORINGS, Scales, Target
from robustlasso.cv._search import LamGrid, Search, Surface
from robustlasso.losses import LOSS_NAMES
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._problem import RegularizationPath
from robustlasso.solver._solver import Start, solve

RULES = ("min", "one_se", "paired_se")
# Down to 4e-5, past scikit-learn's and glmnet's ends; the error is flat over a step of a quarter.
LASSO_GRID = LamGrid(0.75, 36)
# Of 1 / MAD: about the best under moderate tails, and one close to the median.
ROBUSTNESS_MULTIPLES = np.array([1.0, 4.0])


@dataclass(frozen=True)
class Settings:
    """The parameters that the stages share, checked once.

    `lams` descend and `robustness` ascends; None asks for the default grid.
    """

    loss: str
    scoring: str
    rule: str
    lams: FloatArray | None
    robustness: FloatArray | None
    tol: float
    max_iter: int
    penalty: Penalty = LASSO
    expectile: float = 0.5
    may_reselect: bool = True  # false if the user has given `lams` or a `rule`, which then decide
    # These belong to the adaptive estimator alone.
    pilot_rule: str = "min"
    weight_floor: float = 0.0
    noise: str = "auto"
    refit: bool = True
    fallback: bool = True

    def __post_init__(self) -> None:
        if self.expectile != 0.5 and SCORINGS[self.scoring] == "absolute":
            raise ValueError(
                f"scoring={self.scoring!r} cannot judge expectile={self.expectile}: tilted, it "
                "aims at a quantile. Use 'robust_squared_error' or 'squared_error'."
            )

    @classmethod
    def of(cls, estimator: Any) -> Self:
        lams, robustness, penalty = estimator.lams, estimator.robustness, estimator._penalty()
        rule = check.check_choice("rule", estimator.rule, estimator._rules)
        return cls(
            check.check_choice("loss", estimator.loss, LOSS_NAMES),
            check.check_choice("scoring", estimator.scoring, list(SCORINGS)),
            ("paired_se" if penalty.is_concave else "min") if rule == "auto" else rule,
            None if lams is None else np.unique(check.check_grid("lams", lams))[::-1],
            None if robustness is None else np.unique(check.check_grid("robustness", robustness)),
            check.check_number("tol", estimator.tol, positive=True),
            check.check_count("max_iter", estimator.max_iter),
            penalty,
            check.check_share("expectile", estimator.expectile, strict=True),
            lams is None and rule == "auto",
        )

    def target(self, scales: Scales) -> Target:
        return Target(self.loss, self.scoring, scales, self.expectile)

    def robustness_grid(self, scales: Scales, multiples: FloatArray) -> FloatArray:
        """Return the user's grid, or the mean's robustness and `multiples` of 1 / MAD."""
        if self.loss == "squared":
            return np.zeros(1)
        if self.robustness is None:
            return np.r_[1.0 / scales.threshold, multiples / scales.mad]
        return self.robustness


@dataclass(frozen=True)
class Tuning:
    """A choice, its held-out `errors`, its `fit` to all data, and the `results` of all tried."""

    lam: float
    robustness: float
    index: int
    errors: FloatArray
    fit: RegularizationPath
    results: dict[str, FloatArray]
    edges: list[str]
    on_all_rows: bool = False


def tune_lasso(search: Search, settings: Settings) -> Tuning:
    tuning = tune(search, settings, LASSO_GRID)
    check_interior(search.folds, tuning.edges, tuning.results["n_selected"][tuning.index])
    return tuning


def tune(search: Search, settings: Settings, grid: LamGrid) -> Tuning:
    """Search the settings' grids, by default along `grid`."""
    robustness = robustness_grid(search, settings)
    # The surface has no name here, so that `settle` can free it.
    return settle(search, settings, search.surface(robustness, settings.lams, grid))


def settle(
    search: Search, settings: Settings, surface: Surface, index: int | None = None
) -> Tuning:
    """Fit all observations at a candidate, by default the one that the rule chooses."""
    index = choose(search.folds, surface, settings.rule) if index is None else index
    lam, robustness = float(surface.lams[index]), float(surface.robustness[index])
    results = surface.results
    errors, edges = surface.errors[index]().copy(), grid_edges(surface, index)
    del surface  # to make room for the covariates that the fit will copy
    fit = final_fit(search, settings, lam, robustness)
    return Tuning(lam, robustness, index, errors, fit, results, edges)


def final_fit(
    search: Search, settings: Settings, lam: float, robustness: float
) -> RegularizationPath:
    """Fit all observations exactly, centred on the target and in the user's columns."""
    folds, whole = search.folds, search.folds.whole
    fit = exact_fits(search, settings, np.array([lam]), robustness)
    centred = search.target.centred(whole, fit, folds.test_size)
    return replace(centred, coefs=whole.widened(fit.coefs[0], folds.n_columns)[None])


def exact_fits(
    search: Search,
    settings: Settings,
    lams: FloatArray,
    robustness: float,
    start: Start | None = None,
    weights: FloatArray | None = None,
) -> RegularizationPath:
    """Fit all observations to the full accuracy. One-step fits are checked against the result.

    If the fits will enter an average with `weights`, it is their part of it that is compared.
    """
    whole, loss, stepped = search.folds.whole, search.loss(robustness), None
    if whole.initial is not None:
        stepped = LassoPath(search.fitter(whole, loss)).advance(lams)
        start = stepped.coefs[0], float(stepped.intercepts[0])
    options: dict[str, Any] = {"tol": settings.tol, "max_iter": settings.max_iter, "start": start}
    path = solve(
        whole.problem, loss, lams, whole.penalty_weights, penalty=search.penalty, **options
    )
    if stepped is not None:
        weights = np.ones(lams.size) if weights is None else weights
        check_step(search.folds, search.target, stepped.coefs, path, weights)
    return path


def choose(folds: Folds, surface: Surface, rule: str) -> int:
    """Return the position of the chosen candidate. Among ties, the larger penalty wins."""
    means, ses = surface.means, surface.standard_errors

    def lowest(allowed: BoolArray) -> int:
        tied = np.flatnonzero(allowed & (means <= means[allowed].min() * (1 + TIE)))
        if folds.whole.initial is None or surface.n_selected[tied[0]] == 0:
            return int(tied[0])
        # One-step fits are truest to the exact ones at the smallest of these penalties.
        return int(tied[surface.robustness[tied] == surface.robustness[tied[0]]][-1])

    best = lowest(np.ones(means.size, dtype=bool))
    if rule == "min":
        return best
    excess = means - means[best]
    if rule == "one_se":
        close = excess <= ses[best]
        return int(np.argmax(close & (surface.robustness == surface.robustness[best])))
    errors, sizes = surface.errors[best](), surface.n_selected.round()
    close = excess <= chance_gain(folds, errors)
    # The standard error of a difference is at most the sum of the two, so few errors are needed.
    for k in np.flatnonzero(~close & (excess <= ses + ses[best]) & (sizes <= sizes[close].min())):
        close[k] = excess[k] <= paired_margin(folds, surface.errors[k](), errors)
    smallest = close & (sizes == sizes[close].min())
    return lowest(smallest)


def grid_edges(surface: Surface, chosen: int) -> list[str]:
    """Name the ends of grids with more than one value that the chosen candidate lies on."""
    same_curve = surface.robustness == surface.robustness[chosen]
    grids = {
        "lam": (surface.lams[chosen], surface.lams[same_curve]),
        "robustness": (surface.robustness[chosen], surface.robustness),
    }
    return [
        f"{end} {name}"
        for name, (value, grid) in grids.items()
        for end, limit in (("smallest", grid.min()), ("largest", grid.max()))
        if value == limit and grid.min() < grid.max()
    ]


def paired_margin(folds: Folds, errors: FloatArray, best: FloatArray) -> FloatArray:
    """Return by how much a mean error may exceed the best one's before it counts as worse.

    Candidates are scored on the same data, so their difference is far less noisy than either.
    Near-identical candidates leave almost no noise, and the margin is then the `chance_gain`.
    """
    return np.maximum(folds.standard_error(errors - best), chance_gain(folds, best))


def chance_gain(folds: Folds, errors: FloatArray) -> FloatArray:
    """Return what the luckiest of p useless covariates might gain: log(p) / n of the mean error."""
    return folds.mean(errors) * log_count(folds.n_columns) / folds.test_size


def robustness_grid(search: Search, settings: Settings) -> FloatArray:
    return settings.robustness_grid(search.target.scales, ROBUSTNESS_MULTIPLES)
