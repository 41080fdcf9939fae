import numpy as np
import pytest

from robustlasso import _screening
from robustlasso.compendium.beyond import ablation, x_outliers
from robustlasso.compendium.beyond.faults import COVARIATES, FAULTS
from robustlasso.compendium.chapter import stored_study


def test_a_seeded_sample_gives_the_stored_errors():
    fresh = x_outliers.compare_faults("weak slopes", 2, n_jobs=1).query("quantity == 'l2'")
    stored = stored_study("x_outliers_faults")[0].query(
        "scenario == 'weak slopes' and quantity == 'l2'"
    )
    assert fresh["mean"].tolist() == pytest.approx(stored["mean_of_first"].tolist(), rel=0.02)


def test_a_stored_cost_on_clean_data_is_what_the_code_gives(real_data):
    real_data("hitters")
    stored = stored_study("x_outliers_clean")[0].set_index("data").loc["hitters", "resist"]
    assert x_outliers.on_clean_data("hitters")["resist"] == pytest.approx(stored, rel=0.01)


def test_sparse_lts_was_run_on_the_samples_of_the_breakdown_curves():
    (ours, first), (theirs, second) = map(stored_study, ("x_outliers_breakdown", "sparse_lts"))
    keys = ["fault", "share", "repetition"]
    assert first["seed"] == second["seed"]
    assert ours[keys].drop_duplicates().to_numpy().tolist() == theirs[keys].to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "cells"), [("one cell is 1000", 1), ("10% of rows off the plane", 100)]
)
def test_a_fault_spoils_a_copy(name, cells):
    data = COVARIATES["normal"].sample(rng := np.random.default_rng(0))
    assert np.count_nonzero(FAULTS[name].apply(data, rng)[0] != data.X) == cells


def test_every_constant_of_the_screening_has_an_ablation_at_its_present_value():
    stored = stored_study("screening_ablation")[0].groupby("constant")["value"].first()
    assert stored.to_dict() == pytest.approx(ablation.constants((_screening,)), rel=1e-3)
