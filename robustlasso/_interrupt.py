"""Ctrl-C during compiled code, which Python does not notice until that code returns."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits


def run_interruptibly(work: Callable[[], None], stop: Callable[[], None]) -> None:
    """Run `work`, which releases the GIL, in a thread; call `stop` if the wait is interrupted."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(work)
            while not wait([future], POLL_SECONDS).done:
                pass
        except BaseException:
            stop()
            raise
    future.result()
