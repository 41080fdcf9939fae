"""How the package's numerical code is compiled.

Private parts of numba shorten the compilation and make its cache forgiving. Each is looked up by
`_internal`, and if a release of numba has moved it, the public way is taken instead.
"""

import gc
import pkgutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import binding
from numba import config, njit, uint64, version_info
from numba.extending import register_jitable

from robustlasso._runtime import cache_folder, notice

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILES = not config.DISABLE_JIT  # type: ignore[attr-defined]
# An unsigned position spares compiled loops the test for a negative one, so that they vectorise.
index: Any = uint64 if COMPILES else int

# Sums may be reordered, so that they vectorise. Infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
# Nothing is allocated, so references need no counting; and only Python calls an entry point.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_NUMBA_TRIED = (0, 68)  # any other release compiles in the ordinary way, which is slower
COMPILING = "robustlasso is compiling its solver, once only. It takes 8 to 30 seconds."


def _internal(name: str) -> Any:
    """Return a private part of numba, or `object` if it is no longer there."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return object


_FunctionCache: Any = _internal("caching:FunctionCache")
_CodeLibrary: Any = _internal("codegen:JITCodeLibrary")
_Compiler: Any = _internal("compiler:Compiler")


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    if not COMPILES:
        return function
    # numba's cache misses changes to callees in other files, but its file name has this name.
    function.__qualname__ += f"_{_source_checksum():08x}"
    compiled: Any = njit(nogil=True, **_options(_NotUnrolled))(function)
    with suppress(RuntimeError), _cache_outside_the_installation():  # no folder may be writable
        if _FunctionCache is object:
            compiled = njit(nogil=True, cache=True, **_options(_NotUnrolled))(function)
        else:
            compiled._cache = _ForgivingCache(function)
    compiled.compile = _collector_paused()(compiled.compile)
    return cast(Function, compiled)


def announced(function: Function) -> Function:
    """Have an `entry_point` say when it is being compiled, and not just loaded from the cache."""
    compiler: Any = getattr(function, "_compiler", None)
    if hasattr(compiler, "compile"):
        compiler.compile = notice(COMPILING)(compiler.compile)
    return function


class _ForgivingCache(_FunctionCache):
    """A cache whose damaged or unwritable files cost a compilation, and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the damaged index again if that could not be replaced
            super().save_overload(sig, data)


@contextmanager
def _cache_outside_the_installation() -> Iterator[None]:
    """pip would leave cache files behind, in a folder that then hides a later editable install."""
    settings: Any = config
    chosen = settings.CACHE_DIR
    if not chosen and not (Path(__file__).parents[1] / "pyproject.toml").exists():
        settings.CACHE_DIR = str(cache_folder() / "compiled")
    try:
        yield
    finally:
        settings.CACHE_DIR = chosen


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
    return cast(Function, register_jitable(**_options(_LinkedOnly))(function))


class _LinkedOnly(_CodeLibrary):
    """A kernel's code, which only the entry points that link it optimise and turn to machine code.

    numba would do both for each kernel, and again at every level of its callers.
    """

    def _optimize_final_module(self) -> None:
        self._final_module: Any
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        # numba still stores a pointer in each of the common variables.
        common = [str(v) for v in code.global_variables if v.linkage == binding.Linkage.common]
        self._final_module = binding.parse_assembly("\n".join(common))


class _NotUnrolled(_CodeLibrary):
    """An entry point's code. Unrolling loops that are vectorised anyway only makes more of it."""

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _options(library: type) -> dict[str, Any]:
    """Return numba's options, with short cuts if its internals are the ones that they rely on."""

    class Pipeline(_Compiler):
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), "robustlasso")
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    known = _internal("cpu:CPUTargetOptions")
    options = _OPTIONS | {name: on for name, on in _PRIVATE_OPTIONS.items() if hasattr(known, name)}
    if version_info.short != _NUMBA_TRIED or object in (_CodeLibrary, _Compiler):
        return options
    return options | {"pipeline_class": Pipeline, "no_rewrites": True}  # no array formulas here


@cache
def _source_checksum() -> int:
    package = Path(__file__).parent
    files = [package / "_jit.py", package / "losses.py", *sorted(package.glob("solver/*.py"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in files if file.is_file()))
