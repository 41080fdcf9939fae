"""A setting of the two guides either works, or is refused in the cell that sets it."""

from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("own_study", "SEED = 0", "SEED = -1", "SEED must be"),
        ("own_study", "repetitions(200, at_least=60)", "10", "REPETITIONS must be"),
        ("own_study", "[2.5, 4, 8, 30]", "[1, 4]", "DEGREES_OF_FREEDOM must be"),
        ("own_study", "[2.5, 4, 8, 30]", "4", "DEGREES_OF_FREEDOM must be"),
        ("user_guide", 'MISSING = "impute"', 'MISSING = "fill"', "fill"),
        ("user_guide", "GROUPS = None", 'GROUPS = "clinic"', "clinic"),
        ("user_guide", "+ bmi +", "+ weight +", "weight"),
    ],
)
def test_a_bad_setting_is_refused_where_it_is_set(name, old, new, message):
    cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    (position,) = [i for i, source in enumerate(code) if old in source]
    names = {}
    for source in code[:position]:
        exec(source, names)
    try:
        with pytest.raises(ValueError, match=message):
            exec(code[position].replace(old, new), names)
    finally:
        if "scratch" in names:
            names["scratch"].cleanup()
