"""When to leave a curve of held-out errors: once smaller penalties have nothing more to offer.

A curve's shape suggests when that is. But it can be flat, or even rise, before it falls, since
covariates that cancel enter late. So wherever the far end of the path can be fitted, its error must
confirm that nothing better is within reach.
"""

import numpy as np

from robustlasso.cv._curve import TIE, Curve
from robustlasso.cv._folds import Fold, Folds
from robustlasso.solver._penalty import Penalty

SEGMENT = 4  # penalties between two tests for flatness, which a slow fall could pass by chance
SATURATION = 0.9  # a fit with this many covariates for each observation is about to interpolate
FLAT = 0.003  # a share of the error, or of its fall so far, since a ridge's curve also starts flat
STILL_FALLING = 0.99  # an error below this share of the last one may fall further
SHARP_ENOUGH = 1.0  # times 1 / MAD: the least robustness that withstands any tail


class StoppingRule:
    """The rule for one search. `n`, `p` and the size of a `full` fit are means over its folds."""

    def __init__(self, folds: Folds, penalty: Penalty) -> None:
        self.n, self.p, self.full = np.mean(folds.map(_sizes), axis=0)
        self.has_ridge = penalty.l1_ratio < 1
        self._sharp_end: float | None = None

    def ends(self, curve: Curve, beyond: bool) -> bool:
        """Return whether to stop. The curve may be `beyond` the usual end of its grid."""
        if self._is_saturated(curve):
            return True
        if len(curve) <= curve.patience:
            return False
        is_over = curve.has_risen() or self._is_flat(curve, beyond)
        if self.p >= SATURATION * self.n:
            return is_over
        is_idle = not self.has_ridge and curve.has_stalled()
        return (is_over or is_idle) and self._end_confirms(curve)

    def _is_saturated(self, curve: Curve) -> bool:
        # An error that still falls gets one more penalty, to show that this is its minimum.
        is_falling = 0 < curve.best == len(curve) - 1
        is_dense = curve.sizes[-1 - is_falling] >= SATURATION * self.n
        return bool(is_dense) and not self.has_ridge  # a ridge would go on shrinking

    def _is_flat(self, curve: Curve, beyond: bool) -> bool:
        means = curve.means
        if len(curve) % SEGMENT or means[-1] < STILL_FALLING * means[-2]:
            return False
        if beyond:
            return True
        if self.has_ridge:
            gain = means[-1 - curve.patience] - means[-1]
            return abs(gain) < FLAT * min(means[-1], abs(means[0] - means[-1]))
        is_full = curve.sizes[-1] >= self.full - 0.5
        return is_full and not curve.is_clearly_above(curve.recent[0], curve.recent[-1])

    def _end_confirms(self, curve: Curve) -> bool:
        # Less the variance that its further covariates cost, the end shows what is within reach.
        within_reach = self._error_at_the_end(curve) * (1.0 - (self.p - curve.sizes[-1]) / self.n)
        return bool(curve.means[curve.best] <= within_reach * (1.0 + 1.0 / self.n))

    def _error_at_the_end(self, curve: Curve) -> float:
        """Return the held-out error at λ = 0, which is the dearest fit of all.

        Sharp losses see about equally well through heavy tails, so they share the first one's. A
        curve that has not come down to it may be biased, and needs its own.
        """
        if curve.loss.robustness * curve.target.scales.mad >= SHARP_ENOUGH - TIE:
            if self._sharp_end is None:
                self._sharp_end = curve.unpenalized_error
            if curve.means[curve.best] <= self._sharp_end:
                return self._sharp_end
        return curve.unpenalized_error


def _sizes(fold: Fold) -> tuple[float, float, float]:
    """Return a fold's numbers of observations, of covariates, and in a full fit.

    A full fit has every covariate, or as many as the initial fit, beyond which one step understates
    the variance of rare ones.
    """
    p = np.sum((fold.penalty_weights < np.inf) & ~fold.problem.constant)
    full = p if fold.initial is None else min(p, np.count_nonzero(fold.initial.coef))
    return fold.counts.sum(), float(p), float(full)
