"""The tables' knockoff filters, applied to the coefficients of a fit with knockoff columns.

The paper prints no formula for either filter. "augmented" and "counting" are our readings.
"""

from dataclasses import dataclass

import numpy as np

from robustlasso._typing import BoolArray, FloatArray
from robustlasso.knockoffs._thresholds import counting_threshold, knockoff_threshold

NOMINAL_FDR = 0.05


@dataclass(frozen=True)
class Filter:
    """A rule that selects real columns by comparing their coefficients with the knockoffs'.

    `share` is the number of knockoffs per real column. With `positive_parts`, a negative
    coefficient counts as zero rather than by its size. With `signed`, τ is found as usual, but
    the columns selected are those whose coefficient, sign included, exceeds it.
    """

    paired: bool
    share: float
    offset: int
    positive_parts: bool = False
    signed: bool = False
    level: float = NOMINAL_FDR

    def select(self, real: FloatArray, knockoff: FloatArray) -> tuple[BoolArray, float]:
        """Return the selected columns and τ, the largest statistic that is left below the cut.

        Every threshold from τ up to the next statistic selects the same columns. Unlike the
        threshold itself, τ is finite when nothing is selected, so every repetition has one.
        """
        selected, tau = self._cut(real, knockoff)
        return (real > tau if self.signed else selected), tau

    def _cut(self, real: FloatArray, knockoff: FloatArray) -> tuple[BoolArray, float]:
        real, knockoff = (
            np.maximum(coef, 0) if self.positive_parts else np.abs(coef)
            for coef in (real, knockoff)
        )
        if self.paired:
            statistics = real - knockoff
            threshold = knockoff_threshold(statistics, self.level, self.offset)
            sizes = np.abs(statistics)
            return statistics >= threshold, float(sizes[sizes < threshold].max(initial=0))
        threshold = counting_threshold(real, knockoff, self.level, self.offset)
        return real > threshold, float(min(threshold, max(real.max(), knockoff.max())))


FILTERS = {
    "augmented": Filter(paired=True, share=1.0, offset=1),
    "counting": Filter(paired=False, share=0.3, offset=0),
    "augmented, positive parts": Filter(paired=True, share=1.0, offset=1, positive_parts=True),
    "counting, positive parts": Filter(paired=False, share=0.3, offset=0, positive_parts=True),
    "augmented without +1": Filter(paired=True, share=1.0, offset=0),
    "counting with +1": Filter(paired=False, share=0.3, offset=1),
    # R discoveries need r + 1 ≥ p / (0.05 R), so 2p knockoffs allow ten or more.
    "valid counting": Filter(paired=False, share=2.0, offset=1),
}
