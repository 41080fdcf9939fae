"""How sure is a fit? Intervals for its slopes, and the stability of its selection."""

from robustlasso._compat import publish
from robustlasso.inference._debiased import (
    AssumptionWarning,
    DebiasedRobustLasso,
    FewClustersWarning,
    UnidentifiedSlopeWarning,
)
from robustlasso.inference._stability import (
    StabilitySelector,
    VacuousBoundWarning,
    false_selection_bound,
)

__all__ = [
    "AssumptionWarning",
    "DebiasedRobustLasso",
    "FewClustersWarning",
    "StabilitySelector",
    "UnidentifiedSlopeWarning",
    "VacuousBoundWarning",
    "false_selection_bound",
]

publish(__name__)
