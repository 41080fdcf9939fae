"""How often is an effect found where there is none: in mostly zero responses, and in a panel?"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from robustlasso._typing import FloatArray, IntArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.population_intervals import hc3
from robustlasso.datasets import load_dataset
from robustlasso.inference import DebiasedRobustLasso
from robustlasso.simulation import save_study, simulate

__all__ = ["PLACEBOS", "compare", "guns", "regenerate", "simulated_panel"]

SEED, REPETITIONS, ALPHA = 2031, 400, 0.05
LAW = "law_yes"

Placebo = tuple[FloatArray, FloatArray, list[int], IntArray | None]  # X, y, columns to test, groups


def guns() -> tuple[pd.DataFrame, pd.Series, IntArray]:
    """Return the covariates of the guns data, the log of violent crime, and each row's state."""
    X, y = load_dataset("guns", return_X_y=True)
    return X, np.log(y), _levels(X, "state_")


def simulated_panel(seed: int, effect: float = 0.0) -> tuple[pd.DataFrame, pd.Series, IntArray]:
    """Return a law and dummies for 30 states and 12 years, a response, and each row's state.

    Each state's errors are a random walk, and about half of the states pass the law.
    """
    rng, (state, year) = np.random.default_rng(seed), np.divmod(np.arange(30 * 12), 12)
    factors = pd.DataFrame({"year": year, "state": state}).astype("category")
    X = pd.get_dummies(factors, drop_first=True, dtype=float)
    X.insert(0, "law", _random_law(state, year, rng))
    walks = rng.normal(size=(30, 12)).cumsum(axis=1).ravel()
    return X, effect * X["law"].rename("y") + 0.3 * year + walks, state


def _levels(X: pd.DataFrame, prefix: str) -> IntArray:
    dummies = X.filter(regex=f"^{prefix}").to_numpy()
    return (dummies @ np.arange(1, dummies.shape[1] + 1)).astype(int)


def _random_law(state: IntArray, year: IntArray, rng: np.random.Generator) -> FloatArray:
    count = state.max() + 1
    start = np.where(rng.random(count) < 0.5, rng.integers(2, year.max(), count), np.inf)
    return (year >= start[state]).astype(float)


def _two_arms(rng: np.random.Generator) -> Placebo:
    """15% and 30% buy, and the mean spending is equal."""
    arm = rng.permutation(400) % 2
    share = np.where(arm, 0.15, 0.3)
    return np.c_[1.0 * arm], (rng.random(400) < share) * rng.exponential(30 / share), [0], None


def _rare_dummies(rng: np.random.Generator) -> Placebo:
    """20 dummies are each true for 2%, and the response is 0 for nine in ten."""
    y = (rng.random(1000) < 0.1) * rng.exponential(100, 1000)
    return (rng.random((1000, 20)) < 0.02).astype(float), y, list(range(20)), None


@cache
def _guns_effects() -> tuple[FloatArray, FloatArray, IntArray, IntArray]:
    X, y, state = guns()
    return X.filter(regex="^(state|year)_").to_numpy(), y.to_numpy(), state, _levels(X, "year_")


def _made_up_law(rng: np.random.Generator) -> Placebo:
    """The real rates of crime, state and year dummies, and a law in random states and years."""
    dummies, y, state, year = _guns_effects()
    return np.c_[_random_law(state, year, rng), dummies], y, [0], state


PLACEBOS: dict[str, Callable[[np.random.Generator], Placebo]] = {
    "two arms": _two_arms,
    "rare dummies": _rare_dummies,
    "made-up law": _made_up_law,
}


def _contest(data: Placebo, rng: np.random.Generator) -> dict[tuple[str, str], float]:
    """Test at 5%, by Holm's method. It finds something exactly if Bonferroni's does."""
    X, y, columns, groups = data
    ours, (coef, errors) = DebiasedRobustLasso(columns=columns), hc3(X, y)
    fit_counting_warnings(ours, X, y, groups=groups)
    table, critical = ours.summary(), norm.isf(ALPHA / 2 / len(columns))
    return {
        ("default", "found"): float((table["p_holm"] <= ALPHA).any()),
        ("default", "withheld"): table["p_value"].isna().mean(),
        ("HC3", "found"): float((np.abs(coef) > critical * errors)[columns].any()),
    }


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Test in one of `PLACEBOS`, and return `simulate`'s results."""
    options: dict[str, Any] = {"repetitions": repetitions, "seed": seed, "n_jobs": n_jobs}
    return simulate({name: PLACEBOS[name]}, {"all": _contest}, **options)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the rates of false findings, and the real law's effect with and without clusters."""
    X, y, state = guns()
    fits = {"independent": None, "by state": state}
    law = {
        name: DebiasedRobustLasso(columns=[LAW]).fit(X, y, groups=groups).wald_test([LAW])
        for name, groups in fits.items()
    }
    reported = pd.DataFrame(law).drop("note").astype(float).round(5).to_dict()
    results = (compare(name, REPETITIONS, n_jobs=n_jobs) for name in PLACEBOS)
    frame = pd.concat(with_ratios(result, "HC3", []) for result in results)
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS, "law": reported}
    save_study(frame, Path(folder) / "placebos", seed=SEED, settings=settings, digits=5)
