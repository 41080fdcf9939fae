"""Covariates of several kinds with a planted signal, and ways to spoil them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustlasso._typing import FloatArray, IntArray
from robustlasso.compendium.beyond.populations import population
from robustlasso.datasets import RegressionDesign, RegressionProblem

__all__ = ["COVARIATES", "FAULTS", "Covariates", "Fault"]

SLOPES = (2.0, -2.0, 1.5, 1.0, -1.0)


@dataclass(frozen=True)
class Covariates:
    """AR(0.5) normal covariates, a function of them, or a data set's. The errors are t₄.

    A data set's rows are drawn without replacement, and its columns get variance 1. The true
    covariates are drawn anew for each sample; in a data set, from those with over ten values.
    """

    kind: str
    n: int
    p: int = 0
    slopes: tuple[float, ...] = SLOPES

    def sample(self, rng: np.random.Generator) -> RegressionProblem:
        if self.p:
            X = RegressionDesign(self.n, coef=np.zeros(self.p), covariance=0.5).sample(rng).X
            X, candidates = _SHAPES[self.kind](X, rng), np.arange(self.p)
        else:
            whole = population(self.kind).X
            X = whole[rng.choice(len(whole), self.n, replace=False)] / whole.std(axis=0)
            candidates = np.flatnonzero([np.unique(column).size > 10 for column in X.T])
        coef = np.zeros(X.shape[1])
        coef[rng.choice(candidates, len(self.slopes), replace=False)] = self.slopes
        errors = rng.standard_t(4, self.n)
        return RegressionProblem(X, X @ coef + errors, coef, errors)


_SHAPES: dict[str, Callable[[FloatArray, np.random.Generator], FloatArray]] = {
    "normal": lambda X, _: X,
    "lognormal": lambda X, _: np.exp(X),
    "t": lambda X, rng: X / np.sqrt(rng.chisquare(3, X.shape) / 3),
    "counts": lambda X, rng: 1.0 * rng.poisson(np.exp(X - 1)),
}

COVARIATES = {
    "normal": Covariates("normal", 200, 100),
    "lognormal": Covariates("lognormal", 200, 100),
    "normal, p > n": Covariates("normal", 100, 300),
    "lognormal, p > n": Covariates("lognormal", 100, 300),
    "crime": Covariates("crime", 200),
    "t₃": Covariates("t", 300, 50),
    "counts, mostly 0": Covariates("counts", 300, 60),
    "eyedata, p > n": Covariates("eyedata", 120),
    "topgear": Covariates("topgear", 200),
    "weak slopes": Covariates("normal", 400, 40, (0.5, -0.4, 0.3, 0.3, -0.25)),
    "lognormal, tall": Covariates("lognormal", 5000, 20),
    "t₃, tall": Covariates("t", 4000, 15),
}


@dataclass(frozen=True)
class Fault:
    """A `kind` of fault in this `share` of the rows or cells, and the `mode` meant for it."""

    kind: str
    share: float = 0.0
    mode: str = "auto"
    size: float = 10.0

    def apply(
        self, data: RegressionProblem, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return spoilt copies of X and y."""
        X, y, true = data.X.copy(), data.y.copy(), np.flatnonzero(data.coef)
        rows: IntArray = rng.choice(y.size, max(round(self.share * y.size), 1), replace=False)
        column = rng.choice(true)
        match self.kind:
            case "value":
                X[rows, column] = self.size
            case "factor":
                X[rows, column] *= self.size
            case "cells":
                X += self.size * (rng.random(X.shape) < self.share)
            case "rows":
                X[rows] += self.size
            case "other plane":
                X[np.ix_(rows, true)] += self.size * np.sign(data.coef[true])
                y[rows] -= (X[rows] - np.median(X, axis=0)) @ data.coef
            case kind if kind != "none":
                raise ValueError(f"There is no fault of the kind {kind!r}.")
        return X, y


FAULTS = {
    "none": Fault("none"),
    "one cell is 1000": Fault("value", size=1000.0),
    "−999 in 10% of a column": Fault("value", 0.1, size=-999.0),
    "5% of a column times 1000": Fault("factor", 0.05, size=1000.0),
    "none, resisted": Fault("none", mode="resist"),
    "1% of cells shifted by 10": Fault("cells", 0.01, "resist"),
    "10% of rows shifted by 10": Fault("rows", 0.1, "resist"),
    "10% of rows off the plane": Fault("other plane", 0.1, "resist", 4.0),
    "5% of a column times 10": Fault("factor", 0.05, "resist"),
}
