import re

import pytest

from robustlasso.compendium.chapter import stored_study
from robustlasso.compendium.simulations.table_html import extracts, paper_table

COMPARISON = stored_study("reproduction")[0]


def test_extracts_repeat_a_wider_table_and_table_11_does_not():
    found = {copy: number for number in range(1, 26) for copy in extracts(number)}
    assert found == {7: 17, 8: 18, 9: 21, 10: 22, 14: 19, 15: 20, 16: 24}


@pytest.mark.parametrize("number", [1, 4, 11, 17, 23])
def test_exactly_the_disagreeing_cells_are_marked(number):
    rows = COMPARISON.query("table == @number and verdict != 'agrees'")
    marks = re.findall(r'<mark class="(\w+)"[^>]*>[†‡]([\d.]+)', paper_table(COMPARISON, number))
    assert sorted(verdict for verdict, _ in marks) == sorted(rows["verdict"])
    assert sorted(float(mean) for _, mean in marks) == pytest.approx(sorted(rows["mean"]), abs=6e-3)


def test_the_tuning_is_shown_as_printed():
    cells = re.sub(r"(\s|<[^>]+>)+", " ", paper_table(COMPARISON, 17))
    assert "L AL LH ALH ALPH(LH) λ 0.1321 0.8108 0.0420 0.0260 0.1021 α 0.3242" in cells


def test_a_folded_table_is_named_and_holds_the_anchors():
    page = paper_table(COMPARISON, 18, fold=True)
    assert "<summary>Table 18 and its extract, table 8: heteroscedastic normal" in page
    assert re.findall(r'<a id="(.+?)">', page) == ["table-18", "table-8"]
    assert "<details" not in paper_table(COMPARISON, 18)


def test_a_table_that_was_not_run_is_refused():
    with pytest.raises(ValueError, match="Table 2 is not among"):
        paper_table(COMPARISON.query("table == 1"), 2)
