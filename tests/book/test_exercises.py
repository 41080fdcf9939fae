"""Each exercise can be done, in an empty folder, and its solution is right."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
RUNNER = Path(__file__).with_name("run_exercise.py")
EXERCISES = [
    pytest.param(path, cell.id, id=f"{path.stem}-{cell.id}")
    for path in sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")])
    for cell in nbformat.read(path, 4).cells
    if "exercise" in cell.metadata
]


def attempt(path, cell_id, folder):
    command = [sys.executable, RUNNER, path, cell_id]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.exercise
@pytest.mark.parametrize(("path", "cell_id"), EXERCISES)
def test_solution_holds(path, cell_id, tmp_path):
    result = attempt(path, cell_id, tmp_path)
    assert result.returncode == 0, result.stderr
