from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from robustlasso.compendium.beyond.self_tuning import compare, designs
from robustlasso.simulation import load_study, summarize

STORED = Path(__file__).parents[3] / "data" / "self_tuning.csv"


def test_every_design_is_stored():
    assert list(load_study(STORED)[0]["scenario"].unique()) == list(designs())


@pytest.mark.parametrize("name", ["table 3", "n > p, t"])
def test_the_stored_results_are_what_the_code_gives(name):
    stored, study = load_study(STORED)
    repetitions = study["settings"]["mean_of_first"]
    fresh = summarize(compare(name, repetitions, seed=study["seed"], n_jobs=1))
    both = fresh.merge(stored, on=["scenario", "method", "quantity"], suffixes=("", "_stored"))
    assert len(both) == len(fresh)
    assert_allclose(both["mean"], both["mean_of_first"], rtol=1e-3, atol=1e-4)
