"""The tables that a chapter has run. A reader may have chosen any of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML

from robustlasso.compendium import chapter
from robustlasso.compendium.simulations._agreement import judge
from robustlasso.compendium.simulations.table_figures import plot_tables, with_error
from robustlasso.compendium.simulations.table_html import paper_table
from robustlasso.paper import table_scenario
from robustlasso.paper._specification import CELL

__all__ = ["ChapterTables"]


class ChapterTables:
    """Show and quote the `results` of `run_tables`, passing over the tables that were not run."""

    def __init__(self, results: pd.DataFrame) -> None:
        once = results.drop_duplicates(CELL)
        self.results = judge(once, chapter.stored_study("reproduction_rounding")[0])
        self.numbers: list[int] = self.results["table"].unique().tolist()

    def rows(self, *numbers: int) -> pd.DataFrame:
        """Return the results of these tables."""
        return self.results[self.results["table"].isin(numbers)]

    def has(self, *numbers: int) -> bool:
        """Return whether all these tables were run. If not, say which a passage lacks."""
        if missing := [str(number) for number in numbers if number not in self.numbers]:
            tables = f"table{'s' * (len(missing) > 1)} {', '.join(missing)}"
            chapter.say(f"*The discussion here is left out, since this run lacks {tables}.*")
        return not missing

    def mean(self, number: int, method: str, quantity: str = "l2", filter: str = "none") -> float:
        """Return one cell's mean."""
        return float(self._cell(number, method, filter, quantity)["mean"])

    def quote(self, number: int, method: str, quantity: str = "l2", filter: str = "none") -> str:
        """Return one cell's mean and standard error, as text."""
        cell = self._cell(number, method, filter, quantity)
        return with_error(cell["mean"], cell["se"])

    def show(self, *numbers: int, fold: bool = False) -> None:
        """Show the tables beside print, and the knockoff tables beside the reconstruction too."""
        stored, _ = chapter.stored_study("reconstruction")
        for number in (number for number in numbers if number in self.numbers):
            beside = stored if table_scenario(number).n == 100 else None
            chapter.display(
                HTML(paper_table(self.results, number, fold=fold, reconstructed=beside))
            )

    def show_others(self, discussed: Iterable[int]) -> None:
        """Show the tables that were run though the chapter does not discuss them."""
        self.show(*sorted(set(self.numbers).difference(discussed)))

    def plot(self, *numbers: int, caption: str, quantities: Sequence[str] = ("l2", "fpr")) -> None:
        """Draw the tables' unfiltered results."""
        if not self.rows(*numbers).empty:
            plot_tables(self.rows(*numbers), quantities)
            plt.show()
            chapter.caption(f"{caption} Bars are our means, with two standard errors.")

    def _cell(self, *key: object) -> Any:
        return self.results.set_index(CELL).to_dict("index")[key]
