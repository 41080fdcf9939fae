import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robustlasso import RobustLasso
from robustlasso.compendium.simulations.knockoff_rate_figures import (
    plot_filter_rates,
    plot_selections_by_seed,
)
from robustlasso.compendium.simulations.knockoff_rates import (
    filter_rates,
    format_rates,
    selections_by_seed,
)
from robustlasso.datasets import RegressionDesign
from robustlasso.knockoffs import KnockoffFilter

DESIGN = RegressionDesign(100, 5.0 * (np.arange(20) < 8))
FILTERS = {
    "loose": KnockoffFilter(RobustLasso(0.05), fdr=0.25),
    "impossible": KnockoffFilter(RobustLasso(0.05), fdr=0.01),
}


def test_rates_their_table_and_their_figure():
    designs = {"signal": DESIGN, "none": RegressionDesign(100, np.zeros(20))}
    rates = pd.concat(
        filter_rates(name, design, FILTERS, repetitions=4, n_jobs=1)
        for name, design in designs.items()
    )
    table = format_rates(rates)
    assert table.loc[("signal", "loose"), "power"] == "100.0 (0.0)"
    assert list(table.loc["signal", "impossible"]) == ["0.0 (0.0)", "0.0 (0.0)", "100.0 (0.0)"]
    assert table.loc["none", "power"].isna().all()
    figure = plot_filter_rates(rates, 0.25)
    assert [bar.get_width() for bar in figure.axes[1].patches] == [1, 0]
    plt.close(figure)


def test_selections_by_seed_and_their_figure():
    data = DESIGN.sample(0)
    selections = selections_by_seed(FILTERS["loose"], data, seeds=6)
    assert selections[:, :8].all() and len(np.unique(selections, axis=0)) > 1
    figure = plot_selections_by_seed({"one draw": selections}, data.coef != 0)
    assert (figure.axes[0].collections[0].get_array() == 2).sum() == selections[:, 8:].sum()
    plt.close(figure)
