import base64
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from robustlasso.compendium.simulations.error_rates import filter_error_rates
from robustlasso.compendium.simulations.table_figures import (
    download_link,
    format_scan,
    format_table,
    format_variants,
    plot_agreement,
    plot_error_rates,
    plot_tables,
    table_caption,
    with_error,
)
from robustlasso.simulation import load_study

RESULTS = load_study(Path(__file__).parents[3] / "data" / "reproduction")[0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_small_error_gets_another_decimal():
    assert with_error(1.6612, 0.0071, " ") == "1.66 ± 0.01"
    assert with_error(0.1112, 0.0016, " ") == "0.111 ± 0.002"


@pytest.mark.parametrize("number", [1, 11, 17])
def test_a_formatted_table_shows_each_result_twice(number):
    rows = RESULTS[RESULTS["table"] == number]
    assert (format_table(rows) != "").to_numpy().sum() == 2 * len(rows)
    assert "1000 repetitions" in table_caption(rows)


def test_a_formatted_table_puts_print_in_its_place():
    table = format_table(RESULTS.query("table == 17"))
    assert table.at[("counting", "AL"), ("FPR (%)", "print")] == "1.04"
    with pytest.raises(ValueError, match="one table"):
        format_table(RESULTS)


def test_variants_are_matched_to_their_cells():
    rows = RESULTS.query("table == 1 and quantity == 'l2'")
    doubled = rows.assign(variant="doubled", mean=2 * rows["printed"], sd=1000**0.5)[::-1]
    row = format_variants(rows, doubled, ["doubled"]).loc["Table 1", "ℓ2 error", "AL"]
    assert (row["print"], row["doubled"]) == ("0.930", with_error(1.86, 1))


def test_a_scan_has_a_row_for_each_level_and_one_for_print():
    rows = RESULTS.query("table == 23 and method == 'L' and filter != 'none'")
    table = format_scan(pd.concat(rows.assign(level=q, mean=q, se=0.1) for q in (0.05, 0.4)))
    column = table["counting", "FPR (%)"].to_dict()
    assert column == {
        "level 0.05": with_error(0.05, 0.1),
        "level 0.4": with_error(0.4, 0.1),
        "print": "27.78",
    }


def test_the_link_carries_the_csv():
    content = re.search('base64,([^"]+)"', download_link(RESULTS, "all.csv"))[1]
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(base64.b64decode(content))), RESULTS)


def test_bars_are_our_means_and_diamonds_the_printed_ones():
    ax = plot_tables(RESULTS.query("table in (1, 2)")).axes[2]
    cells = RESULTS.query("table == 2 and quantity == 'l2'")
    assert [bar.get_width() for bar in ax.patches] == cells["mean"].tolist()
    assert list(ax.lines[-1].get_xdata()) == cells["printed"].tolist()


def test_the_agreement_plot_shows_every_cell():
    lines = [line for ax in plot_agreement(RESULTS).axes for line in ax.lines]
    assert sum(len(line.get_xdata()) for line in lines if line.get_marker() != "None") == 812


def test_error_rates_are_drawn_for_the_chosen_method():
    rates = filter_error_rates(7, repetitions=2, valid_repetitions=2, n_jobs=1)
    drawn = [bars[0].get_ydata()[0] for bars in plot_error_rates(rates, "LH").axes[0].containers]
    assert drawn == rates.query("method == 'LH' and quantity == 'fdr'")["mean"].tolist()
