"""The estimators' warnings, as classes to filter by."""

__all__ = [
    "CovariateOutlierWarning",
    "EmptyPilotWarning",
    "ExtrapolationWarning",
    "GridEdgeWarning",
    "RowOrderWarning",
    "WeightKindWarning",
    "WildResponseWarning",
]


class CovariateOutlierWarning(UserWarning):
    """Entries of X were taken for errors. ``outliers_`` lists them, and says what was done."""


class EmptyPilotWarning(UserWarning):
    """The pilot selected no covariate, so the adaptive fit is the intercept alone."""


class ExtrapolationWarning(UserWarning):
    """A prediction was asked for at a value absurdly far outside the training data."""


class GridEdgeWarning(UserWarning):
    """Cross-validation chose the end of a grid, and a better value may lie beyond it."""


class RowOrderWarning(UserWarning):
    """Two pandas arguments have the same row labels in another order. Rows pair by position."""


class WeightKindWarning(UserWarning):
    """Large whole-number weights were read as counts. Say what they are with ``weight_kind``."""


class WildResponseWarning(UserWarning):
    """A cross-validated fit left out several responses, and over one in a hundred, as outliers."""
