import importlib
import sys
import textwrap

import pytest


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """A function that writes a module of the user's, and imports or reloads it."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    names = set()

    def write(source, name="users_module", folder="code", load=True):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / f"{name}.py").write_text(textwrap.dedent(source))
        monkeypatch.syspath_prepend(tmp_path / folder)
        names.add(name)
        if not load:
            return None
        if name in sys.modules:
            return importlib.reload(sys.modules[name])
        return importlib.import_module(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)
