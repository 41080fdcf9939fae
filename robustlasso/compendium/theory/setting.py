"""The model on which the theory chapters run, and a way to repeat a measurement on it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robustlasso._typing import FloatArray, IntArray, Seed
from robustlasso._validation import generator_of
from robustlasso.simulation import simulate
from robustlasso.theory._population import population_target

__all__ = ["Sample", "Setting", "error_scale", "pareto_errors", "repeat", "sample_size"]


@cache
def pareto_errors(tail: float) -> Any:
    """Return centred, right-skewed errors whose moments are finite only below the order `tail`.

    They follow the Lomax (shifted Pareto) law, scaled to variance one when there is a variance.
    """
    if not tail > 1:
        raise ValueError(f"tail must exceed 1 for the errors to have a mean, got {tail!r}.")
    scale = 1 / stats.lomax.std(tail) if tail > 2 else 1.0
    return stats.lomax(tail, loc=-scale / (tail - 1), scale=scale)


def error_scale(index: FloatArray) -> FloatArray:
    """Return exp(z/2 - 1/4), whose mean square is one for a standard normal z."""
    return np.exp(index / 2 - 0.25)


@cache
def _shift(tail: float, robustness: float) -> float:
    target = population_target(
        [0], robustness, errors=pareto_errors(tail), scale=error_scale, direction=[1]
    )
    return float(target.bias[0])


@dataclass(frozen=True)
class Setting:
    """Standard Gaussian columns, and skewed errors whose scale depends on the last column.

    The first `s` coefficients are ±`signal` in turn. The last is zero, yet non-zero in the
    population target. Columns are independent except for the decoy and the hub, which keep the
    covariance's eigenvalues bounded however large `s` is.

    Attributes
    ----------
    n, p, s : int
        Numbers of rows, columns and non-zero coefficients.
    signal : float
        The size of every non-zero coefficient.
    tail : float
        The errors' tail index, as in `pareto_errors`.
    decoy : float
        Correlation of the first null column with the signal x'β (when there is no hub). The
        Lasso's irrepresentable condition then asks for ``decoy * sqrt(s) < 1``.
    hub : float
        Minus the correlation of the first column with the rest of the signal. It makes the
        maximum row sum of the inverse covariance on the support grow like ``sqrt(s)``.
    robustness : float, optional
        A fixed α. By default α is the theorems' √(log p / n).
    error_size : float
        A factor on all errors.
    """

    n: int
    p: int
    s: int
    signal: float = 1.0
    tail: float = 3.0
    decoy: float = 0.0
    hub: float = 0.0
    robustness: float | None = None
    error_size: float = 1.0

    def __post_init__(self) -> None:
        if not (self.n >= 1 and 2 <= self.s <= self.p - 2):
            raise ValueError(f"A setting needs n >= 1 and 2 <= s <= p - 2, got {self}.")
        if not (abs(self.decoy) < 1 and abs(self.hub) < 1 and self.signal > 0):
            raise ValueError(f"decoy and hub must lie in (-1, 1) and signal above 0, got {self}.")
        if not self.error_size >= 0:
            raise ValueError(f"error_size must not be negative, got {self}.")

    @property
    def name(self) -> str:
        """What seeds the setting: its fields, without last digits that vary between machines."""
        fields = asdict(self)
        if self.error_size == 1:  # Such settings keep the data that they had in release 0.1.0.
            del fields["error_size"]
        return ", ".join(f"{key}={value:.6g}" for key, value in fields.items() if value is not None)

    @property
    def rate(self) -> float:
        """The unit of the whole theory, √(log p / n)."""
        return float(np.sqrt(np.log(self.p) / self.n))

    @property
    def alpha(self) -> float:
        """The robustness in use."""
        return self.rate if self.robustness is None else self.robustness

    @property
    def support(self) -> IntArray:
        """The positions of the non-zero coefficients."""
        return np.arange(self.s)

    @property
    def coef(self) -> FloatArray:
        """The true coefficients."""
        return np.pad(self.signal * (-1.0) ** self.support, (0, self.p - self.s))

    @property
    def target(self) -> FloatArray:
        """The population target at this setting's α."""
        target = self.coef
        target[-1] = self.error_size * _shift(self.tail, self.error_size * self.alpha)
        return target

    @property
    def covariance(self) -> FloatArray:
        """The covariance of a row of X."""
        mixing = self._correlate(np.eye(self.p))
        return mixing.T @ mixing

    @property
    def support_covariance(self) -> FloatArray:
        """The covariance of the columns in the support."""
        return replace(self, p=self.s + 2).covariance[: self.s, : self.s]

    def without_variance(self) -> "Setting":
        """Return this setting with errors of infinite variance, but much the same median size."""
        return replace(self, tail=1.2, error_size=0.1)

    def nearly_singular(self, start: int) -> "Setting":
        """Return this setting with a hub that makes Σ's least eigenvalue fall like (start / s)²."""
        return replace(self, hub=float(np.sqrt(1 - (start / self.s) ** 2 / 2)))

    def _correlate(self, X: FloatArray) -> FloatArray:
        s, signs = self.s, (-1.0) ** self.support
        X[:, s] *= np.sqrt(1 - self.decoy**2)
        X[:, s] += self.decoy * (X[:, :s] @ signs) / np.sqrt(s)
        X[:, 0] *= np.sqrt(1 - self.hub**2)
        X[:, 0] -= self.hub * (X[:, 1:s] @ signs[1:]) / np.sqrt(s - 1)
        return X

    def sample(self, rng: Seed = None) -> "Sample":
        """Draw one data set."""
        generator = generator_of(rng)
        X = self._correlate(generator.standard_normal((self.p, self.n)).T)
        errors = pareto_errors(self.tail).rvs(size=self.n, random_state=generator)
        return Sample(X, X @ self.coef + self.error_size * error_scale(X[:, -1]) * errors, self)


@dataclass(frozen=True, eq=False)
class Sample:
    """One data set and the setting it came from."""

    X: FloatArray
    y: FloatArray
    setting: Setting

    def with_signal(self, signal: float) -> "Sample":
        """Return the same columns and errors with true coefficients of another size."""
        setting = replace(self.setting, signal=signal)
        return Sample(self.X, self.y + self.X @ (setting.coef - self.setting.coef), setting)


def sample_size(multiple: float, p: int) -> int:
    """Return `multiple` times log p, rounded up."""
    return int(np.ceil(multiple * np.log(p)))


def repeat(
    measure: Callable[..., Mapping[str, float]],
    settings: Iterable[Setting],
    repetitions: int,
    *,
    seed: int = 0,
    n_jobs: int = -1,
    **constants: Any,
) -> pd.DataFrame:
    """Apply ``measure(sample, rng, **constants)`` to fresh samples from each setting.

    The result has a row for each sample: the setting's fields, its `rate`, and the measurements.
    """
    named = {setting.name: setting for setting in settings}
    results = simulate(
        named,
        {"measure": partial(measure, **constants)},
        repetitions=repetitions,
        seed=seed,
        n_jobs=n_jobs,
        progress=False,
    )
    wide = results.pivot(index=["scenario", "repetition"], columns="quantity", values="value")
    fields = pd.DataFrame(
        [{"scenario": name, **asdict(item), "rate": item.rate} for name, item in named.items()]
    )
    return fields.merge(wide.reset_index(), on="scenario").drop(columns="scenario")
