"""Every claim that the theory chapters check, what it must reject, and what it cannot show.

The ranges follow these rules:

- The range of an exponent ends between the claim and its nearest rival, as a rule halfway.
- "With high probability" means in at least 90% of the samples.
- An identity must hold to 1e-6, a thousand times the solver's tolerance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from math import inf, isnan

__all__ = ["CHAPTERS", "CLAIMS", "Claim", "Kind"]


class Kind(Enum):
    """Whose claim it is. The value is the verdict when the measurement comes out as expected."""

    PAPER = "agrees"
    COUNTEREXAMPLE = "fails as printed"
    OURS = "ours: supported"


@dataclass(frozen=True)
class Claim:
    """A statement about one statistic.

    Attributes
    ----------
    key : str
        The results concerned and a name, as in "L8+L10 rate" or "T1 scale".
    statement, statistic : str
        What is claimed and what is measured, in Markdown.
    interval : tuple of float
        The values that agree with the statement. A counterexample must miss them.
    rivals : mapping
        The nearest wrong statements, each with the value that it predicts, or None if the
        statistic is measured under it. All must miss the interval.
    controls : tuple of str
        Experiments that break one assumption each. All must miss the interval.
    limit : str
        What the simulation cannot settle.
    kind : Kind
        Whose claim it is.
    title : str
        The heading, unless the claim is the paper's and held.
    """

    key: str
    statement: str
    statistic: str
    interval: tuple[float, float]
    rivals: Mapping[str, float | None] = field(default_factory=dict)
    controls: tuple[str, ...] = ()
    limit: str = ""
    kind: Kind = Kind.PAPER
    title: str = ""

    @property
    def results(self) -> list[str]:
        """The theorems or lemmas concerned."""
        labels = self.key.split()[0].split("+")
        return [f"{'Theorem' if label[0] == 'T' else 'Lemma'} {label[1:]}" for label in labels]

    @property
    def chapter(self) -> str:
        """The notebook that checks the claim."""
        return CHAPTERS[self.results[0]]

    @property
    def heading(self) -> str:
        """The name under which the claim is shown."""
        return self.title or " and ".join(self.results)

    @property
    def accepted(self) -> str:
        """The interval in words."""
        low, high = self.interval
        if low == -inf:
            return f"≤ {high:g}"
        return f"≥ {low:g}" if high == inf else f"{low:g} to {high:g}"

    def accepts(self, value: float) -> bool:
        """Return whether `value` lies in the interval."""
        return self.interval[0] <= value <= self.interval[1]

    def rejects(self, value: float) -> bool:
        """Return whether `value` lies outside the interval. NaN neither passes nor fails."""
        return not (isnan(value) or self.accepts(value))


CHAPTERS = {
    "Lemma 1": "theory_bias",
    **{f"Lemma {k}": "theory_curvature" for k in (2, 3, 4)},
    **{f"Lemma {k}": "theory_witness" for k in (5, 6, 7, 8, 9, 10, 15, 16, 17, 18)},
    **{f"Lemma {k}": "theory_weights" for k in (11, 12, 13, 14)},
    **{f"Theorem {k}": "theory_theorems" for k in (1, 2)},
}

_FLAT, _ROOT, _LINEAR = (-0.25, 0.25), (0.25, 0.75), (0.75, 1.25)
_LIKELY, _EXACT, _WITHIN = (0.9, inf), (-inf, 1e-6), (-inf, 1.0)
_IN_R, _IN_S, _RIGHT = "Exponent of $r$", "Exponent of $s$", "Share with every sign right"
_OTHER_RATES = {r"$\sqrt r$": 0.5, "$r^{3/2}$": 1.5}
_NONE_OR_S = {"no growth": 0.0, "$s$": 1.0}
_ROOT_S = {r"$\sqrt s$": 0.5}
_NO_VARIANCE, _FIXED_ALPHA, _WEAK = "infinite variance", "α fixed", "signal too weak"
_SINGULAR = "Σ nearly singular"
_OURS, _AGAINST = Kind.OURS, Kind.COUNTEREXAMPLE

# fmt: off
CLAIMS = (
    Claim("L1 m=2", "With a variance, the bias is of order α", "Exponent of α, tail index 2.1",
          (1.0, 1.5), {"$α^2$": 2.0}, ("tail index 1.9",)),
    Claim("L1 m=3", "With a third moment, it is of order α²", "Exponent of α, tail index 3.5",
          (1.9, 2.5), {"α": 1.0}, ("tail index 2.7",)),
    Claim("L1 m=4", "Further moments do not help", "Exponent of α, tail index 9",
          (1.5, 2.5), {"$α^3$": 3.0}, kind=_OURS, title="Our remark"),
    Claim("L1 support", "Fits follow a target with a larger support",
          "Largest gap, in standard errors", (-inf, 4.0), {r"they follow $\beta^*$": None},
          kind=_OURS, title="Our example"),
    Claim("L1 illustration", "Its target has a larger support", "Largest bias, by quadrature",
          (1e-4, inf), kind=_AGAINST, title="The paper's illustration"),

    Claim("L2 convexity", "Only dense directions are flat",
          "Least curvature plus tolerance", (0.25, inf), {"no direction is flat": None},
          ("α = 100",),
          limit=r"directions that we did not sample, and the factor $\log p$"),
    Claim("L3 floor", r"The least eigenvalue does not fall if $n \propto s\log p$", _IN_S,
          _FLAT, {r"$1/\sqrt s$": -0.5}, ("$n$ fixed",),
          limit=r"points that we did not sample, and whether $n \propto s$ would do"),
    Claim("L4 rate", "The gradient is of order $r$", "Exponent of $r$ as $n$ grows",
          _LINEAR, _OTHER_RATES, (_NO_VARIANCE,)),
    Claim("L4 dimension", r"It grows like $\sqrt{\log p}$", r"Exponent of $\log p$",
          _ROOT, {"no growth": 0.0, r"$\log p$": 1.0}),
    Claim("L4 tail", "It rarely passes the Gaussian bound", "Share of samples",
          (-inf, 0.002), controls=("$α = r/100$",),
          limit="a probability as small as $2/p^2$, and the exact order of the least α"),

    Claim("L5 identity", "The dual vector is the sum of three terms", "Largest gap",
          _EXACT, {"no bias term": None}),
    Claim("L5 solution", "A strictly feasible witness is the estimator", "Largest gap",
          _EXACT, controls=("infeasible witnesses",)),
    Claim("L5 error", "Its error is at most φ", "Largest error over φ",
          _WITHIN, {"φ without noise": None, "φ without penalty": None},
          limit="whether φ needs its two bias terms, which are small here"),
    Claim("L6 identity", r"$\hat Q$ is the averaged Hessian", "Largest gap",
          _EXACT, {"the Hessian at one end": None}),
    Claim("L6 inverse", r"With a hub, the inverse's norm grows like $\sqrt s$", _IN_S,
          _ROOT, _NONE_OR_S, (_SINGULAR,)),
    Claim("L7 rate", "The ℓ2 error is of order $r$", _IN_R,
          _LINEAR, _OTHER_RATES, (_NO_VARIANCE,)),
    Claim("L7 sparsity", r"It grows like $\sqrt s$", _IN_S, _ROOT, _NONE_OR_S,
          limit=r"the penalty's part, which we switch off, and the factor $\log p$"),
    Claim("L15 printed", r"$\hat Q_{SS}$ tends to $\Sigma_{SS}$", f"{_IN_R} in the distance",
          _LINEAR, kind=_AGAINST, title="Lemma 15 as printed"),
    Claim("L15 limit", r"$\hat Q_{SS}$ tends to $2\Sigma_{SS}$", f"{_IN_R} in the distance",
          _LINEAR, _OTHER_RATES, (_FIXED_ALPHA,), kind=_OURS, title="Lemma 15, corrected"),
    Claim("L15 sparsity", r"The distance grows like $\sqrt s$", _IN_S,
          _ROOT, _NONE_OR_S, kind=_OURS, title="Lemma 15, corrected"),
    Claim("L8 inverse", r"The inverse is bounded if $n \propto s^2\log p$", _IN_S,
          (-inf, 0.1), {"$s^{1/4}$": 0.25}, ("a hub",)),
    Claim("L8 smaller sample", r"The inverse is bounded if $n \propto s\log p$", _IN_S,
          (-inf, 0.1), kind=_AGAINST, title="A step in the proof of Theorem 1"),
    Claim("L17 columns", r"Column lengths are bounded if $n = 6\log p$", r"Exponent of $\log p$",
          _FLAT, {r"$\sqrt{\log p}$": 0.5}, ("$n$ fixed", "$t_3$ covariates"),
          limit="the constant 17, which Gaussian covariates never come near"),
    Claim("L16 sparsity", "$Mg$ does not grow with $s$", _IN_S,
          _FLAT, {"the crude bound": None}, ("$M$ depends on $g$",)),
    Claim("L16 rate", "$Mg$ is of order $r$", _IN_R, _LINEAR, _OTHER_RATES, (_NO_VARIANCE,)),
    Claim("L8 sparsity", "The noise term does not grow with $s$", _IN_S,
          _FLAT, {"the crude bound": None},
          limit="whether the noise term needs $s^2$ in the sample size"),
    Claim("L8+L10 rate", "The noise term is of order $r$", _IN_R,
          _LINEAR, _OTHER_RATES, (_NO_VARIANCE,)),
    Claim("L18 worst row", r"Any row of length one gives order $r$ if $s = \log p$",
          r"Exponent of $s$ in $\lVert g_S\rVert_2/r$", _FLAT, _ROOT_S, (r"$s > \log p$",),
          limit=r"whether the actual $A$, and not only the worst, needs $s \le \log p$"),
    Claim("L10 sparsity", r"With a hub and $s = \log p$, the noise term stays of order $r$",
          "Exponent of $s$ in the term over $r$", _FLAT, _ROOT_S,
          limit=r"whether it needs $s \le \log p$"),
    Claim("L9 bias bound", "The Cauchy–Schwarz bound holds", "Largest bias term over its bound",
          _WITHIN, {"half the bound": None},
          limit="a target with many extra covariates, since ours has one"),
    Claim("L9 bias rate", "The bias term is of order $r$ at most", _IN_R,
          (0.75, inf), {r"$\sqrt r$": 0.5}, (_FIXED_ALPHA, _NO_VARIANCE)),
    Claim("L9 rate", "The ℓ∞ error is of order $r$", _IN_R,
          _LINEAR, _OTHER_RATES, (_NO_VARIANCE,)),
    Claim("L9 sparsity", r"The ℓ∞ error grows like $\sqrt{\log s}$ at most", _IN_S,
          (-inf, 0.35), _ROOT_S),
    Claim("L9 signs", "The signs are right", _RIGHT, _LIKELY,
          controls=("equal weights", "λ too small", _FIXED_ALPHA, _WEAK)),

    Claim("L11 separation", "The ratio of the weights is of order $r$ at most", _IN_R,
          (0.75, inf), {r"$\sqrt r$": 0.5}, (_WEAK,)),
    Claim("L11 signs", "The signs are right despite the decoy", _RIGHT,
          _LIKELY, controls=("equal weights, at their best λ",)),
    Claim("L11 threshold", r"The signal needed grows like $\lVert A\rVert_\infty \asymp \sqrt s$",
          _IN_S, _ROOT, _NONE_OR_S),
    Claim("L13 rows", "The rows of $A$ have bounded length", _IN_S, _FLAT, _ROOT_S, (_SINGULAR,)),
    Claim("L13 sums", r"With the decoy, $\lVert A\rVert_\infty$ grows like $\sqrt s$", _IN_S,
          _ROOT, _NONE_OR_S),
    Claim("L13 independent", r"It grows with independent covariates too, if $n \propto s\log p$",
          _IN_S, (0.15, inf), {"it is bounded": 0.0}, kind=_OURS, title="Our remark"),
    Claim("L13 signed", r"But there $\lVert A\,\mathrm{sign}\,\beta^*_S\rVert_\infty$ does not",
          _IN_S, (-0.15, 0.15), {r"it grows like $\lVert A\rVert_\infty$": None},
          kind=_OURS, title="Our remark"),
    Claim("L12 set", "The set is as claimed for the most harmful pilots", "Share of pilots",
          (1.0, inf), {r"beta-min without $\sqrt s$": None}, ("no ℓ1 bound",)),
    Claim("L14 threshold", r"The signal needed grows like $s$", _IN_S,
          _LINEAR, {r"$\sqrt s$": 0.5, "$s^{3/2}$": 1.5}),
    Claim("L14 signs", "Above it the signs are right", _RIGHT,
          _LIKELY, controls=(r"λ without $\lvert\bar S\rvert^{1/2}$",)),

    Claim("T1+T2 rate", "The ℓ∞ error is of order $r$", _IN_R,
          _LINEAR, _OTHER_RATES, (_FIXED_ALPHA, _NO_VARIANCE)),
    Claim("T1+T2 signs", "The signs are right at large $n$", _RIGHT,
          _LIKELY, controls=(_FIXED_ALPHA, _NO_VARIANCE)),
    Claim("T1+T2 beta-min", "At fixed $s$ the signal needed is of order $r$",
          _IN_R, _LINEAR, _OTHER_RATES, (r"$λ \asymp r$",)),
    Claim("T1 scale", r"With independent covariates, recovery sets in at $n \propto s\log p$",
          "Exponent of the scale in the midpoints", (0.92, 1.08),
          {r"$s\sqrt{\log p}$": None, r"$s^{1.25}\log p$": None},
          limit=r"the scale for other pilots, and $\log p$ against $\log s$"),
    Claim("T1 error", "At that size the ℓ∞ error stays of order $r$",
          "Exponent of $s$ in the error over $r$", _FLAT, _ROOT_S),
    Claim("T1 printed", r"A signal of $8r$ is enough for all $s$", _RIGHT,
          _LIKELY, kind=_AGAINST, title="Theorem 1 as printed"),
    Claim("T1 repaired", r"A signal of $4\sqrt s\,r$ is enough", _RIGHT,
          _LIKELY, controls=(r"pilot error $4\sqrt s\,r$",), kind=_OURS,
          title="Theorem 1, repaired"),
    Claim("T2 signs", "Under its conditions the signs are right, with the decoy",
          f"{_RIGHT}, at the worst $s$", _LIKELY, controls=(_WEAK,)),
    Claim("T2 error", r"The ℓ∞ error has no factor $\sqrt s$",
          "Exponent of $s$ in the error over $r$", (-inf, 0.25), _ROOT_S),
    Claim("T2 hub", r"With a hub and $s \le \log p$ the signs are still right",
          f"{_RIGHT}, at the worst $s$", _LIKELY, controls=(_WEAK,),
          limit=r"whether the error in its second part needs the $\sqrt s$, which we did not see"),
    Claim("T2 conjecture",
          r"At a fixed signal and $s$ from 4 to 32, the sample size needed grows like $\sqrt s$",
          _IN_S, _ROOT, _NONE_OR_S, kind=_OURS, title="Our observation at small s"),
)
# fmt: on
