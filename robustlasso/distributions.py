"""The skew t distribution of Azzalini and Capitanio (2003), which scipy lacks."""

from copy import copy
from typing import Any

import numpy as np
from scipy import special, stats

from robustlasso._typing import BoolArray, FloatArray

__all__ = ["skew_t"]

# A tanh-sinh rule on (0, 1). Its nodes crowd at the ends, where the cdf's integrand turns sharply.
_STEP = 1 / 40
_GRID = np.arange(-128, 129) * _STEP
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = _STEP * np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1]
_POINTS_PER_BLOCK = 4096
_BISECTIONS = 64
# Below this, Student's cdf nears underflow, and its logarithm is integrated instead.
_LOG_TINY = -600.0


def _log_light_tail(x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
    """Return log P(X <= -|x|) for the shape |shape|, by the t analogue of Owen's T integral."""
    x, shape, df = np.broadcast_arrays(x, shape, df)
    result = np.empty(x.shape)
    for start in range(0, x.size, _POINTS_PER_BLOCK):
        block = slice(start, start + _POINTS_PER_BLOCK)
        angle = np.arctan2(1.0, np.abs(shape.flat[block]))
        ratio = np.minimum(np.abs(x.flat[block]), 1e100)[:, None] / np.sin(angle[:, None] * _NODES)
        nu = df.flat[block][:, None]
        finite = _finite(nu)
        exponent = np.where(np.isinf(nu), ratio**2, finite * np.log1p(ratio**2 / finite)) / -2
        largest = exponent[:, -1]
        area = np.exp(exponent - largest[:, None]) @ _WEIGHTS * angle / np.pi
        result.flat[block] = largest + np.log(area)
    return result


def _tail(x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
    """Return P(X <= -|x|) without cancellation."""
    light = np.exp(_log_light_tail(x, shape, df))
    return np.where(shape >= 0, light, 2 * special.stdtr(df, -np.abs(x)) - light)


def _log_t_cdf(x: FloatArray, df: FloatArray) -> FloatArray:
    """Return the logarithm of Student's cdf, also where scipy's underflows to -inf."""
    x, df = np.broadcast_arrays(x, df)
    result = np.array(np.log(np.maximum(special.stdtr(df, x), np.finfo(float).tiny)))
    far = result < _LOG_TINY
    result[far] = _log_light_tail(x[far], np.zeros(1), df[far])
    return result


def _finite(df: FloatArray) -> FloatArray:
    """Put a harmless value for df = inf, in a formula whose limit is then taken separately."""
    return np.where(np.isinf(df), 5.0, df)


class _SkewT(stats.rv_continuous):
    r"""The skew t distribution St(loc, scale, shape, df).

    The standard density is

    .. math:: 2\, t_\nu(x)\, T_{\nu+1}\left(a x \sqrt{(\nu + 1) / (\nu + x^2)}\right),

    where :math:`a` is ``shape``, :math:`\nu` is ``df``, and :math:`t_\nu` and :math:`T_\nu` are
    Student's density and distribution function. ``shape=0`` gives Student's t and ``df=inf`` the
    skew normal. Moments of order below ``df`` exist, and ``loc`` is not the mean. This is the
    distribution of Azzalini and Capitanio (2003), not ``scipy.stats.jf_skew_t``. Like scipy's own
    distributions, it can be given to ``scipy.stats.fit`` and ``scipy.stats.make_distribution``.

    Examples
    --------
    >>> from robustlasso.distributions import skew_t
    >>> round(float(skew_t(0.6, 3).mean()), 4)
    0.5673
    """

    def _argcheck(self, shape: FloatArray, df: FloatArray) -> BoolArray:
        return np.isfinite(shape) & (df > 0)

    def _shape_info(self) -> list[Any]:
        # Borrowed from distributions with the same domains, as their class is private to scipy.
        shape, df = copy(stats.skewnorm._shape_info()[0]), copy(stats.t._shape_info()[0])
        shape.name, df.inclusive = "shape", (False, True)
        return [shape, df]

    def _logpdf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        nu = _finite(df)
        bounded = np.sqrt(nu + 1) * np.sin(np.arctan2(x, np.sqrt(nu)))
        slant = shape * np.where(np.isinf(df), np.clip(x, -1e100, 1e100), bounded)
        return np.log(2) + stats.t.logpdf(x, df) + _log_t_cdf(slant, df + 1)

    def _pdf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, shape, df))

    def _cdf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        tail = _tail(x, np.where(x <= 0, shape, -shape), df)
        return np.where(x <= 0, tail, 1 - tail)

    def _sf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        return self._cdf(-x, -shape, df)

    def _logcdf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        shape = np.where(x <= 0, shape, -shape)
        light, both = _log_light_tail(x, shape, df), np.log(2) + _log_t_cdf(-np.abs(x), df)
        # The light tail is at most half of both, whatever rounding does to huge logarithms.
        heavy = both + np.log1p(-np.exp(np.minimum(light - both, -np.log(2))))
        tail = np.where(shape >= 0, light, heavy)
        return np.where(x <= 0, tail, np.log1p(-np.exp(tail)))

    def _logsf(self, x: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        return self._logcdf(-x, -shape, df)

    def _ppf(self, q: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        # Reflect the upper half, where 1 - q is exact and the cdf has no digits left.
        sign = np.where(q > 0.5, -1.0, 1.0)
        q, shape = np.minimum(q, 1 - q), sign * shape
        # The half t distributions are the extreme cases, so their quantiles bracket ours.
        low = np.arcsinh(stats.t.ppf(q / 2, df))
        high = np.arcsinh(stats.t.ppf((1 + q) / 2, df))
        for _ in range(_BISECTIONS):
            midpoint = (low + high) / 2
            below = self._cdf(np.sinh(midpoint), shape, df) < q
            low, high = np.where(below, midpoint, low), np.where(below, high, midpoint)
        return sign * np.sinh((low + high) / 2)

    def _isf(self, q: FloatArray, shape: FloatArray, df: FloatArray) -> FloatArray:
        return -self._ppf(q, -shape, df)

    def _rvs(
        self, shape: FloatArray, df: FloatArray, size: Any = None, random_state: Any = None
    ) -> FloatArray:
        folded = np.abs(random_state.standard_normal(size))
        skew_normal = (shape * folded + random_state.standard_normal(size)) / np.hypot(1, shape)
        nu = _finite(df)
        return skew_normal / np.where(df == nu, np.sqrt(random_state.chisquare(nu, size) / nu), 1)

    def _stats(self, shape: FloatArray, df: FloatArray) -> tuple[FloatArray, ...]:
        delta = shape / np.hypot(1, shape)
        # nan marks the moments that do not exist, and carries through the formulas silently.
        nu1, nu2, nu3, nu4 = (np.where(df > order, df, np.nan) for order in (1, 2, 3, 4))
        finite = _finite(nu1)
        mean = delta * np.sqrt(finite / np.pi) / special.poch((finite - 1) / 2, 0.5)
        mean = np.where(np.isinf(df), delta * np.sqrt(2 / np.pi), mean)
        second = np.where(np.isinf(df), 1, _finite(nu2) / (nu2 - 2))
        third = mean * (3 - delta**2) * (1 + 3 / (nu3 - 3))
        fourth = 3 * second * (1 + 4 / (nu4 - 4))
        variance = second - mean**2
        skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
        kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
        return (
            mean,
            np.where((df > 1) & (df <= 2), np.inf, variance),
            skewness,
            np.where((df > 2) & (df <= 4), np.inf, kurtosis - 3),
        )

    def _fitstart(self, data: FloatArray) -> tuple[float, ...]:
        # scipy's default start, df = 1, has no moments to match.
        return super()._fitstart(data, args=(0.1, 5.0))


skew_t = _SkewT(name="skew_t", shapes="shape, df")
