from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from robustlasso.compendium.simulations import phase_diagram
from robustlasso.compendium.simulations.phase_diagram_figures import plot_phase_diagram
from robustlasso.datasets import make_regression_problem
from robustlasso.simulation import load_study
from robustlasso.theory._phase_transition import donoho_tanner

STORED, METADATA = load_study(Path(__file__).parents[3] / "data" / "phase_diagram.csv")


def test_a_recomputed_sample_equals_the_stored_one():
    sample = phase_diagram.simulate_sizes((20, 50, 100), repetitions=2, n_jobs=1)
    stored = STORED.merge(sample[["n", "repetition"]])
    pd.testing.assert_frame_equal(sample, stored)
    assert METADATA["seed"] == phase_diagram.SEED
    assert STORED.groupby("n").size().to_dict() == dict.fromkeys(
        phase_diagram.ROW_COUNTS, phase_diagram.REPETITIONS
    )


def test_stored_transition_follows_the_exact_curve():
    rho = ((STORED["size"] + 0.5) / STORED["n"]).groupby(STORED["n"] / STORED["p"])
    assert (abs(rho.mean() - donoho_tanner(rho.mean().index)) < 4 * rho.sem()).all()


def test_bisection_agrees_with_trying_every_size_in_cvxpy():
    X = np.random.default_rng(0).standard_normal((14, 24))
    recovered = []
    for size in range(1, 15):
        truth, found = np.linspace(1, 3, 24) * (np.arange(24) < size), cp.Variable(24)
        cp.Problem(cp.Minimize(cp.norm1(found)), [X @ found == X @ truth]).solve()
        recovered.append(np.allclose(found.value, truth, atol=1e-4))
    assert recovered == list(np.arange(14) < phase_diagram.recoverable_size(X))
    assert 0 < sum(recovered) < 14


@pytest.mark.parametrize(("size", "expected"), [(2, (1, 1)), (20, (0, 1)), (70, (0, 0))])
def test_three_regimes_of_the_noisy_lasso(size, expected):
    data = make_regression_problem(100, 200, size, signal=-10, random_state=0)
    scores = phase_diagram.lasso_at_its_best(data, None)
    assert (scores["signs"], scores["thresholded"]) == expected


def test_rates_and_their_figure():
    rates = phase_diagram.recovery_rates(pd.DataFrame({"n": 4, "p": 8, "size": [1, 3]}))
    assert list(rates["rate"]) == [1, 0.5, 0.5, 0]
    ax = plot_phase_diagram(rates, [(100, 200, 40)])
    assert [line.get_xydata().tolist() for line in ax.lines[1:]] == [[[0.5, 0.4]], [[0.25, 0.4]]]
    plt.close(ax.figure)
