"""Run ranges of repetitions on joblib's active backend."""

from collections.abc import Generator
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config

from robustlasso.simulation._chunks import Chunk
from robustlasso.simulation._isolation import one_native_thread
from robustlasso.simulation._repetition import Task, run_task
from robustlasso.simulation._seeds import Name
from robustlasso.simulation._shipping import Parcel, shipped

# How much is handed out at once where a backend returns nothing until all is done.
_CHUNKS_PER_WORKER_AND_ROUND = 2


def run_chunks(
    scenarios: dict[Name, Any],
    methods: dict[Name, Any],
    seed: int,
    n_jobs: int | None,
    work: list[tuple[Name, range]],
) -> Generator[Chunk, None, None]:
    """Yield a chunk for each scenario's name and range in `work`, as they finish."""
    if not work:
        return
    workers, (backend, _) = effective_n_jobs(n_jobs), get_active_backend()
    # Workers that are threads of this process would otherwise lift each other's limit.
    with one_native_thread():
        if workers == 1:
            yield from (run_task(Task(n, scenarios[n], methods, seed, part)) for n, part in work)
            return
        remote = not getattr(backend, "supports_sharedmem", False)
        # One parcel for each scenario, so that a chunk does not carry the data of all the others.
        needed = {name: (scenarios[name], methods, get_config()) for name in dict(work)}
        with shipped(needed, to_other_processes=remote) as parcels:
            calls = [delayed(_run)(parcels[name], seed, part) for name, part in work]
            if backend.supports_return_generator:
                yield from Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(calls)
                return
            size = _CHUNKS_PER_WORKER_AND_ROUND * workers
            with Parallel(n_jobs, batch_size=1) as parallel:
                for first in range(0, len(calls), size):
                    yield from parallel(calls[first : first + size])


def _run(parcel: Parcel, seed: int, repetitions: range) -> Chunk:
    scenario, methods, config = parcel.open()
    with config_context(**config):
        return run_task(Task(parcel.name, scenario, methods, seed, repetitions))
