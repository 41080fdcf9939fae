"""The store: folders of JSON files, each with a chunk of finished repetitions.

A study continues from a folder only if the present code still gives the results in it.
"""

import hashlib
import json
import math
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from robustlasso._runtime import write_atomically
from robustlasso._version import __version__
from robustlasso.simulation._fingerprint import Name, plain_name

FORMAT_VERSION = 1
_CHUNK_FILE = re.compile(r"(\d+)-(\d+)\.json")

Outcome: TypeAlias = dict[tuple[Name, Name], float]
Compute: TypeAlias = Callable[[list[tuple[Name, range]]], Iterable["Chunk"]]
Folders: TypeAlias = dict[Path, list["Chunk"]]

# Allows for another processor's rounding, and is far below any Monte Carlo error.
_RELATIVE_TOLERANCE = 1e-9
# Each release has other fingerprints, so only the outcome can tell what its folders hold. They
# get more probes, also because the workers of 0.1.0 could fill part of one from outdated code.
_EXTRA_PROBES = 10
# Another release's solver may have stopped at another point within the same tolerance.
_RELEASE_TOLERANCE = 1e-6
# A file FINGERPRINT.adopted, holding the version that wrote it, ties such a folder to the first
# study that passed its check.
_ADOPTED = ".adopted"


class DamagedChunkWarning(UserWarning):
    """A stored chunk cannot be read or does not match its checksum, and is not used."""


class RecordedWarning(NamedTuple):
    """A warning raised in a repetition, as plain values that can be stored."""

    repetition: int
    step: str
    category: str
    message: str
    filename: str
    lineno: int

    @classmethod
    def of(cls, caught: warnings.WarningMessage, step: str, repetition: int) -> Self:
        category = f"{caught.category.__module__}.{caught.category.__name__}"
        return cls(repetition, step, category, str(caught.message), caught.filename, caught.lineno)

    def category_class(self) -> type[Warning]:
        """Look the category up among loaded modules: a stored file never causes an import."""
        module, _, name = self.category.rpartition(".")
        found = getattr(sys.modules.get(module), name, None)
        return found if isinstance(found, type) and issubclass(found, Warning) else UserWarning


@dataclass
class Chunk:
    """Repetitions `start` to `stop - 1` of a scenario.

    `repetition`, `label` and `value` have one entry per result; `label` indexes `labels`, the
    list of (method, quantity) pairs.
    """

    scenario: Name
    seed: int
    start: int
    stop: int
    labels: list[tuple[Name, Name]] = field(default_factory=list)
    repetition: list[int] = field(default_factory=list)
    label: list[int] = field(default_factory=list)
    value: list[float] = field(default_factory=list)
    warnings: list[RecordedWarning] = field(default_factory=list)

    def restricted(self, start: int, stop: int) -> "Chunk":
        """Return the part of the chunk that lies within repetitions `start` to `stop - 1`."""
        if start <= self.start and self.stop <= stop:
            return self
        start, stop = max(start, self.start), min(stop, self.stop)
        rows = slice(*np.searchsorted(self.repetition, [start, stop]))
        return Chunk(
            self.scenario,
            self.seed,
            start,
            stop,
            self.labels,
            self.repetition[rows],
            self.label[rows],
            self.value[rows],
            [warning for warning in self.warnings if start <= warning.repetition < stop],
        )


def to_frame(chunks: Iterable[Chunk]) -> pd.DataFrame:
    """Stack chunks into the tidy frame that `simulate` returns."""
    labels: list[tuple[Name, Name, Name]] = []
    codes, repetition, value = [np.empty(0, np.int64)], [], []
    for chunk in chunks:
        codes.append(len(labels) + np.array(chunk.label, np.int64))
        labels += [(chunk.scenario, *label) for label in chunk.labels]
        repetition += chunk.repetition
        value += chunk.value
    frame = pd.DataFrame(labels, columns=["scenario", "method", "quantity"])
    frame = frame.take(np.concatenate(codes)).reset_index(drop=True)
    frame.insert(1, "repetition", np.array(repetition, np.int64))
    frame["value"] = np.array(value, np.float64)
    return frame


