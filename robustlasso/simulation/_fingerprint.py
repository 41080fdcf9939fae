"""A hash of a study's parameters and plainly visible code, equal in every process.

It makes no attempt to be complete: `_reuse` checks the outcome. Its job is what a few recomputed
repetitions would miss, such as a small change to a penalty or to the level of a rare event. A
pickle will not do, as its bytes depend on the order of sets and on where a function was typed.
"""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from robustlasso.simulation._versions import is_own

# Where a method, a property and a variable of a closure keep their content.
_HOLDERS = ("__func__", "fget", "cell_contents")


def fingerprint(value: object) -> str:
    """Return a hexadecimal hash of `value`, and of the user's code and data that it names."""
    # Each object is kept beside its digest, so that its id is not given to another.
    seen: dict[int, tuple[object, bytes]] = {}

    def digest(item: Any) -> bytes:
        if type(item) in (type(None), bool, int, float, complex, str, bytes):
            content = item if isinstance(item, bytes) else ascii(item).encode()
            return hashlib.sha256(type(item).__name__.encode() + b":" + content).digest()
        if id(item) not in seen:
            seen[id(item)] = (item, b"cycle")
            if type(item) in (set, frozenset):
                parts = [b"set", *sorted(map(digest, item))]
            else:
                parts = [digest(part) for part in _parts(item)]
            seen[id(item)] = (item, hashlib.sha256(b"".join(parts)).digest())
        return seen[id(item)][1]

    return digest(value).hex()


def _parts(value: Any) -> list[Any]:
    kind = type(value)
    if kind in (list, tuple, dict):
        return [kind.__name__, *(value.items() if kind is dict else value)]
    if isinstance(value, CodeType):  # Without file and line, which differ with each run of a cell.
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return _installed(value.__name__) or _members(value)
    if isinstance(value, type):
        return _installed(value.__module__, value.__name__) or [value.__bases__, _members(value)]
    if isinstance(value, FunctionType):
        code, scope = value.__code__, value.__globals__
        body = _installed(scope.get("__name__", "__main__"), code.co_qualname) or [
            *(code, vars(value)),
            *((name, scope[name]) for name in _globals_read(code) if name in scope),
        ]
        return [*body, value.__closure__, value.__defaults__, value.__kwdefaults__]
    # Every scipy.stats distribution holds NumPy's global generator, seeded anew in each process.
    if value is np.random.mtrand._rand:
        return []
    # functools.cache, numba and numpy.vectorize, whose other state remembers earlier calls.
    if hasattr(kind, "cache_info") or hasattr(kind, "disable_compile") or kind is np.vectorize:
        return [kind, getattr(value, "__wrapped__", None), getattr(value, "pyfunc", None)]
    try:
        if holders := [name for name in _HOLDERS if hasattr(kind, name)]:
            return [kind, getattr(value, holders[0]), getattr(value, "__self__", None)]
        reducer: Any = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # A lock or a connection, say.
        return [kind, value.func if kind is cached_property else None]
    if isinstance(recipe, str):
        return [kind, recipe]
    build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if type(state) is dict:  # A cached property appears on first use, and follows from the rest.
        cached = {name for name in state if type(getattr(kind, str(name), 0)) is cached_property}
        state = {name: item for name, item in state.items() if name not in cached}
    return [build, arguments, state or None, list(items or ()), list(pairs or ())]


def _installed(module: str, *names: str) -> list[Any]:
    """Identify installed code by name and version. Return nothing for the user's own."""
    if module == "__main__" or module not in sys.modules or is_own(module):
        return []
    package = getattr(sys.modules.get(module.partition(".")[0]), "__dict__", {})
    return [module, *names, str(package.get("__version__"))]


def _members(owner: Any) -> list[Any]:
    """Leave out what Python notes for itself, which changes with its version and with use."""
    return [
        (name, member)
        for name, member in sorted(vars(owner).items())
        if not name.startswith("__") or (type(member) is FunctionType and "annotate" not in name)
    ]


def _globals_read(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant)
