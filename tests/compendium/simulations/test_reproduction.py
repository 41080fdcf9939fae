from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from robustlasso.compendium.simulations import reproduction
from robustlasso.compendium.simulations._denominators import possible_averages
from robustlasso.compendium.simulations._early_stopping import (
    solve_early,
    solve_early_backwards,
)
from robustlasso.compendium.simulations._explanations import GROUPS, cell_groups, is_mended
from robustlasso.compendium.simulations._variants import _moved
from robustlasso.compendium.simulations.reproduction import (
    check_conclusions,
    count_verdicts,
    explain,
    implied_repetitions,
    is_borderline,
    judge,
    scan_levels,
)
from robustlasso.paper import table_methods, table_scenario
from robustlasso.paper._descent import early_lasso
from robustlasso.paper._specification import CELL, printed_results
from robustlasso.simulation import load_study

DATA = Path(__file__).parents[3] / "data"
STUDIES = ["reproduction", "reproduction_rounding", "reproduction_variants"]


def stored(name):
    return load_study(DATA / name)[0]


def judged(table, quantity, mean, sd, tuning_effect=0.0):
    row = {"table": table, "method": "L", "filter": "none", "quantity": quantity}
    results = pd.DataFrame([row | {"mean": mean, "sd": sd, "se": sd / 10, "repetitions": 100}])
    return judge(results, pd.DataFrame([row | {"tuning_effect": tuning_effect}]))


@pytest.mark.parametrize(("mean", "verdict"), [(1.73, "agrees"), (1.75, "near"), (1.49, "differs")])
def test_the_rule_on_a_worked_example(mean, verdict):
    cell = judged(1, "l2", mean, sd=0.2, tuning_effect=0.01).iloc[0]  # printed as 1.66
    assert cell["tolerance"] == pytest.approx(3 * 0.2 * np.sqrt(0.011) + 0.005 + 0.01)
    assert cell["verdict"] == verdict


def test_a_missed_rare_event_agrees_but_a_missed_common_one_does_not():
    assert judged(3, "fnr", 0.0, sd=0.0)["verdict"].item() == "agrees"  # printed as 0.01
    assert judged(6, "fnr", 0.0, sd=0.0)["verdict"].item() == "differs"  # printed as 27.8


def test_a_cell_that_is_not_printed_is_refused():
    with pytest.raises(ValueError, match="prints no result"):
        judged(1, "tau", 1.0, sd=1.0)


def test_borderline_cells_are_those_at_a_boundary():
    marks = [
        is_borderline(judged(1, "l2", mean, 0.2).assign(printed=1.66)).item()
        for mean in (1.66, 1.73, 1.78, 1.83)
    ]
    assert marks == [False, True, False, True]


def test_the_stored_verdicts_follow_from_the_rule():
    comparison = stored("reproduction")
    again = judge(comparison, stored("reproduction_rounding"))
    assert again["verdict"].tolist() == comparison["verdict"].tolist()
    assert comparison[[*CELL, "printed"]].equals(printed_results()[[*CELL, "printed"]])
    assert count_verdicts(comparison).to_numpy().sum() == 812
    assert set(comparison["repetitions"]) == {1000}


def test_regenerating_a_sample_gives_the_stored_values(monkeypatch, tmp_path):
    scenarios = {number: table_scenario(number) for number in (4, 11, 17, 20)}
    monkeypatch.setattr(reproduction, "SCENARIOS", scenarios)
    monkeypatch.setattr(reproduction, "PAPER_REPETITIONS", 3)
    monkeypatch.setattr(reproduction, "ROUNDING_REPETITIONS", 2)
    reproduction.regenerate(tmp_path, n_jobs=1)
    for name in STUDIES:
        fresh = load_study(tmp_path / name)[0]
        both = fresh.merge(stored(name), on=[key for key in ("variant", *CELL) if key in fresh])
        assert len(both) == len(fresh) > 200
        # On another processor, a coefficient on the verge of zero can move a rate by a column.
        close = np.isclose(both["first_repetition_x"], both["first_repetition_y"], 5e-3, 2e-3)
        assert close[both["quantity"].isin(["l2", "linf"])].all()
        assert close.mean() > 0.95


def test_rounding_moves_every_stage_by_half_its_last_digit():
    moved = _moved(table_methods(4)["ALH"], table_scenario(4), -1)
    assert (moved.lam, moved.robustness) == pytest.approx((0.00025, 33.8975))
    assert (moved.pilot.lam, moved.pilot.robustness) == pytest.approx((0.0085, 6.995))


def test_early_stopping_tends_to_the_lasso():
    problem = table_scenario(17).sample(0)
    exact = Lasso(0.13, tol=1e-12, max_iter=10**5).fit(problem.X / problem.X.std(0), problem.y)
    penalties = np.full(200, 0.13)
    assert_allclose(early_lasso(problem.X, problem.y, penalties, 1e-20), exact.coef_, atol=1e-5)
    assert np.abs(early_lasso(problem.X, problem.y, penalties) - exact.coef_).max() > 1e-2


