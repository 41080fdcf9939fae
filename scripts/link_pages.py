"""Write the book's links and citations so that JupyterLab can follow and show them too.

In a notebook that it has just opened, JupyterLab finds a cell by its id, but not an anchor, nor a
heading by the book's name for it. So each place that other pages link to starts a cell of that
name, and links to it read ``NAME.ipynb#cell-id=PLACE``. A heading that its own page links to gets
an anchor. A citation becomes a link whose text gives author and year.
"""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from pybtex.database import Entry, parse_file
from pybtex.richtext import Text

ROOT = Path(__file__).resolve().parents[1]
LONGEST_ID = 64  # of a cell, in the notebook format
LINK = re.compile(r"\]\(([\w./-]*?([\w-]+\.(?:ipynb|md)))?#(?:cell-id=)?([\w-]+)\)")
ANCHOR = re.compile(r'<a id=\\?"([\w-]+)\\?"')
CODE_ANCHOR = re.compile(r'(?:<a id=\\?|anchor=)"([\w-]+)\\?"')
# A fence comes first, so that a comment in it is not taken for a heading.
HEADING = re.compile(r"^```.*?^```|^#{2,3} ([^\n]+)", re.M | re.S)
ROLE = re.compile(r"\{cite:t\}`([^`]+)`")
CITATION = re.compile(r'\[[^][]*\]\(references\.bib "([^"]+)"\)')
DOWNLOAD = re.compile(r"\{download\}`([^`<]+) <([^`>]+)>`")


def pages(root: Path) -> list[Path]:
    patterns = ["notebooks/*.ipynb", "book/*.ipynb", "book/*.md"]
    return sorted(path for pattern in patterns for path in root.glob(pattern))


def texts(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "markdown"]


def linked_places(root: Path) -> dict[tuple[str, bool], set[str]]:
    """Return the places that are linked to, by their page and by whether the link names it."""
    places = defaultdict(set)
    # The chapters' helpers write links too.
    for path in [*pages(root), *root.glob("robustlasso/compendium/**/*.py")]:
        for _, page, place in LINK.findall(path.read_text(encoding="utf-8")):
            places[page or path.name, bool(page)].add(place)
    return places


def name_of(heading: re.Match[str]) -> str:
    """The book names a heading by its text and code, without its math."""
    return default_slugify(re.sub(r"\$[^$]*\$", "", heading[1] or ""))


def with_anchors(text: str, wanted: set[str]) -> str:
    """Put an anchor before each heading whose name is in `wanted`, and take the name from there."""

    def mark(heading: re.Match[str]) -> str:
        if (name := name_of(heading)) not in wanted:
            return heading[0]
        wanted.remove(name)
        return f'<a id="{name}"></a>\n\n{heading[0]}'

    return HEADING.sub(mark, text)


def starts(text: str, wanted: set[str]) -> dict[int, str]:
    """Find where the paragraphs start that hold an anchor, or a heading in `wanted`."""
    places = [(anchor.start(), anchor[1]) for anchor in ANCHOR.finditer(text)]
    places += [(h.start(), name_of(h)) for h in HEADING.finditer(text) if name_of(h) in wanted]
    found: dict[int, str] = {}
    for position, name in sorted(places):
        lead = text[:position].rpartition("\n\n")[2]
        # Of two anchors side by side, the first gets a cell to itself.
        follows_anchor = re.fullmatch(r"(<a [^>]*></a>\s*)+", lead)
        before = text[: position if follows_anchor else position - len(lead)]
        is_open = len(re.findall("<details|<div", before)) > len(re.findall("</d[ei]", before))
        if not is_open and name not in found.values() and len(name) <= LONGEST_ID:
            found.setdefault(len(before), name)
    return found


def rename(notebook: NotebookNode, cell: NotebookNode, name: str) -> None:
    """Give `cell` the id `name`. Exercises name cells too, and another cell may have that id."""
    for other in notebook.cells:
        if other is not cell and other.id == name:
            rename(notebook, other, f"{name}-{other.cell_type}")
    for exercise in (c.metadata.exercise for c in notebook.cells if "exercise" in c.metadata):
        if exercise.get("until") == cell.id:
            exercise["until"] = name
        if "skip" in exercise:
            exercise["skip"] = [name if old == cell.id else old for old in exercise["skip"]]
    cell.id = name


