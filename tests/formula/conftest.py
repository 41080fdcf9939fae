import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def houses():
    """A made-up table with factors, a date, a name with a space, and an index with gaps."""
    rng, n = np.random.default_rng(0), 240
    table = pd.DataFrame(
        {
            "living area": rng.uniform(30, 200, n),
            "age": rng.integers(0, 80, n),
            "district": rng.permutation(np.resize(["centre", "east", "north", "west"], n)),
            "garden": rng.choice(["no", "yes"], n, p=[0.7, 0.3]),
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1000, n), "D"),
            "town": rng.integers(0, 30, n),
            "weight": rng.uniform(0.5, 2, n),
        },
        index=rng.permutation(n) * 3 + 9,
    )
    days = (table["sold"] - table["sold"].min()).dt.days
    mean = 100 + 2 * table["living area"] + 60 * (table["district"] == "centre") + 0.05 * days
    return table.assign(price=mean + 20 * (table["garden"] == "yes") + 10 * rng.normal(size=n))
