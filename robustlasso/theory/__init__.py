"""The objects of the paper's proof, computed on data."""

from robustlasso._compat import publish
from robustlasso.theory._phase_transition import donoho_tanner
from robustlasso.theory._population import PopulationTarget, population_target
from robustlasso.theory._witness import Witness, primal_dual_witness

__all__ = [
    "PopulationTarget",
    "Witness",
    "donoho_tanner",
    "population_target",
    "primal_dual_witness",
]

publish(__name__)