def scenario_folder(store: Path, scenario: Name, fingerprint: str) -> Path:
    """Name the folder of one scenario under one set of methods, seed and package versions."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", str(scenario))[:40].strip("-") or "scenario"
    return store / f"{readable}-{fingerprint[:24]}"


def write_chunk(folder: Path, chunk: Chunk) -> None:
    """Store `chunk` in the current format."""
    content = vars(chunk) | {
        "study": folder.name,
        "package_version": __version__,
        # JSON has no numbers for these, so they are the strings "nan", "inf" and "-inf".
        "value": [value if math.isfinite(value) else str(value) for value in chunk.value],
    }
    header = {"format_version": FORMAT_VERSION, "sha256": _checksum(content)}
    text = json.dumps(header | {"content": content}, separators=(",", ":"))
    write_atomically(folder / f"{chunk.start:06d}-{chunk.stop:06d}.json", f"{text}\n".encode())


def read_folder(folder: Path, *, repair: bool = False) -> list[Chunk]:
    """Return the intact repetitions, in order and each once.

    Damaged files are reported, and with `repair` set aside, for the caller to recompute them.
    """
    names = filter(None, (_CHUNK_FILE.fullmatch(path.name) for path in folder.glob("*.json")))
    chunks, reached = [], 0
    for first, last, name in sorted((int(match[1]), int(match[2]), match[0]) for match in names):
        # Files overlap when two runs with different chunk sizes have shared a folder.
        if max(first, reached) >= last:
            continue
        try:
            chunk = _read_chunk(folder / name, first, last)
        except (ValueError, KeyError, TypeError) as error:
            if repair:
                with suppress(FileNotFoundError):
                    (folder / name).replace(folder / f"{name}.damaged")
            outcome = "will be computed again when needed" if repair else "are left out"
            warnings.warn(
                f"The stored chunk {folder / name} is damaged ({error}). Its repetitions, "
                f"{first} to {last - 1}, {outcome}.",
                DamagedChunkWarning,
                stacklevel=3,
            )
        else:
            chunks.append(chunk.restricted(reached, last))
            reached = last
    return chunks


def written_by(folder: Path) -> tuple[str | None, Name, int | None]:
    """Return the package version, scenario and seed that a folder's first readable file states."""
    for path in sorted(folder.glob("*.json")):
        with suppress(ValueError, KeyError, TypeError):
            content = json.loads(path.read_text(encoding="utf-8"))["content"]
            return content["package_version"], plain_name(content["scenario"]), content["seed"]
    return None, None, None


def load_chunks(store: str | os.PathLike[str]) -> pd.DataFrame:
    """Read all that a store holds, without running or changing anything.

    Use it to look at a study that is still running, or at one whose code has since changed.

    Parameters
    ----------
    store : path-like
        The folder that was given to `simulate`.

    Returns
    -------
    pandas.DataFrame
        The columns of `simulate`, preceded by ``study``, the name of the subfolder. Rows with
        the same ``study`` come from the same scenario, methods, seed, key and versions.

    Examples
    --------
    >>> import tempfile
    >>> from robustlasso.simulation import load_chunks, simulate
    >>> study = {"normal": lambda rng: rng.normal(size=9)}, {"max": lambda x, rng: {"x": x.max()}}
    >>> with tempfile.TemporaryDirectory() as store:
    ...     results = simulate(*study, repetitions=3, n_jobs=1, store=store)
    ...     load_chunks(store).drop(columns="study").equals(results)
    True
    """
    if not Path(store).is_dir():
        raise FileNotFoundError(f"There is no folder {store}. Give the store of a study.")
    studies = {path.name: read_folder(path) for path in sorted(Path(store).iterdir())}
    frame = to_frame(chunk for chunks in studies.values() for chunk in chunks)
    rows = [sum(len(chunk.value) for chunk in chunks) for chunks in studies.values()]
    frame.insert(0, "study", pd.Index(list(studies)).repeat(rows))
    return frame


