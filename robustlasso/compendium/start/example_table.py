"""The user guide's example: a file as a spreadsheet in continental Europe would save it."""

import io

import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

__all__ = ["example_file"]


def example_file() -> io.StringIO:
    """Return the diabetes data with semicolons and decimal commas.

    Age comes in bands, and every 40th blood pressure is deleted, to show a factor and some gaps.
    """
    table = load_diabetes(as_frame=True, scaled=False).frame
    table = table.rename(columns={"bp": "blood pressure", "target": "progression"})
    table["age"] = pd.cut(
        table["age"], [0, 39, 59, 120], labels=["19 to 39", "40 to 59", "60 to 79"]
    )
    table["sex"] = table["sex"].astype(int)
    table.loc[::40, "blood pressure"] = np.nan
    table.index = pd.Index([f"P{number:03}" for number in table.index + 1], name="patient")
    return io.StringIO(table.to_csv(sep=";", decimal=","))
