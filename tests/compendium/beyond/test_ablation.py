import pytest

from robustlasso.compendium.beyond import ablation
from robustlasso.compendium.chapter import stored_study


def test_every_tuning_constant_has_a_source_or_an_ablation_at_its_present_value():
    stored = stored_study("ablation")[0].drop_duplicates("constant").set_index("constant")["value"]
    present = {name: str(value) for name, value in ablation.constants().items()}
    assert stored.to_dict() == {k: v for k, v in present.items() if k not in ablation.SOURCES}


def test_a_stored_trial_is_what_the_code_gives(real_data, monkeypatch):
    for name in ("pension", "affairs", "cps1988", "hitters", "crime"):
        real_data(name)
    cases = [case for case in ablation._panel() if case[1].endswith("net")]
    monkeypatch.setattr(ablation, "_panel", lambda: cases)  # the only simulated ones that it moves
    (row,) = ablation.run("TEMPERATURE", 6.0)
    stored = stored_study("ablation")[0].set_index(["constant", "tried", "data"])["ratio"]
    assert row["changed"] == row["fits"]
    assert row["ratio"] == pytest.approx(stored["TEMPERATURE", "6.0", "simulated"], rel=0.01)
    assert ablation.constants()["TEMPERATURE"] != 6.0
