"""Run chunks on joblib's active backend, with the user's modules as the caller has them.

A pickle only names a module's function. A worker would look the name up in whatever it imported,
perhaps before an edit, and would never learn of an assignment such as ``module.K = 20``.

So the user's modules are rebuilt in each worker. Neither simpler way is enough, nor both together.
Fresh workers import the file, and so miss an assignment and run an edit that was never loaded.
cloudpickle's pickling by value sends only the globals that a function names directly. It misses
those read through a string, a cache, a decorator or an import inside the function, and fails on a
lock. tests/simulation/test_workers.py has a case of each.
"""

import functools
import importlib
import io
import os
import pickle
import re
import sys
import sysconfig
import threading
import time
import uuid
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numba
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from numba.extending import is_jitted
from sklearn import config_context, get_config

from robustlasso.simulation._fingerprint import Name, is_own, source_file
from robustlasso.simulation._repetition import Task, one_native_thread, run_task
from robustlasso.simulation._store import Chunk

# How much is handed out at once where a backend returns nothing until all is done.
_CHUNKS_PER_WORKER_AND_ROUND = 2

_CACHED_FUNCTION = type(functools.cache(len))
_FUNCTION_STATE = ("__defaults__", "__kwdefaults__", "__dict__", "__module__", "__qualname__")

_originals: dict[str, dict[Any, Any]] = {}
_lock = threading.RLock()
_last_study, _last_unpacked = "", time.time()
_interpreter = uuid.uuid4()


class Parcel(NamedTuple):
    """A value on its way to workers. Threads and forks of the sender get the original."""

    study: str
    name: Any
    sender: tuple[uuid.UUID, int]
    search_path: tuple[str, ...]
    payload: bytes

    def open(self) -> Any:
        # The sender never unpacks, as that would replace its modules.
        if self.study in _originals or self.sender == (_interpreter, os.getpid()):
            return _originals[self.study][self.name]
        with _lock:
            return _unpack(self)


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


@contextmanager
def shipped(values: dict[Any, Any], *, to_other_processes: bool) -> Iterator[dict[Any, Parcel]]:
    """Yield a parcel for each of a study's values, which can be opened until the block ends."""
    study, sender, path = uuid.uuid4().hex, (_interpreter, os.getpid()), tuple(sys.path)
    own = {name: module for name, module in list(sys.modules.items()) if is_own(name)}
    with _lock:
        parcels = {
            name: Parcel(
                study, name, sender, path, _pack(value, own) if to_other_processes else b""
            )
            for name, value in values.items()
        }
    _originals[study] = values
    try:
        yield parcels
    finally:
        del _originals[study]


