"""What was written against release 0.1.0, or stored with it, still works."""

import ast
import importlib
import io
import json
import os
import pickle
import runpy
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from robustlasso import robust_lasso_path
from robustlasso._aliases import MOVED
from robustlasso.simulation import load_chunks

COMMIT = "41b4e0d"
HERE = Path(__file__).parent
# They compared timings with aims of the developers, which are no part of the product.
WITHDRAWN = {("robustlasso.studies.speed", "against_targets")}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    command = ["git", "archive", COMMIT, "robustlasso", "notebooks", "book"]
    archive = subprocess.run(command, cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"This copy of the project lacks commit {COMMIT}.")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def exported(file):
    for node in ast.parse(file.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return ast.literal_eval(node.value)
    return []


def test_every_module_imports_with_the_names_that_it_exported(release):
    files = sorted((release / "robustlasso").rglob("*.py"))
    missing = set()
    for file in files:
        parts = file.relative_to(release).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        if "._" not in name:
            module = importlib.import_module(name)
            missing |= {(name, item) for item in exported(file) if not hasattr(module, item)}
    assert len(files) > 100
    assert missing <= WITHDRAWN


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


@pytest.fixture(scope="module")
def pickled(release):
    environment = os.environ | {"PYTHONPATH": str(release)}
    command = [sys.executable, HERE / "make_pickles.py"]
    subprocess.run(command, cwd=release, env=environment, check=True)
    return (release / "fits.pickle").read_bytes()


def test_its_fits_to_frames_show_and_compare_their_labels(pickled):
    stored = pickle.loads(pickled)
    (named, predictions), (_, selected) = stored["models"][0], stored["filter"]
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


def test_its_pickles_load_predict_and_refit(pickled):
    stored = pickle.loads(pickled)
    assert stored["version"] == "0.1.0"
    X, y = stored["X"], stored["y"]
    assert_array_equal(stored["design"].sample(0).y, y)
    for model, predictions in stored["models"]:
        assert_allclose(model.predict(X), predictions, rtol=1e-12)
        assert repr(model) and len(model.summary()) == np.count_nonzero(model.coef_)
        # A self-tuning estimator may choose better, within a standard error of a slope.
        tolerance = 0.2 if "cv" in model.get_params() else 1e-7
        coef = model.coef_
        assert_allclose(clone(model).fit(X, y).coef_, coef, atol=tolerance)
        assert_allclose(model.fit(X, y).coef_, coef, atol=tolerance)
    selector, selected = stored["filter"]
    assert_array_equal(selector.transform(X), selected)
    assert_array_equal(selector.fit(X, y).transform(X), selected)
    path = stored["path"]

    assert_allclose(robust_lasso_path(X, y, n_lams=10).coefs, path.coefs, atol=1e-6)


def test_its_store_opens_whole_and_is_continued(release):
    environment = os.environ | {"PYTHONPATH": str(release)}
    subprocess.run(
        [sys.executable, HERE / "make_store.py"], cwd=release, env=environment, check=True
    )
    run, store = runpy.run_path(str(HERE / "make_store.py"))["run"], release / "store"
    old = load_chunks(store).drop(columns="study")
    assert set(old["repetition"]) == set(range(40))
    with pytest.warns(UserWarning, match="stored by robustlasso 0.1.0"):
        continued = run(store, 45)
    assert continued.head(len(old)).equals(old)
    assert load_chunks(store).drop(columns="study").equals(continued)
    assert_allclose(continued["value"], run(None, 45)["value"], atol=1e-6)
