"""What a fit needs of the process that it runs in: settings, files, warnings, bars and Ctrl-C.

Bars show in a terminal or a notebook, and leave nothing behind. Python does not notice Ctrl-C until
compiled code returns, so long calls of the solver run in a thread that can be told to stop.
"""

import inspect
import math
import multiprocessing
import os
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

Part = TypeVar("Part")
STUDY_DELAY, FIT_DELAY = 0.5, 2.0  # seconds without a bar: a flash of one only distracts
STUDY_FORMAT = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}, {remaining} left]"
# Stages and penalties take very unequal times, so no time left is promised.
FIT_FORMAT = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}]"
CONVERGENCE_FORMAT = "{desc} {bar} {percentage:3.0f}% [{elapsed}]"

Result = TypeVar("Result")
POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits
_worker = threading.local()  # in a thread of `map_in_threads`, holds the event that cancels it


def is_on(variable: str, default: bool = False) -> bool:
    """Return whether an environment variable is set to anything but 0, false, no or off."""
    setting = os.environ.get(variable, "").strip().lower()
    return setting not in ("0", "false", "no", "off") if setting else default


def cache_folder() -> Path:
    if root := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(root) / "robustlasso"
    return (
        Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "robustlasso"
    )


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first line outside this package, however deep the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content` beside `path`, then move it into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _Bar(tqdm):
    """A bar without tqdm's monitoring thread and its lock between processes."""

    monitor_interval = 0
    _lock = threading.RLock()
    _farthest = 0.0

    def approach(self, distance: float, goal: float) -> None:
        """Show the share of the digits gained, between the largest `distance` so far and `goal`."""
        self._farthest = max(self._farthest, distance)
        if 0 < goal < distance:
            share = math.log(self._farthest / distance) / math.log(self._farthest / goal)
            self.update(max(share - self.n, 0.0))


_outermost: ContextVar[_Bar | None] = ContextVar("outermost", default=None)


@contextmanager
def _bar(show: bool = True, **options: Any) -> Iterator[_Bar]:
    """Yield a bar that is silent in a pipe, a log or a worker, and inside another bar."""
    outermost = _outermost.get() is None
    if not (show and outermost and _is_watched()):
        options["disable"] = True
    elif _in_notebook():
        options |= {"file": _NotebookLine(sys.modules["IPython"].display), "ncols": 80}
        options |= {"ascii": False, "position": 0}  # below another bar, it would move the cursor
    with _Bar(leave=False, miniters=0, **options) as bar:
        token = _outermost.set(bar if outermost else _outermost.get())
        try:
            yield bar
        finally:
            _outermost.reset(token)


def progress_bar(description: str, total: int, done: int, *, show: bool) -> Any:
    """Return a context with a bar for the repetitions of a study."""
    return _bar(
        show,
        desc=description,
        total=total,
        initial=done,
        bar_format=STUDY_FORMAT,
        delay=STUDY_DELAY,
    )


def fit_bar(description: str, total: int) -> Any:
    """Return a context with a bar for the parts of a fit."""
    return _bar(desc=description, total=total, bar_format=FIT_FORMAT, delay=FIT_DELAY)


def convergence_bar() -> Any:
    """Return a context with a bar for a fit that has no parts; move it with `approach`."""
    return _bar(desc="Converging", total=1, bar_format=CONVERGENCE_FORMAT, delay=FIT_DELAY)


def map_with_joblib(
    description: str, function: Callable[[Any], Part], items: Any, n_jobs: int | None
) -> list[Part]:
    """Return the parts of a fit, counting them as they come. A single one may show its own bar.

    Threads are preferred. They also stand in for joblib's multiprocessing backend, which can
    neither yield results as they come nor pickle a local function.
    """
    require = None if get_active_backend()[0].supports_return_generator else "sharedmem"
    parallel = Parallel(n_jobs, prefer="threads", require=require, return_as="generator")
    parts = parallel(map(delayed(function), items))
    if len(items) == 1:
        return list(parts)
    done = []
    with fit_bar(description, len(items)) as bar:
        for part in parts:
            done.append(part)
            bar.update()
    return done


def tick() -> None:
    """Let the bar on show, if there is one, bring its clock up to date."""
    if (bar := _outermost.get()) is not None:
        bar.update(0)


@contextmanager
def notice(text: str) -> Iterator[None]:
    """Show `text` for as long as the context lasts."""
    token = _outermost.set(None)  # a bar cannot move meanwhile, and may not have appeared yet
    try:
        with _bar(desc=text, bar_format="{desc}", position=0):
            yield
    finally:
        _outermost.reset(token)


def _is_watched() -> bool:
    return (
        threading.current_thread() is threading.main_thread()
        and multiprocessing.current_process().name == "MainProcess"
        and is_on("ROBUSTLASSO_PROGRESS", default=True)
        and (_in_notebook() or bool(getattr(sys.stderr, "isatty", bool)()))
    )


def _in_notebook() -> bool:
    # A notebook has loaded IPython already; nobody else should pay for importing it.
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookLine:
    """A file whose last line is one updated output: no stderr, and no widget to install."""

    def __init__(self, display: Any) -> None:
        self._display = display.display
        self._handle: Any = None

    def write(self, text: str) -> None:
        # tqdm ends by blanking its line, and an output without content is not rendered.
        content = {"text/plain": text.strip()} if text.strip() else {}
        if self._handle is not None:
            self._handle.update(content, raw=True)
        elif content:
            self._handle = self._display(content, raw=True, display_id=True)

    def flush(self) -> None:
        """Do nothing: each write is sent at once."""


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
