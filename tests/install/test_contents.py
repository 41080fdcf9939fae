"""What the source distribution and the wheel carry. Needs no package index."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]
SOURCES = ["pyproject.toml", "MANIFEST.in", "README.md", "LICENSE", "CITATION.cff"]
# What downloads, or a user's own exports, could leave in a clone.
FOREIGN = [
    *(f"data/foreign.{suffix}" for suffix in ("RData", "rda", "tar.gz", "zip", "csv", "json")),
    "robustlasso/datasets/foreign.rda",
    "foreign.RData",
]
STUDIES = {
    path.with_suffix(suffix).name
    for path in ROOT.glob("data/*.json")
    for suffix in (".csv", ".json")
}


def run(*arguments, cwd, **environment):
    command = [sys.executable, *arguments]
    result = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_stored_studies_are_shipped_and_others_data_are_not(tmp_path):
    clone, installed, empty = (tmp_path / name for name in ("clone", "installed", "empty"))
    for name in ("robustlasso", "scripts", "data"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in SOURCES:
        shutil.copy(ROOT / name, clone)
    for name in FOREIGN:
        (clone / name).write_text("{}")
    # The first wheel is made from the source distribution; the second directly, as pip does.
    run("-m", "build", "--no-isolation", "--outdir", "first", cwd=clone)
    run("-m", "build", "--no-isolation", "--outdir", "second", "--wheel", cwd=clone)

    (source,), wheels = clone.glob("first/*.tar.gz"), list(clone.glob("*/*.whl"))
    with tarfile.open(source) as archive:
        contents = [archive.getnames()]
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            contents.append(archive.namelist())
            archive.extractall(installed)
    for names, folder in zip(contents, ["data", "stored", "stored"], strict=True):
        assert {path.name for path in map(Path, names) if path.parent.name == folder} == STUDIES
        assert not [name for name in names if "foreign" in name]

    empty.mkdir()
    cells = nbformat.read(ROOT / "book" / "index.ipynb", 4).cells
    program = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    program += "\nimport robustlasso; print(robustlasso.__file__)"
    printed = run("-c", program, cwd=empty, PYTHONPATH=str(installed), MPLBACKEND="agg")
    assert str(installed) in printed
