from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from robustlasso import AdaptiveRobustLassoCV
from robustlasso.cv._search import Surface
from robustlasso.cv._selection import lacks_variance
from robustlasso.cv._tuning import AGREED, choose
from robustlasso.datasets import RegressionDesign


def quantiles(law, size):
    return law.ppf((np.arange(size) + 0.5) / size)


@pytest.mark.parametrize(
    ("law", "size", "expected"),
    [
        (stats.t(2), 5000, True),
        (stats.lomax(1.2), 1000, True),
        (stats.t(2.5), 5000, False),
        (stats.norm(), 5000, False),
        (stats.t(1.2), 999, False),
        (stats.bernoulli(0.01), 5000, False),
    ],
)
def test_only_a_large_sample_without_a_variance_is_flagged(law, size, expected):
    assert lacks_variance(7.0 + 1e-3 * quantiles(law, size), np.ones(size), size) is expected


@pytest.mark.parametrize("df", [1.2, 1.5, 3.0, 5.0])
def test_counts_act_as_repeated_rows(df):
    values, counts = quantiles(stats.t(df), 800), np.resize([0, 2, 7], 800)
    size = counts.sum()
    repeated = lacks_variance(np.repeat(values, counts), np.ones(size), size)
    assert lacks_variance(values, counts, size) == repeated == (df <= 2)


@pytest.mark.parametrize(("rule", "size"), [("paired_se", 3.4), (AGREED, 3.0)])
def test_among_the_smallest_close_candidates_the_folds_agreement_decides(rule, size):
    folds = SimpleNamespace(
        mean=np.mean,
        standard_error=stats.sem,
        n_columns=30,
        test_size=100,
        whole=SimpleNamespace(initial=None),
    )
    errors = np.array([[2.0], [1.002], [1.001], [1.0]]) * np.ones(100)
    surface = Surface(np.arange(4.0, 0, -1), np.ones(4), np.array([2.0, 3.0, 3.4, 4.0]), errors)
    assert surface.n_selected[choose(folds, surface, rule)] == size


def test_one_folds_lucky_column_does_not_bring_back_the_pilot():
    # On these data the lowest held-out error is at a penalty where the folds disagree.
    data = RegressionDesign(3000, [2, -2, 1] + [0] * 27, errors=stats.t(1.3)).sample(20)
    model = AdaptiveRobustLassoCV().fit(data.X, data.y)
    assert model.get_support(indices=True).tolist() == [0, 1, 2]
