"""Prediction intervals by CV+, and what else a fitted estimator keeps of the noise.

CV+ is from Barber, Candès, Ramdas and Tibshirani (2021). Held-out observation i, of fold k, has the
standardised residual z_i = (y_i − μ_k(x_i)) / σ_k(x_i). For a new x it proposes the response
μ_k(x) + σ_k(x) z_i, and the interval runs between two quantiles of these n proposals.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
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
_BISECTIONS, _ROUNDING = 30, 1e-14
_REVERSAL = 0.3  # a spline is called monotone if it goes back by less than this share of its range


@dataclass(frozen=True)
class HeldOut:
    """A fold's fit and scale `model`, and its held-out residuals divided by that scale."""

    coef: FloatArray
    intercept: float
    model: ScaleModel
    standardized: FloatArray
    counts: FloatArray


@dataclass(frozen=True)
class NoiseReport:
    """The scale `model` of all data, and the `folds`, which hold out `size` observations."""

    model: ScaleModel
    folds: tuple[HeldOut, ...]
    size: float

    def as_plain(self) -> dict[str, Any]:
        """Return dicts, numbers and arrays alone, so that a pickle names no private class."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        def model(fields: dict[str, Any]) -> ScaleModel:
            splines = tuple(Spline(**spline) for spline in fields["splines"])
            return replace(ScaleModel(**fields), splines=splines)

        folds = (replace(HeldOut(**own), model=model(own["model"])) for own in plain["folds"])
        return cls(model(plain["model"]), tuple(folds), plain["size"])

    @property
    def standardized(self) -> FloatArray:
        return np.concatenate([fold.standardized for fold in self.folds])

    @property
    def counts(self) -> FloatArray:
        return np.concatenate([fold.counts for fold in self.folds])

    def scale(self, X: MatrixLike) -> FloatArray:
        return self.model(X) * (common_scale(self.standardized, self.counts) / scale_of_normal())

    def intervals(self, X: MatrixLike, levels: FloatArray) -> FloatArray:
        """Return an array with an axis for the rows of X, the `levels`, and the two ends."""
        shares = (1.0 + levels) / 2 * (self.size + 1) / self.size
        if shares.max() > 1 + 1e-12:
            level = levels.max()
            raise ValueError(
                f"level={level} needs {np.ceil((1 + level) / (1 - level) - 1e-9):.0f} held-out "
                f"rows, and there were {self.size:.0f}. Lower the level."
            )
        folds = [fold for fold in self.folds if fold.counts.any()]
        means = np.array([X @ fold.coef + fold.intercept for fold in folds])
        scales = np.array([fold.model(X) for fold in folds])
        ends = [
            [sign * _upper_end(folds, means, scales, share, sign) for sign in (-1, 1)]
            for share in shares
        ]
        return np.moveaxis(np.array(ends), -1, 0)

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
        return self._noise_report().scale(self._new_rows(X))

    def predict_interval(
        self,
        X: MatrixLike,
        level: ArrayLike = 0.9,
        *,
        bounds: tuple[float | None, float | None] = (None, None),
    ) -> FloatArray:
        """Return intervals that hold a new response with a probability of about `level`.

        They are CV+ intervals (Barber, Candès, Ramdas and Tibshirani, 2021), from each fold's fit
        and scale. The two tails are equally likely, so skewed errors give a lopsided interval.
        With an `expectile` other than 0.5, they come from fits of the mean.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The new observations' covariates.
        level : float or list of float, default=0.9
            One or more probabilities.
        bounds : (float or None, float or None), default=(None, None)
            The least and the greatest value that y can take, such as ``(0, None)``. The intervals
            are cut to them, which costs no coverage.

        Returns
        -------
        ndarray of shape (n_samples, 2), or (n_samples, n_levels, 2) for a list of levels
            The lower and upper ends.

        Notes
        -----
        For exchangeable observations and fixed tuning, CV+ is guaranteed to cover with a
        probability of at least ``2 * level - 1``, less a term of at most √(2 / n). In practice it
        is near `level`, and above it if y has ties. Here the tuning has seen all the folds, so that
        guarantee is approximate. It is an average over observations like the training data; for a
        given x the level holds as far as the scale model is right.
        """
        levels = check.check_grid("level", level)
        if not 0 < levels.min() <= levels.max() < 1:
            raise ValueError(
                f"level must lie strictly between 0 and 1, such as 0.9, got {level!r}."
            )
        least, greatest = check.check_bounds(bounds)
        report, X = self._noise_report(), self._new_rows(X)
        intervals = report.intervals(X, levels).clip(least, greatest)
        return intervals if np.ndim(level) else intervals[:, 0]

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


def _upper_end(
    folds: list[HeldOut], means: FloatArray, scales: FloatArray, share: float, sign: int
) -> FloatArray:
    """Return, for each new observation, this quantile of all the proposals times `sign`.

    There may be too many to list. But the quantile lies among the folds' own, and is found by
    bisection. It is rounded outwards, so that the interval holds a point mass at its end.
    """
    means, residuals = sign * means, [sign * fold.standardized for fold in folds]
    own = np.array(
        [[quantile(z, fold.counts, share)] for z, fold in zip(residuals, folds, strict=True)]
    )
    low, high = (means + scales * own).min(axis=0), (means + scales * own).max(axis=0)
    orders = [np.argsort(z) for z in residuals]
    ordered = [z[order] for z, order in zip(residuals, orders, strict=True)]
    totals = [
        np.r_[0.0, fold.counts[order].cumsum()] for fold, order in zip(folds, orders, strict=True)
    ]
    needed = (share - 1e-12) * sum(total[-1] for total in totals)
    for _ in range(_BISECTIONS):
        trial = 0.5 * (low + high)
        parts = zip(ordered, totals, (trial - means) / scales, strict=True)
        enough = sum(total[z.searchsorted(cut, "right")] for z, total, cut in parts) >= needed
        low, high = np.where(enough, low, trial), np.where(enough, trial, high)
    return high + _ROUNDING * (np.abs(means) + np.abs(scales * own)).max(axis=0)


def _described(spline: Spline) -> tuple[str, float, float, float]:
    points = np.unique(np.r_[spline.central_range, spline.knots.clip(*spline.central_range)])
    heights = spline(points)
    slack = _REVERSAL * np.ptp(heights)
    rises = (np.maximum.accumulate(heights) - heights).max() <= slack
    falls = (heights - np.minimum.accumulate(heights)).max() <= slack
    shape = "rising" if rises else "falling" if falls else "not monotone"
    return shape, np.exp(np.ptp(heights)), points[heights.argmin()], points[heights.argmax()]
