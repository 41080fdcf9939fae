"""Install the last commit as a user would, outside the checkout, and use it there."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
CHECK = """
import importlib.resources, importlib.util, sys
import robustlasso
from robustlasso.paper import run_table

assert robustlasso.__file__.startswith(sys.prefix), robustlasso.__file__
assert importlib.resources.files("robustlasso").joinpath("py.typed").is_file()
assert importlib.resources.files("robustlasso.compendium").joinpath("stored/tuning.csv").is_file()
for extra in ("matplotlib", "seaborn", "IPython", "dask"):
    assert importlib.util.find_spec(extra) is None, f"{extra} should be an extra"
table = run_table(2, repetitions=4, n_jobs=2)
assert table[["mean", "se", "printed"]].notna().all(axis=None)
errors = table[table["quantity"] == "l2"]
assert len(errors) and (errors["mean"] / errors["printed"]).between(1 / 3, 3).all(), errors
"""


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr


def python(version):
    """Find that version on PATH or in pyenv, or make do with this one."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for folder in [*os.get_exec_path(), *pyenv.glob(f"versions/{version}.*/bin")]:
        path = Path(folder) / f"python{version}"
        # A pyenv shim exists for every version, but runs only for those selected.
        probe = [path, "-c", "import ensurepip"]
        if path.is_file() and subprocess.run(probe, capture_output=True).returncode == 0:
            return path.resolve()
    return sys.executable


def wheel(folder):
    """Build it from the source distribution of a clone, which has no stray files to lean on."""
    run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "clone", cwd=folder)
    (path,) = folder.glob("dist/*.whl")
    return path


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize(("source", "version"), [(wheel, "3.13"), (git_url, "3.12")])
def test_an_installed_package_runs_the_quick_start_and_a_table(source, version, tmp_path, capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    quick_start = "".join(re.findall(r"^```python\n(.*?)^```", readme, flags=re.S | re.M))
    interpreter = python(version)
    with capsys.disabled():
        print(f"\nInstalling by {source.__name__} for {interpreter}")
    run(interpreter, "-m", "venv", "environment", cwd=tmp_path)
    installed = tmp_path / "environment" / "bin" / "python"
    run(installed, "-m", "pip", "install", "--no-compile", source(tmp_path), cwd=tmp_path)
    for program in (quick_start, CHECK):
        run(installed, "-W", "error::UserWarning", "-c", program, cwd=tmp_path)
