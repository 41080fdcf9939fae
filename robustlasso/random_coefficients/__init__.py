"""Linear models whose coefficients vary from observation to observation."""

from robustlasso._compat import publish
from robustlasso.random_coefficients._estimator import (
    RandomCoefficientLasso,
    UnidentifiedVarianceWarning,
)

__all__ = ["RandomCoefficientLasso", "UnidentifiedVarianceWarning"]

publish(__name__)
