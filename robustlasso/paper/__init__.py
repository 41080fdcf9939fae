"""The simulation tables of Hermann and Holzmann (arXiv:2011.01591), printed and recomputed."""

from robustlasso._compat import publish
from robustlasso.paper._reconstruction import Reconstruction
from robustlasso.paper._specification import (
    SCENARIOS,
    PaperMethod,
    Scenario,
    fit_methods,
    printed_values,
    table_methods,
    table_scenario,
)
from robustlasso.paper._tables import run_table, run_tables, table_repetitions

__all__ = [
    "SCENARIOS",
    "PaperMethod",
    "Reconstruction",
    "Scenario",
    "fit_methods",
    "printed_values",
    "run_table",
    "run_tables",
    "table_methods",
    "table_repetitions",
    "table_scenario",
]

publish(__name__)
