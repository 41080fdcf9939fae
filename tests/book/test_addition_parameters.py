"""In the chapters on our additions, a changed parameter works or is refused where it is set."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest

from robustlasso.compendium import chapter

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
# The ids of the code cells that depend on a parameter, or that those need.
LIVE = {
    "self_tuning": "92108471 1b6182c0 b2e7d1c8 45fc5f10",
    "noise": "imports settings fit picture one-gain interval-call",
    "uncertainty": "imports settings fit forest panel joint-tests select frequencies",
    "real_data": "imports settings example surface",
    "concave": "imports settings fit one",
    "expectiles": "imports settings fit picture",
    "random_coefficients": "imports settings fit pairs picture binary",
    "infinite_variance": "imports settings fit one-error",
}
REFUSED = {
    "self_tuning": {"DESIGN": ["table 5", 4]},
    "noise": {"DESIGN": ["group"], "CURVATURE": ["2", 1e300]},
    "uncertainty": {"DESIGN": ["t"], "EFFECT": [None]},
    "real_data": {"SUPPORT_SIZE": [121, -1, 2.5]},
    "concave": {"CONCAVITY": [1, None]},
    "expectiles": {"LAW": ["cauchy"], "GAMMA": [1.5]},
    "random_coefficients": {"DESIGN": [None], "CURVATURE": [[1.0]]},
    "infinite_variance": {"KIND": ["heavy"], "TAIL": [1, 0.5]},
}


@pytest.fixture
def changed(monkeypatch):
    """A function that returns a chapter's cells with new values, and the list of what they show."""
    shown = []
    monkeypatch.setenv("ROBUSTLASSO_STRICT", "0")
    monkeypatch.setattr(chapter, "display", lambda output: shown.append(output.data))
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def cells(name, values, ids=None):
        sources = {c.id: c.source for c in nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells}
        code = [sources[own] for own in (ids or LIVE[name]).split()]
        for parameter, value in values.items():
            (at,) = [i for i, own in enumerate(code) if re.search(f"(?m)^{parameter} = ", own)]
            code[at] = re.sub(f"(?m)^{parameter} = .*", f"{parameter} = {value!r}", code[at])
        return code, shown

    with plt.rc_context():
        yield cells


def run(code, **names):
    for source in code:
        exec(source, names)
    return names


def assert_refused_where_set(code, parameter, **names):
    at = [f"{parameter} = " in source for source in code].index(True)
    names = run(code[:at], **names)
    with pytest.raises(ValueError, match=f"^{parameter} must"):
        exec(code[at], names)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [(name, key, value) for name, own in REFUSED.items() for key in own for value in own[key]]
    + [(name, "SEED", value) for name in LIVE if name != "real_data" for value in (-1, 0.5)],
)
def test_a_value_that_cannot_work_is_refused(changed, name, parameter, value):
    ids = "imports settings panel" if parameter == "EFFECT" else None
    assert_refused_where_set(changed(name, {parameter: value}, ids)[0], parameter)


@pytest.mark.parametrize(
    ("name", "values", "holds"),
    [
        ("self_tuning", {"DESIGN": "median moves, n = 500, third = 1"}, "model.coef_.size == 4"),
        ("noise", {"DESIGN": "constant, t", "SEED": 1}, "predictors == [None]"),
        ("uncertainty", {"DESIGN": "scale only, tall", "EFFECT": -3}, "panel.coef_[0] < 0"),
        ("real_data", {"SUPPORT_SIZE": 120}, "coef.all()"),
        ("concave", {"CONCAVITY": 1.01, "SEED": 1}, "mcp.concavity == 1.01"),
        ("expectiles", {"LAW": "skewed", "GAMMA": -1}, "slopes[0] > 0 > slopes[2]"),
        ("random_coefficients", {"DESIGN": "no random slope"}, "not model.random_.any()"),
        ("infinite_variance", {"KIND": "symmetric", "TAIL": 1.01}, "model.coef_[0] > 1"),
    ],
)
def test_a_value_at_the_edge_works(changed, name, values, holds):
    assert eval(holds, run(changed(name, values)[0]))


def test_other_questions_about_the_houses_work_or_are_refused(changed):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 300))).rename(columns="Room {}".format)
    houses = {"houses": X, "X": X, "y": 3 * X["Room 0"] + rng.normal(size=60)}
    ids = "imports inference answers"
    code, shown = changed("real_data", {"QUESTIONS": ["Room 1"]}, ids)
    assert run(code, **houses)["table"].index.tolist() == ["Room 1"]
    assert "bedroom" not in " ".join(shown)
    for value in (["Garage"], [], "Room 1"):
        code = changed("real_data", {"QUESTIONS": value}, ids)[0]
        assert_refused_where_set(code, "QUESTIONS", **houses)