def _pack(value: Any, own: dict[str, ModuleType]) -> bytes:
    """Pickle `value`, and those globals of the user's modules that its code may read."""
    packer = _Packer(own)
    sent: dict[tuple[str, str], Any] = {}
    with ExitStack() as stack:
        for name in own.keys() - cloudpickle.list_registry_pickle_by_value():
            if own[name].__name__ == name:
                cloudpickle.register_pickle_by_value(own[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, own[name])
        # Each trial shows more modules and names, or an object that the worker must make itself.
        while True:
            known = len(sent), packer.progress()
            with suppress(Exception):
                packer.dumps((value, list(packer.queried.items())))
            for place, item in list(packer.wanted_globals()):
                if place not in sent and id(item) not in packer.left:
                    try:
                        packer.dumps(item)
                        sent[place] = item
                    except Exception:
                        packer.left[id(item)] = place
            if known == (len(sent), packer.progress()):
                break
        try:
            return packer.dumps((value, sent, list(packer.queried.items())))
        except Exception as error:
            raise TypeError(
                f"The study cannot be sent to the workers ({error}). Create that object inside "
                "the function that uses it, or use n_jobs=1."
            ) from error


class _Packer:
    """Pickles the user's code by value, and notes which names it mentions."""

    def __init__(self, own: dict[str, ModuleType]) -> None:
        self.own = own
        self.words: set[str] = set()
        self.left: dict[int, tuple[str, str]] = {}
        # What functions of a script or notebook read as "@K", which cloudpickle would leave out.
        self.queried: dict[FunctionType, dict[str, Any]] = {}

    def progress(self) -> tuple[int, ...]:
        return len(self.words), len(self.left), len(self.queried)

    def dumps(self, value: Any) -> bytes:
        reduce = self._reduce

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                return reduce(item) or super().reducer_override(item)

        file = io.BytesIO()
        Pickler(file).dump(value)
        return file.getvalue()

    def wanted_globals(self) -> Iterator[tuple[tuple[str, str], Any]]:
        """Yield the mentioned globals of mentioned modules, and all their numbers and strings."""
        for module in self.own:
            if module.rpartition(".")[2] in self.words:
                for name, item in vars(self.own[module]).items():
                    plain = isinstance(item, int | float | str)
                    if (plain or name in self.words) and not name.startswith("__"):
                        yield (module, name), item

    def _mention(self, *texts: object) -> None:
        self.words.update(re.findall(r"\w+", " ".join(t for t in texts if isinstance(t, str))))

    def _reduce(self, item: Any) -> tuple[Any, ...] | None:
        if id(item) in self.left:
            return _global, self.left[id(item)]
        if isinstance(item, CodeType):  # Strings too, for the likes of df.query("x < @K").
            self._mention(*item.co_names, *item.co_consts)
        elif isinstance(item, ModuleType) and self.own.get(item.__name__) is item:
            self._mention(item.__name__)
            return _module, (item.__name__,)
        elif isinstance(item, type) and item.__module__ in self.own:
            self._mention(item.__module__, item.__name__)
        elif isinstance(item, FunctionType):
            self._mention(item.__name__)
            home = self.own.get(item.__globals__.get("__name__", ""))
            if home is not None and vars(home) is item.__globals__:
                state = {name: getattr(item, name) for name in _FUNCTION_STATE}, item.__closure__
                return _function, (item.__code__, home), state, None, None, _fill_function
            if item.__globals__.get("__name__") == "__main__":
                for name in item.__globals__.keys() & _queried_names(item.__code__):
                    self.queried.setdefault(item, {})[name] = item.__globals__[name]
        # Made anew, or a reused worker would keep what they computed from older globals.
        elif isinstance(item, _CACHED_FUNCTION) and item.__module__ in ("__main__", *self.own):
            return _decorated, (functools.lru_cache, item.cache_parameters(), item.__wrapped__)
        elif is_jitted(item) and item.__module__ in ("__main__", *self.own) and not item.signatures:
            options = item.targetoptions | {"locals": item.locals}
            return _decorated, (numba.jit, options, item.py_func)
        return None


def _queried_names(code: CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, str):
            yield from re.findall(r"@(\w+)", constant)
        elif isinstance(constant, CodeType):
            yield from _queried_names(constant)


@functools.lru_cache(maxsize=1)
def _unpack(parcel: Parcel) -> Any:
    if parcel.study != _last_study:
        _prepare_imports(parcel)
    value, sent, queried = pickle.loads(parcel.payload)
    for (module, name), item in sent.items():
        setattr(_module(module), name, item)
    for function, variables in queried:
        function.__globals__.update(variables)
    return value


def _prepare_imports(parcel: Parcel) -> None:
    """Forget the user's modules, and installed ones edited since the last study."""
    global _last_study, _last_unpacked
    since, _last_study, _last_unpacked = _last_unpacked, parcel.study, time.time()
    for name in list(sys.modules):
        with suppress(OSError):
            if is_own(name) or since < os.path.getmtime(source_file(name)) <= _last_unpacked:
                del sys.modules[name]
    # A worker in another Python environment must not import from the caller's.
    if sysconfig.get_path("purelib") in parcel.search_path:
        sys.path[:] = dict.fromkeys([*parcel.search_path, *sys.path])
    importlib.invalidate_caches()


def _module(name: str) -> ModuleType:
    try:
        return sys.modules.get(name) or importlib.import_module(name)
    except Exception:  # The file is half edited, or on another machine. The parcel may suffice.
        sys.modules[name] = stand_in = ModuleType(name)
        stand_in.__file__ = f"{name}.py"  # So that it is forgotten like the real one.
        return stand_in


def _global(module: str, name: str) -> Any:
    return getattr(_module(module), name)


def _function(code: CodeType, home: ModuleType) -> FunctionType:
    return FunctionType(code, vars(home), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, state: tuple[dict[str, Any], Any]) -> None:
    """Fill in what may refer back to the function, and so could not be given when it was made."""
    attributes, closure = state
    for name, item in attributes.items():
        setattr(function, name, item)
    for cell, source in zip(function.__closure__ or (), closure or (), strict=True):
        with suppress(ValueError):  # A variable that has no value yet.
            cell.cell_contents = source.cell_contents


def _decorated(decorator: Any, options: dict[str, Any], function: Any) -> Any:
    return decorator(**options)(function)
