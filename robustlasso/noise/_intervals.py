"""What a fitted estimator keeps of the noise, and the questions that it answers from that."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from robustlasso import _validation as check
from robustlasso._base import SparseRegressor
from robustlasso._compat import upgraded_state
from robustlasso._frames import variable_index
from robustlasso._robust_stats import quantile
from robustlasso._typing import FloatArray, MatrixLike
from robustlasso.noise._scale_model import MEAN, ScaleModel, Spline, common_scale, scale_of_normal

MEAN_LABEL = "fitted mean"
_REVERSAL = 0.3  # a spline is called monotone if it goes back by less than this share of its range


@dataclass(frozen=True)
class NoiseReport:
    """A scale `model`, and the held-out residuals, each divided by its own fold's model."""

    model: ScaleModel
    standardized: FloatArray
    counts: FloatArray
    size: float

    def as_plain(self) -> dict[str, Any]:
        """Return dicts, numbers and arrays alone, so that a pickle names no private class."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        splines = tuple(Spline(**spline) for spline in plain["model"]["splines"])
        model: Any = ScaleModel(**plain["model"] | {"splines": splines})
        return cls(**plain | {"model": model})

    def scale(self, X: MatrixLike) -> FloatArray:
        return self.model(X) * (common_scale(self.standardized, self.counts) / scale_of_normal())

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

    def splines(self, names: pd.Index) -> list[tuple[Any, Spline]]:
        """Return each spline with its predictor's name, strongest first."""
        splines = sorted(self.model.splines, key=lambda spline: -_described(spline)[1])
        return [(MEAN_LABEL if e.predictor == MEAN else names[e.predictor], e) for e in splines]

    def summary(self, names: pd.Index) -> pd.DataFrame:
        named = self.splines(names)
        return pd.DataFrame(
            [_described(spline) for _, spline in named],
            index=pd.Index([name for name, _ in named], name="driver", tupleize_cols=False),
            columns=["shape", "ratio", "quietest_at", "noisiest_at"],
        )


class NoiseMethods(SparseRegressor):
    """A fitted model that knows how large its errors are."""

    _noise_: dict[str, Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_state(state))

    def predict_scale(self, X: MatrixLike) -> FloatArray:
        """Return the errors' scale σ(x) for each row of X, in the units of y.

        It is a robust scale of what the prediction misses, the error of the fit included. Under
        normal errors it is their standard deviation; under heavy tails it is smaller than that.
        Beyond the range of the training data it is constant. With an `expectile` other than 0.5,
        it is what a fit of the mean misses.
        """
        return self._noise_report().scale(check.check_new_rows(self, X))

    def predict_interval(self, X: MatrixLike, level: float = 0.9) -> FloatArray:
        """Return, in two columns, an interval that holds a new response with probability `level`.

        It is cross-conformal: the prediction, plus the observation's scale times two quantiles of
        the held-out residuals, each divided by its own fold's scale. The two tails are equally
        likely, so skewed errors give a lopsided interval. The level is approximate. It holds on
        average over observations like the training observations, and for a given observation as far
        as the scale model is right. With an `expectile` other than 0.5, a fit of the mean takes the
        place of the prediction.
        """
        if not 0 < check.check_number("level", level) < 1:
            raise ValueError(
                f"level must lie strictly between 0 and 1, such as 0.9, got {level!r}."
            )
        report, X = self._noise_report(), check.check_new_rows(self, X)
        return self._mean(X)[:, np.newaxis] + report.margins(X, level)

    def scale_summary(self) -> pd.DataFrame:
        """Return what the errors' scale depends on, strongest first; no row if it is constant.

        The index, ``driver``, names a predictor of the scale: a covariate, or ``"fitted mean"``.
        Between its 5% and 95% quantiles, with the other predictors held fixed, the scale has a
        ``shape`` and changes by the factor ``ratio``, from its value ``quietest_at`` to
        ``noisiest_at``. Of correlated predictors, one may stand for another.
        """
        return self._noise_report().summary(variable_index(self))

    def _mean(self, X: MatrixLike) -> FloatArray:
        """Return the fitted mean that the noise is measured about."""
        if self.expectile == 0.5:
            return X @ self.coef_ + self.intercept_
        return self._noise_report().model.values(X, MEAN)

    def _noise_report(self) -> NoiseReport:
        check_is_fitted(self)
        if not hasattr(self, "_noise_"):
            raise NotFittedError(
                "robustlasso 0.1 fitted this model without its noise. Fit it again."
            )
        return NoiseReport.from_plain(self._noise_)


def _described(spline: Spline) -> tuple[str, float, float, float]:
    points = np.unique(np.r_[spline.central_range, spline.knots.clip(*spline.central_range)])
    heights = spline(points)
    slack = _REVERSAL * np.ptp(heights)
    rises = (np.maximum.accumulate(heights) - heights).max() <= slack
    falls = (heights - np.minimum.accumulate(heights)).max() <= slack
    shape = "rising" if rises else "falling" if falls else "not monotone"
    return shape, np.exp(np.ptp(heights)), points[heights.argmin()], points[heights.argmax()]
