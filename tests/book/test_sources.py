"""What can be checked of the book without building it."""

import ast
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")])
# Directives, roles, targets and macros, which JupyterLab would show as they are typed.
MYST_ONLY = re.compile(
    r"^\s*(```+\{|:::|\([\w:-]+\)=)|\{[\w:-]+\}`|\\(re)?newcommand|\\def\b", re.M
)
DRAWS = re.compile(r"\b(plt\.(subplots|subplot_mosaic|figure|show)|sns\.\w+plot|plot_\w+)\(")
# What `pip install ".[plot,dask]" jupyterlab` brings, of all that a chapter might import.
INSTALLED = {"robustlasso", "numpy", "scipy", "pandas", "sklearn", "joblib", "threadpoolctl"}
INSTALLED |= {"matplotlib", "seaborn", "statsmodels", "dask", "distributed", "IPython"}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@each_notebook
def test_notebook_is_valid_and_has_no_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not [cell.source for cell in cells(path, "code") if cell.outputs or cell.execution_count]


@each_notebook
def test_cells_are_folded_as_their_tags_say(path):
    notebook = nbformat.read(path, 4)
    runpy.run_path(ROOT / "scripts" / "tidy_notebooks.py")["tidy"](notebook)
    assert notebook == nbformat.read(path, 4), "Run scripts/tidy_notebooks.py."


@each_notebook
def test_notebook_has_only_plain_markdown(path):
    assert not cells(path, "raw")
    assert not [cell.source for cell in cells(path, "markdown") if MYST_ONLY.search(cell.source)]
    assert not [cell.source for cell in cells(path, "code") if "glue(" in cell.source]


@each_notebook
def test_notebook_needs_only_what_the_install_page_names(path):
    code = "\n".join(cell.source for cell in cells(path, "code"))
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", code, flags=re.M))
    assert imported <= INSTALLED | sys.stdlib_module_names


@each_notebook
def test_claims_are_checked_by_expect(path):
    """An assertion would stop a reader who has changed a setting."""
    code = [cell.source for cell in cells(path, "code")]
    assert not [source for source in code if re.search(r"^\s*assert |\.assert_", source, re.M)]


@each_notebook
def test_no_cell_shows_the_value_of_a_check(path):
    ends = [ast.parse(cell.source).body[-1] for cell in cells(path, "code")]
    assert not [end for end in map(ast.unparse, ends) if end.startswith("expect(")]


@each_notebook
def test_every_exercise_is_tested(path):
    exercises = [cell for cell in cells(path, "markdown") if "Try it" in cell.source]
    assert not [cell.source for cell in exercises if "exercise" not in cell.metadata]


def test_the_code_that_the_quick_start_shows_runs_by_itself():
    code, namespace = cells(ROOT / "notebooks" / "quickstart.ipynb", "code"), {}
    exec("\n".join(cell.source for cell in code if not cell.metadata.get("tags")), namespace)
    assert list(namespace["model"].get_support(indices=True)) == list(range(20))


@each_notebook
def test_figures_have_alt_text_and_a_caption(path):
    code = cells(path, "code")
    for cell, following in zip(code, [*code[1:], code[-1]], strict=True):
        # A cell that only defines a plotting function draws nothing.
        statements = re.sub(r"^def .*\n((\s.*|\).*)?(\n|$))*", "", cell.source, flags=re.M)
        if DRAWS.search(statements):
            options = cell.metadata.get("mystnb", {})
            assert options.get("image", {}).get("alt"), cell.source
            assert "figure" not in options, "JupyterLab would not show this caption."
            assert "caption(" in cell.source or following.source.startswith("caption("), cell.source
    assert not [cell.source for cell in cells(path, "markdown") if "![]" in cell.source]


@pytest.mark.parametrize("text", ["```{note}", "See {cite:t}`zou2006`.", r"$\newcommand{\E}{E}$"])
def test_raw_directives_would_be_noticed(text):
    assert MYST_ONLY.search(text)


def test_every_public_module_has_a_page_in_the_reference():
    pages = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("book/api/*.md"))
    documented = set(re.findall(r"automodule:: (\S+)", pages))
    offered = {name for page in documented for name in import_module(page).__all__}
    for path in ROOT.glob("robustlasso/**/*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        if not re.search(r"\.(_|compendium|solver|noise)", name):
            assert set(import_module(name).__all__) <= offered, f"Give {name} a page in book/api/."


def test_every_page_is_in_the_table_of_contents():
    files = [*NOTEBOOKS, *ROOT.glob("book/**/*.md")]
    pages = {path.relative_to(ROOT).with_suffix("").as_posix() for path in files}
    assert pages == set(parse_toc_yaml(ROOT / "_toc.yml"))
