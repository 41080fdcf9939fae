"""X is not copied or made dense."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from robustlasso import AdaptiveRobustLassoCV, RobustLasso
from robustlasso.solver._design import make_design


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_design_reads_x_in_place(order):
    X = np.arange(12.0).reshape((4, 3), order=order)
    assert np.shares_memory(make_design(X, np.full(4, 0.25), True).values, X)
    assert X.flags.writeable


@pytest.mark.parametrize("layout", [sparse.csc_array, sparse.csr_array])
@pytest.mark.parametrize("estimator", [RobustLasso(0.05), AdaptiveRobustLassoCV(cv=2)], ids=repr)
def test_sparse_x_is_never_made_dense(layout, estimator):
    rng = np.random.default_rng(0)
    n, p = 4000, 5000
    entries = (rng.normal(size=200_000), (rng.integers(n, size=200_000), np.arange(200_000) % p))
    X = layout(entries, shape=(n, p))
    y = X[:, :3] @ np.full(3, 20.0) + rng.normal(size=n)
    RobustLasso().fit(X[:50], y[:50])  # compile first
    tracemalloc.start()
    estimator.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimator.coef_[:3].min() > 5
    assert peak < 0.25 * 8 * n * p
