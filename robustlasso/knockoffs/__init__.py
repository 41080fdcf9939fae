"""Variable selection that controls the false discovery rate."""

from robustlasso._compat import publish
from robustlasso.knockoffs._filter import (
    EmptySelectionWarning,
    KnockoffAssumptionWarning,
    KnockoffFilter,
)
from robustlasso.knockoffs._statistics import (
    counting_threshold,
    knockoff_statistics,
    knockoff_threshold,
)

__all__ = [
    "EmptySelectionWarning",
    "KnockoffAssumptionWarning",
    "KnockoffFilter",
    "counting_threshold",
    "knockoff_statistics",
    "knockoff_threshold",
]

publish(__name__)
