"""Chapters that invite a change still run after it."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest

from robustlasso.compendium import chapter
from robustlasso.exceptions import CovariateOutlierWarning
from robustlasso.formula import DroppedObservationsWarning

ROOT = Path(__file__).parents[2]
execute = runpy.run_path(ROOT / "tests" / "book" / "run_exercise.py")["execute"]


@pytest.fixture
def run(monkeypatch):
    """A function that runs a chapter with some code changed, and returns its names and output."""
    shown = []

    def show(output):
        shown.append(str(getattr(output, "data", output)))

    monkeypatch.setenv("ROBUSTLASSO_REPETITIONS", "4")
    monkeypatch.setenv("ROBUSTLASSO_STRICT", "0")
    monkeypatch.setattr(chapter, "display", show)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def changed(name, changes, **names):
        cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
        code = [cell.source for cell in cells if cell.cell_type == "code"]
        for old, new in changes.items():
            assert sum(old in source for source in code) == 1, old
            code = [source.replace(old, new) for source in code]
        return execute(code, names), " ".join(shown)

    return changed


@pytest.mark.exercise
@pytest.mark.parametrize("numbers", [[4], [17, 1]])
@pytest.mark.parametrize(
    ("name", "old", "start"),
    [
        ("tables", "[1, 2, 3, 4, 5, 6, 12, 13], rep", ""),
        ("knockoff_tables", "[11, *range(17, 26)], rep", ""),
        ("reproduction", "run_tables(rep", "run_tables("),
    ],
)
def test_any_subset_of_the_tables_can_be_run(run, name, old, start, numbers):
    names, shown = run(name, {old: f"{start}{numbers}, rep"})
    if name == "reproduction":
        assert names["comparison"]["table"].unique().tolist() == numbers
    else:
        assert all(f'id="table-{number}"' in shown for number in numbers)


@pytest.mark.exercise
def test_the_bias_chapter_takes_other_parameters_and_keeps_the_papers_example(run):
    changes = {
        "ALPHAS = np.geomspace(1e-5, 1, 16)": "ALPHAS = np.array([1, 0.1, 0.01])",
        "TRUTH = np.array([3.0, 3.0, 0.0, 0.0])": "TRUTH = np.array([1.0, -2.0, 0.0, 5.0])",
        "N_EXAMPLE = 200_000": "N_EXAMPLE = 2000",
    }
    names, _ = run("theory_bias", changes)
    assert 0.5 < names["exponent"][2.1].value < 1.5
    assert names["fits"]["truth"].unique().tolist() == [1, -2, 0, 5]
    assert (names["rerun"]["estimate"] - names["rerun"]["printed"]).abs().max() < 0.02


@pytest.mark.parametrize(("missing", "groups"), [("drop", "'Schule'"), ("impute", "None")])
def test_the_guide_runs_on_another_table(run, tmp_path, missing, groups):
    rng, n = np.random.default_rng(0), 150
    table = pd.DataFrame(
        {
            "Größe in m": rng.normal(1.6, 0.1, n),
            "Fach": rng.choice(["Kunst", "Musik", "Sport"], n),
            "Tag": pd.date_range("2024-01-01", periods=n).strftime("%Y-%m-%d"),
            "Schule": rng.integers(0, 25, n),
        },
        index=rng.integers(1000, 1100, n),  # with gaps and repeats, and out of order
    )
    table["Punkte"] = (
        30 * table["Größe in m"] + 5 * (table["Fach"] == "Kunst") + rng.standard_t(3, n)
    )
    table.iloc[[0, 8], 0], table.iloc[5, 1], table.iloc[9, 4] = np.nan, None, np.nan
    table.iloc[20, 0] *= 100
    table.to_csv(tmp_path / "own.csv", sep=";", decimal=",")
    changes = {
        "FILE = example_file()": "FILE = path",
        'FORMULA = "progression ~': 'FORMULA = "Punkte ~ `Größe in m` + Fach + Tag" # "',
        'MISSING = "impute"': f"MISSING = {missing!r}",
        "GROUPS = None": f"GROUPS = {groups}",
    }
    with pytest.warns((DroppedObservationsWarning, CovariateOutlierWarning)):
        names, shown = run("user_guide", changes, path=tmp_path / "own.csv")
    assert names["model"].outliers_["row"].tolist() == [table.index[20]]
    assert names["tests"].query("p_holm < 0.01").index.tolist() == ["Größe in m", "Fach"]
    assert "`outliers_`: 1." in shown
    assert "Note." not in shown
