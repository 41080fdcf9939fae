"""A column that moves only the spread: absent from the mean, present in other expectiles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.metrics import evaluate
from robustlasso.plotting.style import GREY, PALETTE
from robustlasso.simulation import save_study, simulate

__all__ = [
    "LAWS",
    "OURS",
    "SCENARIOS",
    "SPREAD_COLUMN",
    "SQUARED",
    "Fan",
    "compare",
    "expectile_of",
    "judge",
    "plot_fan",
    "regenerate",
]

SEED, REPETITIONS = 2027, 20
OURS, SQUARED = "AdaptiveRobustLassoCV", 'loss="squared"'
LAWS = {"normal": stats.norm(), "t": stats.t(3), "skewed": stats.gamma(2, loc=-2)}  # of mean 0
SPREAD_COLUMN = 25
_COEF = np.zeros(200)
_COEF[[0, 5, 10, 15, 20]] = 2.0, -1.5, 1.0, -1.0, 1.5


@cache
def expectile_of(law: str, level: float) -> float:
    """Return the root of level · E(ε - e)₊ = (1 - level) · E(e - ε)₊ for one of `LAWS`."""

    def imbalance(e: float) -> float:
        above = integrate.quad(LAWS[law].sf, e, np.inf)[0]
        return level * above - (1 - level) * (above + e)

    return 0.0 if level == 0.5 else float(optimize.brentq(imbalance, -20, 20, xtol=1e-8))


@dataclass(frozen=True)
class Fan:
    """Errors of a `law`, times 1 + `spread` · u for a column u that is uniform from -1 to 1.

    Called with a seed, it gives a data set whose truth is the expectile at `level`. The rows drawn
    do not depend on that level.
    """

    law: str
    level: float = 0.5
    spread: float = 0.8

    def __post_init__(self) -> None:
        if not abs(self.spread) <= 1:
            raise ValueError("spread must lie from -1 to 1, or the expectiles are not linear.")

    def __call__(self, rng: Any) -> RegressionProblem:
        data = RegressionDesign(300, _COEF, LAWS[self.law], covariance=0.5).sample(rng)
        X, coef, shift = data.X, data.coef, expectile_of(self.law, self.level)
        X[:, SPREAD_COLUMN] = 2 * stats.norm.cdf(X[:, SPREAD_COLUMN]) - 1
        noise = (1 + self.spread * X[:, SPREAD_COLUMN]) * (data.noise - shift)
        coef[SPREAD_COLUMN] = self.spread * shift
        return replace(data, y=shift + X @ coef + noise, noise=noise, intercept=shift)


SCENARIOS = {f"{law}, {level}": Fan(law, level) for law in LAWS for level in (0.1, 0.5, 0.9)}
SCENARIOS |= {f"{law}, 0.99": Fan(law, 0.99) for law in ("t", "skewed")}


def judge(coef: Any, intercept: float, data: RegressionProblem) -> dict[str, float]:
    """Compare a fit with the true expectile. ``slope`` and ``found`` are the spread column's."""
    metrics = evaluate(coef, data.coef)
    return {
        "l2": metrics["l2"],
        "sign_recovery": metrics["sign_recovery"],
        "slope": coef[SPREAD_COLUMN],
        "found": float(coef[SPREAD_COLUMN] != 0),
        "intercept_error": intercept - data.intercept,
    }


@dataclass(frozen=True)
class _Contest:
    level: float

    def __call__(self, data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
        results: dict[tuple[str, str], float] = {}
        for method, loss in {OURS: "pseudo_huber", SQUARED: "squared"}.items():
            model = AdaptiveRobustLassoCV(expectile=self.level, loss=loss)
            notes = fit_counting_warnings(model, data.X, data.y)
            notes |= judge(model.coef_, model.intercept_, data)
            notes["used_pilot"] = float(model.used_pilot_)
            results |= {(method, name): value for name, value in notes.items()}
        return results


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Fit one of `SCENARIOS` with the default and the squared loss; return `simulate`'s results."""
    fan = SCENARIOS[name]
    options: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "chunk_size": 5}
    return simulate({name: fan}, {"all": _Contest(fan.level)}, repetitions=repetitions, **options)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison, with each ℓ2 error as a multiple of the squared loss's."""
    parts = [
        with_ratios(compare(name, REPETITIONS, n_jobs=n_jobs), SQUARED, ["l2"])
        for name in SCENARIOS
    ]
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    save_study(
        pd.concat(parts), Path(folder) / "expectiles", seed=SEED, settings=settings, digits=5
    )


def plot_fan(fan: Fan, data: RegressionProblem, models: Mapping[float, Any]) -> Figure:
    """Draw each level's fitted and true expectile along the spread column, the others at 0."""
    figure, ax = plt.subplots(figsize=(6.5, 3.6))
    ends = np.array([-1.0, 1.0])
    errors = data.y - data.X @ _COEF
    ax.scatter(data.X[:, SPREAD_COLUMN], errors, s=10, color=GREY, alpha=0.6, linewidths=0)
    for (level, model), color in zip(models.items(), PALETTE, strict=False):
        fitted = model.intercept_ + model.coef_[SPREAD_COLUMN] * ends
        ax.plot(ends, fitted, color=color, linewidth=2, label=f"{level}")
        ax.plot(ends, expectile_of(fan.law, level) * (1 + fan.spread * ends), "--", color=color)
    ax.set(xlabel="Covariate u", ylabel="y less its true mean")
    figure.legend(title="expectile", loc="outside right center", reverse=True)
    return figure
