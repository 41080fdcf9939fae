"""Many wrong cells, or a block of wrong rows: find the bad leverage points.

As in sparse LTS and PENSE, several starts are refined, and the best fit to a majority of the
observations wins. The starts come from the cells, so that no row need be clean throughout.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri, ndtri

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import log_count, mad
from robustlasso._screening._cells import Cells
from robustlasso._screening._columns import FAR, Profile
from robustlasso._screening._gross_errors import foreseen
from robustlasso._screening._repair import beyond_repair
from robustlasso._screening._resistant_fit import CUTOFF, ResistantFit
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike

WINSORIZING = 2.0  # MADs, as in Khan, Van Aelst and Zamar (2007)
HIGH_LEVERAGE = 0.025  # the customary tail of χ² (Rousseeuw and van Zomeren, 1990)
MAJORITY = 0.6  # the share of the observations on which fits are compared
SCALE_QUANTILE = 0.8  # of the absolute residuals; their median is 0 if most responses are
ROUNDS = 2


def contamination(
    X: MatrixLike, y: FloatArray, used: BoolArray, profile: Profile
) -> tuple[Cells, BoolArray]:
    """Return the wrong cells, and a mask of the observations to leave out.

    An observation goes if it is far out in X and has a large residual. A cell beyond a gap that
    the response cannot judge is replaced, unless its observation is far out in most covariates.
    """
    (n, p), (far, clipped) = X.shape, profile.clipped(X, used, FAR)
    data = _Data(X, y, used, profile, far, clipped, _remote_rows(clipped, used, profile))
    fit = _best_fit(data)
    bad, scale = data.bad_leverage_points(fit)
    (cells, group, _), slopes = profile.beyond_gaps(X, used), fit.slopes(p)
    effect = np.abs(slopes[cells.columns] * (cells.values - profile.median[cells.columns]))
    far_throughout = 2 * far.by_row(n) > p
    is_wrong = (effect <= 2 * CUTOFF * scale) & ~far_throughout[cells.rows]
    if len(cells):
        imputed = cells.replaced(X, profile.median[cells.columns])
        is_wrong &= ~foreseen(imputed, cells, group)
    wrong = cells[is_wrong]
    left_out = bad | beyond_repair(wrong, used, slopes * profile.mad / scale)
    return wrong | far[left_out[far.rows]], left_out


@dataclass(frozen=True)
class _Data:
    """The data, their `far` cells, X with those `clipped`, and the `remote` rows."""

    X: MatrixLike
    y: FloatArray
    used: BoolArray
    profile: Profile
    far: Cells
    clipped: MatrixLike
    remote: BoolArray

    @property
    def central(self) -> BoolArray:
        return self.used & ~self.remote

    def bad_leverage_points(self, fit: ResistantFit) -> tuple[BoolArray, float]:
        """Return them as a mask, and the error scale of the observations without leverage."""
        sizes, leverage = np.abs(fit.residuals(self.X, self.y)), fit.leverage(self.X)
        limit = chdtri(max(fit.columns.size, 1), HIGH_LEVERAGE)
        # Long tails inflate the covariance behind the leverage, so the distance in MADs counts too.
        squares = np.maximum(leverage * fit.trusted.sum() - 1, self._squared_distances(fit.columns))
        distant = self.remote | (squares > limit)
        distant[self._far_in(fit).rows] = True
        near = self.used & ~distant if (self.used & ~distant).any() else self.used
        scale = np.quantile(sizes[near], SCALE_QUANTILE) / ndtri((1 + SCALE_QUANTILE) / 2)
        scale = max(scale, fit.scale)
        # A remote row could hide behind the uncertainty of its own prediction.
        allowed = CUTOFF * scale * np.sqrt(1 + np.where(self.remote, 0.0, leverage))
        return self.used & distant & (sizes > allowed), scale

    def refined(self, start: MatrixLike, rows: BoolArray) -> ResistantFit:
        """Fit, and refit without the bad leverage points. Unselected columns stay clipped."""
        fit = ResistantFit.of(start, self.y, rows)
        for _ in range(ROUNDS):
            restored, good = self._far_in(fit), self.central & ~self.bad_leverage_points(fit)[0]
            fit = ResistantFit.of(restored.replaced(self.clipped, restored.values), self.y, good)
        return fit

    def cost(self, fit: ResistantFit) -> float:
        """Return a BIC of the smallest leave-one-out residuals."""
        shrinkage = 1 - np.where(fit.trusted, fit.leverage(self.X).clip(0, 0.99), 0.0)
        squares = np.sort((fit.residuals(self.X, self.y) / shrinkage)[self.central] ** 2)
        squares = squares[: int(MAJORITY * squares.size)] + np.finfo(float).tiny
        penalty = fit.columns.size * log_count(self.X.shape[1])
        return float(squares.size * np.log(squares.mean()) + penalty)

    def _squared_distances(self, columns: IntArray) -> FloatArray:
        mads, centred = self.profile.mad[columns], dense_columns(self.X, columns)
        centred -= self.profile.median[columns]
        return np.square(centred / np.where(mads > 0, mads, np.inf)).sum(axis=1)

    def _far_in(self, fit: ResistantFit) -> Cells:
        return self.far[np.isin(self.far.columns, fit.columns)]


def _best_fit(data: _Data) -> ResistantFit:
    """Start from X as given, winsorised and imputed, and from its innermost observations."""
    X, central, far, profile = data.X, data.central, data.far, data.profile
    outer, winsorized = profile.clipped(X, data.used, WINSORIZING)
    z = (outer.values - profile.median[outer.columns]) / profile.mad[outer.columns]

    def innermost(counted: BoolArray) -> BoolArray:
        excess = outer.by_row(central.size, counted * (np.minimum(z**2, FAR**2) - WINSORIZING**2))
        return central & (excess <= np.quantile(excess[central], MAJORITY))

    imputed = far.replaced(X, profile.median[far.columns])
    fits = [data.refined(start, central) for start in (X, winsorized, imputed)]
    selected = np.concatenate([fit.columns for fit in fits])
    for counted in (np.ones(z.size, bool), np.isin(outer.columns, selected)):
        fits.append(data.refined(data.clipped, innermost(counted)))
    return min(fits, key=data.cost)


def _remote_rows(clipped: MatrixLike, used: BoolArray, profile: Profile) -> BoolArray:
    """Mark the observations that are unusually far from the medians, over all covariates."""
    inverse = np.divide(1.0, profile.mad, out=np.zeros_like(profile.mad), where=profile.mad > 0)
    if sparse.issparse(clipped):
        scaled, centre = clipped @ sparse.diags(inverse), profile.median * inverse
        squares = scaled.power(2) @ np.ones(centre.size) - 2 * (scaled @ centre) + centre @ centre
    else:
        squares = np.square((clipped - profile.median) * inverse).sum(axis=1)
    roots = np.cbrt(squares)  # nearly normal, by Wilson and Hilferty
    return used & (roots > np.median(roots[used]) + CUTOFF * mad(roots, used.astype(float)))
