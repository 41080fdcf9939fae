"""What candidates should estimate: how they are centred, and what a held-out residual costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustlasso._robust_stats import SMALLEST_SCALE, adaptive_threshold, mad, median
from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem, RegularizationPath

SCORINGS = {
    "robust_squared_error": "robust",
    "squared_error": "squared",
    "absolute_error": "absolute",
    "neg_mean_squared_error": "squared",
    "neg_mean_absolute_error": "absolute",
}
# Scales are rounded to powers of this, so that the solver's tolerance leaves no trace in the grids.
SCALE_STEP = 1.2
SMALLEST_THRESHOLD = 3.0  # in MADs: in a small sample, ordinary residuals must still count in full


def rounded(scale: float, unit: float) -> float:
    steps = np.log(max(scale / unit, SMALLEST_SCALE)) / np.log(SCALE_STEP)
    return float(unit * SCALE_STEP ** np.round(steps))


@dataclass(frozen=True)
class Scales:
    """Two sizes of a residual: its `mad`, and the Huber `threshold` where its cost turns linear.

    The threshold grows with n, so Huber's loss with that threshold aims at the mean.
    """

    mad: float
    threshold: float

    @classmethod
    def of(cls, residuals: FloatArray, counts: FloatArray, size: float, unit: float) -> "Scales":
        """Measure residuals against `unit`, the size of those of an earlier, rougher fit."""
        typical = rounded(mad(residuals, counts), unit)
        threshold = rounded(adaptive_threshold(residuals, counts, size), unit)
        return cls(typical, max(threshold, SMALLEST_THRESHOLD * typical))


@dataclass(frozen=True)
class Target:
    """The conditional mean, or another `expectile`, as the aim of fits that are made with `loss`.

    An expectile is a mean in which observations above it weigh `expectile`, and the rest 1 minus
    that. A sharp loss aims nearer the median, or the quantile, so its fits are centred afterwards.
    """

    loss: str
    scoring: str
    scales: Scales
    expectile: float = 0.5

    def loss_at(self, robustness: float) -> Loss:
        """Return the loss to fit candidates with."""
        return Loss(self.loss, robustness, self.expectile)

    @cached_property
    def reference(self) -> Loss:
        """The robust loss that aims at the target however the errors are distributed."""
        return Loss("huber", 1.0 / self.scales.threshold, self.expectile)

    def errors(self, residuals: FloatArray) -> FloatArray:
        """Return what each held-out residual costs."""
        if SCORINGS[self.scoring] == "absolute":
            return np.abs(residuals)
        limit = self.scales.threshold if SCORINGS[self.scoring] == "robust" else np.inf
        # Huber's loss, in place: with many observations, each new array costs more than its sums.
        clipped = residuals.clip(-limit, limit)
        errors = residuals - clipped
        errors += residuals
        errors *= clipped
        if self.expectile == 0.5:
            return errors
        return errors * np.where(residuals > 0, 2.0 * self.expectile, 2.0 - 2.0 * self.expectile)

    def intercept_shift(self, problem: Problem, residuals: FloatArray) -> FloatArray:
        """Return what moves each fit's intercept from its loss's location to the target."""
        if self.loss == "squared" or not problem.fit_intercept:
            return np.zeros(len(residuals))
        return self.reference._location(residuals, problem.weight)

    def centred(self, fold: Fold, fit: RegularizationPath, size: float) -> RegularizationPath:
        """Return a final fit with its intercept moved to the target, however poor the fit is."""
        residuals = fold.problem.residuals(fit.coefs, fit.intercepts)
        own = Scales.of(residuals[0], fold.counts, size, self.scales.mad)
        target = replace(self, scales=own) if own.threshold > self.scales.threshold else self
        shift = target.intercept_shift(fold.problem, residuals)
        return replace(fit, intercepts=fit.intercepts + shift)

    def locations(
        self, losses: list[Loss], residuals: FloatArray, counts: FloatArray
    ) -> FloatArray:
        """Return about where each of `losses` would put its intercept among the residuals."""
        if self.expectile == 0.5:
            return np.full(len(losses), median(residuals, counts))
        return np.array([loss._location(residuals, counts) for loss in losses])
