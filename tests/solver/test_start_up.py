"""Compilation survives an awkward installation."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustlasso
from robustlasso import RobustLasso

PACKAGE_ROOT = str(Path(robustlasso.__file__).parents[1])


def start(code, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", code],
        env=os.environ | environment,
        cwd=cwd,
        stdout=subprocess.PIPE,
        text=True,
    )


LOSS_CALL = "from robustlasso.losses import Loss, _tabulate; print(Loss('huber').value(3))"


def test_workers_may_compile_at_once_and_leave_a_usable_cache(tmp_path):
    code = LOSS_CALL + "; print(len(_tabulate.stats.cache_hits))"
    workers = [start(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [worker.communicate()[0].split()[0] for worker in workers] == ["5.0", "5.0"]
    assert start(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0].split() == ["5.0", "1"]


def test_another_release_of_numba_compiles_without_its_internals(tmp_path):
    code = (
        "import numba; numba.version_info = numba.version_info._replace(short=(9, 0)); "
        f"{LOSS_CALL}; print(_tabulate._compiler.pipeline_class.__module__)"
    )
    printed = start(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0]
    assert printed.split() == ["5.0", "numba.core.compiler"]


@pytest.mark.parametrize(
    "moved",
    [
        "del caching.FunctionCache, codegen.JITCodeLibrary",
        "sys.modules.update({m.__name__: None for m in (caching, codegen, compiler, cpu)})",
    ],
)
def test_a_numba_that_has_moved_its_internals_still_compiles_and_caches(tmp_path, moved):
    # numba itself needs them back, once our module has looked for them.
    code = f"""
import sys, numba
from numba.core import caching, codegen, compiler, cpu
kept = {{m: dict(vars(m)) for m in (caching, codegen, compiler, cpu)}}
{moved}
import robustlasso
for module, names in kept.items():
    vars(module).update(names)
    sys.modules[module.__name__] = module
{LOSS_CALL}
print(type(_tabulate._cache).__name__, _tabulate._compiler.pipeline_class.__module__)
"""
    printed = start(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0]
    assert printed.split() == ["5.0", "FunctionCache", "numba.core.compiler"]
    assert list(tmp_path.rglob("*.nbc"))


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


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0.0), ("nbi", 0.7), ("nbc", 0.5)])
def test_a_truncated_cache_file_is_replaced(tmp_path, suffix, kept):
    # A second process would only repeat the imports, so the function is wrapped afresh instead.
    code = f"""
from pathlib import Path
from robustlasso._jit import entry_point

def run():
    def double(x): return 2 * x
    compiled = entry_point(double)
    print(compiled(2), len(compiled.stats.cache_hits))

run()
(file,) = Path().rglob("*double*.{suffix}")
file.write_bytes(file.read_bytes()[: int({kept} * file.stat().st_size)])
run()
run()
file.unlink()
file.mkdir()  # which not even root can read or replace
run()
"""
    (tmp_path / "script.py").write_text(code)
    run = start("import script", tmp_path, NUMBA_CACHE_DIR=str(tmp_path), PYTHONPATH=PACKAGE_ROOT)
    assert run.communicate()[0].splitlines() == ["4 0", "4 0", "4 1", "4 0"]


def test_an_installed_package_keeps_its_cache_outside_its_own_folder(tmp_path):
    site, caches = tmp_path / "site-packages", tmp_path / "caches"
    shutil.copytree(
        Path(robustlasso.__file__).parent,
        site / "robustlasso",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    run = start(
        LOSS_CALL, site, PYTHONPATH=str(site), XDG_CACHE_HOME=str(caches), NUMBA_CACHE_DIR=""
    )
    assert run.communicate()[0].split() == ["5.0"]
    assert not list(site.rglob("*.nb?"))
    assert list((caches / "robustlasso").rglob("*.nbc"))


def test_it_works_without_compilation():
    data = "np.random.default_rng(0).normal(size=(20, 40)).cumsum(axis=1)"
    fits = "[RobustLasso(0.01, l1_ratio=r).fit(X[:, 1:], X[:, 0]).coef_ for r in (1, 0.01)]"
    code = (
        f"import numpy as np; from robustlasso import RobustLasso; X = {data}; "
        f"print(*np.ravel({fits}))"
    )
    plain = np.array(start(code, NUMBA_DISABLE_JIT="1").communicate()[0].split(), dtype=float)
    compiled = eval(fits, {"RobustLasso": RobustLasso, "X": eval(data)})
    assert_allclose(plain, np.ravel(compiled), atol=1e-7)
