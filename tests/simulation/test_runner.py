import io
import threading
import time
import warnings
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info, threadpool_limits

from robustlasso.simulation import SimulationError, repetition_rng, simulate, summarize

SCENARIOS = {"normal": lambda rng: rng.normal(size=9), "wide": lambda rng: rng.normal(0, 3, 9)}
METHODS = {
    "mean": lambda data, rng: {"estimate": data.mean(), "coin": rng.random()},
    "ends": lambda data, rng: {("min", "estimate"): data.min(), ("max", "estimate"): data.max()},
}


def run(scenarios=SCENARIOS, methods=METHODS, **options):
    return simulate(scenarios, methods, **{"repetitions": 6, "n_jobs": 1} | options)


def test_results_are_tidy_ordered_and_can_be_drawn_again():
    results = run(seed=3)
    assert list(results.columns) == ["scenario", "repetition", "method", "quantity", "value"]
    assert results["scenario"].tolist() == ["normal"] * 24 + ["wide"] * 24
    assert results["repetition"].tolist() == 2 * np.repeat(range(6), 4).tolist()
    row = results.query("scenario == 'wide' and repetition == 4")
    data = SCENARIOS["wide"](repetition_rng(3, "wide", 4))
    coin = repetition_rng(3, "wide", 4, "mean").random()
    assert row["method"].tolist() == ["mean", "mean", "min", "max"]
    assert row["value"].tolist() == [data.mean(), coin, data.min(), data.max()]


def test_streams_never_change_since_stored_studies_depend_on_them():
    assert repetition_rng(0, "a", 0).integers(10**9) == 337482604
    assert repetition_rng(0, "a", 0, "m").integers(10**9) == 587969369


def test_streams_differ_by_seed_scenario_repetition_and_method():
    draws = {
        repetition_rng(seed, scenario, repetition, method).random()
        for seed in (0, 1)
        for scenario in ("1", 1, (1,), "b")
        for repetition in (0, 1)
        for method in (None, "b", 0)
    }
    assert len(draws) == 2 * 4 * 2 * 3


def test_a_name_read_from_the_results_gives_the_same_data():
    draw = SCENARIOS["normal"]
    last = run({2.5: draw, 4: draw}).iloc[-1]
    assert draw(repetition_rng(0, last["scenario"], last["repetition"])).max() == last["value"]


def test_the_sample_mean_has_its_known_standard_deviation():
    summary = summarize(run(repetitions=1000)).query("method == 'mean' and quantity == 'estimate'")
    assert summary["sd"].tolist() == pytest.approx([1 / 3, 1], rel=4 / np.sqrt(2000))
    assert (summary["mean"].abs() < 4 * summary["se"]).all()


