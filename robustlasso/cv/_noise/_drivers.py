"""A variable that may drive the scale, with broken lines in it that grow ever finer."""

import numpy as np

from robustlasso._typing import FloatArray
from robustlasso.cv._noise._model import Effect

PIECES = (1, 2, 4, 8, 16)  # between quantiles: a line, a V, and on to the dip where a scale is 0
# The quantiles in the order in which they become knots: the median, the other quartiles, and so on.
_SHARES = np.concatenate([np.arange(1, pieces, 2) / pieces for pieces in PIECES[1:]])
_BULK = np.array([0.05, 0.95])
_TILT = 1e-9  # the values on both sides of a quantile are averaged, so that signs do not matter


class Driver:
    """The first k of `hinges` span the broken lines with k pieces, for each k of `PIECES`."""

    def __init__(self, values: FloatArray, shares: FloatArray) -> None:
        order = np.argsort(values)
        ordered, cumulative, wanted = values[order], np.cumsum(shares[order]), np.r_[_SHARES, _BULK]
        sides = np.searchsorted(cumulative, [wanted - _TILT, wanted + _TILT])
        inner, bulk = np.split(ordered[sides].mean(axis=0), [_SHARES.size])
        self.ends = ordered[[0, -1]]
        self.knots, self.bulk = np.r_[ordered[0], inner], bulk if bulk[0] < bulk[1] else self.ends
        self.hinges = self._hinges_at(values)
        self.weighted = self.hinges * shares
        self.products = self.weighted @ self.hinges.T

    def _hinges_at(self, values: FloatArray) -> FloatArray:
        return np.maximum(values - self.knots[:, None], 0.0) / (np.ptp(self.ends) or 1.0)

    def effect(self, driver: int, slopes: FloatArray) -> Effect:
        """Return the sum of the first hinges, each times its slope."""
        knots = np.unique(np.r_[self.knots[: slopes.size], self.ends])
        return Effect(driver, knots, slopes @ self._hinges_at(knots)[: slopes.size], self.bulk)
