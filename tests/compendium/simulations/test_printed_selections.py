import pytest

from robustlasso.compendium.simulations.printed_selections import printed_selections


def test_sizes_and_false_shares_follow_from_the_printed_rates():
    selections = printed_selections().set_index(["table", "method", "filter"])
    everything = selections.loc[(23, "L", "none")]  # an FPR of 100% and an FNR of 0
    assert (everything["size"], everything["false"]) == (200, 80)
    false, found = 160 * 0.216288, 40 * (1 - 0.081360)
    filtered = selections.loc[(11, "L", "augmented")]
    assert filtered["size"] == pytest.approx(false + found)
    assert filtered["false"] == pytest.approx(100 * false / (false + found))
