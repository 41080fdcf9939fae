import re
from pathlib import Path

import nbformat
import pytest

from robustlasso.compendium import chapter
from robustlasso.compendium.theory.claims import CHAPTERS, CLAIMS, Kind
from robustlasso.compendium.theory.estimates import Estimate
from robustlasso.compendium.theory.evidence import Evidence
from robustlasso.compendium.theory.outline import headline, results_table, tally

ROOT = Path(__file__).parents[3]
RESULTS = {"Theorem 1", "Theorem 2", *(f"Lemma {number}" for number in range(1, 19))}
NAN = float("nan")


def source(path):
    return "\n".join(cell.source for cell in nbformat.read(ROOT / path, 4).cells)


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(chapter, "display", lambda output: texts.append(output.data))
    monkeypatch.delenv("ROBUSTLASSO_STRICT", raising=False)
    return texts


def test_every_result_has_a_claim_and_a_place_in_the_diagram():
    assert {name for claim in CLAIMS for name in claim.results} == RESULTS == CHAPTERS.keys()
    assert len({claim.key for claim in CLAIMS}) == len(CLAIMS)
    diagram = (ROOT / "book" / "proof_map.svg").read_text(encoding="utf-8")
    assert set(re.findall(r">((?:Lemma|Theorem) \d+)<", diagram)) == RESULTS


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.key)
def test_a_claim_can_fail_and_says_whose_it_is(claim):
    assert claim.rivals or claim.controls or claim.kind is Kind.COUNTEREXAMPLE
    assert all(claim.rejects(value) for value in claim.rivals.values() if value is not None)
    assert bool(claim.title) == (claim.kind is not Kind.PAPER)
    assert claim.title not in RESULTS
    assert "|" not in repr(claim), "A bar would end the table's cell."


@pytest.mark.parametrize("name", sorted(set(CHAPTERS.values())))
def test_each_chapter_states_its_results_and_answers_for_its_claims(name):
    text = source(f"notebooks/{name}.ipynb")
    for result in (result for result, home in CHAPTERS.items() if home == name):
        anchor = f'<a id="{result.lower().replace(" ", "-")}"></a>'
        assert re.search(rf"{anchor}(\s*<a id=.*)*\n\n> \*\*", text), (
            f"{result} needs a box at its anchor."
        )
    assert all(f'"{claim.key}"' in text for claim in CLAIMS if claim.chapter == name)
    assert f'Evidence("{name}")' in text
    assert "evidence.close()" in text


def test_the_outline_counts_the_claims_and_the_errata_list_each_counterexample():
    count = tally()
    assert (count.lemmas, count.theorems) == (18, 2)
    assert count.agreeing + count.counterexamples + count.ours == len(CLAIMS)
    assert f"in {count.agreeing} checks" in headline()
    errata = source("book/errata.ipynb").partition("## The experiments")[0]
    assert errata.count("[Evidence](") == count.counterexamples
    assert results_table().count("**fails**") == count.counterexamples
    assert results_table().count(".ipynb#") == len(RESULTS)


def test_the_readme_quotes_the_counts():
    count, readme = tally(), " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert f"in {count.agreeing} checks" in readme
    assert f"part of {count.limited} results open" in readme
    assert f"On {count.counterexamples} points" in readme


def test_counterexamples_and_our_own_claims_have_verdicts_of_their_own(shown):
    evidence = Evidence("theory_theorems")
    assert evidence.add("T1 error", Estimate(0.1, 0.02)) == "agrees"
    assert evidence.add("T1 printed", 0.0) == "fails as printed"
    assert evidence.add("T2 conjecture", 0.5) == "ours: supported"
    evidence.table()
    rows = [line for line in shown[0].splitlines() if line.startswith("| **")]
    headings = [row.split("**")[1] for row in rows]
    assert headings == ["Theorem 1.", "Theorem 1 as printed.", "Our observation at small s."]
    assert "0.100&nbsp;±&nbsp;0.020" in rows[0]


@pytest.mark.parametrize(
    ("key", "measured", "foils", "verdict"),
    [
        ("T1 error", 0.5, {}, "does not agree"),
        ("T1 error", NAN, {}, "does not agree"),
        ("T1 printed", 1.0, {}, "no counterexample"),
        ("T1 printed", NAN, {}, "no counterexample"),
        ("T2 conjecture", 1.0, {}, "ours: not supported"),
        ("T1 scale", 1.0, {"rivals": [1.2, 0.95]}, "undecided"),
        ("T2 signs", 1.0, {"controls": [0.95]}, "undecided"),
        ("T2 signs", 1.0, {"controls": [NAN]}, "undecided"),
    ],
)
def test_a_surprise_stops_the_build_but_shows_a_reader_a_note(
    key, measured, foils, verdict, shown, monkeypatch
):
    evidence = Evidence("theory_theorems")
    with pytest.raises(AssertionError):
        evidence.add(key, measured, **foils)
    monkeypatch.setenv("ROBUSTLASSO_STRICT", "0")
    assert evidence.add(key, measured, **foils) == verdict
    evidence.table()
    assert "**Note.**" in shown[0]
    assert f"**{verdict}**" in shown[1]


def test_a_table_says_what_its_checks_cannot_settle(shown):
    evidence = Evidence("theory_curvature")
    evidence.add("L3 floor", 0.0, controls=[-1.5])
    evidence.table()
    assert "for Lemma 3, points that we did not sample" in shown[1]


def test_a_chapter_closes_only_when_every_claim_is_judged_and_shown(shown):
    evidence = Evidence("theory_bias")
    evidence.add("L1 m=2", 1.1, controls=[0.9])
    evidence.add("L1 m=3", 2.0, controls=[1.7])
    evidence.add("L1 m=4", 2.0)
    evidence.add("L1 support", 2.0, rivals=[50])
    evidence.table()
    with pytest.raises(AssertionError, match="L1 illustration"):
        evidence.close()
    evidence.add("L1 illustration", 0.0)
    with pytest.raises(AssertionError, match="L1 illustration"):
        evidence.close()
    evidence.table()
    evidence.close()


def test_a_control_cannot_be_skipped_nor_a_claim_invented():
    with pytest.raises(ValueError, match="needs values"):
        Evidence("theory_bias").add("L1 m=2", 1.1)
    with pytest.raises(ValueError, match="not among"):
        Evidence("theory_bias").add("L4 rate", 1.0)
    with pytest.raises(ValueError, match="No claim"):
        Evidence("tables")
