import os
import signal
import sys
import warnings

import joblib
import pandas as pd
import pytest
import sklearn

from robustlasso.simulation import _runner, load_chunks, simulate

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=2,
            dashboard_address=None,
            # Even without a dashboard there is a health page, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("workers"),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_cluster_runs_the_callers_code_and_configuration(client, edit, tmp_path):
    def run(method):
        with joblib.parallel_config(backend="dask"), sklearn.config_context(working_memory=100):
            study = {"s": lambda rng: 0}, {"m": method}
            return set(simulate(*study, repetitions=8, store=tmp_path / "store")["value"])

    source = """
        import sklearn
        K = {}
        def method(data, rng): return dict(k=K + sklearn.get_config()["working_memory"])
    """
    assert run(edit(source.format(1)).method) == {101}
    module = edit(source.format(20))
    assert run(module.method) == {120}
    module.K = 30
    assert run(module.method) == run(module.method) == {130}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_cluster_that_loses_a_worker_midway_gives_the_serial_results(
    client, tmp_path, monkeypatch
):
    def method(data, rng):
        warnings.warn("Uneasy.", RuntimeWarning, stacklevel=1)
        return {"norm": (data @ data.T).trace() + rng.random(), "process": os.getpid()}

    def run(**options):
        with pytest.warns(RuntimeWarning, match="Uneasy.*in 80 of 80 repetitions"):
            scenarios = {"normal": lambda rng: rng.normal(size=(20, 30))}
            return simulate(scenarios, {"m": method}, repetitions=80, chunk_size=2, **options)

    workers = set(client.run(os.getpid).values())
    killed, write_chunk = [], _runner.write_chunk

    def write_and_kill(folder, chunk):
        """Kill the worker that delivered the first chunk."""
        write_chunk(folder, chunk)
        if not killed:
            killed.append(int(chunk.value[1]))
            assert killed[0] in workers
            os.kill(killed[0], signal.SIGKILL)

    monkeypatch.setattr(_runner, "write_chunk", write_and_kill)
    with joblib.parallel_config(backend="dask"):
        results = run(store=tmp_path / "store")

    processes = results.query("quantity == 'process'")["value"]
    assert killed[0] in set(processes) and os.getpid() not in set(processes)
    assert killed[0] != processes.iloc[-1], "the study ended before the worker did"
    norms = "quantity == 'norm'"
    pd.testing.assert_frame_equal(
        results.query(norms), run(n_jobs=1).query(norms), check_exact=True
    )
    pd.testing.assert_frame_equal(load_chunks(tmp_path / "store").drop(columns="study"), results)
