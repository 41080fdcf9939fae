"""What a fitted estimator keeps of the noise: its scale, and the spread of held-out residuals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from robustlasso._summaries import quantile
from robustlasso._typing import FloatArray, MatrixLike
from robustlasso.cv._folds import Folds
from robustlasso.cv._noise._likelihood import SCALE_OF_NORMAL, common_scale
from robustlasso.cv._noise._model import MEAN, Effect, ScaleModel

MEAN_LABEL = "fitted mean"
WOBBLE = 0.3  # an effect counts as monotone if it goes back by less than this share of its range


@dataclass(frozen=True)
class NoiseReport:
    """A scale `model`, and the held-out residuals, each divided by its own fold's model."""

    model: ScaleModel
    standardized: FloatArray
    counts: FloatArray
    size: float

    @classmethod
    def of(cls, folds: Folds, model: ScaleModel, standardized: FloatArray) -> Self:
        return cls(model, standardized, folds.test_counts, folds.test_size)

    def scale(self, X: MatrixLike) -> FloatArray:
        return self.model(X) * (common_scale(self.standardized, self.counts) / SCALE_OF_NORMAL)

    def margins(self, X: MatrixLike, level: float) -> FloatArray:
        """Return how far below and above the prediction a new response may lie."""
        share = (1.0 + level) / 2 * (self.size + 1) / self.size
        if share > 1 + 1e-12:
            needed = np.ceil((1 + level) / (1 - level) - 1e-9)
            raise ValueError(
                f"level={level} needs {needed:.0f} held-out rows, and there were "
                f"{self.size:.0f}. Lower the level."
            )
        ends = [sign * quantile(sign * self.standardized, self.counts, share) for sign in (-1, 1)]
        return np.outer(self.model(X), ends)

    def effects(self, names: pd.Index) -> list[tuple[Any, Effect]]:
        """Return each effect with its driver's name, strongest first."""
        effects = sorted(self.model.effects, key=lambda effect: -_described(effect)[1])
        return [(MEAN_LABEL if e.driver == MEAN else names[e.driver], e) for e in effects]

    def summary(self, names: pd.Index) -> pd.DataFrame:
        named = self.effects(names)
        return pd.DataFrame(
            [_described(effect) for _, effect in named],
            index=pd.Index([name for name, _ in named], name="driver", tupleize_cols=False),
            columns=["shape", "ratio", "quietest_at", "noisiest_at"],
        )


def _described(effect: Effect) -> tuple[str, float, float, float]:
    points = np.unique(np.r_[effect.bulk, effect.knots.clip(*effect.bulk)])
    heights = effect(points)
    slack = WOBBLE * np.ptp(heights)
    rises = (np.maximum.accumulate(heights) - heights).max() <= slack
    falls = (heights - np.minimum.accumulate(heights)).max() <= slack
    shape = "rising" if rises else "falling" if falls else "not monotone"
    return shape, np.exp(np.ptp(heights)), points[heights.argmin()], points[heights.argmax()]
