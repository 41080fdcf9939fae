import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustlasso.compendium import chapter
from robustlasso.compendium.simulations import reconstruction
from robustlasso.compendium.simulations._leads import LEADS, FilterNeedingANull, FilterOnAGrid
from robustlasso.compendium.simulations._robust_descent import fit_robust_early
from robustlasso.compendium.simulations.reconstruction import (
    STEPS,
    account_for,
    follow_leads,
    step_effects,
)
from robustlasso.compendium.simulations.reconstruction_figures import plot_accounts
from robustlasso.compendium.simulations.reproduction import judge
from robustlasso.compendium.simulations.table_chapter import ChapterTables
from robustlasso.compendium.simulations.table_html import paper_table
from robustlasso.paper import table_methods, table_scenario
from robustlasso.paper._descent import fit_exactly
from robustlasso.paper._filters import FILTERS
from robustlasso.paper._specification import CELL
from robustlasso.simulation import load_study


def stored(name):
    return chapter.stored_study(name)[0]


def test_it_is_stored_like_the_reproduction_and_judged_by_the_same_rule():
    cells, described = stored("reconstruction"), stored("reproduction")
    assert cells.columns.equals(described.columns)
    assert cells[[*CELL, "printed"]].equals(described[[*CELL, "printed"]])
    assert judge(cells, stored("reproduction_rounding"))["verdict"].equals(cells["verdict"])
    assert set(
        stored("reconstruction_variants").query("variant == 'without dropping'").repetitions
    ) == {1000}


def test_regenerating_a_sample_gives_the_stored_values(monkeypatch, tmp_path):
    monkeypatch.setattr(reconstruction, "SCENARIOS", {n: table_scenario(n) for n in (11, 20)})
    monkeypatch.setattr(reconstruction, "PAPER_REPETITIONS", 3)
    monkeypatch.setattr(reconstruction, "OUR_REPETITIONS", 2)
    monkeypatch.setattr(reconstruction, "_VERSIONS", dict([*reconstruction._VERSIONS.items()][:4]))
    reconstruction.regenerate(tmp_path, n_jobs=1)
    for name in ("reconstruction", "reconstruction_variants"):
        fresh = load_study(tmp_path / name)[0]
        both = fresh.merge(stored(name), on=[key for key in ("variant", *CELL) if key in fresh])
        assert len(both) == len(fresh) > 100
        close = np.isclose(both["first_repetition_x"], both["first_repetition_y"], 5e-3, 2e-3)
        assert close.mean() > 0.95
    assert load_study(tmp_path / "reconstruction_rates")[0]["procedure"].nunique() == 4


def test_a_cell_takes_the_first_account_that_fits():
    first = ["agrees", "near", "near", "differs", "differs"]
    second = ["differs", "agrees", "differs", "near", "differs"]
    cells = stored("reproduction").head(5)
    accounts = account_for(cells.assign(verdict=first), cells.assign(verdict=second))["account"]
    assert accounts.map(reconstruction.ACCOUNTS.index).tolist() == [0, 1, 2, 2, 3]


def test_every_step_accounts_for_some_cells_and_an_idle_one_would_not():
    cells = stored("reconstruction")
    effects = step_effects(cells, stored("reconstruction_variants"))
    assert (effects["lost"] > effects["gained"]).all()
    idle = pd.concat(cells.assign(variant=f"without {step}") for step in STEPS)
    assert not step_effects(cells, idle)[["lost", "gained"]].any(axis=None)


def test_a_lead_is_supported_only_if_it_mends_its_cells():
    cells = stored("reconstruction")
    idle = pd.concat(cells.assign(variant=lead) for lead in LEADS)
    assert not follow_leads(cells, idle)["supported"].any()
    perfect = follow_leads(cells, idle.assign(mean=idle["printed"], verdict="agrees"))
    assert perfect["supported"].all()


def test_the_filters_of_the_leads():
    counting, real = vars(FILTERS["counting"]), np.array([5.0, 4.0, 0.0, 0.0])
    needy = FilterNeedingANull(**counting, s=2)
    assert not needy.select(real, np.zeros(2))[0].any()
    assert needy.select(real, np.array([0.1, 0.0]))[0].sum() == 2
    real[2:] = 0.0009, 0.0011
    selected, tau = FilterOnAGrid(**counting).select(real, np.zeros(2))
    assert (selected.tolist(), tau) == ([True, True, False, True], 0.001)


@pytest.mark.parametrize("name", ["LH", "LPH"])
def test_the_robust_descent_tends_to_the_exact_fit(name):
    data, method = table_scenario(3).sample(0), table_methods(3)[name]
    exact = fit_exactly(method, data.X, data.y, None)
    assert_allclose(fit_robust_early(method, data.X, data.y, None, 1e-16), exact, atol=1e-3)
    assert np.abs(fit_robust_early(method, data.X, data.y, None) - exact).max() > 1e-3


def test_the_picture_has_a_mark_for_every_result():
    figure = plot_accounts(account_for(stored("reproduction"), stored("reconstruction")))
    places = [
        (ax, *point) for ax in figure.axes for line in ax.lines for point in line.get_xydata()
    ]
    plt.close(figure)
    assert len(set(places)) == 812


@pytest.mark.parametrize("number", [7, 11, 19, 23])
def test_a_knockoff_table_shows_print_and_both_reruns(number):
    described, inferred = (
        stored(name).query("table == @number", local_dict={"number": number})
        for name in ("reproduction", "reconstruction")
    )
    page = paper_table(described, number, reconstructed=inferred)
    both = pd.concat([described, inferred])
    means = sorted(map(float, re.findall(r"([\d.]+)\s±", page)))
    assert means == pytest.approx(sorted(both.query("mean > 0")["mean"]), abs=6e-3)
    assert page.count("<mark") == (both["verdict"] != "agrees").sum()
    assert "inferred from print" in page


def test_a_chapter_passes_over_the_tables_that_were_not_run(monkeypatch):
    shown = []
    monkeypatch.setattr(chapter, "display", lambda output: shown.append(output.data))
    run = ChapterTables(stored("reproduction").query("table == 4"))
    run.show(3, 4)
    run.plot(1, 2, caption="Nothing.")
    assert run.has(4)
    assert not run.has(3, 4)
    assert len(shown) == 2
    assert 'id="table-4"' in shown[0]
    assert "lacks table 3." in shown[1]
