"""Each step of the reconstruction, against the words that define it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from robustlasso.paper import (
    Reconstruction,
    run_table,
    table_methods,
    table_repetitions,
    table_scenario,
)
from robustlasso.paper._descent import fit_early
from robustlasso.paper._filters import with_knockoffs
from robustlasso.paper._reconstruction import _Stages

STEPS = vars(Reconstruction())
QUICK = {"repetitions": 2, "n_jobs": 1}


def coefficients(size):
    return arrays(float, size, elements=st.integers(-4, 12).map(float), fill=st.nothing())


def smallest_threshold(statistics, passes):
    return next((t for t in np.unique(np.r_[0, np.abs(statistics)]) if passes(t)), np.inf)


@given(coefficients(30), coefficients(30))
def test_the_augmented_rule_with_strict_inequalities_is_the_one_as_described(real, knockoff):
    """So it is no step of its own."""
    rule, W = Reconstruction().rule("augmented", table_scenario(23)), abs(real) - abs(knockoff / 2)
    tau = smallest_threshold(W, lambda t: 1 + np.sum(-t > W) <= 0.4 * np.sum(t < W))
    selected, ours = rule.select(real, knockoff / 2)
    assert_array_equal(selected, tau < W)
    assert ours == tau or not selected.any()


@given(coefficients(20), coefficients(6))
def test_the_counting_rule_compares_signed_coefficients(real, knockoff):
    def passes(t):
        return np.sum(knockoff > t) * 20 * 5 <= 2 * 7 * np.sum(real > t)

    selected, _ = Reconstruction().rule("counting", table_scenario(23)).select(real, knockoff)
    assert_array_equal(selected, real > smallest_threshold(np.r_[real, knockoff], passes))


def test_only_the_level_at_forty_true_columns_is_fitted():
    levels = [Reconstruction().rule("counting", table_scenario(n)).level for n in (17, 23)]
    assert levels == [0.05, 0.4]


def test_only_four_tables_change_their_errors():
    scenarios = {number: table_scenario(number) for number in range(1, 26)}
    changed = [n for n, own in scenarios.items() if Reconstruction().errors(own) != own.errors]
    assert changed == [14, 15, 19, 20]


def test_al_borrows_the_penalty_of_l_for_the_counting_filter_alone():
    methods = table_methods(17)
    lams = [Reconstruction().tuning(methods["AL"], name).lam for name in ("counting", "augmented")]
    assert lams == [methods["L"].lam, methods["AL"].lam]


def test_the_filtered_pilot_loses_rejected_columns_and_keeps_its_knockoffs():
    scenario, adaptive = table_scenario(17), table_methods(17)["AL"]
    data, rule = scenario.sample(0), Reconstruction().rule("augmented", scenario)
    X = with_knockoffs(data.X, 200, np.random.default_rng(0))
    pilot = fit_early(adaptive.pilot, X, data.y, None)
    rejected = ~rule.select(*np.split(pilot / X.std(axis=0), 2))[0]
    assert pilot[:200][rejected].any()
    assert pilot[200:].any()
    pilot[:200][rejected] = 0
    ours = _Stages(X, data.y).fit(Reconstruction(), adaptive, rule)
    assert_allclose(ours, fit_early(adaptive, X, data.y, pilot))


@pytest.mark.parametrize("number", [19, 11])
def test_without_any_step_it_is_the_paper_as_described(number):
    nothing = Reconstruction(**dict.fromkeys(STEPS, False))
    ours, described = run_table(number, reconstruction=nothing, **QUICK), run_table(number, **QUICK)
    pd.testing.assert_frame_equal(ours, described, rtol=1e-6)


def test_a_repetition_without_a_threshold_is_dropped_for_every_method_and_counted():
    options = {"repetitions": 6, "n_jobs": 1}
    level = {"fitted_level": False}  # at which most fits to 40 true columns find no threshold
    every = table_repetitions(23, reconstruction=Reconstruction(dropping=False, **level), **QUICK)
    assert every.xs("empty", axis=1, level="quantity").any(axis=1).all()
    with pytest.raises(ValueError, match="dropped all 2 repetitions"):
        run_table(23, reconstruction=Reconstruction(**level), **QUICK)
    draws = table_repetitions(17, reconstruction=Reconstruction(dropping=False), **options).copy()
    draws.loc[3, ("LH", "counting", "empty")] = 100.0
    complete = ~draws.xs("empty", axis=1, level="quantity").any(axis=1)
    assert Reconstruction().averaged_repetitions(draws).index.equals(draws.index[complete])
    assert 0 < complete.sum() < 6


def test_the_option_takes_a_flag_or_steps():
    with pytest.raises(ValueError, match="reconstruction must be True or False"):
        run_table(17, reconstruction="yes", **QUICK)
