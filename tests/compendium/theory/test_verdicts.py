"""What the notebooks of release 0.1.0 call."""

import pytest

from robustlasso.compendium.theory.checks import CHECKS, FINDINGS
from robustlasso.compendium.theory.estimates import Estimate
from robustlasso.compendium.theory.verdicts import Verdicts, results_table

RESULTS = {"Theorem 1", "Theorem 2", *(f"Lemma {number}" for number in range(1, 19))}


def test_every_result_has_a_check_and_every_chapter_a_control():
    assert {check.result for check in CHECKS} == RESULTS >= FINDINGS.keys()
    assert results_table().count(".ipynb") == len(RESULTS)
    assert len({check.key for check in CHECKS}) == len(CHECKS)
    assert {c.chapter for c in CHECKS if c.control} == {c.chapter for c in CHECKS}


def test_a_chapter_closes_only_when_all_its_checks_have_passed():
    verdicts = Verdicts("theory_bias")
    assert "1.100 ± 0.010" in verdicts.judge("L1 m=2", Estimate(1.1, 0.01), control=0.5)
    verdicts.judge("L1 m=3", 2, control=1.5)
    with pytest.raises(AssertionError, match="L1 support"):
        verdicts.summary()
    verdicts.judge("L1 support", 2, control=50)
    assert "All 3 checks" in verdicts.summary()


@pytest.mark.parametrize(
    ("measured", "control", "message"),
    [
        (0.9, 0.5, "fails its check"),
        (float("nan"), 0.5, "fails its check"),
        (1.1, 1.1, "should fail"),
        (1.1, float("nan"), "should fail"),
    ],
)
def test_a_failed_claim_or_a_passing_control_raises(measured, control, message):
    with pytest.raises(AssertionError, match=message):
        Verdicts("theory_bias").judge("L1 m=2", measured, control)


def test_a_control_cannot_be_skipped_nor_a_check_invented():
    with pytest.raises(ValueError, match="control"):
        Verdicts("theory_bias").judge("L1 m=2", 1.1)
    with pytest.raises(ValueError, match="not among"):
        Verdicts("theory_bias").judge("L4 rate", 1.0)
    with pytest.raises(ValueError, match="No check"):
        Verdicts("tables")
