"""The vectors and matrices that the proof bounds, drawn once so that every lemma can use them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from robustlasso._typing import FloatArray
from robustlasso.compendium.theory.estimates import Estimate, log_slope
from robustlasso.compendium.theory.setting import Sample, Setting
from robustlasso.compendium.theory.witness_steps import bias_force, leakage, true_witness
from robustlasso.simulation import repetition_rng
from robustlasso.theory._witness import gradient

__all__ = ["Draws", "Ingredients", "ingredients"]

# Under a hundredth of the noise in the largest samples, so that errors measure noise alone.
NEGLIGIBLE_PENALTY = 1e-4


@dataclass(frozen=True, eq=False)
class Ingredients:
    """The parts of one sample's witness, under the names that the chapters give them.

    Attributes
    ----------
    setting : Setting
        Where the sample came from.
    error : ndarray of shape (s,)
        The restricted solution less the truth.
    g_S, g_null : ndarray of shapes (s,) and (p - s,)
        The gradient at the population target, on and off the support.
    h_S, h_null : ndarray of shapes (s,) and (p - s,)
        Q̂ times the part of the target that lies outside the support.
    Q_SS : ndarray of shape (s, s)
        Q̂ on the support.
    A : ndarray of shape (p - s, s)
        Q̂[Sᶜ, S] Q̂[S, S]⁻¹.
    longest_column, extra_fit : float
        The root mean square of the longest column, and of X times that part of the target.
    """

    setting: Setting
    error: FloatArray
    g_S: FloatArray
    g_null: FloatArray
    h_S: FloatArray
    h_null: FloatArray
    Q_SS: FloatArray
    A: FloatArray
    longest_column: float
    extra_fit: float


def ingredients(sample: Sample) -> Ingredients:
    """Build the witness at a penalty too small to matter, and return its parts."""
    X, setting, s = sample.X, sample.setting, sample.setting.s
    witness = true_witness(sample, NEGLIGIBLE_PENALTY, np.ones(setting.p))
    g = gradient(X, sample.y, setting.target, setting.alpha)
    h = bias_force(setting, witness)
    return Ingredients(
        setting,
        error=(witness.coef - setting.coef)[:s],
        g_S=g[:s],
        g_null=g[s:],
        h_S=h[:s],
        h_null=h[s:],
        Q_SS=witness.q_hat(setting.support, setting.support),
        A=leakage(witness),
        longest_column=float(np.sqrt(np.einsum("ij,ij->j", X, X).max() / setting.n)),
        extra_fit=float(np.linalg.norm(X[:, s:] @ setting.target[s:]) / np.sqrt(setting.n)),
    )


Quantity = Callable[[Ingredients], float]


class Draws:
    """The ingredients of `repetitions` fresh samples from each setting."""

    def __init__(
        self, settings: Iterable[Setting], repetitions: int, *, seed: int = 0, n_jobs: int = -1
    ) -> None:
        self._draws: list[Ingredients] = Parallel(n_jobs)(
            delayed(_draw)(setting, seed, repetition)
            for setting in settings
            for repetition in range(repetitions)
        )

    def of(self, quantity: Quantity, *, over_rate: bool = False) -> tuple[pd.DataFrame, str]:
        """Return a frame with a row for each sample, and the name of the quantity's column."""
        rows = [(x.setting.n, x.setting.s, x.setting.rate, quantity(x)) for x in self._draws]
        frame = pd.DataFrame(rows, columns=["n", "s", "rate", "value"])
        if over_rate:
            frame["value"] /= frame["rate"]
        return frame, "value"

    def exponent(
        self, quantity: Quantity, against: str = "rate", *, over_rate: bool = False
    ) -> Estimate:
        """Return the exponent of the rate, or of "s", in the quantity."""
        return log_slope(*self.of(quantity, over_rate=over_rate), against)

    def largest(self, quantity: Quantity) -> float:
        """Return the quantity's largest value in any sample."""
        return max(map(quantity, self._draws))


def _draw(setting: Setting, seed: int, repetition: int) -> Ingredients:
    return ingredients(setting.sample(repetition_rng(seed, setting.name, repetition)))
