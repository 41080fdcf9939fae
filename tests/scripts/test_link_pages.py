import runpy
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(ROOT / "scripts" / "link_pages.py")
BIBLIOGRAPHY = r"""
@article{two, author = {B{\"u}hlmann, Peter and van de Geer, Sara}, year = {2011}}
@article{three, author = {A, B and C, D and E, F}, year = {2000}}
"""
PAGE = "[a](../notebooks/a.ipynb#the-papers-rule) [b](../notebooks/a.ipynb#table-1)"
PAGE += " {cite:t}`two,three`"
CHAPTER = [
    "# Title\n\nSee [below](#own).\n\n```sh\n## Own\n```",
    "## The paper's rule\n\n## Not linked",
    '> <a id="lemma-1"></a>A lemma.',
    '<a id="first"></a>',
    '<a id="second"></a>',
    "## Own\n\n**Try it.**",
]


@pytest.fixture
def root(tmp_path):
    for folder in ("book", "notebooks"):
        (tmp_path / folder).mkdir()
    (tmp_path / "book/references.bib").write_text(BIBLIOGRAPHY)
    (tmp_path / "book/page.md").write_text(PAGE)
    source = "\n\n".join(CHAPTER).replace("</a>\n\n<a", "</a><a")
    text = new_markdown_cell(source, metadata={"exercise": {"until": "lemma-1"}})
    text.id, code = "start", new_code_cell("x = 1")
    code.id = "lemma-1"
    notebook = new_notebook(cells=[text, code])
    nbformat.write(notebook, tmp_path / "notebooks/a.ipynb")
    return tmp_path


def test_places_start_cells_of_their_name_and_citations_name_their_authors(root):
    assert len(SCRIPT["link_pages"](root)) == 2
    cells = nbformat.read(root / "notebooks/a.ipynb", 4).cells
    assert {cell.id: cell.source for cell in cells} == {
        **dict(
            zip(["start", "the-papers-rule", "lemma-1", "first", "second"], CHAPTER, strict=False)
        ),
        "own": f'<a id="own"></a>\n\n{CHAPTER[-1]}',
        "lemma-1-code": "x = 1",
    }
    exercises = [cell.metadata.get("exercise") for cell in cells]
    assert exercises == [*[None] * 5, {"until": "lemma-1-code"}, None]
    page = (root / "book/page.md").read_text(encoding="utf-8")
    assert "a.ipynb#cell-id=the-papers-rule)" in page and "a.ipynb#table-1)" in page
    assert '[Bühlmann and van de Geer (2011)](references.bib "two"), [A et al. (2000)]' in page
    assert not SCRIPT["link_pages"](root)


def test_the_books_own_pages_are_in_that_form():
    assert not SCRIPT["link_pages"](ROOT, write=False), "Run scripts/tidy_notebooks.py."


def test_a_citation_of_nothing_is_refused(root):
    (root / "book/page.md").write_text("{cite:t}`four`")
    with pytest.raises(ValueError, match="no entry 'four'"):
        SCRIPT["link_pages"](root)
