"""The index names every result of the paper, and each of its links lands."""

import re
from pathlib import Path

import nbformat
import pytest
from myst_parser.mdit_to_docutils.base import default_slugify

from robustlasso.compendium.simulations.table_html import extracts
from robustlasso.paper import table_scenario

INDEX = Path(__file__).parents[2] / "book" / "paper_index.md"
ROWS = re.findall(r"^\| \[(.+?)\]\((.+?)\) \|(.*)", INDEX.read_text(encoding="utf-8"), re.M)
IN_THE_PAPER = {"Assumption": 1, "Theorem": 2, "Lemma": 18, "Table": 25, "Figure": 3}


def anchors(path):
    """List a page's headings and anchors, with those of the paper's tables that it shows."""
    if path.suffix == ".md":
        prose, code = path.read_text(encoding="utf-8"), ""
    else:
        cells = nbformat.read(path, 4).cells
        prose, code = (
            "\n".join(cell.source for cell in cells if cell.cell_type == kind)
            for kind in ("markdown", "code")
        )
    calls = " ".join(re.findall(r"^run\.show\(([\d, ]+)", code, re.M))
    shown = [int(number) for number in re.findall(r"\d+", calls)]
    headings = re.findall(r'^(?:<a id="(.+?)"></a>\n\n)?#{1,3} (.+)', prose, re.M)
    return [
        # An anchor that repeats the name of its heading is the same place.
        *(default_slugify(text) for anchor, text in headings if default_slugify(text) != anchor),
        *re.findall(r'<a id="(.+?)">', prose + code),
        *(f"table-{table}" for number in shown for table in (number, *extracts(number))),
    ]


def test_every_numbered_item_has_one_row():
    numbered = [name for name, _, _ in ROWS if re.fullmatch(r"\w+ \d+", name)]
    items = [f"{kind} {n}" for kind, count in IN_THE_PAPER.items() for n in range(1, count + 1)]
    assert sorted(numbered) == sorted(items)


@pytest.mark.parametrize(("name", "link"), [row[:2] for row in ROWS], ids=[row[0] for row in ROWS])
def test_link_lands(name, link):
    page, anchor = link.replace("#cell-id=", "#").split("#")
    assert anchors(INDEX.parent / page).count(anchor) == 1
    if name.startswith(("Theorem", "Lemma", "Table")):
        assert anchor == name.lower().replace(" ", "-")


def test_tables_are_described_as_they_are_simulated():
    descriptions = {name: rest for name, _, rest in ROWS}
    for number in range(1, 26):
        scenario = table_scenario(number)
        errors, variance, n, s, further, _ = map(
            str.strip, descriptions[f"Table {number}"].split("|")
        )
        assert (errors.replace(" ", "_"), int(n), int(s)) == (
            scenario.errors,
            scenario.n,
            scenario.s,
        )
        assert (variance == "unequal") == scenario.heteroscedastic
        assert (further == "correlated covariates") == bool(scenario.ar1)
