"""Stored results are used only while the code still gives them."""

import os
import time

import numpy as np
import pytest

from robustlasso.simulation import load_chunks, simulate


@pytest.fixture
def run(tmp_path):
    def values(method, repetitions=6, **options):
        options = {"n_jobs": 1, "store": tmp_path / "store"} | options
        scenarios = {"s": lambda rng: rng.random()}
        results = simulate(scenarios, {"m": method}, repetitions=repetitions, **options)
        return results["value"].tolist()

    return values


def hidden():
    """A setting that no reading of the code can see."""
    return float(os.environ["HIDDEN"])


def test_a_global_read_through_a_query(run, edit):
    module = edit("""
        import pandas as pd
        K = 1
        def method(data, rng): return {"k": len(pd.DataFrame({"x": range(99)}).query("x < @K"))}
    """)
    assert run(module.method) == [1] * 6
    module.K = 20
    assert run(module.method) == [20] * 6


@pytest.mark.parametrize("decorator", ["functools.cache", "numba.njit"])
def test_what_a_helper_remembered_does_not_outlive_it(run, edit, decorator):
    source = f"""
        import functools, numba
        K = NUMBER
        @{decorator}
        def helper(): return K
        def method(data, rng): return {{"k": helper()}}
    """
    module = edit(source.replace("NUMBER", "1"))
    assert run(module.method) == [1] * 6
    module.K = 20
    assert run(module.method) == [module.helper()] * 6 == [1] * 6
    assert run(edit(source.replace("NUMBER", "20")).method) == [20] * 6


def test_an_installed_package_edited_without_a_new_version(run, edit):
    for number in (1, 20):
        source = f"__version__ = '1.0'\ndef method(data, rng): return {{'k': {number}}}"
        assert run(edit(source, folder="site-packages").method) == [number] * 6


def test_old_results_are_kept_and_used_again_when_the_code_returns(run, tmp_path, monkeypatch):
    def method(data, rng):
        return {"k": hidden()}

    for number in (1, 20, 1, 20):
        monkeypatch.setenv("HIDDEN", str(number))
        before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.json")}
        assert run(method) == [number] * 6
        assert all(path.stat().st_mtime_ns == written for path, written in before.items())
    stored = load_chunks(tmp_path / "store")
    assert sorted(stored.groupby("study")["value"].agg(list)) == [[1] * 6, [20] * 6]


def test_new_results_never_join_old_ones_that_the_call_does_not_need(run, tmp_path, monkeypatch):
    def method(data, rng):
        return {"k": hidden()}

    monkeypatch.setenv("HIDDEN", "1")
    run(method, chunk_size=2)
    min(tmp_path.rglob("*.json")).unlink()
    monkeypatch.setenv("HIDDEN", "20")
    run(method, 2)
    assert run(method) == [20] * 6


@pytest.mark.parametrize("level", ["0", "1"])
def test_a_rare_event_that_vanishes_or_becomes_common(run, monkeypatch, level):
    def method(data, rng):
        return {"rejected": data < hidden()}

    monkeypatch.setenv("HIDDEN", "0.03")
    before = run(method, 200)
    assert before[0] == 0 and 0 < sum(before) < 20
    monkeypatch.setenv("HIDDEN", level)
    assert run(method, 200) == [int(level)] * 200


def test_a_visible_change_that_alters_few_repetitions(run, edit):
    module = edit("LEVEL = 0.03\ndef method(data, rng): return {'rejected': data < LEVEL}")
    before = run(module.method, 200)
    module.LEVEL = 0.05
    after = run(module.method, 200)
    assert after == run(module.method, 200, store=None) != before
    strict = edit("LEVEL = 0.05\ndef method(data, rng): return {'rejected': data < LEVEL * LEVEL}")
    assert run(strict.method, 200) == run(strict.method, 200, store=None) != after


def test_a_key_separates_what_nothing_else_can(run, monkeypatch):
    def method(data, rng):
        return {"rejected": data < hidden()}

    monkeypatch.setenv("HIDDEN", "0.03")
    before = run(method, 200, key=("level", 0.03))
    monkeypatch.setenv("HIDDEN", "0.05")
    assert run(method, 200, key=("level", 0.05)) == run(method, 200, store=None) != before


