"""Seeded, parallel, resumable simulation studies: scenarios by methods by repetitions."""

from robustlasso._compat import publish
from robustlasso.simulation._fingerprint import repetition_rng
from robustlasso.simulation._repetition import SimulationError
from robustlasso.simulation._results import load_study, save_study, summarize
from robustlasso.simulation._runner import simulate
from robustlasso.simulation._store import DamagedChunkWarning, load_chunks

__all__ = [
    "DamagedChunkWarning",
    "SimulationError",
    "load_chunks",
    "load_study",
    "repetition_rng",
    "save_study",
    "simulate",
    "summarize",
]

publish(__name__)
