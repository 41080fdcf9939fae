"""Ctrl-C stops compiled code that would otherwise go on for hours, and the last fit survives."""

import signal
import subprocess
import sys

import pytest

# With every step made useless, no fit ends by itself.
SCRIPT = """
import threading, numpy as np
from robustlasso import *
from robustlasso.solver import _workspace

rng = np.random.default_rng(0)
X, y = rng.normal(size=(1000, 1500)), rng.normal(size=1000)
model = {model}.fit(X[:, :3], y + X[:, 0])
before = model.coef_.copy()
solve_path, announced = _workspace.solve_path, threading.Lock()

def endless(*arguments):
    state, path, _ = arguments[-3:]
    path.targets[:] = -1.0
    if state["n_solved"] == 0 and announced.acquire(blocking=False):
        threading.Timer(0.3, print, ["solving"], {{"flush": True}}).start()
    solve_path(*arguments[:-1], 10**12)

_workspace.solve_path = endless
try:
    {call}
except KeyboardInterrupt:
    print("stopped", np.array_equal(model.coef_, before), model.n_features_in_)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process.")
@pytest.mark.parametrize(
    ("model", "call"),
    [
        ("RobustLasso(0.002)", "model.fit(X, y)"),
        ("RobustLasso(0.002)", "robust_lasso_path(X, y)"),
        ("AdaptiveRobustLassoCV(n_jobs=2)", "model.fit(X, y)"),
    ],
)
def test_an_interrupt_ends_the_solver_and_keeps_the_last_fit(model, call):
    command = [sys.executable, "-c", SCRIPT.format(model=model, call=call)]
    # A process in the background inherits a handler that ignores the signal.
    reset = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=reset) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == "stopped True 3\n"
        finally:
            process.kill()
