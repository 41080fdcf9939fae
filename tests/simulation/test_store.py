import json
import shutil
import signal
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Lasso

from robustlasso.datasets import RegressionDesign
from robustlasso.simulation import DamagedChunkWarning, _runner, _workers, load_chunks, simulate

FORMAT_1 = Path(__file__).parent / "format_1" / "store"


def draw(rng):
    return rng.normal(size=5)


def describe(data, rng):
    return {"mean": data.mean() + rng.random(), "nan": np.nan, ("other", 0.5): -np.inf}


def run(store, repetitions=6, scenarios=None, methods=None, **options):
    return simulate(
        scenarios or {"a/b": draw},
        methods or {"m": describe},
        repetitions=repetitions,
        store=store,
        **{"n_jobs": 1, "chunk_size": 2} | options,
    )


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


@pytest.fixture
def computed(monkeypatch):
    """The repetitions that have been computed and stored rather than read."""
    repetitions, write_chunk = [], _runner.write_chunk

    def write(folder, chunk):
        repetitions.extend(range(chunk.start, chunk.stop))
        write_chunk(folder, chunk)

    monkeypatch.setattr(_runner, "write_chunk", write)
    return repetitions


def test_reuse_costs_one_repetition_or_two_if_values_recur(tmp_path, monkeypatch):
    ran, run_task = [], _workers.run_task
    monkeypatch.setattr(_workers, "run_task", lambda t: ran.extend(t.repetitions) or run_task(t))
    for method, cost in [(describe, 1), (lambda data, rng: {"rare": data[0] > 1}, 2)]:
        run(tmp_path, 30, methods={"m": method})
        ran.clear()
        run(tmp_path, 30, methods={"m": method})
        assert len(ran) == cost


def test_only_new_repetitions_are_computed(tmp_path, computed):
    run(tmp_path, 5)
    fewer, more = run(tmp_path, 3), run(tmp_path, 9, chunk_size=3)
    assert computed == list(range(9))
    assert_same(fewer, run(None, 3))
    assert_same(more, run(None, 9))


def test_only_a_new_scenario_is_computed(tmp_path, computed):
    run(tmp_path)
    scenarios = {("n", 5): draw, "a/b": draw}
    run(tmp_path, scenarios=scenarios)
    stored = run(tmp_path, scenarios=scenarios)
    assert len(computed) == 12
    assert_same(stored, run(None, scenarios=scenarios))


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"scenarios": {"s": RegressionDesign(20, [3, 1e-9])}},
        {"scenarios": {"s": RegressionDesign(20, [3, 0], errors="t")}},
        {"scenarios": {"s!": RegressionDesign(20, [3, 0])}},
        {"methods": {"m": Lasso(0.2)}},
        {"methods": {"renamed": Lasso(0.1)}},
    ],
)
def test_a_changed_study_reuses_nothing(tmp_path, computed, change):
    def study():
        return {"scenarios": {"s": RegressionDesign(20, [3, 0])}, "methods": {"m": Lasso(0.1)}}

    run(tmp_path, 2, **study())
    run(tmp_path, 2, **study())
    assert len(computed) == 2
    run(tmp_path, 2, **study() | change)
    assert len(computed) == 4


def test_methods_that_differ_only_in_an_operator_share_no_results(tmp_path):
    plus = run(tmp_path, methods={"m": lambda data, rng: {"x": data[0] + 1}})
    minus = run(tmp_path, methods={"m": lambda data, rng: {"x": data[0] - 1}})
    np.testing.assert_allclose(plus["value"] - minus["value"], 2)


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("robustlasso.__version__", "99.0"),
        ("robustlasso.simulation._fingerprint._source_digest", lambda: "edited"),
        ("robustlasso.simulation._fingerprint._numerical_versions", lambda: ["99.0"]),
    ],
)
def test_changed_packages_reuse_nothing(tmp_path, computed, monkeypatch, target, value):
    run(tmp_path)
    monkeypatch.setattr(target, value)
    run(tmp_path)
    assert len(computed) == 12