def test_an_unconverged_fit_favours_the_columns_it_meets_first():
    problem, lasso = table_scenario(23).sample(0), [table_methods(23)["L"]]
    (forwards,) = solve_early(lasso, problem.X, problem.y)
    (backwards,) = solve_early_backwards(lasso, problem.X, problem.y)
    assert forwards.all()
    assert forwards[:40].mean() > 2 * backwards[:40].mean() > 0


def test_every_disagreement_has_a_group_and_every_group_an_experiment():
    assert set(cell_groups()["group"]) == set(GROUPS)
    comparison, rounding, variants = map(stored, STUDIES)
    outcomes = explain(comparison, variants, rounding)
    assert outcomes.groupby("group")["failing"].first().sum() == sum(
        comparison["verdict"] != "agrees"
    )
    assert all(set(names) <= set(variants["variant"]) for _, names in GROUPS.values())


def test_a_variant_is_confirmed_only_if_it_mends_the_cells():
    comparison, rounding, _ = map(stored, STUDIES)
    names = pd.DataFrame({"variant": stored("reproduction_variants")["variant"].unique()})
    idle = comparison.merge(names, how="cross")
    assert set(explain(comparison, idle, rounding)["outcome"]) == {"unexplained"}
    perfect = idle.assign(mean=idle["printed"])
    assert set(explain(comparison, perfect, rounding)["outcome"]) == {"confirmed"}


def test_a_wide_tolerance_confirms_nothing():
    comparison, rounding, _ = map(stored, STUDIES)
    noisy = comparison.assign(variant="positive parts", mean=1.38 * comparison["printed"], sd=100.0)
    rows = explain(comparison, noisy, rounding, by=["filter"]).xs("positive parts", level="variant")
    assert rows["agree"].equals(rows["failing"])
    assert rows["mended"].tolist() == [0, 0]
    assert set(rows["outcome"]) == {"unexplained"}


def test_a_variant_that_breaks_as_much_as_it_mends_is_not_confirmed():
    comparison, rounding, _ = map(stored, STUDIES)
    moved = comparison["printed"] * np.where(comparison["verdict"] == "agrees", 5, 1)
    variant = comparison.assign(variant="signed coefficient", mean=moved)
    row = explain(comparison, variant, rounding).loc[("FPR with a filter", "signed coefficient")]
    assert (row["mended"], row["outcome"]) == (row["failing"], "unexplained")


@pytest.mark.parametrize(
    ("printed", "before", "after", "mended"),
    [
        (1.0, 2.0, 1.09, True),
        (1.0, 20.0, 1.11, False),  # however large the gap was
        (1.0, 1.09, 1.06, False),
        (0.0, 2.0, 0.19, True),
        (0.0, 2.0, 0.21, False),
    ],
)
def test_a_mended_cell_has_closed_its_gap(printed, before, after, mended):
    assert is_mended(*(pd.Series([value]) for value in (printed, before, after))).item() == mended


def test_the_scan_filters_the_same_fits_as_the_stored_variants():
    scan = scan_levels(23, "L", [0.05, 0.4], repetitions=1, seed=0, n_jobs=1)
    variants = stored("reproduction_variants").query("variant == 'early stopping, level 0.4'")
    both = scan.query("level == 0.4").merge(variants, on=CELL)
    assert len(both) == 6
    assert_allclose(both["mean_x"], both["first_repetition"], rtol=0.05, atol=1e-3)
    low, high = scan.query("filter == 'counting' and quantity == 'fpr'")["mean"]
    assert low < high
    with pytest.raises(ValueError, match="no filters"):
        scan_levels(1, "L", [0.4], repetitions=1)


@pytest.mark.parametrize("repetitions", [1000, 937])
def test_the_number_of_repetitions_is_recovered_from_rounded_rates(repetitions):
    counts = np.random.default_rng(0).integers(1, 50_000, size=12)
    rates = pd.DataFrame({"printed": (100 * counts / (180 * repetitions)).round(4)})
    rates = rates.assign(quantity="fpr", p=200, s=20, decimals=4)
    assert np.flatnonzero(possible_averages(rates).all(axis=1)).tolist() == [repetitions - 1]


def test_table_6_is_an_average_of_1000_repetitions():
    assert implied_repetitions([6]).at[6, "candidates"] == (1000,)


def test_conclusions_hold_for_the_printed_numbers_and_not_for_noise():
    printed = printed_results()
    exact = check_conclusions(printed.assign(mean=printed["printed"], se=0.0))
    assert set(exact["outcome"]) == {"holds"}
    noisy = check_conclusions(printed.assign(mean=printed["printed"], se=100.0))
    assert set(noisy["outcome"]) == {"not reproduced"}
