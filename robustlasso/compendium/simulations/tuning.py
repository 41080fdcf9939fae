"""The paper's choice of λ and α: a grid search for the least true ℓ2 error."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from robustlasso import robust_lasso_path
from robustlasso._typing import FloatArray
from robustlasso.datasets import RegressionProblem
from robustlasso.losses import Loss
from robustlasso.paper._specification import (
    SCENARIOS,
    PaperMethod,
    fit_methods,
    table_methods,
    table_scenario,
)
from robustlasso.simulation import save_study, simulate

__all__ = ["best_choices", "regenerate", "search"]

# Not the tables' seed, so that the search and the tables see different data.
SEED = 1
REPETITIONS = 100
ROBUSTNESS_GRID = 10 ** np.linspace(-2, 2, 9)
# Without a pilot, fits beyond this cost more than all the others together.
LARGEST_PLAIN_ROBUSTNESS = 32
LAMS_PER_DECADE = 6
# The ends of each path, as multiples of the size of the loss's score l'(ε)/2.
PLAIN_RANGE, ADAPTIVE_RANGE, SQUARED_RANGE = (0.025, 0.4), (0.003, 0.4), (0.002, 2.0)


def search(
    table: int, *, repetitions: int = REPETITIONS, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Return the mean ℓ2 error of a table's methods over a grid of λ and α.

    The grid does not depend on the printed values. It has two values of α and six of λ to a
    decade; for each α, λ covers a band in proportion to the size of l'(ε). As in the paper,
    an adaptive method's pilot stays at its printed tuning.

    Parameters
    ----------
    table : int
        The table, 1 to 25.
    repetitions : int, default=100
        The number of data sets, which all methods and grid points share.
    seed : int, default=1
        The seed.
    n_jobs : int, default=-1
        The number of workers.

    Returns
    -------
    pandas.DataFrame
        One row per ``method``, ``robustness`` and ``lam`` (in this package's units), and one
        more per method, marked ``printed``, for the paper's choice. ``l2`` is the mean error and
        ``se`` its standard error; ``gain_se`` is that of its difference from the printed
        choice's, and ``first`` is the error in the first repetition.
    """
    scenario = table_scenario(table)
    noise = np.concatenate([scenario.sample(draw).noise for draw in range(20)])
    methods = tuple(table_methods(table).values())
    grid = pd.concat([_grid(method, noise) for method in methods], ignore_index=True)
    results = simulate(
        {scenario.name: scenario},
        {"search": _GridErrors(methods, grid)},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
    )
    errors = results.pivot(index="quantity", columns="repetition", values="value")
    errors = errors.set_axis(errors.index.astype(int)).sort_index()
    printed_row = grid.index[grid["printed"]].to_series(index=[method.name for method in methods])
    gains = errors - errors.loc[grid["method"].map(printed_row)].to_numpy()
    grid.insert(0, "table", table)
    return grid.assign(
        l2=errors.mean(axis=1), se=errors.sem(axis=1), gain_se=gains.sem(axis=1), first=errors[0]
    )


def _grid(method: PaperMethod, noise: FloatArray) -> pd.DataFrame:
    squared = method.loss == "squared"
    band = SQUARED_RANGE if squared else ADAPTIVE_RANGE if method.pilot else PLAIN_RANGE
    points = [(method.robustness, method.lam, True)]
    largest = np.inf if method.pilot else LARGEST_PLAIN_ROBUSTNESS
    for robustness in [0.0] if squared else [a for a in ROBUSTNESS_GRID if a <= largest]:
        score_size = np.sqrt(np.mean(Loss(method.loss, robustness).derivative(noise) ** 2)) / 2
        low, high = np.round(LAMS_PER_DECADE * np.log10(score_size * np.array(band)))
        lams = 10 ** (np.arange(high, low - 1, -1) / LAMS_PER_DECADE)
        points += [(robustness, lam, False) for lam in lams]
    grid = pd.DataFrame(points, columns=["robustness", "lam", "printed"])
    grid.insert(0, "method", method.name)
    return grid


@dataclass(frozen=True)
class _GridErrors:
    """One repetition's ℓ2 error at each row of the grid, along warm-started paths."""

    methods: tuple[PaperMethod, ...]
    grid: pd.DataFrame

    def __call__(self, data: RegressionProblem, rng: np.random.Generator) -> dict[str, float]:
        fits = dict(zip(self.methods, fit_methods(self.methods, data.X, data.y), strict=True))
        errors = np.empty(len(self.grid))
        lams, alphas, printed = (self.grid[c].to_numpy() for c in ("lam", "robustness", "printed"))
        for method, fit in fits.items():
            own = (self.grid["method"] == method.name).to_numpy()
            errors[own & printed] = np.linalg.norm(fit.coef_ - data.coef)
            pilot = method.pilot
            weights = method.weights(fits[pilot].standardized_coef_) if pilot else None
            for robustness in np.unique(alphas[own & ~printed]):
                rows = own & ~printed & (alphas == robustness)
                path = robust_lasso_path(
                    data.X,
                    data.y,
                    lams=lams[rows],
                    robustness=robustness,
                    loss=method.loss,
                    penalty_weights=weights,
                    tol=method.tol,
                )
                errors[rows] = np.linalg.norm(path.coefs - data.coef, axis=1)
        return {str(row): error for row, error in enumerate(errors.tolist())}


def best_choices(surfaces: pd.DataFrame) -> pd.DataFrame:
    """Set the best grid point of each table and method beside the printed choice.

    Parameters
    ----------
    surfaces : pandas.DataFrame
        One or more results of `search`, concatenated.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``table`` and ``method``: the best ``robustness``, ``lam`` and ``l2``, the same
        with the prefix ``printed_``, the printed choice's relative ``excess`` error with
        ``excess_se``, and whether the best point is at an edge (``lam_edge``, ``robustness_edge``).
    """
    keys = ["table", "method"]
    grid = surfaces[~surfaces["printed"]].reset_index(drop=True)
    for name, within in (("lam", [*keys, "robustness"]), ("robustness", keys)):
        values = grid.groupby(within)[name]
        low, high = values.transform("min"), values.transform("max")
        grid[f"{name}_edge"] = (low < high) & ((grid[name] == low) | (grid[name] == high))
    best = grid.loc[grid.groupby(keys, sort=False)["l2"].idxmin()].set_index(keys)
    choice = ["robustness", "lam", "l2"]
    printed = surfaces[surfaces["printed"]].set_index(keys)[choice].add_prefix("printed_")
    table = best[[*choice, "lam_edge", "robustness_edge"]].join(printed)
    return table.assign(
        excess=table["printed_l2"] / table["l2"] - 1, excess_se=best["gain_se"] / best["l2"]
    )


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Search all 17 scenarios, each under its widest table, and store ``tuning.csv``."""
    tables = sorted(max(scenario.tables) for scenario in SCENARIOS.values())
    surfaces = pd.concat([search(table, n_jobs=n_jobs) for table in tables], ignore_index=True)
    settings = {
        "repetitions": REPETITIONS,
        "tables": tables,
        "robustness": ROBUSTNESS_GRID,
        "largest_plain_robustness": LARGEST_PLAIN_ROBUSTNESS,
        "lams_per_decade": LAMS_PER_DECADE,
        "lam_ranges": {"plain": PLAIN_RANGE, "adaptive": ADAPTIVE_RANGE, "squared": SQUARED_RANGE},
    }
    save_study(surfaces, Path(folder) / "tuning.csv", seed=SEED, settings=settings, digits=4)