@pytest.mark.parametrize(
    "damage",
    [
        lambda text, other: b"",
        lambda text, other: text[: len(text) // 2],
        lambda text, other: text.replace(b'"-inf"', b'"inf"', 1),
        lambda text, other: b"\xff\x00" * 9,
        lambda text, other: b"[]",
        lambda text, other: other,
    ],
    ids=["empty", "truncated", "edited", "binary", "foreign", "misplaced"],
)
def test_a_damaged_chunk_is_reported_once_and_recomputed(tmp_path, computed, damage):
    intact = run(tmp_path)
    first, second, _ = sorted(tmp_path.glob("*/*.json"))
    second.write_bytes(damage(second.read_bytes(), first.read_bytes()))
    with pytest.warns(DamagedChunkWarning, match="2 to 3, are left out"):
        assert set(load_chunks(tmp_path)["repetition"]) == {0, 1, 4, 5}
    with pytest.warns(DamagedChunkWarning, match=f"{second.name} is damaged"):
        assert_same(run(tmp_path, chunk_size=1), intact)
    assert_same(run(tmp_path), intact)
    assert computed[6:] == [2, 3]
    assert second.with_suffix(".json.damaged").exists()


def test_overlapping_chunks_of_two_runs_count_once(tmp_path, computed):
    expected = run(tmp_path / "one", 7, chunk_size=2)
    run(tmp_path / "two", 7, chunk_size=3)
    shutil.copytree(tmp_path / "two", tmp_path / "one", dirs_exist_ok=True)
    assert_same(run(tmp_path / "one", 7), expected)
    assert len(computed) == 14


def test_a_failed_write_leaves_no_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        run(tmp_path, 2)
    assert not list(tmp_path.glob("*/*"))


def test_stored_warnings_are_raised_again(tmp_path, computed):
    def uneasy(data, rng):
        warnings.warn("Not converged.", RuntimeWarning, stacklevel=1)
        return {"x": 0}

    for repetitions in (6, 3):
        with pytest.warns(RuntimeWarning, match=f"in {repetitions} of {repetitions} repetitions"):
            run(tmp_path, repetitions, methods={"m": uneasy})
    assert len(computed) == 6


STUDY = """
    import os, signal, sys
    from scipy import stats
    from sklearn.linear_model import Lasso
    from robustlasso.datasets import RegressionDesign
    from robustlasso.simulation import simulate

    WORDS = {"sets", "are", "ordered", "differently", "in", "each", "process"}

    def method(data, rng):
        print("computed", flush=True)
        if data.y[0] == float(os.environ["STOP_AT"]):
            os.kill(os.getpid(), int(os.environ["SIGNAL"]))
        return {"first": data.y[0], "words": len(WORDS)}

    signal.signal(signal.SIGINT, signal.default_int_handler)
    design = RegressionDesign(9, [3, 0], errors=stats.t(3))
    methods = {"own": method, "lasso": Lasso(0.1)}
    simulate({"t": design}, methods, repetitions=9, n_jobs=1, chunk_size=2, store=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_study_resumes_after_ctrl_c_and_after_a_kill(tmp_path, monkeypatch):
    design = RegressionDesign(9, [3, 0], errors=stats.t(3))
    first = run(None, 9, {"t": design}, {"own": lambda data, rng: {"first": data.y[0]}})["value"]

    def start(stop_at, stop_signal):
        monkeypatch.setenv("STOP_AT", str(stop_at))
        monkeypatch.setenv("SIGNAL", str(int(stop_signal)))
        monkeypatch.setenv("PYTHONHASHSEED", str(int(stop_signal)))
        command = [sys.executable, "-c", textwrap.dedent(STUDY), tmp_path]
        process = subprocess.run(command, capture_output=True, text=True)
        return process.returncode, process.stdout.count("computed")

    # Each later start also checks one stored repetition.
    assert start(first[3], signal.SIGINT) == (-signal.SIGINT, 4)
    assert start(first[7], signal.SIGKILL) == (-signal.SIGKILL, 1 + 6)
    assert start(np.nan, 0) == (0, 1 + 3)
    assert load_chunks(tmp_path).query("quantity == 'first'")["value"].tolist() == first.tolist()


def test_format_1_stays_readable():
    stored = load_chunks(FORMAT_1)
    assert stored["study"].nunique() == 1
    assert set(stored["scenario"]) == {("normal", 5)}
    assert stored["repetition"].tolist() == np.repeat(range(3), 3).tolist()
    assert stored["method"].tolist() == ["m", "m", "other"] * 3
    assert stored["quantity"].tolist() == ["half", "nan", 0.5] * 3
    np.testing.assert_array_equal(stored["value"], [0.5, np.nan, -np.inf] * 3)


def test_a_newer_format_is_refused_and_kept(tmp_path):
    run(tmp_path, 2)
    (path,) = tmp_path.glob("*/*.json")
    path.write_text(json.dumps({"format_version": 2, "layout": "unknown to this release"}))
    with pytest.raises(RuntimeError, match="Upgrade robustlasso"):
        run(tmp_path, 2)
    assert path.exists()


def test_a_store_must_be_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="must be a folder"):
        run(tmp_path / "file")
    with pytest.raises(FileNotFoundError, match="no folder"):
        load_chunks(tmp_path / "absent")
    assert load_chunks(tmp_path).empty
