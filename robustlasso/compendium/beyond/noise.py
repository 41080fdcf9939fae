"""What learning the noise gains in simulations, and whether the intervals cover."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from robustlasso._typing import FloatArray
from robustlasso.compendium.beyond._oracle import oracle
from robustlasso.compendium.beyond._summaries import CHECKED_REPETITIONS, with_ratios
from robustlasso.compendium.beyond._warning_counts import fit_counting_warnings
from robustlasso.compendium.beyond.designs import (
    mean_against_median,
    paper_designs,
    spread_designs,
    true_scale,
)
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.datasets import RegressionDesign, RegressionProblem
from robustlasso.lasso import RobustLasso
from robustlasso.metrics import evaluate
from robustlasso.simulation import save_study, simulate

__all__ = ["LEVEL", "OURS", "SIZES", "UNWEIGHTED", "compare", "designs", "regenerate"]

SEED = 2026  # as in `self_tuning`, so that the paper's designs give the same data in both
OURS, UNWEIGHTED = "AdaptiveRobustLassoCV", 'noise="constant"'
LEVEL, NEW_ROWS, REPETITIONS = 0.9, 1000, 40
SIZES = (200, 2000, 20_000)  # of the design whose third column moves only the spread


def designs() -> dict[str, RegressionDesign]:
    """Return every design of the comparison, by name."""
    unequal = {name: design for name, design in paper_designs().items() if design.scale}
    return (
        unequal
        | spread_designs()
        | {f"spread only, n = {n}": mean_against_median(n) for n in SIZES}
    )


def _coverage(
    model: AdaptiveRobustLassoCV, new: RegressionProblem, scale: FloatArray
) -> dict[str, float]:
    low, high = model.predict_interval(new.X, LEVEL).T
    order = np.argsort(scale, kind="stable")  # scales tie, and other sorts differ by processor
    fifths = ((low <= new.y) & (new.y <= high))[order].reshape(5, -1).mean(axis=1)
    return {
        "coverage": fifths.mean(),
        "quietest": fifths[0],
        "noisiest": fifths[-1],
        "length": (high - low).mean(),
    }


@dataclass(frozen=True)
class _Contest:
    design: RegressionDesign

    def __call__(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> dict[tuple[str, str], float]:
        new = replace(self.design, n_samples=NEW_ROWS).sample(rng)
        ours, plain = AdaptiveRobustLassoCV(), AdaptiveRobustLassoCV(noise="constant")
        notes = fit_counting_warnings(ours, data.X, data.y)
        notes |= {
            "used_weights": float(ours.used_weights_),
            "varies": float(len(ours.scale_summary()) > 0),
        }
        if notes["varies"]:
            fit_counting_warnings(plain, data.X, data.y)
        results = {(OURS, name): value for name, value in notes.items()}
        for method, model in {OURS: ours, UNWEIGHTED: plain if notes["varies"] else ours}.items():
            metrics = evaluate(model.coef_, data.coef) | _coverage(
                model, new, true_scale(self.design, new.X)
            )
            kept = ("l2", "sign_recovery", "coverage", "quietest", "noisiest", "length")
            results |= {(method, name): metrics[name] for name in kept}
        return results | {("Oracle", "l2"): evaluate(oracle(self.design, data), data.coef)["l2"]}


def _third_slopes(data: RegressionProblem, rng: object) -> dict[tuple[str, str], float]:
    """Keep the third column in, so that its bias shows."""
    ours = AdaptiveRobustLassoCV(penalty_weights=[1, 1, 0, 1])
    fit_counting_warnings(ours, data.X, data.y)
    robust = RobustLasso(0, robustness=1.0).fit(data.X, data.y)
    return {(OURS, "third"): ours.coef_[2], ("fixed robustness", "third"): robust.coef_[2]}


def compare(name: str, repetitions: int, *, seed: int = SEED, n_jobs: int = -1) -> pd.DataFrame:
    """Fit one of `designs` with and without the noise stage, and return `simulate`'s results.

    ``quietest`` and ``noisiest`` are the coverage of new rows in the end fifths of the true scale.
    """
    design = designs()[name]
    method = _third_slopes if name.startswith("spread only") else _Contest(design)

    return simulate(
        {name: design},
        {"all": method},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
        chunk_size=5,
    )


def regenerate(folder: Path, n_jobs: int = -1) -> None:
    """Store the comparison, with each ℓ2 error as a multiple of the oracle's."""
    summaries = [
        with_ratios(compare(name, REPETITIONS, n_jobs=n_jobs), "Oracle", ["l2"])
        for name in designs()
    ]
    settings = {"repetitions": REPETITIONS, "level": LEVEL, "mean_of_first": CHECKED_REPETITIONS}
    save_study(pd.concat(summaries), Path(folder) / "noise", seed=SEED, settings=settings, digits=5)
