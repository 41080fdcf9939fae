"""The checks that the notebooks of release 0.1.0 name. The book's own are in `claims`.

The ranges follow from the claims, not from the runs:

- An exponent that a simulation should attain is accepted within 0.25. Clipping the errors less as
  n grows raises their variance, which costs about 0.1, and Monte Carlo error adds about 0.05.
  The range is narrower where there is less noise, and one-sided where a bound may be beaten.
- "With high probability" means in at least 90% of the samples.
- An identity must hold to 1e-6, a thousand times the solver's tolerance.
- Curves collapse when their midpoints lie within a factor 1.5 in n, or 1.25 in the signal.
- A bound with explicit constants is checked as printed, or with stricter constants.
"""

from dataclasses import dataclass
from functools import partial
from math import inf, isnan

__all__ = [
    "ATTAINED",
    "AT_LEAST_LINEAR",
    "CHECKS",
    "Check",
    "EXACT",
    "FINDINGS",
    "FIXED_ALPHA",
    "LARGE_ALPHA",
    "LIKELY",
    "NO_VARIANCE",
    "RECOVERED",
    "SQUARE_ROOT",
    "WEAK_SIGNAL",
    "WITHIN_BOUND",
]


@dataclass(frozen=True)
class Check:
    """A statistic, the closed interval that counts as agreement, and the control that must miss."""

    chapter: str
    key: str
    topic: str
    statistic: str
    interval: tuple[float, float]
    control: str | None = None

    @property
    def result(self) -> str:
        """The theorem or lemma, read from a key such as "L4 rate"."""
        label = self.key.split()[0]
        return f"{'Theorem' if label[0] == 'T' else 'Lemma'} {label[1:]}"

    @property
    def accepted(self) -> str:
        """The interval in words."""
        low, high = self.interval
        if low == -inf:
            return f"at most {high:.4g}"
        return f"at least {low:.4g}" if high == inf else f"{low:.4g} to {high:.4g}"

    def accepts(self, value: float) -> bool:
        """Return whether `value` lies in the interval."""
        return self.interval[0] <= value <= self.interval[1]

    def rejects(self, value: float) -> bool:
        """Return whether `value` lies outside the interval. NaN neither passes nor fails."""
        return not (isnan(value) or self.accepts(value))


ATTAINED, AT_LEAST_LINEAR, SQUARE_ROOT = (0.75, 1.25), (0.75, inf), (0.25, 0.75)
LIKELY, EXACT, WITHIN_BOUND = (0.9, 1.0), (-inf, 1e-6), (-inf, 1.0)

FIXED_ALPHA = "α held fixed"
LARGE_ALPHA = "α = 100"
WEAK_SIGNAL = "signal below beta-min"
NO_VARIANCE = "squared loss with infinite variance"
RECOVERED = "The share of samples with every sign right"

_bias = partial(Check, "theory_bias")
_curvature = partial(Check, "theory_curvature")
_witness = partial(Check, "theory_witness")
_weights = partial(Check, "theory_weights")
_theorems = partial(Check, "theory_theorems")

