"""X is not copied or made dense, and compilation survives an awkward installation."""

import gc
import os
import subprocess
import sys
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


def start(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", code],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


LOSS_CALL = "from robustlasso.losses import Loss, _tabulate; print(Loss('huber').value(3))"


def test_workers_may_compile_at_once_and_leave_a_usable_cache(tmp_path):
    code = LOSS_CALL + "; print(len(_tabulate.stats.cache_hits))"
    workers = [start(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [worker.communicate()[0].split()[0] for worker in workers] == ["5.0", "5.0"]
    assert start(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0].split() == ["5.0", "1"]


def test_it_works_with_no_writable_cache_folder():
    # Permissions do not bind root, so fail the probe by which numba looks for a folder.
    code = (
        "import tempfile\n"
        "def refuse(*args, **options): raise PermissionError('read-only')\n"
        "tempfile.TemporaryFile = refuse\n"
    ) + f"{LOSS_CALL}; print(_tabulate.stats.cache_path)"
    assert start(code).communicate()[0].split() == ["5.0", "None"]


def test_compiling_leaves_the_garbage_collector_running():
    RobustLasso().fit(np.eye(3), np.arange(3.0))
    assert gc.isenabled()


def test_importing_loads_no_plotting_or_book_library():
    code = "import sys, robustlasso; print(*sys.modules)"
    loaded = set(start(code).communicate()[0].split())
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "seaborn", "IPython", "statsmodels", "sphinx"}
