from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

from robustlasso import RobustLasso
from robustlasso.compendium.simulations.conventions import convention_checks, tolerance_effect
from robustlasso.compendium.simulations.error_rates import false_shares, filter_error_rates
from robustlasso.paper import _tables, run_table, run_tables, table_repetitions, table_scenario
from robustlasso.paper._tables import FILTERS
from robustlasso.simulation import repetition_rng

QUICK = {"repetitions": 2, "n_jobs": 1}


@pytest.fixture
def fits(monkeypatch):
    """Start with nothing remembered, and list every fit."""
    monkeypatch.delenv("ROBUSTLASSO_STORE", raising=False)
    monkeypatch.setattr(_tables, "_memo", {})
    calls, fit = [], RobustLasso.fit
    monkeypatch.setattr(RobustLasso, "fit", lambda *args: calls.append(args[0]) or fit(*args))
    return calls


def test_every_printed_result_is_recomputed():
    results = run_tables(**QUICK)
    assert len(results.drop_duplicates(["table", "method", "filter", "quantity"])) == 812
    assert len(results) == 812
    assert np.isfinite(results[["mean", "se", "printed"]]).all(axis=None)


def test_a_cell_equals_an_independent_computation():
    scenario, rates = table_scenario(1), []
    for repetition in range(3):
        problem = scenario.sample(repetition_rng(7, scenario.name, repetition))
        coef = Lasso(0.154, tol=1e-10).fit(problem.X / problem.X.std(axis=0), problem.y).coef_
        rates.append(100 * np.mean(coef[20:] != 0))
    table = run_table(1, repetitions=3, seed=7, n_jobs=1)
    cell = table.query("method == 'L' and quantity == 'fpr'").iloc[0]
    assert (cell["mean"], cell["se"]) == pytest.approx((np.mean(rates), pd.Series(rates).sem()))
    assert cell["printed"] == 16.14


@pytest.mark.parametrize("number", [2, 6])
def test_errors_are_near_print(number):
    l2 = run_table(number, repetitions=40, n_jobs=1).query("quantity == 'l2'")
    assert ((l2["mean"] - l2["printed"]).abs() < 0.1 * l2["printed"] + 3 * l2["se"]).all()


def test_a_scenario_is_simulated_once_and_each_pilot_fitted_once(fits):
    narrow, wide = run_table(7, **QUICK), run_table(17, **QUICK)
    assert len(fits) == 2 * 5 * 3  # repetitions, methods, and numbers of knockoffs
    assert len(narrow.merge(wide, on=["method", "filter", "quantity", "mean"])) == len(narrow)
    assert not run_table(7, seed=1, **QUICK).equals(narrow)


def test_the_store_serves_a_process_that_remembers_nothing(fits, monkeypatch, tmp_path):
    monkeypatch.setenv("ROBUSTLASSO_STORE", str(tmp_path))
    first = run_table(5, repetitions=4, n_jobs=1)
    per_repetition = len(fits) // 4
    fits.clear()
    _tables._memo.clear()
    assert run_table(5, repetitions=4, n_jobs=1).equals(first)
    assert len(fits) <= 2 * per_repetition  # The repetitions that check the store.


def test_changing_a_result_does_not_change_the_next():
    draws = table_repetitions(5, **QUICK)
    draws.iloc[:] = -1.0
    assert (table_repetitions(5, **QUICK) >= 0).all(axis=None)


def test_table_11_has_its_own_lasso():
    narrow, wide = table_repetitions(11, **QUICK), table_repetitions(25, **QUICK)
    assert narrow["LH"].equals(wide["LH"])
    assert (narrow["L", "none", "l2"] != wide["L", "none", "l2"]).all()


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="repetitions"):
        run_table(1, repetitions=0)
    with pytest.raises(ValueError, match="empty"):
        run_tables([])
    with pytest.raises(ValueError, match="no filters"):
        filter_error_rates(1)


def test_filters_on_a_worked_example():
    real, knockoff = np.zeros(200), np.zeros(200)
    real[:20], real[20:23], knockoff[50] = 10, [-0.9, 0.8, 0.2], -0.5
    for name, count, size, tau in [
        ("augmented", 200, 22, 0.5),
        ("counting", 60, 22, 0.5),
        ("counting, positive parts", 60, 22, 0.0),
        ("counting with +1", 60, 0, 10.0),
    ]:
        selected, found = FILTERS[name].select(real, knockoff[:count])
        assert (selected.sum(), found) == (size, tau)


def test_other_readings_on_a_worked_example():
    real, knockoff = np.zeros(200), np.zeros(200)
    real[:20], real[20:23], knockoff[50] = 10, [-0.9, 0.8, 0.2], -0.5
    for name, count in [("augmented", 200), ("counting", 60)]:
        selected, tau = replace(FILTERS[name], signed=True).select(real, knockoff[:count])
        assert (np.flatnonzero(selected).tolist(), tau) == ([*range(20), 21], 0.5)
        selected, tau = replace(FILTERS[name], level=0.4).select(real, knockoff[:count])
        assert (selected.sum(), tau) == (23, 0.0)


def test_false_shares_pool_the_selections():
    draws = table_repetitions(7, repetitions=20, n_jobs=1)["L", "counting"]
    false, found = 1.8 * draws["fpr"].sum(), 0.2 * (100 - draws["fnr"]).sum()
    row = false_shares(run_table(7, repetitions=20, n_jobs=1)).loc[(7, "L", "counting")]
    assert row["mean"] == pytest.approx(100 * false / (false + found))
    assert row["printed"] == pytest.approx(100 * 3.13452 / 23.13452)  # 1.7414% of 180, and all 20
    assert 0.6 < row["se"] / draws["fdp"].sem() < 1.5


@given(st.integers(0, 2**32), st.integers(0, 40), st.sampled_from(["augmented", "counting"]))
def test_tau_is_finite_and_gives_the_selection(seed, signals, name):
    real, knockoff = np.random.default_rng(seed).normal(size=(2, 100)).round(1)
    real[:signals] += 8
    selected, tau = FILTERS[name].select(real, knockoff)
    statistics = np.abs(real) - np.abs(knockoff) * (name == "augmented")
    assert np.isfinite(tau)
    assert (selected == (statistics > tau)).all()


def test_our_reading_of_counting_exceeds_its_level_and_the_valid_one_has_power():
    rates = filter_error_rates(7, repetitions=60, valid_repetitions=10, n_jobs=1)
    rates = rates[rates["method"] == "L"].set_index(["filter", "quantity"])
    assert rates.at[("counting", "fdr"), "mean"] > 5 + 2 * rates.at[("counting", "fdr"), "se"]
    assert rates.at[("counting with +1", "power"), "mean"] == 0
    assert rates.at[("valid counting", "power"), "mean"] > 50
    assert rates.at[("valid counting", "power"), "repetitions"] == 10


def test_other_readings_are_really_other():
    checks = convention_checks(repetitions=10, n_jobs=1)
    assert set(checks["convention"]) == set(range(1, 8))
    assert (checks["mean"] != checks["other_mean"]).all()
    assert checks.query("convention == 4")["other_mean"].item() > 3


def test_the_tolerance_is_harmless_and_a_crude_one_would_show():
    assert tolerance_effect(2, repetitions=10, n_jobs=1) < 0.5
    assert tolerance_effect(2, tol=10, repetitions=10, n_jobs=1) > 2
