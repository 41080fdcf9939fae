"""Sample weights as counts, and as relative weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

from robustlasso import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.datasets import RegressionDesign
from robustlasso.exceptions import WeightKindWarning

DATA = RegressionDesign(100, np.r_[3.0, -2.0, np.zeros(8)]).sample(0)
X, y = DATA.X, np.r_[3000.0, DATA.y[1:]]
pytestmark = pytest.mark.parametrize("kind", [RobustLassoCV, AdaptiveRobustLassoCV])


@pytest.mark.parametrize("factor", [1e-9, 1, 1000, 1000.5])
def test_relative_weights_may_be_multiplied_by_any_number(kind, factor):
    weight = 1.0 + np.arange(100) % 3
    fit = kind(weight_kind="relative").fit(X, y, factor * weight)
    assert list(fit.wild_rows_) == [0]
    assert_allclose(fit.coef_, kind().fit(X, y, weight / 7).coef_, atol=1e-6)


def test_large_whole_numbers_are_counts_with_a_warning_unless_that_is_said(kind, recwarn):
    with pytest.warns(WeightKindWarning, match="100000 observations in 100 rows") as caught:
        guessed = kind().fit(X, y, np.full(100, 1000))
    assert caught[0].filename == __file__
    oracle = kind(weight_kind="counts").fit(X, y, np.full(100, 1000))
    assert WeightKindWarning not in {warning.category for warning in recwarn}
    assert_allclose(guessed.coef_, oracle.coef_)
    assert oracle.wild_rows_.size == 0


def test_small_counts_are_repeated_rows_and_need_no_warning(kind):
    counts, fold = 1 + np.arange(100) % 3, np.arange(100) % 5
    rows = np.repeat(np.arange(100), counts)
    repeated = kind(cv=PredefinedSplit(fold[rows])).fit(X[rows], DATA.y[rows])
    fit = kind(cv=PredefinedSplit(fold)).fit(X, DATA.y, counts)
    assert_allclose(fit.predict(X), repeated.predict(X), atol=1e-6)


def test_an_unknown_kind_is_refused(kind):
    with pytest.raises(ValueError, match="weight_kind must be one of"):
        kind(weight_kind="survey").fit(X, y)
