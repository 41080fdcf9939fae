"""Progress bars and notices that show in a terminal or a notebook, and leave nothing behind."""

import math
import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

from robustlasso._environment import is_on

Part = TypeVar("Part")
STUDY_DELAY, FIT_DELAY = 0.5, 2.0  # seconds without a bar: a flash of one only distracts
# Stages and penalties take very unequal times, so no time left is promised.
FIT_FORMAT = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}]"
CONVERGENCE_FORMAT = "{desc} {bar} {percentage:3.0f}% [{elapsed}]"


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


def progress_bar(total: int, done: int, *, show: bool) -> Any:
    """Return a context with a bar for the repetitions of a study."""
    return _bar(show, total=total, initial=done, unit="rep", delay=STUDY_DELAY)


def fit_bar(description: str, total: int) -> Any:
    """Return a context with a bar for the parts of a fit."""
    return _bar(desc=description, total=total, bar_format=FIT_FORMAT, delay=FIT_DELAY)


def convergence_bar() -> Any:
    """Return a context with a bar for a fit that has no parts; move it with `approach`."""
    return _bar(desc="Converging", total=1, bar_format=CONVERGENCE_FORMAT, delay=FIT_DELAY)


def collect(description: str, total: int, parts: Iterable[Part]) -> list[Part]:
    """Return the parts of a fit, counting them as they come. A single one may show its own bar."""
    if total == 1:
        return list(parts)
    done = []
    with fit_bar(description, total) as bar:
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
