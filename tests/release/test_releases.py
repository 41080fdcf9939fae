"""What was written against an earlier release, or stored with it, still works."""

import ast
import importlib
import io
import json
import os
import pickle
import pkgutil
import runpy
import shutil
import subprocess
import sys
import tarfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from robustlasso import robust_lasso_path
from robustlasso._compat import MOVED
from robustlasso.simulation import load_chunks, load_study

RELEASES = {"0.1.0": "41b4e0d", "0.2.0": "67cadf3"}
HERE = Path(__file__).parent
ASK = runpy.run_path(str(HERE / "questions.py"))


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A folder, named after the version, with that release's package and chapters."""
    commit = RELEASES[request.param]
    command = ["git", "archive", commit, "robustlasso", "notebooks", "book"]
    archive = subprocess.run(command, cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"This copy of the project lacks commit {commit}.")
    # Shared by pytest's workers, so that each release is compiled and run only once.
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder = shared / request.param
    if not folder.exists():
        own = tmp_path_factory.mktemp("release")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(own, filter="data")
        environment = os.environ | {"PYTHONPATH": str(own)}
        subprocess.run([sys.executable, HERE / "make.py"], cwd=own, env=environment, check=True)
        with suppress(OSError):  # another worker was quicker
            own.rename(folder)
    return folder


@pytest.fixture
def stored(release):
    return pickle.loads((release / "fits.pickle").read_bytes())


def test_every_public_name_is_still_there_and_takes_the_same_arguments(release):
    released = json.loads((release / "signatures.json").read_text(encoding="utf-8"))
    assert len(released) > 150
    for name, old in released.items():
        new = ASK["arguments"](pkgutil.resolve_name(name))
        if old is None:
            continue
        positional = [argument for argument in old if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert all(argument in new for argument in old), name
        added = [argument for argument in new if argument not in old]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_every_public_module_imports(release):
    files = sorted((release / "robustlasso").rglob("*.py"))
    assert len(files) > 100
    for file in files:
        name = ".".join(file.relative_to(release).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in name:
            importlib.import_module(name)


def test_the_imports_of_its_notebooks_work(release):
    statements = {
        ast.unparse(node)
        for notebook in release.rglob("*.ipynb")
        for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        if cell["cell_type"] == "code"
        for node in ast.walk(ast.parse("".join(cell["source"])))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("robustlasso")
    }
    assert len(statements) > 50
    for statement in statements:
        exec(statement, {})


@pytest.mark.parametrize("old", [old for old, new in MOVED.items() if new])
def test_an_old_path_gives_the_new_module_itself(old):
    module = importlib.import_module(f"robustlasso.{old}")
    assert module is importlib.import_module(f"robustlasso.{MOVED[old]}")
    assert module.__spec__.name == f"robustlasso.{MOVED[old]}"


def test_its_fits_to_frames_show_and_compare_their_labels(stored):
    named, (_, selected) = stored["models"][0], stored["filter"]
    predictions = named.predict(stored["X"])
    first = list(stored["X"]).index(named.summary().index[0])
    for frame, model, selector in stored["frames"]:
        labels = list(getattr(frame, "column_names", frame.columns))
        assert model.summary().index[0] == labels[first]
        assert selector.summary().index.isin(labels).all()
        assert_allclose(model.predict(frame), predictions, atol=1e-6)
        assert_array_equal(selector.transform(frame), selected)
        backwards = stored["X"].set_axis(labels, axis=1).iloc[:, ::-1]
        for apply in (model.predict, selector.transform):
            with pytest.raises(ValueError, match="same order"):
                apply(backwards)


def test_its_pickles_answer_as_they_did_also_after_another_round_trip(release, stored):
    assert stored["version"] == release.name
    for model, answers in stored["answers"]:
        for copy in (model, pickle.loads(pickle.dumps(model))):
            assert repr(copy) and copy._repr_mimebundle_()
            now = ASK["answers"](copy, stored["X"], answers)
            for question, then in answers.items():
                if isinstance(then, pd.DataFrame):
                    pd.testing.assert_frame_equal(
                        pd.DataFrame(now[question][then.columns]), pd.DataFrame(then), rtol=1e-12
                    )
                elif np.asarray(then).dtype.kind == "f":
                    assert_allclose(now[question], then, rtol=1e-12, atol=1e-11, err_msg=question)
                else:
                    assert_array_equal(now[question], then, err_msg=question)


def test_new_pickles_name_only_public_classes(stored):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    refitted = [clone(model).fit(stored["X"], stored["uneven"]) for model, _ in stored["answers"]]
    Recorder(io.BytesIO(pickle.dumps([stored, refitted]))).load()
    ours = {pair for pair in named if pair[0].startswith("robustlasso")}
    assert len(ours) >= 7
    for module, name in ours:
        assert "._" not in module and name in importlib.import_module(module).__all__, name


def test_its_models_refit_to_the_same_numbers(stored):
    X, y = stored["X"], stored["y"]
    assert_array_equal(stored["design"].sample(0).y, y)
    for model in stored["models"]:
        # A self-tuning estimator may choose better, within a standard error of a slope.
        tolerance = 1e-7 if "lam" in model.get_params() else 0.2
        coef = model.coef_
        if "errors" in model.get_params():  # the robust score, which release 0.2 took unasked
            model.set_params(errors="symmetric")
        assert_allclose(clone(model).fit(X, y).coef_, coef, atol=tolerance)
        assert_allclose(model.fit(X, y).coef_, coef, atol=tolerance)
    selector, selected = stored["filter"]
    assert_array_equal(selector.fit(X, y).transform(X), selected)
    assert_allclose(robust_lasso_path(X, y, n_lams=10).coefs, stored["path"].coefs, atol=1e-6)


def test_its_saved_study_opens_whole(release):
    results, about = load_study(release / "study")
    assert results.equals(load_chunks(release / "store").query("method != 'own'").pipe(ASK["kept"]))
    assert (about["package_version"], about["seed"]) == (release.name, 0)


def test_its_store_opens_whole_and_is_continued(release, tmp_path):
    run, store = ASK["run_study"], shutil.copytree(release / "store", tmp_path / "store")
    old = load_chunks(store).drop(columns="study")
    assert set(old["repetition"]) == set(range(40))
    with pytest.warns(UserWarning, match=f"stored by robustlasso {release.name}"):
        continued = run(store, 45)
    assert continued.head(len(old)).equals(old)
    assert load_chunks(store).drop(columns="study").equals(continued)
    assert_allclose(continued["value"], run(None, 45)["value"], atol=1e-6)


@pytest.mark.parametrize("release", ["0.1.0"], indirect=True)
def test_against_targets_gives_its_table_with_a_warning(release):
    from robustlasso.studies.speed import against_targets

    timings, _ = load_study(HERE.parents[1] / "data" / "benchmark_speed")
    then = runpy.run_path(str(release / "robustlasso/studies/speed.py"))["against_targets"]
    with pytest.warns(DeprecationWarning, match="Use comparison"):
        pd.testing.assert_frame_equal(against_targets(timings), then(timings))
