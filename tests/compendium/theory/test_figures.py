import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.stats.proportion import proportion_confint

from robustlasso.compendium.theory.figures import plot_midpoints, plot_scaling, plot_share


def test_scaling_draws_geometric_means_and_the_reference_slope():
    results = pd.DataFrame({"n": [1, 1, 4, 4], "y": [1.0, 4, 2, 8]})
    ax = Figure().subplots()
    plot_scaling({"y": (results, "y")}, against="n", exponent=0.5, ylabel="y", ax=ax)
    assert ax.containers[0].lines[0].get_ydata().astype(float) == pytest.approx([2, 4])
    assert ax.lines[-1].get_ydata() == pytest.approx([2, 4])


def test_shares_carry_wilson_intervals():
    results = pd.DataFrame({"n": 10, "s": 4, "hit": [1.0] * 7 + [0.0] * 3})
    ax = plot_share(results, "hit", against="n", by=["s"], xlabel="n", ax=Figure().subplots())
    (bar,) = ax.containers[0].lines[2][0].get_segments()
    assert bar[:, 1] == pytest.approx(np.array(proportion_confint(7, 10, method="wilson")))
    assert ax.get_legend().get_texts()[0].get_text() == "s = 4"


def test_midpoints_that_were_not_found_are_reported_in_the_figure():
    found, figure = pd.DataFrame({"s": [4, 8], "midpoint": np.nan, "se": np.nan}), Figure()
    ax = plot_midpoints({"a": found}, "s", xlabel="s", ylabel="n", ax=figure.subplots())
    figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == ["no transition in range"]