def _read_chunk(path: Path, start: int, stop: int) -> Chunk:
    stored = json.loads(path.read_text(encoding="utf-8"))
    if stored["format_version"] > FORMAT_VERSION:
        raise RuntimeError(  # Not damaged, so it must not be set aside.
            f"{path} has format {stored['format_version']}, but robustlasso {__version__} reads "
            f"formats up to {FORMAT_VERSION}. Upgrade robustlasso, or use another store."
        )
    content = stored["content"]
    if stored["sha256"] != _checksum(content):
        raise ValueError("its checksum does not match")
    if (content["study"], content["start"], content["stop"]) != (path.parent.name, start, stop):
        raise ValueError("it belongs to another study or to other repetitions")
    return Chunk(
        plain_name(content["scenario"]),
        content["seed"],
        start,
        stop,
        [plain_name(label) for label in content["labels"]],
        content["repetition"],
        content["label"],
        [float(value) for value in content["value"]],
        [RecordedWarning(*warning) for warning in content["warnings"]],
    )


def _checksum(content: object) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def choose_folders(
    first_folders: dict[Name, Path], seed: int, compute: Compute, *, keyed: bool
) -> dict[Name, tuple[Path, list[Chunk]]]:
    """Return each scenario's folder and its chunks: one that passes the check, or a new one."""
    known = {name: _read(_versions(first)) for name, first in first_folders.items()}
    released = {
        name: {} if keyed or known[name] else _released(first, name, seed)
        for name, first in first_folders.items()
    }
    probed = {name: _probed(known[name]) | _probed(released[name], _EXTRA_PROBES) for name in known}
    tolerances = {n: _RELEASE_TOLERANCE if released[n] else _RELATIVE_TOLERANCE for n in known}
    chosen: dict[Name, tuple[Path, list[Chunk]]] = {}
    for name, (passed, unchecked) in _check(probed, tolerances, compute).items():
        first, stored = first_folders[name], known[name] | released[name]
        # Two old folders that both pass differ in something that the check does not see.
        if released[name] and len(passed) == 1 and not unchecked:
            version, _, _ = written_by(passed[0])
            warnings.warn(
                f"Scenario {name!r} continues from {passed[0]}, stored by robustlasso "
                f"{version}: {len(probed[name][passed[0]])} of its repetitions were "
                "computed again and agree. If the study has changed since, give a `key`.",
                stacklevel=3,
            )
            (passed[0] / f"{first.name}{_ADOPTED}").write_text(__version__, encoding="utf-8")
        elif released[name] or not passed:
            chosen[name] = _next_version(first, known[name]), []
            continue
        elif unchecked and not keyed:
            warnings.warn(
                f"Every result of {', '.join(sorted(map(repr, unchecked)))} in scenario {name!r} "
                "changes from run to run, so the stored ones could not be checked. Draw only "
                "from `rng`, or give a `key` and change it whenever the code changes.",
                stacklevel=3,
            )
        chosen[name] = passed[-1], stored[passed[-1]]
    return chosen


def _check(
    probed: dict[Name, dict[Path, dict[int, Outcome]]],
    tolerances: dict[Name, float],
    compute: Compute,
) -> dict[Name, tuple[list[Path], set[Name]]]:
    """Return the folders whose probes come out again, and the methods that cannot be compared."""

    def recompute(names: Iterable[Name]) -> dict[Name, dict[int, Outcome]]:
        work = [(n, range(r, r + 1)) for n in names for r in set().union(*probed[n].values())]
        chunks = list(compute(work))
        return {name: _outcomes(c for c in chunks if c.scenario == name) for name in probed}

    fresh = recompute(probed)
    differences = {
        name: {
            folder: _differing(held, fresh[name], tolerances[name])
            for folder, held in folders.items()
            if held and all(held[r].keys() == fresh[name][r].keys() for r in held)
        }
        for name, folders in probed.items()
    }
    # A timing differs from the store, but also between two fresh runs, so it is no evidence.
    again = recompute(name for name, found in differences.items() if found and all(found.values()))
    verdicts = {}
    for name, found in differences.items():
        erratic = _differing(again[name], fresh[name], tolerance=0)
        steady = {label for outcome in fresh[name].values() for label in outcome} - erratic
        passed = [folder for folder, labels in found.items() if labels <= erratic]
        verdicts[name] = passed, {m for m, _ in erratic} - {m for m, _ in steady}
    return verdicts


