"""Record what only Sphinx knows of a build, for the pages that report on it."""

import ast
import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import joblib
import nbformat
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx_external_toc.api import SiteMap

from robustlasso.compendium.chapter import repetitions

REPORTS = ["notebooks/install", "notebooks/build_record"]
SEED = re.compile(r"(seed|random_state|default_rng)$", re.IGNORECASE)
STARTED = time.monotonic()


def read_reports_last(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Chapters run as they are read, and these pages report on all the others."""
    docnames.sort(key=lambda name: REPORTS.index(name) if name in REPORTS else -1)


def write_record(app: Sphinx, docname: str, source: list[str]) -> None:
    """Leave the record where a report, which is about to run, looks for it."""
    if docname not in REPORTS:
        return
    executed = getattr(app.env, "nb_metadata", {})
    chapters = []
    for name in reading_order(app.env.external_site_map, app.config.root_doc):
        if name not in REPORTS and executed.get(name, {}).get("exec_data"):
            tree = parse(Path(app.env.doc2path(name)))
            called = {ast.unparse(n.func) for n in ast.walk(tree) if isinstance(n, ast.Call)}
            chapters.append(
                {
                    "title": app.env.titles[name].astext(),
                    "seconds": executed[name]["exec_data"]["runtime"],
                    "seeds": seeds_in(tree),
                    "scales": "repetitions" in called,
                    "stored": "stored_study" in called,
                }
            )
    options = app.config.html_theme_options
    record = {
        "commit": commit(Path(app.srcdir)),
        "repository": options["repository_url"] if options.get("use_repository_button") else "",
        "repetitions": repetitions(),
        "cores": joblib.cpu_count(),
        "chapters": chapters,
        "elapsed_seconds": time.monotonic() - STARTED,
    }
    path = Path(app.outdir).parent / "record.json"
    path.write_text(json.dumps(record), encoding="utf-8")
    os.environ["ROBUSTLASSO_RECORD"] = str(path)


def reading_order(site_map: SiteMap, name: str) -> Iterator[str]:
    yield name
    for child in site_map[name].child_files():
        yield from reading_order(site_map, child)


def parse(notebook: Path) -> ast.Module:
    cells = nbformat.read(notebook, 4).cells
    return ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))


def seeds_in(tree: ast.Module) -> list[int]:
    """Find the numbers that a notebook's code assigns to seeds or makes generators from."""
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


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", read_reports_last)
    app.connect("source-read", write_record)
    return {"parallel_read_safe": False, "parallel_write_safe": True}
