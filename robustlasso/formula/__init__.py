"""From a table and a formula to a report."""

from robustlasso._compat import publish
from robustlasso.formula._columns import DroppedObservationsWarning, LevelWarning
from robustlasso.formula._model import FormulaModel

__all__ = ["DroppedObservationsWarning", "FormulaModel", "LevelWarning"]
publish(__name__)
