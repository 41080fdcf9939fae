from functools import cache

import matplotlib
import pytest
from hypothesis import settings

from robustlasso.datasets import DataUnavailableError, load_dataset

matplotlib.use("Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@cache
def _read_once(name):
    return load_dataset(name, return_X_y=True)


@pytest.fixture
def real_data(monkeypatch):
    """A function from a name to X and y, if they are on this computer: tests never download."""
    monkeypatch.setenv("ROBUSTLASSO_OFFLINE", "1")

    def load(name):
        try:
            return tuple(part.copy() for part in _read_once(name))
        except DataUnavailableError:
            pytest.skip(f"The {name} data are not on this computer.")

    return load


@pytest.fixture
def riboflavin_data(real_data):
    return real_data("riboflavin")
