"""Variable selection that controls the false discovery rate."""

from robustlasso.knockoffs._filter import (
    EmptySelectionWarning,
    KnockoffAssumptionWarning,
    KnockoffFilter,
)
from robustlasso.knockoffs._statistics import knockoff_statistics
from robustlasso.knockoffs._thresholds import counting_threshold, knockoff_threshold

__all__ = [
    "EmptySelectionWarning",
    "KnockoffAssumptionWarning",
    "KnockoffFilter",
    "counting_threshold",
    "knockoff_statistics",
    "knockoff_threshold",
]
