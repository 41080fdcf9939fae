"""SCAD and MCP beside the two stages, and how far beyond the Donoho–Tanner curve they reach."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import other_designs
from robustlasso.cv import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.lasso import RobustLasso
from robustlasso.metrics import evaluate
from robustlasso.paper import table_scenario
from robustlasso.simulation import save_study, simulate

__all__ = [
    "DEFAULT",
    "FOLDS",
    "MCP",
    "PILOT",
    "SCAD",
    "boundary",
    "compare",
    "designs",
    "regenerate",
]

SEED, REPETITIONS, MATRICES, NEW_ROWS = 1616, 16, 8, 500
DEFAULT, FOLDS, MCP, SCAD, PILOT = "default", "folds alone", "MCP", "SCAD", "MCP as pilot"
N_FEATURES, ROWS = 200, (30, 60, 100, 140, 170)
N_SIZES = 20  # values of s / n, evenly spread between 0 and 1
LAM, MAX_ITER = 0.1, 100_000  # no coefficient is below 1, so MCP's penalty is flat at them all


def designs() -> dict[str, RegressionDesign]:
    """Return the paper's designs with 100 rows, others near the limit, and two far from it."""
    paper = {}
    for scenario in map(table_scenario, (7, 14, 9, 8, 15, 10, 23, 16, 11)):
        paper[scenario.name.replace(" n = 100,", "")] = scenario.design
    halved = {
        f"table {table}, half the rows": replace(table_scenario(table).design, n_samples=100)
        for table in (1, 12, 2)
    }
    spaced, unequal = np.zeros(300), np.geomspace(12.0, 3.0, 22) * np.resize([1, -1], 22)
    spaced[:128:8] = np.resize([5.0, 5.0, -5.0], 16)
    fresh = {
        "70 by 300, correlated": RegressionDesign(70, spaced, "skew_t", covariance=0.6),
        "120 by 1000, unequal sizes": RegressionDesign(120, np.pad(unequal, (0, 978)), "t"),
    }
    far = {name: other_designs()[name] for name in ("weak, t", "correlated block, t")}
    return paper | halved | fresh | far


def _contest(
    design: RegressionDesign, data: RegressionProblem, rng: np.random.Generator
) -> dict[tuple[str, str], float]:
    results, new = {}, replace(design, n_samples=NEW_ROWS).sample(rng)

    def enter(method: str, model: RobustLassoCV | AdaptiveRobustLassoCV) -> None:
        fit_counting_warnings(model, data.X, data.y)
        metrics = evaluate(model.coef_, data.coef)
        results.update({(method, name): metrics[name] for name in ("l2", "sign_recovery")})

    enter(DEFAULT, default := AdaptiveRobustLassoCV())
    low, high = default.predict_interval(new.X, 0.9).T
    results[DEFAULT, "coverage"] = np.mean((low <= new.y) & (new.y <= high))
    results[DEFAULT, "on_all_rows"] = float(default.pilot_.chosen_on_all_rows_)
    enter(FOLDS, AdaptiveRobustLassoCV(cv=KFold(5)))
    enter(MCP, mcp := RobustLassoCV(penalty="mcp"))
    enter(SCAD, RobustLassoCV(penalty="scad"))
    # Tuned once and refitted in each fold, as the default pilot is.
    pilot = RobustLasso(mcp.lam_, robustness=mcp.robustness_, penalty="mcp")
    enter(PILOT, AdaptiveRobustLassoCV(pilot=pilot))
    return results


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Fit each method to one of `designs`, and return `simulate`'s results."""
    design = designs()[name]
    methods = {"all": partial(_contest, design)}
    return simulate(
        {name: design}, methods, repetitions=repetitions, seed=seed, n_jobs=n_jobs, chunk_size=4
    )


def boundary(n: int, matrix: int, seed: int = SEED) -> dict[str, float]:
    """Return the share of values of s / n at which MCP finds every sign, without noise.

    If it succeeds up to some s / n and fails beyond, that share is the boundary.
    """
    rng = np.random.default_rng([seed, n, matrix])
    X, signs = rng.normal(size=(n, N_FEATURES)), rng.choice([-1.0, 1.0], N_FEATURES)
    unequal = signs * 10 ** rng.uniform(0, 1, N_FEATURES)
    cases = {
        "sizes from 1 to 10": (unequal, np.array([LAM])),
        "equal sizes": (signs, np.array([LAM])),
        "equal sizes, warm starts": (signs, np.geomspace(3.0, LAM, 12)),
    }
    shares = dict.fromkeys(cases, 0.0)
    for s in np.round(n * (np.arange(N_SIZES) + 0.5) / N_SIZES):
        for case, (values, lams) in cases.items():
            coef = values * (np.arange(N_FEATURES) < s)
            model = RobustLasso(loss="squared", penalty="mcp", max_iter=MAX_ITER, warm_start=True)
            for lam in lams:
                model.set_params(lam=lam, tol=1e-4).fit(X, X @ coef)
            shares[case] += (np.sign(model.coef_) == np.sign(coef)).all() / N_SIZES
    return shares


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison, with ℓ2 errors as multiples of the default's, and the boundary."""
    summaries = [
        with_ratios(compare(name, REPETITIONS, n_jobs=n_jobs), DEFAULT, ["l2"])
        for name in designs()
    ]
    settings = {"repetitions": REPETITIONS, "mean_of_first": CHECKED_REPETITIONS}
    save_study(
        pd.concat(summaries), Path(folder) / "concave", seed=SEED, settings=settings, digits=5
    )
    rows = [
        {"n": n, "matrix": matrix, "case": case, "rho": rho}
        for n in ROWS
        for matrix in range(MATRICES)
        for case, rho in boundary(n, matrix).items()
    ]
    settings = {"repetitions": MATRICES, "n_features": N_FEATURES}
    where = Path(folder) / "concave_boundary"
    save_study(pd.DataFrame(rows), where, seed=SEED, settings=settings, digits=4)
