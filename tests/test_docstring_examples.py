"""The examples in the package's docstrings print what they say."""

import ast
import doctest
import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("robustlasso/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROBUSTLASSO_OFFLINE", "1")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    # From the source, since doctest looks for a class only in the module that publishes it.
    module, runner = importlib.import_module(name), doctest.DocTestRunner(None, False, flags)
    for node in ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text, scope = ast.get_docstring(node) or "", dict(vars(module))
            runner.run(doctest.DocTestParser().get_doctest(text, scope, name, None, None))
    plt.close("all")
    assert not runner.failures
    assert runner.tries or "+SKIP" in Path(module.__file__).read_text(encoding="utf-8")