@given(st.integers(1, 12), st.integers(1, 13), st.integers(0, 2**70))
def test_results_depend_on_neither_chunks_nor_the_rest_of_the_study(repetitions, chunk_size, seed):
    whole = run(repetitions=12, seed=seed)
    part = run(
        {"wide": SCENARIOS["wide"]},
        {"mean": METHODS["mean"]},
        repetitions=repetitions,
        chunk_size=chunk_size,
        seed=seed,
    )
    same = whole.query("scenario == 'wide' and method == 'mean' and repetition < @repetitions")
    pd.testing.assert_frame_equal(part, same.reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_give_the_serial_results_and_warnings_with_one_blas_thread(backend):
    def method(data, rng):
        if data[0] > 0:
            warnings.warn(f"Stopped at {data[0]}.", ConvergenceWarning, stacklevel=1)
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return {"sum": data.sum() + rng.random(), "threads": threads}

    with threadpool_limits(2):
        before = (threadpool_info(), list(warnings.filters))
        with pytest.warns(ConvergenceWarning) as serial_warnings:
            serial = run(methods={"m": method})
        options = {"inner_max_num_threads": 2} if backend == "loky" else {}
        with (
            joblib.parallel_config(backend=backend, **options),
            pytest.warns(ConvergenceWarning) as parallel_warnings,
        ):
            parallel = run(methods={"m": method}, n_jobs=2)
        assert (threadpool_info(), warnings.filters) == before
    pd.testing.assert_frame_equal(parallel, serial, check_exact=True)
    assert set(parallel.query("quantity == 'threads'")["value"]) == {1}
    messages = [str(warning.message) for warning in parallel_warnings]
    assert messages == [str(warning.message) for warning in serial_warnings]
    warned = [k for k in range(6) if repetition_rng(0, "wide", k).normal() > 0]
    assert messages[-1].endswith(
        f"[method 'm', in {len(warned)} of 6 repetitions of scenario 'wide' with seed 0, "
        f"first in repetition {warned[0]}]"
    )


def test_a_warning_from_a_thread_that_a_method_started_arrives_too():
    def method(data, rng):
        thread = threading.Thread(target=warnings.warn, args=("From a fold.",))
        thread.start()
        thread.join()
        return {"x": 0}

    with pytest.warns(UserWarning, match="From a fold.*6 of 6"):
        run(methods={"m": method})


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failure_names_its_scenario_seed_repetition_and_method(n_jobs):
    fatal = SCENARIOS["wide"](repetition_rng(7, "wide", 4))[0]
    methods = {"fragile": lambda data, rng: {"x": 1 / int(data[0] != fatal)}}
    expected = "Repetition 4 of scenario 'wide' with seed 7 failed in method 'fragile': ZeroDiv"
    # The configuration of the test above, so that its workers are used again.
    with (
        joblib.parallel_config(backend="loky", inner_max_num_threads=2),
        pytest.raises(SimulationError, match=expected),
    ):
        run(methods=methods, seed=7, n_jobs=n_jobs)


def test_a_failure_of_the_scenario_is_told_from_that_of_a_method():
    with pytest.raises(SimulationError, match="failed in drawing the data") as caught:
        run({"bad": lambda rng: rng.normal(scale=-1)})
    assert isinstance(caught.value.__cause__, ValueError)


def test_a_method_that_overwrites_its_data_does_not_affect_the_next():
    def centre(data, rng):
        data -= data.mean()
        return {"x": 0}

    results = run(methods={"centre": centre} | METHODS).query("method != 'centre'")
    pd.testing.assert_frame_equal(results.reset_index(drop=True), run())


def test_names_may_be_numbers_and_tuples():
    draw = SCENARIOS["normal"]
    results = run({(50, "t"): draw, np.int64(3): draw}, {0.5: lambda data, rng: {"ok": np.True_}})
    assert summarize(results)[["scenario", "method", "mean"]].to_numpy().tolist() == [
        [(50, "t"), 0.5, 1.0],
        [3, 0.5, 1.0],
    ]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (1.0, "must return {quantity: value}"),
        ({"x": np.zeros(2)}, "must be one real number"),
        ({"x": "1.5"}, "must be one real number"),
        ({"x": None}, "must be one real number"),
        ({None: 1}, "A name must be"),
        ({("a", "b", "c"): 1}, r"must be \(method, quantity\)"),
        ({("mean", "coin"): 1}, "both report"),
    ],
)
def test_bad_output_is_explained(output, message):
    with pytest.raises((SimulationError, TypeError), match=message):
        run(methods=METHODS | {"bad": lambda data, rng: output})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repetitions": 0}, "repetitions must be a whole number"),
        ({"repetitions": 1e3}, "repetitions must be a whole number"),
        ({"seed": None}, "seed must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"chunk_size": 0}, "chunk_size must be a whole number"),
        ({"scenarios": {}}, "scenarios is empty"),
        ({"scenarios": [len]}, "scenarios must be a dict"),
        ({"scenarios": {"s": 3}}, "Scenario 's' must have"),
        ({"methods": {"m": "lasso"}}, "Method 'm' must be"),
        ({"methods": {None: len}}, "A name must be"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**options)


def run_slowly(**options):
    """Outlast the bar's initial delay."""
    methods = {"m": lambda data, rng: {"x": time.sleep(0.3) or 0}}
    run({"normal": SCENARIOS["normal"]}, methods, repetitions=2, **options)


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_the_bar_shows_only_in_a_terminal(monkeypatch, terminal, progress):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr("sys.stderr", stream)
    run_slowly(progress=progress)
    assert ("/2 [" in stream.getvalue()) if terminal and progress else not stream.getvalue()


def test_in_a_notebook_the_bar_avoids_stderr_and_ends_empty(monkeypatch, capsys):
    shown = []

    def display(content, **options):
        shown.append(content)
        return SimpleNamespace(update=display)

    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr("IPython.display.display", display)
    run_slowly()
    assert "/2 [" in shown[0]["text/plain"]
    assert shown[0]["text/plain"].startswith("Repetitions of normal ")
    assert shown[-1] == {}
    assert not capsys.readouterr().err
