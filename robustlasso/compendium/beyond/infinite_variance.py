"""How the self-tuned estimator's error falls with n when the errors have no variance."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.metrics import evaluate
from robustlasso.simulation import save_study, simulate, summarize

__all__ = [
    "ABSOLUTE",
    "DEFAULT",
    "KINDS",
    "SIZES",
    "SPREAD",
    "TAILS",
    "WEAK",
    "compare",
    "design",
    "exponents",
    "guaranteed_exponent",
    "regenerate",
]

SEED, REPETITIONS = 2026, 20
TAILS, SIZES = (1.2, 1.5, 2.0, 3.0), (250, 1000, 4000, 16_000)
SYMMETRIC, SPREAD, WEAK = "symmetric", "skewed, unequal spread", "symmetric, weak signals"
KINDS = (SYMMETRIC, "skewed", SPREAD)
DEFAULT, ABSOLUTE = "robust_squared_error", "absolute_error"
# The kinds and tails for which both scorings are tried.
BOTH_SCORINGS = ((WEAK, 1.5), (SPREAD, 1.5))


def _spread(X: FloatArray) -> FloatArray:
    return np.exp(X[:, 20] / 2.0)


def design(kind: str, tail: float, n_samples: int) -> RegressionDesign:
    """Return five signals among 40 columns, with errors of mean 0 and the given tail index."""
    if kind not in (*KINDS, WEAK):
        raise ValueError(f"kind must be one of {(*KINDS, WEAK)}, got {kind!r}.")
    coef = np.zeros(40)
    coef[:15:3] = [1.0, -0.6, 0.4, -0.25, 0.15] if kind == WEAK else [2.0, -1.5, 1.5, -1.0, 1.0]
    symmetric = kind in (SYMMETRIC, WEAK)
    errors = stats.t(tail) if symmetric else stats.pareto(tail, loc=-stats.pareto.mean(tail))
    scale = _spread if kind == SPREAD else None
    return RegressionDesign(n_samples, coef, errors, scale, covariance=0.5)


def guaranteed_exponent(tail: float) -> float:
    """Return r in Sun, Zhou and Fan's rate n⁻ʳ, in the limit of moments of order `tail`."""
    return min(1.0 - 1.0 / tail, 0.5)


@dataclass(frozen=True)
class _Fit:
    scoring: str

    def __call__(self, data: RegressionProblem, rng: object) -> dict[str, float]:
        model = AdaptiveRobustLassoCV(scoring=self.scoring)
        fit_counting_warnings(model, data.X, data.y)
        metrics = evaluate(model.coef_, data.coef)
        return {
            "log_l2": np.log(metrics["l2"]),
            "log_linf": np.log(metrics["linf"]),
            "intercept": model.intercept_,
            "sign_recovery": metrics["sign_recovery"],
            "false_spread_column": float(model.coef_[20] != 0),
            "used_pilot": float(model.used_pilot_),
        }


def compare(
    kind: str, tail: float, n: int, repetitions: int, *, seed: int = SEED, n_jobs: int = -1
) -> pd.DataFrame:
    """Return the mean results on one design, and those of the first repetitions alone.

    Errors are averaged as logarithms, since a few runs would dominate their plain mean.
    """
    scorings = (DEFAULT, ABSOLUTE) if (kind, tail) in BOTH_SCORINGS else (DEFAULT,)
    results = simulate(
        {(kind, tail, n): design(kind, tail, n)},
        {scoring: _Fit(scoring) for scoring in scorings},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
    ).drop(columns="scenario")
    first = summarize(results[results["repetition"] < CHECKED_REPETITIONS])["mean"]
    summary = summarize(results).drop(columns=["sd", "repetitions"])
    return summary.assign(mean_of_first=first, kind=kind, tail=tail, n=n)


def exponents(results: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """Fit r in error ∝ n⁻ʳ, with its standard error, for each method, kind and tail.

    The smallest n is left out: signals are still missed there, which would flatter the rate.
    """

    def fitted(rows: pd.DataFrame) -> pd.Series:
        x = np.log(rows["n"]) - np.log(rows["n"]).mean()
        weights = -x / (x @ x)
        return pd.Series({"r": weights @ rows["mean"], "se": np.linalg.norm(weights * rows["se"])})

    rows = results[(results["quantity"] == quantity) & (results["n"] > SIZES[0])]
    return rows.groupby(["method", "kind", "tail"])[["n", "mean", "se"]].apply(fitted)


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the results for every kind of error, tail index and number of rows."""
    cases = dict.fromkeys([(kind, tail) for kind in KINDS for tail in TAILS] + list(BOTH_SCORINGS))
    summaries = [compare(*case, n, REPETITIONS, n_jobs=n_jobs) for case in cases for n in SIZES]
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    path = Path(folder) / "infinite_variance"
    save_study(pd.concat(summaries), path, seed=SEED, settings=settings, digits=5)
