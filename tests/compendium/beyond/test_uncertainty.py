from pathlib import Path

import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from robustlasso.compendium.beyond import (
    intervals,
    placebos,
    population_intervals,
    real_intervals,
    stability,
    sure_genes,
)
from robustlasso.simulation import load_study

DATA = Path(__file__).parents[3] / "data"


@pytest.mark.parametrize(
    ("module", "name"),
    [(intervals, "lognormal"), (intervals, "spread only, tall"), (stability, "stand-ins")],
)
def test_the_stored_results_are_what_the_code_gives(module, name, assert_recomputed):
    study = module.__name__.rpartition(".")[2]
    assert list(load_study(DATA / study)[0]["scenario"].unique()) == list(module.designs())
    assert_recomputed(study, module.compare, name)


def test_so_are_those_on_real_columns(real_data, assert_recomputed):
    real_data("eyedata")
    assert_recomputed("real_intervals", real_intervals.compare, "eyedata", "t(2.5)")


def test_a_few_splits_give_about_the_stored_frequencies(riboflavin_data):
    stored = load_study(DATA / "sure_genes")[0].set_index("gene")[["robust", "squared"]]
    fresh = sure_genes.frequencies(*riboflavin_data, n_pairs=40).loc[stored.index, stored.columns]
    assert_allclose(fresh, stored, atol=0.17)  # three standard errors of a share of 80 halves


def test_so_is_the_coverage_on_a_population(assert_recomputed):
    stored = assert_recomputed("population_intervals", population_intervals.compare, "randhie", 200)
    worst = population_intervals.worst_coverage(stored)["mean"]
    mean = stored.query("quantity == 'coverage'").set_index(["method", "scenario"])["mean"]
    assert (worst < mean.loc[worst.index]).all()


@pytest.mark.parametrize("name", list(placebos.PLACEBOS))
def test_so_are_the_placebos(name, real_data, assert_recomputed):
    if name == "made-up law":
        real_data("guns")
    assert_recomputed("placebos", placebos.compare, name)


def test_the_yardstick_is_statsmodels_hc3():
    data = intervals.designs()["spread only, tall"].sample(0)
    theirs = sm.OLS(data.y, sm.add_constant(data.X)).fit(cov_type="HC3")
    assert_allclose(population_intervals.hc3(data.X, data.y), [theirs.params[1:], theirs.bse[1:]])