def _read(folders: Iterable[Path]) -> Folders:
    return {folder: read_folder(folder, repair=True) for folder in folders}


def _versions(first: Path) -> list[Path]:
    """List those of the folders NAME, NAME.2, NAME.3 and so on that exist, after an adopted one."""
    adopted = [mark.parent for mark in first.parent.glob(f"*/{first.name}{_ADOPTED}")]
    return adopted + sorted(filter(_number, first.parent.glob(f"{first.name}*")), key=_number)


def _released(first: Path, scenario: Name, seed: int) -> Folders:
    """Read other releases' folders of this scenario and seed that this one has not adopted."""

    def is_open(folder: Path) -> bool:
        version, *study = written_by(folder)
        marks = [mark.read_text(encoding="utf-8") for mark in folder.glob(f"*{_ADOPTED}")]
        return study == [scenario, seed] and __version__ not in (version, *marks)

    return _read(filter(is_open, first.parent.glob(f"{first.name.rpartition('-')[0]}-*")))


def _number(folder: Path) -> int:
    number = folder.suffix[1:] or "1"
    return int(number) if number.isdecimal() else 0


def _next_version(first: Path, existing: Iterable[Path]) -> Path:
    number = max(map(_number, existing), default=0) + 1
    return first if number == 1 else first.with_suffix(f".{number}")


def _outcomes(chunks: Iterable[Chunk]) -> dict[int, Outcome]:
    outcomes: dict[int, Outcome] = {}
    for chunk in chunks:
        outcomes |= {repetition: {} for repetition in range(chunk.start, chunk.stop)}
        for repetition, label, value in zip(
            chunk.repetition, chunk.label, chunk.value, strict=True
        ):
            outcomes[repetition][chunk.labels[label]] = value
    return outcomes


def _probed(folders: Folders, extra: int = 0) -> dict[Path, dict[int, Outcome]]:
    """Return each folder's stored outcomes of the repetitions that are to be computed again."""
    outcomes = {folder: _outcomes(chunks) for folder, chunks in folders.items()}
    probes = set().union(*map(_telling, outcomes.values()))
    for chunks in filter(None, folders.values() if extra else ()):
        probes |= {chunk.start for chunk in chunks[:: -math.ceil(len(chunks) / extra)]}
    return {f: {r: held[r] for r in probes & held.keys()} for f, held in outcomes.items()}


def _telling(outcomes: dict[int, Outcome]) -> set[int]:
    """Pick the repetitions with the commonest and the rarest values, which may be one.

    If a rate is nearly always 0, the rare repetition shows whether the event still happens.
    """
    counts = Counter(result for outcome in outcomes.values() for result in outcome.items())
    typical = {r: sum(map(counts.__getitem__, outcome.items())) for r, outcome in outcomes.items()}
    return {pick(typical, key=typical.__getitem__) for pick in (min, max) if typical}


def _differing(
    some: dict[int, Outcome], fresh: dict[int, Outcome], tolerance: float
) -> set[tuple[Name, Name]]:
    """Return the labels under which any of `some` differs from the same repetition in `fresh`."""
    labels = set()
    for repetition, outcome in some.items():
        for label in outcome.keys() & fresh[repetition].keys():
            a, b = outcome[label], fresh[repetition][label]
            if not (math.isclose(a, b, rel_tol=tolerance) or (math.isnan(a) and math.isnan(b))):
                labels.add(label)
    return labels
