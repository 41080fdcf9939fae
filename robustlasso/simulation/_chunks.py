"""Chunks of finished repetitions, and the folder of JSON files in which they are stored."""

import hashlib
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from robustlasso._files import write_atomically
from robustlasso._version import __version__
from robustlasso.simulation._seeds import Name, plain_name

FORMAT_VERSION = 1
_CHUNK_FILE = re.compile(r"(\d+)-(\d+)\.json")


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
