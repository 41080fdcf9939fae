"""The self-tuning estimator beside the paper's tuned ones, LassoCV and an oracle."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._oracle import oracle
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import (
    PAPER_TABLES,
    mean_against_median,
    other_designs,
    paper_designs,
)
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.metrics import evaluate
from robustlasso.paper import fit_methods, printed_values, table_methods
from robustlasso.simulation import save_study, simulate

__all__ = ["best_printed_errors", "compare", "designs", "regenerate"]

SEED = 2026
OURS = "AdaptiveRobustLassoCV"


def designs() -> dict[str, RegressionDesign]:
    """Return every design of the comparison, by name."""
    skewed = {
        f"median moves, n = {n}, third = {third:g}": mean_against_median(n, third)
        for third in (0.0, 1.0)
        for n in (500, 5000)
    }
    return paper_designs() | other_designs() | skewed


def best_printed_errors() -> pd.Series:
    """Return the smallest mean ℓ2 error that the paper prints for each of its six designs."""
    printed = printed_values().query("quantity == 'l2'").groupby("table")["printed"].min()
    return printed[list(PAPER_TABLES)].rename("table {}".format)


@dataclass(frozen=True)
class _Contest:
    """All methods on one data set of the design called `name`."""

    name: str
    design: RegressionDesign

    def __call__(self, data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
        ours = AdaptiveRobustLassoCV()
        notes = fit_counting_warnings(ours, data.X, data.y)
        coefs = {
            OURS: ours.coef_,
            "RobustLassoCV": ours.pilot_.coef_,
            "LassoCV": LassoCV(max_iter=50_000).fit(data.X, data.y).coef_,
            "Oracle": oracle(self.design, data),
        }
        if self.name.startswith("table"):
            methods = table_methods(int(self.name.split()[1]))
            fits = fit_methods(methods.values(), data.X, data.y)
            coefs |= {name: fit.coef_ for name, fit in zip(methods, fits, strict=True)}
        notes |= {"used_pilot": float(ours.used_pilot_), "intercept": ours.intercept_}
        results = {(OURS, name): value for name, value in notes.items()}
        for method, coef in coefs.items():
            results |= {(method, name): value for name, value in self._score(coef, data).items()}
        return results

    def _score(self, coef: FloatArray, data: RegressionProblem) -> dict[str, float]:
        metrics = evaluate(coef, data.coef)
        wrong = np.flatnonzero(coef != data.coef)
        error, distance = (coef - data.coef)[wrong], np.abs(wrong[:, None] - wrong)
        correlation = float(self.design.covariance or 0.0)
        return {name: metrics[name] for name in ("l2", "sign_recovery", "fdp", "fnr")} | {
            "prediction": float(np.sqrt(error @ correlation**distance @ error)),
            "third": float(coef[2]),
            "third_left_out": float(coef[2] == 0),
        }


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Run every method on one of `designs`, and return `simulate`'s tidy results.

    ``prediction`` is the root mean square of the slopes' error on a new row.
    """
    design = designs()[name]
    contest = _Contest(name, design)
    return simulate(
        {name: design},
        {"all": contest},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
        chunk_size=5,
    )


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison: 100 repetitions of the paper's designs, and 40 of the rest."""
    summaries, repetitions = [], {}
    for name in designs():
        repetitions[name] = 100 if name in paper_designs() else 40
        results = compare(name, repetitions[name], n_jobs=n_jobs)
        summaries.append(with_ratios(results, "LassoCV", ("l2", "prediction")))
    settings = {"repetitions": repetitions, "mean_of_first": CHECKED_REPETITIONS}
    frame = pd.concat(summaries)
    save_study(frame, Path(folder) / "self_tuning", seed=SEED, settings=settings, digits=5)
