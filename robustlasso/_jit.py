"""How the package's numerical code is compiled."""

import gc
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit, uint64
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILES = not config.DISABLE_JIT  # type: ignore[attr-defined]
# An unsigned position spares compiled loops the test for a negative one, so that they vectorise.
index: Any = uint64 if COMPILES else int

# Sums may be reordered, so that they vectorise. Infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # nothing is allocated, so references need no counting
}


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    if not COMPILES:
        return function
    # numba's cache misses changes to callees in other files, but its file name has this name.
    function.__qualname__ += f"_{_source_checksum():08x}"
    try:
        compiled: Any = njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable folder for its cache
        compiled = njit(nogil=True, **_OPTIONS)(function)
    compiled.compile = _collector_paused()(compiled.compile)
    return cast(Function, compiled)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Compilation makes millions of objects, and would spend a second scanning them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def kernel(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing. Python gets the plain one."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


@cache
def _source_checksum() -> int:
    package = Path(__file__).parent
    files = [package / "_jit.py", package / "losses.py", *sorted(package.glob("solver/*.py"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in files if file.is_file()))
