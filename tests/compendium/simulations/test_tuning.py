from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

from robustlasso.compendium.simulations import tuning
from robustlasso.compendium.simulations.tuning_figures import plot_error_surfaces
from robustlasso.paper import SCENARIOS, table_methods, table_scenario
from robustlasso.simulation import load_study, repetition_rng

STORED, METADATA = load_study(Path(__file__).parents[3] / "data" / "tuning.csv")


@pytest.mark.parametrize("table", [6, 22])
def test_a_recomputed_repetition_equals_the_stored_one(table):
    sample = tuning.search(table, repetitions=1, seed=METADATA["seed"], n_jobs=1)
    stored = STORED[STORED["table"] == table]
    assert list(sample["method"]) == list(stored["method"])
    grid = ["robustness", "lam"]
    np.testing.assert_allclose(sample[grid], stored[grid], rtol=1e-3)
    # Near the absolute loss the optimum is flat, and another route may stop a little elsewhere.
    np.testing.assert_allclose(sample["first"], stored["first"], rtol=0.02)


def test_stored_lasso_errors_agree_with_scikit_learn():
    scenario = table_scenario(17)
    data = scenario.sample(repetition_rng(METADATA["seed"], scenario.name, 0))
    scales = data.X.std(axis=0)
    for row in STORED.query("table == 17 and method == 'L' and lam > 0.1").itertuples():
        coef = Lasso(row.lam, tol=1e-10, max_iter=10**5).fit(data.X / scales, data.y).coef_
        assert row.first == pytest.approx(np.linalg.norm(coef / scales - data.coef), rel=2e-3)


def test_every_scenario_and_method_is_stored_with_its_printed_choice():
    choices = tuning.best_choices(STORED)
    assert METADATA["settings"]["repetitions"] == tuning.REPETITIONS
    for scenario in SCENARIOS.values():
        methods = table_methods(max(scenario.tables))
        printed = choices.loc[max(scenario.tables), "printed_lam"].to_dict()
        assert printed == pytest.approx({name: m.lam for name, m in methods.items()}, rel=1e-3)


def test_best_choice_excess_and_edges():
    surfaces = pd.DataFrame(
        {
            "table": 1,
            "method": "LH",
            "robustness": [1.5, 1, 1, 1, 2, 2, 2],
            "lam": [0.25, 0.3, 0.2, 0.1, 0.3, 0.2, 0.1],
            "printed": [True] + [False] * 6,
            "l2": [2.2, 5, 4, 3, 3, 2, 6],
            "gain_se": 0.1,
        }
    )
    best = tuning.best_choices(surfaces).loc[1, "LH"]
    assert list(best[["robustness", "lam", "lam_edge", "robustness_edge"]]) == [2, 0.2, False, True]
    assert list(best[["excess", "excess_se"]]) == pytest.approx([0.1, 0.05])


def test_surfaces_mark_the_printed_choice():
    figure = plot_error_surfaces(STORED, [1, 17])
    panels = {ax.get_title(): ax for ax in figure.axes}
    assert panels["Table 1: LH"].lines[1].get_xydata().tolist() == [[0.115, 0.157]]
    assert "Table 17: ALPH(LH)" in panels
    plt.close(figure)
    with pytest.raises(ValueError, match=r"tables \[7\]"):
        plot_error_surfaces(STORED, [7])
