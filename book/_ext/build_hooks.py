"""What the book needs from Sphinx beyond its settings."""

import ast
import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx_external_toc.api import SiteMap

BUILD_RECORD = "notebooks/build_record"
SEED = re.compile(r"(seed|random_state|default_rng)$", re.IGNORECASE)
STARTED = time.monotonic()


def link_to_repository(app: Sphinx, config: Config) -> None:
    """Add links to the repository and to Binder when GitHub Actions says where that is."""
    server, repository = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    if not (server and repository):
        return
    options = config.html_theme_options
    options.update(
        repository_url=f"{server}/{repository}",
        repository_provider="github",
        repository_branch=os.environ.get("GITHUB_SHA", "main"),
        use_repository_button=True,
        use_issues_button=True,
    )
    if server == "https://github.com":  # Binder cannot reach a private server.
        options["launch_buttons"]["binderhub_url"] = "https://mybinder.org"


def switch_off_thebe(app: Sphinx) -> None:
    """Jupyter Book always loads it, and its script, included twice, is an error on every page."""
    for event in ("env-before-read-docs", "doctree-resolved"):
        for listener in list(app.events.listeners[event]):
            if listener.handler.__module__ == "sphinx_thebe":
                app.disconnect(listener.id)


def read_record_last(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Chapters run as they are read, and the build record reports on all the others."""
    docnames.sort(key=lambda name: name == BUILD_RECORD)


def write_record(app: Sphinx, docname: str, source: list[str]) -> None:
    """Leave what only Sphinx knows where the build record, which is about to run, looks for it."""
    if docname != BUILD_RECORD:
        return
    executed = getattr(app.env, "nb_metadata", {})
    chapters = [
        {
            "title": app.env.titles[name].astext(),
            "seconds": executed[name]["exec_data"]["runtime"],
            "seeds": seeds_in(Path(app.env.doc2path(name))),
        }
        for name in reading_order(app.env.external_site_map, app.config.root_doc)
        if name != BUILD_RECORD and executed.get(name, {}).get("exec_data")
    ]
    record = {
        "commit": commit(Path(app.srcdir)),
        "chapters": chapters,
        "elapsed_seconds": time.monotonic() - STARTED,
    }
    (Path(app.outdir).parent / "record.json").write_text(json.dumps(record), encoding="utf-8")


def reading_order(site_map: SiteMap, name: str) -> Iterator[str]:
    yield name
    for child in site_map[name].child_files():
        yield from reading_order(site_map, child)


def seeds_in(notebook: Path) -> list[int]:
    """Find the numbers that a notebook's code assigns to seeds or makes generators from."""
    cells = nbformat.read(notebook, 4).cells
    tree = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    pairs: list[tuple[str, ast.expr]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword):
            pairs.append((node.arg or "", node.value))
        elif isinstance(node, ast.Call) and node.args:
            pairs.append((ast.unparse(node.func), node.args[0]))
        elif isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
                pairs += zip(map(ast.unparse, target.elts), value.elts, strict=False)
            else:
                pairs.append((ast.unparse(target), value))
    numbers = [(name, value.value) for name, value in pairs if isinstance(value, ast.Constant)]
    return sorted({seed for name, seed in numbers if SEED.search(name) and type(seed) is int})


def commit(root: Path) -> str:
    """Name the commit, or nothing if the book is not built from a git checkout."""
    if not (root / ".git").exists() or shutil.which("git") is None:
        return ""
    command = ["git", "describe", "--always", "--dirty"]
    return subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.strip()


def skip_foreign_members(
    app: Sphinx, what: str, name: str, member: object, skip: bool, options: object
) -> bool | None:
    """Document the methods that estimators inherit from us, but not those of scikit-learn."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if what != "module" and not module.startswith("robustlasso") else None


def drop_empty_outputs(app: Sphinx, doctree: nodes.document) -> None:
    """Remove the empty box that a finished progress bar would leave under its cell."""
    for node in list(doctree.findall(nodes.container)):
        if "cell_output" in node["classes"] and not node.children:
            node.parent.remove(node)


def setup(app: Sphinx) -> dict[str, bool]:
    # The chapters' kernels inherit this: a claim that does not hold fails the build.
    os.environ["ROBUSTLASSO_STRICT"] = "1"
    app.connect("config-inited", link_to_repository, priority=400)
    app.connect("builder-inited", switch_off_thebe)
    app.connect("env-before-read-docs", read_record_last)
    app.connect("source-read", write_record)
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("doctree-read", drop_empty_outputs)
    return {"parallel_read_safe": False, "parallel_write_safe": True}
