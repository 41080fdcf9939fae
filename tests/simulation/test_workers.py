"""Workers run the code that the caller has loaded, with the caller's settings."""

import os
import threading

import joblib
import pytest
import sklearn

from robustlasso.simulation import SimulationError, load_chunks, simulate

IMPORTS = "import dataclasses, functools, threading\nimport numba, numpy as np, pandas as pd\n"

# Each defines a method that reports the global K.
READERS = {
    "global": "def method(data, rng): return {'k': K}",
    "query": """
def method(data, rng):
    return {'k': len(pd.DataFrame({'x': range(99)}).query('x < @K'))}
""",
    "computed name": "def method(data, rng): return {'k': globals()[chr(75)]}",
    "cached": """
@functools.cache
def helper(): return K
def method(data, rng): return {'k': helper()}
""",
    "jitted": """
@numba.njit
def helper(): return K
def method(data, rng): return {'k': helper()}
""",
    "class": """
class Base:
    def value(self): return K
@dataclasses.dataclass
class Method(Base):
    name: str = 'k'
    def __call__(self, data, rng):
        assert isinstance(self, Method)
        return {self.name: super().value()}
method = Method()
""",
    "beside a lock": """
LOCK = threading.Lock()
def method(data, rng):
    with LOCK: return {'k': K}
""",
    "holding a lock": "def method(data, rng, lock=threading.Lock()): return {'k': K}",
    "decorated": "@np.errstate(all='raise')\ndef method(data, rng): return {'k': K}",
}


def source(number, reader="global"):
    return f"{IMPORTS}K = {number}\n{READERS[reader]}"


def reported(method, **options):
    """Return the distinct results, having made sure that other processes computed them."""
    methods = {"m": method, "where": lambda data, rng: {"pid": os.getpid()}}
    results = simulate({"s": lambda rng: 0}, methods, repetitions=4, n_jobs=2, **options)
    assert os.getpid() not in set(results.query("quantity == 'pid'")["value"])
    return set(results.query("method == 'm'")["value"])


@pytest.mark.parametrize("reader", READERS)
def test_reused_workers_follow_a_reload_and_an_assignment(edit, reader):
    assert reported(edit(source(1, reader)).method) == {1}
    module = edit(source(20, reader))
    assert reported(module.method) == {20}
    module.K = 30
    assert reported(module.method) == {30}


def test_a_store_keeps_what_the_callers_code_gives(edit, tmp_path):
    for number in (1, 20):
        assert reported(edit(source(number)).method, store=tmp_path / "store") == {number}
    stored = load_chunks(tmp_path / "store").query("method == 'm'")
    assert sorted(map(tuple, stored.groupby("study")["value"].unique())) == [(1,), (20,)]


@pytest.mark.parametrize("later", ["def method(data, rng): return {'k': 2}", "def unfinished("])
def test_an_edit_that_the_caller_has_not_loaded_is_not_run(edit, later):
    module = edit("def method(data, rng): return {'k': 1}")
    edit(later, load=False)
    assert reported(module.method) == {1}
    assert reported(edit(source(20, "beside a lock")).method) == {20}


def test_a_changed_class_attribute_and_a_replaced_helper_arrive(edit):
    module = edit("""
        class Settings: k = 1
        def helper(): return 0
        def method(data, rng): return {"k": Settings.k + helper()}
    """)
    assert reported(module.method) == {1}
    module.Settings.k, module.helper = 20, lambda: 300
    assert reported(module.method) == {320}


def test_a_module_imported_inside_a_method_is_the_callers_too(edit):
    method = edit("""
        def method(data, rng):
            from users_settings import K
            return {"k": K}
    """).method
    for number in (1, 20):
        edit(f"K = {number}", "users_settings", load=False)
        assert reported(method) == {number}
    edit("K = 20", "users_settings").K = 30
    assert reported(method) == {30}


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_each_backend_runs_the_callers_code_and_configuration(edit, tmp_path, backend):
    module = edit(source(1))
    methods = {
        "k": module.method,
        "memory": lambda data, rng: {"k": sklearn.get_config()["working_memory"]},
    }
    for number in (20, 30):
        module.K = number
        with joblib.parallel_config(backend=backend), sklearn.config_context(working_memory=number):
            options = {"n_jobs": 2, "store": tmp_path / "store", "chunk_size": 1}
            results = simulate({"s": lambda rng: 0}, methods, repetitions=9, **options)
        assert results["value"].tolist() == [number] * 18


def test_multiprocessing_stores_chunks_before_the_study_ends(tmp_path):
    def method(data, rng):
        return {"x": 1 / (not any(tmp_path.glob("*/*.json")))}

    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(SimulationError):
        simulate({"s": lambda rng: 0}, {"m": method}, repetitions=99, n_jobs=2, store=tmp_path)
    assert len(load_chunks(tmp_path)) > 0


def test_only_other_processes_need_a_study_that_can_be_pickled():
    lock = threading.Lock()
    study = {"s": lambda rng: 0}, {"m": lambda data, rng: {"x": lock.locked()}}
    with joblib.parallel_config(backend="threading"):
        assert len(simulate(*study, repetitions=2, n_jobs=2)) == 2
    with pytest.raises(TypeError, match="_thread.lock.*n_jobs=1"):
        simulate(*study, repetitions=2, n_jobs=2)


def test_reused_workers_read_an_edited_installed_package_again(edit, tmp_path):
    for number in (1, 20):
        method = edit(source(number), folder="site-packages").method
        assert reported(method, store=tmp_path / "store") == {number}


def test_a_notebooks_global_arrives_when_only_a_query_names_it():
    notebook = {"__name__": "__main__"}
    exec(source(1, "query"), notebook)
    for number in (1, 20):
        notebook["K"] = number
        assert reported(notebook["method"]) == {number}


def test_each_scenario_gets_the_callers_globals(edit):
    module = edit("""
        A = B = [1]
        def first(rng): return A[0]
        def second(rng): return B[0]
    """)
    module.A, module.B = [20], [30]
    study = {"a": module.first, "b": module.second}, {"m": lambda data, rng: {"k": data}}
    assert simulate(*study, repetitions=4, n_jobs=2)["value"].tolist() == [20] * 4 + [30] * 4
