import pandas as pd
import pytest

from robustlasso.compendium.beyond.speed import comparison


def test_we_are_compared_with_the_fastest_peer_in_its_better_memory_order():
    seconds = {
        ("robustlasso", "C"): [1, 4],
        ("robustlasso", "F"): [3, 3],
        ("slow", "C"): [50, 50],
        ("quick", "C"): [90, 90],
        ("quick", "F"): [4, 16],
    }
    rows = [
        ("work", data_set, solver, order, value, 0.5)
        for (solver, order), values in seconds.items()
        for data_set, value in enumerate(values)
    ]
    columns = ["work", "data_set", "solver", "order", "seconds", "pass_seconds"]
    result = comparison(pd.DataFrame(rows, columns=columns)).loc["work"]
    assert result["fastest peer"] == "quick"
    assert list(result[["ours (ms)", "passes", "speed-up", "se"]]) == pytest.approx([2000, 4, 4, 0])
