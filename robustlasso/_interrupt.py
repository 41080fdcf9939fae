"""Ctrl-C during compiled code, which Python does not notice until that code returns."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from robustlasso._progress import tick

Result = TypeVar("Result")
POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits
_worker = threading.local()  # in a thread of `map_in_threads`, holds the event that cancels it


def run_interruptibly(
    work: Callable[[], None], stop: Callable[[], None], report: Callable[[], object]
) -> None:
    """Run `work`, which releases the GIL, in a thread; call `stop` if the wait is interrupted."""
    if threading.current_thread() is not threading.main_thread() and not vars(_worker):
        return work()
    with ThreadPoolExecutor(1) as pool:
        try:
            _await(pool.submit(work), report)
        except BaseException:
            stop()
            raise


def map_in_threads(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], workers: int
) -> list[Result]:
    """Return `function` of each of `arguments`. An interrupt or an error stops the others."""
    cancelled = threading.Event()
    with ThreadPoolExecutor(workers, "", setattr, (_worker, "cancelled", cancelled)) as pool:
        try:
            return [_await(future) for future in [pool.submit(function, *a) for a in arguments]]
        except BaseException:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise


def _await(future: Future[Result], report: Callable[[], object] = tick) -> Result:
    while not (vars(_worker) and _worker.cancelled.is_set()):
        if wait([future], POLL_SECONDS).done:
            return future.result()
        report()
        tick()
    raise KeyboardInterrupt
