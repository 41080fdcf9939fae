"""Simulated regression problems, and real data sets."""

from robustlasso._compat import publish
from robustlasso.datasets._download import ChecksumError, DataUnavailableError
from robustlasso.datasets._real import DATASET_NAMES, load_dataset, load_riboflavin
from robustlasso.datasets._synthetic import (
    RegressionDesign,
    RegressionProblem,
    make_regression_problem,
)

__all__ = [
    "DATASET_NAMES",
    "ChecksumError",
    "DataUnavailableError",
    "RegressionDesign",
    "RegressionProblem",
    "load_dataset",
    "load_riboflavin",
    "make_regression_problem",
]

publish(__name__)
