"""Choose the folder of a store whose results the present code still gives."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeAlias

from robustlasso._version import __version__
from robustlasso.simulation._chunks import Chunk, read_folder, written_by
from robustlasso.simulation._seeds import Name

Outcome: TypeAlias = dict[tuple[Name, Name], float]
Compute: TypeAlias = Callable[[list[tuple[Name, range]]], Iterable[Chunk]]
Folders: TypeAlias = dict[Path, list[Chunk]]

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
