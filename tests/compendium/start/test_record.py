import json

from robustlasso.compendium.start.record import chapter_costs, read_record


def test_costs_come_from_the_record_if_there_is_one(monkeypatch, tmp_path):
    monkeypatch.delenv("ROBUSTLASSO_RECORD", raising=False)
    assert read_record() == {}
    monkeypatch.setenv("ROBUSTLASSO_RECORD", str(tmp_path / "record.json"))
    assert read_record() == {}
    chapters = [{"title": "Tables", "seconds": 9.5, "seeds": [0], "scales": True, "stored": False}]
    (tmp_path / "record.json").write_text(json.dumps({"chapters": chapters}))
    assert chapter_costs(read_record()).values.tolist() == [["Tables", 9.5, "yes", "no"]]
