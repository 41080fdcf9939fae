"""What a user sees of a long fit: at a real terminal, in a real kernel, and in a pipe."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import nbformat
import pytest
from nbclient import NotebookClient

from robustlasso._jit import COMPILING
from robustlasso._runtime import convergence_bar

# Every fit counts as long, and every call of the solver outlasts two redrawings of a bar.
SETUP = """
import os, sys, time, numpy as np, joblib, tqdm
from robustlasso import *
from robustlasso import _jit, _runtime
from robustlasso.solver import _workspace

X = np.random.default_rng(0).normal(size=(60, 5))
y = X[:, 0] + X[:, 1] ** 3
RobustLasso().fit(X, y)
solve_path = _workspace.solve_path

def slow(*arguments):
    arguments[-2].violations[:] = 1.0
    time.sleep(0.35)
    solve_path(*arguments)

def slow_down():
    from robustlasso import _runtime
    from robustlasso.solver import _workspace
    _runtime.FIT_DELAY, _workspace.LONG_WORK, _workspace.solve_path = 1e-9, 0, slow

def fit():
    slow_down()
    RobustLasso().fit(X, y)

def tune():
    pauses = [0.35]
    def slow_once(*arguments):
        time.sleep(pauses.pop() if pauses else 0)
        solve_path(*arguments)
    _workspace.solve_path = slow_once
    AdaptiveRobustLassoCV().fit(X, y)

def compile_afresh():
    def double(x): return 2 * x
    compiled = _jit.announced(_jit.entry_point(double))
    compiled._cache.disable()  # a kernel would find the last run of this test in its cache
    return compiled(1), compiled(2)
"""
CASES = {
    "quick": "RobustLasso().fit(X, y)",
    "fit": "fit()",
    "path": "robust_lasso_path(X, y, n_lams=7)",
    "draws": "KnockoffFilter(RobustLasso(), n_draws=2, warn_if_empty=False).fit(X, y)",
    "one draw": "KnockoffFilter(RobustLasso(), warn_if_empty=False).fit(X, y)",
    "compiling": "compile_afresh()",
    "tuning": "tune()",
    "threads": "joblib.Parallel(2, prefer='threads')([joblib.delayed(fit)()])",
    "processes": "joblib.Parallel(2, backend='multiprocessing')([joblib.delayed(fit)()])",
    "off": "os.environ['ROBUSTLASSO_PROGRESS'] = '0'; fit(); compile_afresh()",
}
SHOWN = {
    "fit": r"Converging .*\d+% \[",
    "path": r"Penalties .*\d/7 \[",
    "draws": r"Draws .*1/2 \[",
    "one draw": r"Converging .*\d+% \[",
    "tuning": r"Tuning .*\d/\d \[",
    "compiling": re.escape(COMPILING),
}
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "ROBUSTLASSO_PROGRESS"}


def run(cases, stderr):
    """Start a script that writes a # before each case."""
    lines = [f"print('#', end='', file=sys.stderr, flush=True); {CASES[case]}" for case in cases]
    code = "\n".join([SETUP, *lines])
    return subprocess.Popen([sys.executable, "-c", code], stderr=stderr, env=ENVIRONMENT)


@pytest.fixture(scope="module")
def on_terminal():
    """What each case wrote."""
    if sys.platform != "linux":
        pytest.skip("The script needs a pseudo-terminal, and workers that are forked.")
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    written = b""
    with run(CASES, terminal) as process, suppress(OSError):  # which marks the end
        os.close(terminal)
        while chunk := os.read(screen, 4096):
            written += chunk
    os.close(screen)
    assert process.returncode == 0, written.decode()
    return dict(zip(CASES, written.decode().split("#")[1:], strict=True))


def left_on_screen(text):
    line = ""
    for piece in text.split("\r"):
        line = piece + line[len(piece) :]
    return line.strip()


@pytest.mark.parametrize("case", SHOWN)
def test_a_terminal_shows_one_line_and_clears_it(on_terminal, case):
    text = on_terminal[case]
    assert re.search(SHOWN[case], text)
    assert "\n" not in text
    assert not left_on_screen(text)


def test_the_notice_comes_once_and_only_the_outer_bar_shows(on_terminal):
    assert on_terminal["compiling"].count(COMPILING) == 1
    assert "Converging" not in on_terminal["draws"] + on_terminal["tuning"]


@pytest.mark.parametrize("case", ["quick", "threads", "processes", "off"])
def test_quick_fits_workers_and_the_switch_show_nothing(on_terminal, case):
    assert on_terminal[case] == ""


def test_a_pipe_gets_nothing():
    assert run(["fit", "compiling"], subprocess.PIPE).communicate()[1] == b"##"


def test_a_kernel_updates_one_output_and_leaves_it_empty():
    cells = [CASES["fit"], CASES["compiling"], "for _ in tqdm.trange(1, file=log): fit()"]
    setup = SETUP + "import io; log = io.StringIO(); os.environ['ROBUSTLASSO_PROGRESS'] = '1'"
    notebook = nbformat.v4.new_notebook()
    notebook.cells = [nbformat.v4.new_code_cell(f"{code}\npass") for code in (setup, *cells)]
    seen = {1: [], 2: [], 3: []}

    class Watcher(NotebookClient):
        def process_message(self, message, cell, index):
            if index and message["msg_type"].endswith("display_data"):
                seen[index] += message["content"]["data"].values()
            return super().process_message(message, cell, index)

    Watcher(notebook, kernel_name="python3").execute()
    assert seen[2] == [COMPILING]
    for index in (1, 3):
        assert seen[index]
        assert all(re.match(SHOWN["fit"], text) for text in seen[index])
    for cell in notebook.cells[1:]:
        assert [output.get("data") for output in cell.outputs] == [{}]


def test_convergence_is_the_share_of_digits_gained_and_never_falls(monkeypatch):
    monkeypatch.setattr("robustlasso._runtime._is_watched", lambda: True)
    shares = []
    with convergence_bar() as bar:
        for distance in (0.0, 1.0, 1e-2, 1e-1, 1e-6):
            bar.approach(distance, 1e-8)
            shares.append(bar.n)
    assert shares == pytest.approx([0, 0, 0.25, 0.25, 0.75])
