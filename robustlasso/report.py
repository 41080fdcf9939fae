"""A page of findings, as text, as HTML, and with its main table in LaTeX."""

import html
import os
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from robustlasso._runtime import write_atomically

__all__ = ["Report", "Section"]

_MOST_ROWS = 25
_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
_STYLE = (
    "body{font-family:sans-serif;line-height:1.4;max-width:52em;margin:2em auto;padding:0 1em}"
    "table{border-collapse:collapse}td,th{padding:.15em .6em;text-align:right}"
    "thead{border-bottom:1px solid}tbody th{text-align:left;font-weight:normal}"
)


@dataclass(frozen=True)
class Section:
    """A `title`, and `parts` that are paragraphs of plain text or DataFrames."""

    title: str
    parts: list[Any]


@dataclass(frozen=True, repr=False)
class Report:
    """What :meth:`robustlasso.FormulaModel.report` returns. Print it, show it, or save it.

    The page shows the first 25 rows of each table; the `sections` and LaTeX have them all. Names
    and labels from your data are always shown as text, never read as HTML or LaTeX.

    Attributes
    ----------
    title : str
        The formula.
    sections : list of Section
        The findings.
    """

    title: str
    sections: list[Section]

    def to_text(self) -> str:
        """Return the page as plain text."""
        blocks = [f"{self.title}\n{'=' * min(len(self.title), 88)}"]
        for section in self.sections:
            blocks.append(f"{section.title}\n{'-' * len(section.title)}")
            for part in _shortened(section.parts):
                is_text = isinstance(part, str)
                blocks.append(
                    textwrap.fill(part, 88, break_on_hyphens=False)
                    if is_text
                    else part.to_string(index=False)
                )
        return "\n\n".join(blocks)

    def to_html(self) -> str:
        """Return a complete HTML page, which needs no other file."""
        head = f'<meta charset="utf-8"><title>{html.escape(self.title)}</title>'
        head += f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        page = f"<head>{head}</head><body>{self._repr_html_()}</body>"
        return f'<!DOCTYPE html>\n<html lang="en">{page}</html>\n'

    def to_latex(self) -> str:
        """Return the table of coefficients as a ``tabular``, for LaTeX's package booktabs."""
        parts = [part for section in self.sections[:3] for part in section.parts]
        table = next((part for part in parts if isinstance(part, pd.DataFrame)), pd.DataFrame())
        is_number = [dtype.kind in "iuf" for dtype in _columns(table).dtypes]
        texts = _texts(table)

        def line(cells: Any, numbers: list[bool]) -> str:
            written = (_latex(cell, number) for cell, number in zip(cells, numbers, strict=True))
            return " & ".join(written) + r" \\"

        return "\n".join(
            [
                rf"\begin{{tabular}}{{{''.join('lr'[number] for number in is_number)}}}",
                r"\toprule",
                line(texts.columns, [False] * len(is_number)),
                r"\midrule",
                *(line(row, is_number) for row in texts.to_numpy()),
                r"\bottomrule",
                "\\end{tabular}\n",
            ]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a ``.html`` or ``.txt`` file, or the table to a ``.tex`` file."""
        formats = {".html": self.to_html, ".txt": self.to_text, ".tex": self.to_latex}
        if (suffix := Path(path).suffix.lower()) not in formats:
            raise ValueError(f"The file's name must end in .html, .txt or .tex, got {str(path)!r}.")
        write_atomically(Path(path), formats[suffix]().encode())

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        blocks = [f"<p><strong><code>{html.escape(self.title)}</code></strong></p>"]
        for section in self.sections:
            blocks.append(f"<h4>{html.escape(section.title)}</h4>")
            for part in _shortened(section.parts):
                if isinstance(part, str):
                    blocks.append(f"<p>{html.escape(part)}</p>")
                else:
                    table = part.to_html(index=False, border=0)
                    blocks.append(f'<div style="overflow-x: auto" tabindex="0">{table}</div>')
        # The classes keep MathJax from reading a label's dollar signs as mathematics.
        return (
            f'<div class="robustlasso-report tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
        )


def _shortened(parts: list[Any]) -> list[Any]:
    shown = []
    for part in parts:
        shown.append(part if isinstance(part, str) else _texts(part).head(_MOST_ROWS))
        if not isinstance(part, str) and len(part) > _MOST_ROWS:
            shown.append(f"The table has {len(part) - _MOST_ROWS} more rows.")
    return shown


def _columns(table: pd.DataFrame) -> pd.DataFrame:
    """Make the index a column of labels, and leave out a column that says nothing."""
    table = table.set_axis(
        pd.Index(map(str, table.index), name=table.index.name or "variable")
    ).reset_index()
    if "term" in table.columns[1:] and table["term"].tolist() == table.iloc[:, 0].tolist():
        table = table.drop(columns="term")
    return table.drop(columns="note") if "note" in table and not any(table["note"]) else table


def _texts(table: pd.DataFrame) -> pd.DataFrame:
    def text(value: Any, digits: int) -> str:
        if not isinstance(value, float):
            return str(value)
        if pd.isna(value):
            return ""
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"

    table = _columns(table)
    digits = {name: 2 if name.startswith("p_") else 4 for name in table}
    return pd.DataFrame({name: [text(own, digits[name]) for own in table[name]] for name in table})


def _latex(text: str, is_number: bool) -> str:
    if is_number and text:
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text) + "$"
    return text.translate(str.maketrans(_LATEX))
