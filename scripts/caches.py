"""Clear the book's cached results when they are stale, before ``make book`` uses them.

The notebook cache sees only a notebook's own cells, not the package or the data behind them.
"""

import hashlib
import json
import platform
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from robustlasso.compendium.chapter import repetitions
from robustlasso.datasets import DataUnavailableError, load_dataset

ROOT = Path(__file__).resolve().parents[1]
CHAPTER_DATA = ("riboflavin", "ames", "hbk", "starsCYG")


def digest(root: Path, folders: Iterable[str]) -> str:
    """Hash the names and contents of the files in `folders`."""
    result = hashlib.sha256()
    for path in sorted(path for folder in folders for path in (root / folder).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            result.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return result.hexdigest()


def refresh_book(root: Path, repetitions: int, data_sets: list[str]) -> None:
    """Clear the caches unless all that the chapters use is as it was at the last clearing."""
    inputs: dict[str, object] = {
        "package": digest(root, ["robustlasso"]),
        "environment": [platform.python_version(), digest(root, ["requirements"])],
        "stored results": digest(root, ["data"]),
        "repetitions": repetitions,
        "data sets": data_sets,
    }
    stamp = root / "_build" / "inputs.json"
    try:
        before = json.loads(stamp.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        before = {}
    changed = [name for name, value in inputs.items() if before.get(name) != value]
    if not changed:
        return
    if before:
        print(f"Clearing cached results, since these changed: {', '.join(changed)}.")
    for name in (".jupyter_cache", "jupyter_execute", "store"):
        if (root / "_build" / name).exists():
            shutil.rmtree(root / "_build" / name)
    stamp.parent.mkdir(exist_ok=True)
    stamp.write_text(json.dumps(inputs, indent=2), encoding="utf-8")


def available_data() -> list[str]:
    """List the data sets that the chapters will get, downloading them now if that is allowed."""
    available = []
    for name in CHAPTER_DATA:
        try:
            load_dataset(name)
        except DataUnavailableError as error:
            print(f"Building without the {name} data. {error}")
        else:
            available.append(name)
    return available


def main() -> None:
    try:
        count = repetitions()
    except ValueError as error:
        sys.exit(str(error))
    refresh_book(ROOT, count, available_data())


if __name__ == "__main__":
    main()
