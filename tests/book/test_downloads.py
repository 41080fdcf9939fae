"""Which stored studies a table is traced to."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

from robustlasso.compendium import chapter

EXTENSION = runpy.run_path(Path(__file__).parents[2] / "book" / "_ext" / "downloads.py")
READ = 'a, about = stored_study("noise")\nb = stored_study("tuning")[0]'


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("show_table(a.mean(), str(b)); show_table(b, '')", ["noise", "tuning"]),
        ("t = f(a)\nt['x'] = b\nshow_table(t, '')", ["noise tuning"]),
        ("a = simulate(about['seed'])\nshow_table(a, '')", [""]),
        ("rows = []\nfor k, g in b.groupby('x'):\n  rows.append(g)\nshow_table(rows)", ["tuning"]),
        ("def f(a):\n  return a + b\nshow_table(f(1))\nshow_table(a)", ["tuning", "noise"]),
        (
            "def f(n):\n  show_table(stored_study(n))\nf('concave'); f(n='noise')",
            ["concave", "noise"],
        ),
        ("show_table([a for a in live])", [""]),
        ("NAME = 'concave'\nshow_table(stored_study(NAME)[0])", ["concave"]),
        ("for n in ['concave']:\n  c, _ = stored_study(n)\nshow_table(c)", ["concave"]),
        (
            "c, d = (stored_study(f'benchmark_{p}')[0] for p in ('speed', 'waits'))\nshow_table(d)",
            ["benchmark_waits"],
        ),
    ],
)
def test_a_table_is_traced_to_the_studies_that_flow_into_it(cell, expected):
    provenance = EXTENSION["Provenance"]()
    assert provenance.tables_of(READ) == []
    assert [" ".join(sorted(names)) for names in provenance.tables_of(cell)] == expected


@pytest.mark.parametrize(("stored", "linked"), [(None, "noise"), (["tuning"], "tuning"), ([], "")])
def test_a_chapter_can_name_the_studies_itself(stored, linked):
    table = chapter.table_frame(pd.DataFrame({"x": [1]}).to_html(), "Caption.", stored=stored)
    html = EXTENSION["with_links"](table, [{"noise"}], "../data")
    assert html.count(" download>") == 2 * bool(linked)
    assert (f'href="../data/{linked}.csv"' in html) == bool(linked)


def test_a_study_that_is_not_stored_is_refused():
    with pytest.raises(ValueError, match=r"\['nois'\] are not there"):
        chapter.table_frame("", "Caption.", stored=["nois"])
