from pathlib import Path

import pandas as pd
import pytest

from robustlasso.compendium import chapter
from robustlasso.simulation import load_study

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(chapter, "display", lambda output: outputs.append(output.data))
    return outputs


@pytest.mark.parametrize(
    ("in_notebook", "strict", "raises"),
    [(True, "", False), (True, "1", True), (False, "", True), (False, "0", False)],
)
def test_a_false_claim_is_a_note_only_for_a_reader(monkeypatch, shown, in_notebook, strict, raises):
    monkeypatch.setattr(chapter, "get_ipython", lambda: object() if in_notebook else None)
    monkeypatch.setenv("ROBUSTLASSO_STRICT", strict)
    assert chapter.expect(True, "all is well")
    assert not shown
    if raises:
        with pytest.raises(AssertionError, match="claims that pigs fly"):
            chapter.expect(False, "pigs fly")
    else:
        assert not chapter.expect(False, "pigs fly")
        assert "claims that pigs fly" in shown[0]


def test_a_stored_study_is_found_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    found, expected = chapter.stored_study("phase_diagram"), load_study(DATA / "phase_diagram")
    pd.testing.assert_frame_equal(found[0], expected[0])
    with pytest.raises(FileNotFoundError, match="'phase' is stored.*phase_diagram"):
        chapter.stored_study("phase")


def test_a_sentence_links_to_a_place_in_another_chapter_by_its_cell(shown):
    others = "[b](a.ipynb#cell-id=rule) [c](a.ipynb#table-2) [d](#rule) [e](a.md#rule) [f](a.ipynb)"
    chapter.say(f"[a](a.ipynb#rule) {others}")
    assert shown == [f"[a](a.ipynb#cell-id=rule) {others}"]
