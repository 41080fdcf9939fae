"""Prepare notebooks for a commit: clear their outputs, and fold their cells as the tags say."""

import argparse
import re
import runpy
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[1]
WRITES = re.compile(r"\b(say|expect|caption)\(")
SHOWS_MORE = re.compile(r"\b(plt\.show|show_\w+|plot_\w+|display)\(|^(import|from) ", re.M)


def tidy(notebook: nbformat.NotebookNode) -> None:
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs, cell.execution_count = [], None
        tags = cell.metadata.get("tags", [])
        if "hide-input" in tags and is_prose(cell.source) and "hide-output" not in tags:
            tags[tags.index("hide-input")] = "remove-input"
        # The book reads the tags, and JupyterLab this.
        cell.metadata.pop("jupyter", None)
        if {"hide-input", "remove-input"} & set(tags):
            cell.metadata["jupyter"] = {"source_hidden": True}


def is_prose(source: str) -> bool:
    return bool(WRITES.search(source)) and not SHOWS_MORE.search(source)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="by default every notebook")
    everything = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")]
    for path in parser.parse_args().paths or everything:
        notebook = nbformat.read(path, 4)
        tidy(notebook)
        nbformat.write(notebook, path)
    if not parser.parse_args().paths:  # A link concerns two pages, so this is for all or none.
        runpy.run_path(str(ROOT / "scripts" / "link_pages.py"))["link_pages"](ROOT)


if __name__ == "__main__":
    main()
