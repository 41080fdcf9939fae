"""What identifies a study: its names, the random streams that they seed, and its fingerprint.

The fingerprint is a hash of the study's parameters and plainly visible code, equal in every
process. Installed code is identified by its version instead.

It makes no attempt to be complete: `_store` checks the outcome. Its job is what a few recomputed
repetitions would miss, such as a small change to a penalty or to the level of a rare event. A
pickle will not do, as its bytes depend on the order of sets and on where a function was typed.
"""

import copyreg
import dis
import hashlib
import json
import os
import platform
import sys
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np

import robustlasso

# A string, a number or a tuple of those: what JSON can hold and give back unchanged.
Name: TypeAlias = Any

_DATA, _METHOD, _ESTIMATORS = range(3)

# Where a method, a property and a variable of a closure keep their content.
_HOLDERS = ("__func__", "fget", "cell_contents")

_NUMERICAL_PACKAGES = ("numba", "numpy", "pandas", "scikit-learn", "scipy")
# What the runner itself stands on counts as installed wherever it lies, even in a checkout.
_FOUNDATIONS = {*_NUMERICAL_PACKAGES, "cloudpickle", "joblib", "robustlasso", "sklearn"}
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def plain_name(name: object) -> Name:
    """Return `name` in built-in types, with tuples in place of JSON's lists."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, tuple | list):
        return tuple(plain_name(part) for part in name)
    if isinstance(name, str | int) or (isinstance(name, float) and name == name):
        return name
    raise TypeError(f"A name must be a string, a number or a tuple of those, got {name!r}.")


def repetition_rng(
    seed: int, scenario: Name, repetition: int, method: Name | None = None
) -> np.random.Generator:
    """Return the generator that `simulate` gives to one repetition, to look at it again.

    Parameters
    ----------
    seed : int
        The seed of the study.
    scenario : str, number or tuple
        The name of the scenario.
    repetition : int
        The number of the repetition, from 0.
    method : str, number or tuple, optional
        The name of a callable method, for the generator passed to it. By default, the
        generator from which the data were drawn.

    Returns
    -------
    numpy.random.Generator
        A new generator at the start of its stream.
    """
    stream = (_DATA,) if method is None else (_METHOD, *_words(method))
    return np.random.default_rng(_sequence(seed, scenario, repetition, stream))


def estimator_seed(seed: int, scenario: Name, repetition: int) -> int:
    """Return the `random_state` of a repetition's estimators; they share it to share pilots."""
    return int(_sequence(seed, scenario, repetition, (_ESTIMATORS,)).generate_state(1)[0])


def _sequence(
    seed: int, scenario: Name, repetition: int, stream: tuple[int, ...]
) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(*_words(scenario), repetition, *stream))


def _words(name: Name) -> tuple[int, ...]:
    return _hash_words(json.dumps(_canonical(plain_name(name))))


def _canonical(name: Name) -> Name:
    """Give 4 and 4.0 one stream: in a column beside 2.5, the name 4 comes back as 4.0."""
    if isinstance(name, tuple):
        return [_canonical(part) for part in name]
    return int(name) if isinstance(name, float) and name.is_integer() else name


@lru_cache(maxsize=1024)
def _hash_words(text: str) -> tuple[int, ...]:
    # Python's own hash() of a string differs between processes.
    return tuple(np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], "<u4").tolist())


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


def environment() -> list[str]:
    """Return the versions on which any result may depend."""
    python = platform.python_version().rpartition(".")[0]
    return [python, robustlasso.__version__, _source_digest(), *_numerical_versions()]


def source_file(module: str) -> str:
    """Return the Python file of a loaded module that could be imported again, or else ""."""
    if module.partition(".")[0] in _FOUNDATIONS or module in ("__main__", "__mp_main__"):
        return ""
    file = str(getattr(sys.modules.get(module), "__dict__", {}).get("__file__"))
    return file if file.endswith(".py") else ""


def is_own(module: str) -> bool:
    """Say whether a loaded module is a file of the user's, as in an editable installation."""
    file = source_file(module)
    installed = "site-packages" in file or "dist-packages" in file
    return bool(file) and not installed and not file.startswith(_STANDARD_LIBRARY)


@cache
def _source_digest() -> str:
    """Hash the package's files, which in a checkout change without a new version number."""
    root, digest = Path(robustlasso.__file__).parent, hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.csv")]):
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


@cache
def _numerical_versions() -> list[str]:
    return [metadata.version(name) for name in _NUMERICAL_PACKAGES]