# fmt: off
CHECKS = (
    _bias("L1 m=2", "order of the bias for m = 2", "For m = 2, the exponent of α in the bias",
          (1.0, 1.2), "infinite variance"),
    _bias("L1 m=3", "for m = 3", "For m = 3, the exponent of α in the bias",
          (1.95, 2.05), "no third moment"),
    _bias("L1 support", "larger support",
          "The largest gap between the fit and the computed target, in standard errors,",
          (-inf, 4.0), "the truth in place of the target"),

    _curvature("L2 convexity", "restricted strong convexity",
               "The smallest value of curvature plus spread", (0.25, inf), LARGE_ALPHA),
    _curvature("L3 eigenvalue", "smallest eigenvalue on S",
               "The smallest eigenvalue in any sample", (1 / 32, inf), LARGE_ALPHA),
    _curvature("L4 rate", "rate of the gradient",
               "The exponent of r in the gradient's sup-norm", ATTAINED, NO_VARIANCE),
    _curvature("L4 tail", "its tail", "The share of samples above the Gaussian bound",
               (-inf, 0.002), "squared loss"),

    _witness("L5 solution", "witness against full solution",
             "The largest gap between a strictly feasible witness and the full solution",
             EXACT, "infeasible witnesses"),
    _witness("L5 identity", "dual identity",
             "The largest gap between the dual vector and the sum of its three terms",
             EXACT, "bias term left out"),
    _witness("L5 error", "error bound", "The largest ratio of the error to its bound φ",
             WITHIN_BOUND),
    _witness("L6 identity", "Q̂ against the integrated Hessian",
             "The largest gap between Q̂ and the integrated Hessian",
             EXACT, "Hessian at one end only"),
    _witness("L6 inverse", "inverse of Q̂",
             "The largest ratio of the inverse's norm to its bound", WITHIN_BOUND),
    _witness("L7 rate", "restricted ℓ2 error", "The exponent of r in the ℓ2 error", ATTAINED),
    _witness("L7 sparsity", "its growth in s", "The exponent of s in the ℓ2 error over r",
             SQUARE_ROOT),
    _witness("L8 inverse", "inverse of Q̂ as s grows", "The exponent of s in the inverse's norm",
             (-inf, 0.05), "n ∝ s log p"),
    _witness("L8 noise", "noise term", "The exponent of r in the noise term",
             ATTAINED, NO_VARIANCE),
    _witness("L9 signs", "signs with fixed weights", RECOVERED, LIKELY, WEAK_SIGNAL),
    _witness("L9 rate", "ℓ∞ error", "The exponent of r in the ℓ∞ error", ATTAINED),
    _witness("L10 noise", "noise term in the hub design", "The exponent of r in the noise term",
             ATTAINED, NO_VARIANCE),
    _witness("L15 limit", "limit of Q̂ on S", "The exponent of r in the distance from 2Σ",
             AT_LEAST_LINEAR, "Σ in place of 2Σ"),
    _witness("L15 sparsity", "its error as s grows", "The exponent of s in that distance over r",
             SQUARE_ROOT),
    _witness("L16 rate", "gradient times a fixed matrix",
             "The exponent of r in the rotated gradient", ATTAINED, NO_VARIANCE),
    _witness("L17 columns", "column norms", "The largest mean square of any column",
             (-inf, 17.0), "heavy-tailed columns"),
    _witness("L18 rate", "gradient times a random matrix",
             "The exponent of r in the leaked gradient", AT_LEAST_LINEAR, NO_VARIANCE),

    _weights("L11 separation", "separation of the weights",
             "The exponent of r in the ratio of the weights", ATTAINED, WEAK_SIGNAL),
    _weights("L11 signs", "signs where the Lasso fails", RECOVERED, LIKELY,
             "Lasso at its best λ"),
    _weights("L12 set", "thresholded set",
             "The share of samples whose thresholded set holds S and at most 2Cs columns",
             LIKELY, WEAK_SIGNAL),
    _weights("L13 growth", "incoherence as s grows", "The exponent of s in the largest row sum",
             (0.4, 0.6)),
    _weights("L13 rows", "its explicit bound", "The largest ratio of a row's length to its bound",
             WITHIN_BOUND),
    _weights("L14 signs", "signs with λ from the thresholded set", RECOVERED, LIKELY, WEAK_SIGNAL),

    _theorems("T1 collapse", "recovery curves", "The spread of the curves' midpoints",
              (1.0, 1.5), "n not rescaled"),
    _theorems("T1 rate", "ℓ∞ error", "The exponent of r in the ℓ∞ error", ATTAINED, FIXED_ALPHA),
    _theorems("T1 signs", "signs at large n", RECOVERED, LIKELY, FIXED_ALPHA),
    _theorems("T1 beta-min", "beta-min threshold", "The spread of the thresholds",
              (1.0, 1.25), "signal not rescaled"),
    _theorems("T1 incoherence", "worst-case pilot", RECOVERED, LIKELY,
              "beta-min without √s in the decoy design"),
    _theorems("T2 collapse", "recovery curves",
              "On the scale √s log p, the spread of the midpoints",
              (1.0, 1.5), "n rescaled by s² log p"),
    _theorems("T2 rate", "ℓ∞ error", "The exponent of r in the ℓ∞ error", ATTAINED),
    _theorems("T2 beta-min", "beta-min threshold", "The spread of the thresholds",
              (1.0, 1.25), "signal not rescaled"),
    _theorems("T2 variant signs", "signs without the inverse bound", RECOVERED,
              LIKELY, WEAK_SIGNAL),
    _theorems("T2 variant rate", "ℓ∞ error without it", "The exponent of s in the error over r",
              (-inf, 0.6)),
)
# fmt: on

# Where "Passes" is not the whole outcome. Each remark rests on a check or control above.
FINDINGS = {
    "Theorem 1": "Passes with independent columns. With correlated ones, beta-min can need a "
    "further factor √s",
    "Theorem 2": "Passes. Its conditions are sufficient but not sharp in s",
    "Lemma 2": "Passes in the sampled directions",
    "Lemma 3": "Passes at the sampled points",
    "Lemma 8": "Passes, and does need more than n ∝ s log p",
    "Lemma 13": "Passes, and the √s is attained",
    "Lemma 15": "Passes with 2Σ; fails with Σ, as printed",
}
