"""Processor time and peak memory of a call."""

import time
import tracemalloc
from collections.abc import Callable, Sequence

import numpy as np

MOST_ROUNDS = 25
TOO_SLOW_TO_REPEAT = 8.0  # seconds


def median_seconds(
    calls: Sequence[Callable[[], object]], least_rounds: int = 3, budget: float = 0.15
) -> list[float]:
    """Time calls in turn, so that a slow spell hits all alike. Quick ones get `budget` seconds."""
    times: list[list[float]] = [[] for _ in calls]
    for done in range(MOST_ROUNDS):
        if done >= least_rounds and sum(map(sum, times)) >= budget * len(calls):
            break
        for call, taken in zip(calls, times, strict=True):
            if not taken or taken[0] < TOO_SLOW_TO_REPEAT:
                start = time.process_time()
                call()
                taken.append(time.process_time() - start)
    return [float(np.median(taken)) for taken in times]


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that the call held at once, in Python objects and numpy arrays."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
