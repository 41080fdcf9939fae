import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from robustlasso import RobustLasso
from robustlasso.datasets import make_regression_problem
from robustlasso.knockoffs import KnockoffFilter
from robustlasso.plotting._fits import plot_knockoff_statistics

DATA = make_regression_problem(100, 30, 10, random_state=0)
FRAME = pd.DataFrame(DATA.X).add_prefix("gene")


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def fitted(lam=0.05, **options):
    options = {"fdr": 0.2, "random_state": 0, "warn_if_empty": False, **options}
    return KnockoffFilter(RobustLasso(lam), **options).fit(FRAME, DATA.y)


@pytest.mark.parametrize("options", [{}, {"method": "counting"}, {"n_draws": 3}])
def test_each_named_bar_is_that_columns_statistic(ax, options):
    fit = fitted(**options)
    assert plot_knockoff_statistics(fit, ax=ax) is ax
    heights = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
    labels = [label.get_text() for label in ax.get_xticklabels()]
    drawn = {name: heights[place] for place, name in enumerate(labels) if name}
    expected = pd.Series(fit.statistics_, FRAME.columns)
    assert drawn == expected[expected != 0].to_dict()
    assert len(ax.containers[0]) == fit.get_support().sum()
    assert any(np.all(np.equal(line.get_ydata(), fit.threshold_)) for line in ax.lines)


@pytest.mark.parametrize(("lam", "bars"), [(0.05, 5), (50.0, 0)])
def test_an_empty_selection_is_drawn_as_such(ax, lam, bars):
    plot_knockoff_statistics(fitted(lam, fdr=0.01), ax=ax, max_columns=5)
    assert len(ax.patches) == bars
    assert "no threshold reaches level 0.01" in [t.get_text() for t in ax.get_legend().texts]


def test_only_a_fitted_filter_is_accepted():
    with pytest.raises(NotFittedError):
        plot_knockoff_statistics(KnockoffFilter())
    with pytest.raises(TypeError, match="KnockoffFilter"):
        plot_knockoff_statistics(RobustLasso())