def test_a_quantity_that_appears_or_goes(run, monkeypatch):
    def method(data, rng):
        return dict.fromkeys(range(int(hidden())), 0)

    for count in (2, 3, 1, 0):
        monkeypatch.setenv("HIDDEN", str(count))
        assert len(run(method)) == 6 * count


def test_timings_are_reused_while_the_other_quantities_hold(run, monkeypatch):
    def method(data, rng):
        return {"k": hidden(), "clock": time.perf_counter_ns() % 10**9, "nan": np.nan}

    monkeypatch.setenv("HIDDEN", "1")
    first = run(method)
    np.testing.assert_array_equal(run(method, 9)[:18], first)
    monkeypatch.setenv("HIDDEN", "20")
    assert run(method)[::3] == [20] * 6


def test_a_method_that_cannot_be_checked_is_reported_unless_there_is_a_key(run):
    def unseeded(data, rng):
        return {"x": np.random.default_rng().random()}

    first = run(unseeded)
    with pytest.warns(UserWarning, match="'m'.*could not be checked.*key"):
        assert run(unseeded) == first
    assert run(unseeded, key=1) == run(unseeded, key=1) != first


@pytest.mark.parametrize(("change", "reused"), [(1e-13, True), (1e-7, False)])
def test_only_the_last_digits_may_differ(run, monkeypatch, change, reused):
    def method(data, rng):
        return {"x": 1e-30 * hidden()}

    monkeypatch.setenv("HIDDEN", "1")
    first = run(method)
    monkeypatch.setenv("HIDDEN", str(1 + change))
    assert (run(method) == first) == reused


def level(value):
    return lambda data, rng: {"rejected": data < value}


@pytest.fixture
def as_released(run, monkeypatch):
    """Like `run`, but the chunks state release 0.1.0 and lie under another fingerprint."""

    def values(method, repetitions, **options):
        with monkeypatch.context() as patch:
            patch.setattr("robustlasso.simulation._store.__version__", "0.1.0")
            return run(method, repetitions, key="another fingerprint", **options)

    return values


def test_a_released_folder_is_continued_once_and_then_has_a_fingerprint(run, as_released, tmp_path):
    old = as_released(level(0.03), 200)
    with pytest.warns(UserWarning, match="continues from .* stored by robustlasso 0.1.0"):
        assert run(level(0.03), 210)[:200] == old
    assert run(level(0.03), 220) == run(level(0.03), 220, store=None)
    assert len(load_chunks(tmp_path / "store")) == 220
    assert run(level(0.05), 200) == run(level(0.05), 200, store=None) != old


def test_a_released_folder_is_left_alone_under_a_key_or_another_seed(run, as_released, tmp_path):
    as_released(level(2), 6)
    run(level(2), key=1), run(level(2), seed=1)
    assert load_chunks(tmp_path / "store")["study"].nunique() == 3


def test_released_folders_that_the_check_cannot_tell_apart_are_not_used(run, as_released):
    as_released(level(0.03), 200), as_released(level(0.05), 200)
    assert run(level(0.04), 200) == run(level(0.04), 200, store=None)


def test_a_released_folder_partly_filled_by_outdated_workers_is_not_used(
    run, as_released, tmp_path
):
    def method(data, rng):
        return {"x": data + (stale.exists() and data in late)}

    stale = tmp_path / "stale"
    late = run(lambda data, rng: {"x": data}, 100, store=None)[50:]
    stale.touch()
    old = as_released(method, 100)
    stale.unlink()
    assert run(method, 100) == run(method, 100, store=None) != old


def test_a_new_timing_is_not_left_out_of_stored_repetitions(run, monkeypatch):
    def method(data, rng):
        return {"x": data} | ({"clock": time.perf_counter_ns()} if hidden() else {})

    for timed in (0, 1):
        monkeypatch.setenv("HIDDEN", str(timed))
        assert len(run(method)) == 6 * (1 + timed)


def test_a_folder_that_an_earlier_release_adopted_is_adopted_again(run, as_released, tmp_path):
    old = as_released(level(0.03), 200)
    (folder,) = (tmp_path / "store").iterdir()
    (folder / "earlier-fingerprint.adopted").touch()
    with pytest.warns(UserWarning, match="continues from"):
        assert run(level(0.03), 210)[:200] == old