def name_cells(notebook: NotebookNode, wanted: set[str]) -> None:
    """Let each anchor, and each heading in `wanted`, start a cell that has its name."""
    cells: list[NotebookNode] = []
    names: dict[str, NotebookNode] = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cells.append(cell)
            if anchors := [name for name in CODE_ANCHOR.findall(cell.source) if name in wanted]:
                names.setdefault(anchors[0], cell)
            continue
        found = starts(cell.source, wanted - set(names))
        for start, stop in pairwise([*sorted({0, *found}), len(cell.source)]):
            part = new_markdown_cell(cell.source[start:stop].rstrip("\n"))
            if not start:
                part.id = cell.id
            # An exercise's metadata stay with its text.
            if ("Try it" in part.source) if "exercise" in cell.metadata else not start:
                part.metadata = cell.metadata
            if start in found:
                names.setdefault(found[start], part)
            cells.append(part)
    notebook.cells = cells
    for name, cell in names.items():
        rename(notebook, cell, name)


def with_cell_links(text: str, cell_ids: dict[str, set[str]]) -> str:
    def link(found: re.Match[str]) -> str:
        is_cell = found[3] in cell_ids.get(found[2], ())
        return f"]({found[1] or ''}#{'cell-id=' * is_cell}{found[3]})"

    return LINK.sub(link, text)


def author_and_year(entry: Entry) -> str:
    people = entry.persons["author"]
    names = [str(Text.from_latex(" ".join(p.prelast_names + p.last_names))) for p in people]
    authors = (
        " and ".join(names) if len(names) < 3 and "others" not in names else f"{names[0]} et al."
    )
    return f"{authors} ({entry.fields['year']})"


def with_plain_citations(text: str, bibliography: Path) -> str:
    entries = parse_file(bibliography).entries

    def cite(found: re.Match[str]) -> str:
        keys = [key.strip() for key in found[1].split(",")]
        if unknown := [key for key in keys if key not in entries]:
            raise ValueError(f"{bibliography.name} has no entry {unknown[0]!r}.")
        return ", ".join(f'[{author_and_year(entries[k])}](references.bib "{k}")' for k in keys)

    return DOWNLOAD.sub(r"[\1](\2)", ROLE.sub(cite, CITATION.sub(cite, text)))


def link_pages(root: Path, *, write: bool = True) -> list[Path]:
    """Bring the pages into form, and return those that were not."""
    places = linked_places(root)
    before = {path: path.read_text(encoding="utf-8") for path in pages(root)}
    notebooks = {path: nbformat.reads(before[path], 4) for path in before if path.suffix != ".md"}
    for path, notebook in notebooks.items():
        wanted = places[path.name, False] - set(ANCHOR.findall(before[path]))
        for cell in texts(notebook):
            cell.source = with_anchors(cell.source, wanted)
        name_cells(notebook, places[path.name, True])
    cell_ids = {path.name: {cell.id for cell in book.cells} for path, book in notebooks.items()}

    changed = []
    for path, text in before.items():
        if path in notebooks:
            for cell in texts(notebooks[path]):
                cell.source = with_cell_links(cell.source, cell_ids)
            if notebooks[path] != nbformat.reads(text, 4):
                text = nbformat.writes(notebooks[path]) + "\n"
        else:
            wanted = (places[path.name, False] | places[path.name, True]) - {*ANCHOR.findall(text)}
            text = with_cell_links(with_anchors(text, wanted), cell_ids)
            text = with_plain_citations(text, root / "book" / "references.bib")
        if text != before[path]:
            changed.append(path)
            if write:
                path.write_text(text, encoding="utf-8")
    return changed


if __name__ == "__main__":
    for page in link_pages(ROOT):
        print(f"Rewrote {page.relative_to(ROOT)}")
