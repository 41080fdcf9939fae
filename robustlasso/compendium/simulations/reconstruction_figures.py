"""A picture of all 812 results, and tables of what the reconstruction does."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from robustlasso.compendium.simulations.reconstruction import ACCOUNTS
from robustlasso.compendium.simulations.table_figures import QUANTITY_LABELS, with_error
from robustlasso.paper import table_scenario
from robustlasso.plotting.style import BLUE, GREEN, ORANGE, VERMILION

__all__ = ["format_rates", "plot_accounts"]

_STYLES = dict(
    zip(ACCOUNTS, [(BLUE, "s"), (GREEN, "o"), (ORANGE, "D"), (VERMILION, "X")], strict=True)
)
_LABELS = {ACCOUNTS[1]: f"{ACCOUNTS[1]}, inferred from print"}


def plot_accounts(accounts: pd.DataFrame) -> Figure:
    """Draw a mark for each row of `account_for`, with a line of marks for each table."""
    scenarios = {number: table_scenario(number) for number in sorted(accounts["table"].unique())}
    kinds = pd.Series({number: f"n = {s.n}, s = {s.s}" for number, s in scenarios.items()})
    groups = dict(list(kinds.groupby(kinds, sort=False)))
    figure, axes = plt.subplots(
        len(groups),
        sharex=True,
        squeeze=False,
        figsize=(7.0, 1.7 + 0.19 * len(kinds)),
        height_ratios=[len(group) for group in groups.values()],
    )
    cells = accounts.sort_values("account", key=lambda names: names.map(ACCOUNTS.index))
    cells = cells.assign(place=cells.groupby("table").cumcount() + 1)
    for ax, (kind, group) in zip(axes[:, 0], groups.items(), strict=True):
        numbers = group.index.tolist()
        for account, (color, marker) in _STYLES.items():
            own = cells[cells["table"].isin(numbers) & (cells["account"] == account)]
            label = f"{_LABELS.get(account, account)} ({(cells['account'] == account).sum()})"
            rows = own["table"].map(numbers.index)
            ax.plot(own["place"], rows, marker, c=color, ms=6 - (marker == "D"), mew=0, label=label)
        ax.set_yticks(np.arange(len(numbers)), list(map(str, numbers)))
        ax.set(ylim=(len(numbers) - 0.4, -0.6), xlim=(0, None), ylabel="Table")
        ax.set_title(f"{'Main' if '200' in str(kind) else 'Knockoff'} tables, {kind}", loc="left")
        ax.grid(visible=False)
    axes[-1, 0].set(xlabel="Printed results", xlim=(0, cells["place"].max() + 1))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def format_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """Lay out one table's rows of ``reconstruction_rates``: a row per method and procedure."""
    texts = rates.assign(
        text=list(map(with_error, rates["mean"], rates["se"])),
        quantity=rates["quantity"].map(QUANTITY_LABELS),
    ).sort_values("method", key=lambda names: names.map(list(names.unique()).index), kind="stable")
    wide = texts.pivot_table(
        "text", ["method", "procedure"], ["filter", "quantity"], "first", sort=False
    )
    return wide.rename_axis(index=[None, None], columns=[None, None])
