import numpy as np
import pandas as pd
import pytest

from robustlasso.compendium.beyond.speed import (
    against_glmnet,
    comparison,
    largest_steps,
    listed,
    path_times,
    single_fits,
    span,
)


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


def test_each_data_set_gets_a_row_with_both_losses():
    seconds = {"Huber, b": 8, "Squared, b": 2, "Huber path, b": 99, "Huber, a": 5, "Squared, a": 3}
    rows = [
        (work, 0, solver, "F", value, 1.0)
        for work, of_peer in seconds.items()
        for solver, value in (("robustlasso", 1.0), ("peer", of_peer))
    ]
    columns = ["work", "data_set", "solver", "order", "seconds", "pass_seconds"]
    table = single_fits(pd.DataFrame(rows, columns=columns)).xs("speed-up", axis=1, level=1)
    assert list(table.index) == ["b", "a"]
    assert table.to_numpy().ravel() == pytest.approx([8, 2, 5, 3])


def test_a_path_is_compared_with_lasso_path_on_the_same_signal():
    seconds = {
        ("weak", "lasso_path"): [1, 4],
        ("weak", "ours"): [4, 9],
        ("strong", "lasso_path"): [1, 1],
        ("strong", "ours"): [5, 5],
    }
    rows = [(*key, value, 7, value / 10) for key, values in seconds.items() for value in values]
    columns = ["signal", "solver", "seconds", "selected", "violation"]
    table = path_times(pd.DataFrame(rows, columns=columns))
    assert list(table["ratio"]) == pytest.approx([1, 3, 1, 5])
    assert table.loc[("weak", "ours"), "violation"] == 0.9


def test_phrases():
    assert span(pd.Series([3.0, 0.01234, 127.0])) == "0.012 to 130"
    assert [listed(names) for names in ("", "a", "abc")] == ["none", "a", "a, b and c"]


def test_one_disturbed_round_does_not_decide_a_ratio_to_glmnet():
    seconds = {
        "RobustLassoCV": [1, 9, 1],
        "AdaptiveRobustLassoCV": [3, 3, 3],
        "RobustElasticNetCV": [2, 2, 2],
        "cv.glmnet": [2, 2, 7],
        "cv.glmnet, four mixes": [8, 8, 8],
    }
    rows = [(method, value) for method, values in seconds.items() for value in values]
    timings = pd.DataFrame(rows, columns=["method", "seconds"])
    ratios = against_glmnet(timings.assign(real=True, data="a", n=9, p=3, error=1.0))
    assert list(ratios["seconds"].iloc[0]) == [0.5, 1.5, 0.25]


def test_steps_are_taken_within_a_sample_and_averaged_before_the_largest_is_found():
    seconds = {0: [8, 4, 4, 4], 1: [800, 100, 900, 900]}
    rows = [
        (sample, n, value)
        for sample, values in seconds.items()
        for n, value in zip((10, 20, 30, 40), values, strict=True)
    ]
    switches = pd.DataFrame(rows[::-1], columns=["sample", "n", "seconds"])
    steps = largest_steps(switches.assign(method="ours", p=5, data="a")).loc["ours", 5]
    assert list(steps) == pytest.approx([4, 4 * np.log(2), 3, 3 * np.log(3)])
