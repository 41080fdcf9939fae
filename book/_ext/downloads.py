"""Publish the stored studies with the book, and link each table to those that it was made from.

A chapter need not say which they are: they are found by following its variables from each call of
``stored_study`` to each call of ``show_table``. A table's ``data-stored`` attribute overrides that.
"""

import ast
import itertools
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

from robustlasso.compendium.chapter import STORED, stored_names

FOLDER = "data"
TABLE = re.compile(r'<div class="result-table"(?: data-stored="([^"]*)")?>.*?</table></div>', re.S)
FILE_CELL = re.compile(r"(?<=<td>)(\w+)\.csv(?=</td>)")
SHOWS_TABLE = ("show_table", "result_table")
MUTATES = ("append", "extend", "insert", "update", "setdefault", "add")


class Study(NamedTuple):
    name: str


class Provenance:
    """The studies that flow into each variable, as a chapter's cells are read in order.

    A variable is known by a set: the strings that it may hold, and a `Study` for each study in it.
    """

    def __init__(self) -> None:
        self.variables: dict[str, set[str | Study]] = {}
        self.functions: dict[str, ast.FunctionDef] = {}
        self.tables: list[set[str]] = []

    def tables_of(self, source: str) -> list[set[str]]:
        """Read a cell, and return the studies behind each table that it shows."""
        self.tables = []
        self._value(ast.parse(source))
        return self.tables

    def _value(self, node: ast.AST) -> set[str | Study]:
        match node:
            case ast.Constant(value=str(text)):
                return {text}
            case ast.Name(id=name) if name not in self.functions:
                return self.variables.get(name, set())
            case ast.JoinedStr(values=[ast.Constant(value=start), end]):
                return {start + x if isinstance(x, str) else x for x in self._value(end)}
            case ast.Subscript(value=value, slice=ast.Constant(value=1)) if reads_study(value):
                return set()  # the settings, which live runs use too
            case ast.Call(args=[name]) if reads_study(node):
                return set(map(Study, self._value(name).intersection(stored_names())))
            case ast.Call(func=ast.Name(id=name), args=[frame, *_]) if name in SHOWS_TABLE:
                self.tables.append({x.name for x in self._value(frame) if isinstance(x, Study)})
            case ast.Call(func=ast.Name(id=name)) if name in self.functions:
                return self._call(name, node)
            case ast.Call(func=ast.Attribute(value=owner, attr=name)) if name in MUTATES:
                self._add(owner, self._parts(node))
            case ast.FunctionDef(name=name):
                self.functions[name] = node
            case ast.Assign(targets=[target], value=value):
                self._assign(target, value)
            case ast.AugAssign(target=target, value=value):
                self._add(target, self._value(value))
            case ast.For(target=target, iter=values, body=body):
                self._bind(target, self._value(values))
                return set().union(*map(self._value, body))
            case _:
                return self._parts(node)
        return set()

    def _parts(self, node: ast.AST) -> set[str | Study]:
        outside = self.variables
        if loops := getattr(node, "generators", ()):  # A comprehension's variables are its own.
            self.variables = dict(outside)
            for loop in loops:
                self._bind(loop.target, self._value(loop.iter))
        found = set().union(*map(self._value, ast.iter_child_nodes(node)))
        self.variables = outside
        return found

    def _call(self, name: str, call: ast.Call) -> set[str | Study]:
        """Follow a call of one of the chapter's own functions, but not a call of itself."""
        function, outside = self.functions.pop(name), self.variables
        names = [argument.arg for argument in function.args.args]
        given = dict(zip(names, call.args, strict=False)) | {k.arg: k.value for k in call.keywords}
        local = {name: self._value(value) for name, value in given.items()}
        self.variables = outside | dict.fromkeys(names, set()) | local
        found = set().union(*map(self._value, function.body))
        self.functions[name], self.variables = function, outside
        return found

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        value = unrolled(target, value)
        if isinstance(target, ast.Tuple) and reads_study(value):
            parts = [self._value(value), set()]
        elif isinstance(target, ast.Tuple) and len(target.elts) == len(getattr(value, "elts", ())):
            parts = [self._value(part) for part in value.elts]
        else:
            return self._bind(target, self._value(value))
        for name, part in zip(target.elts, parts, strict=True):
            self._bind(name, part)

    def _bind(self, target: ast.expr, found: set[str | Study]) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = found
        elif isinstance(target, ast.Tuple):
            for part in target.elts:
                self._bind(part, found)
        else:
            self._add(target, found)

    def _add(self, target: ast.expr, found: set[str | Study]) -> None:
        while isinstance(target, ast.Attribute | ast.Subscript | ast.Starred):
            target = target.value
        if isinstance(target, ast.Name):
            self.variables[target.id] = self.variables.get(target.id, set()) | found


def reads_study(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith("stored_study")


def unrolled(target: ast.expr, value: ast.expr) -> ast.expr:
    """Write ``a, b = (f(x) for x in (1, 2))`` with one generator for each name."""
    match target, value:
        case ast.Tuple(elts=names), (
            ast.GeneratorExp(generators=[loop]) | ast.ListComp(generators=[loop])
        ) if len(names) == len(getattr(loop.iter, "elts", ())):
            loops = [ast.comprehension(loop.target, item, [], 0) for item in loop.iter.elts]
            return ast.Tuple([ast.GeneratorExp(value.elt, [one]) for one in loops])
    return value


def with_links(html: str, inferred: list[set[str]], folder: str) -> str:
    """Add the links to the tables in `html`, which use up the first entries of `inferred`."""

    def link(file: str, text: str) -> str:
        return f'<a href="{folder}/{file}" download>{text}</a>'

    def add(table: re.Match[str]) -> str:
        guess = inferred.pop(0)
        names = sorted(guess) if table[1] is None else table[1].split()
        files = [
            f"{link(f'{name}.csv', f'{name}.csv')} ({link(f'{name}.json', 'settings')})"
            for name in names
        ]
        note = f'<p class="table-source">Download the stored results: {", ".join(files)}.</p>'
        return table[0] + note * bool(files)

    html = FILE_CELL.sub(lambda m: link(m[0], m[0]) if m[1] in stored_names() else m[0], html)
    return TABLE.sub(add, html)


def link_tables(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    path = Path(app.env.doc2path(docname))
    if path.suffix != ".ipynb":
        return
    provenance, cells = Provenance(), nbformat.read(path, 4).cells
    calls = {
        index: provenance.tables_of(cell.source)
        for index, cell in enumerate(cells)
        if cell.cell_type == "code"
    }
    folder = relative_uri(app.builder.get_target_uri(docname), FOLDER)
    for cell in doctree.findall(nodes.container):
        if cell.get("nb_element") != "cell_code":
            continue
        outputs = list(cell.findall(nodes.raw))
        count = sum(len(TABLE.findall(output.astext())) for output in outputs)
        inferred = calls[cell["cell_index"]]
        if len(inferred) != count:  # A loop or a condition hides which call showed which table.
            inferred = [set().union(*inferred)] * count
        for output in outputs:
            output[:] = [nodes.Text(with_links(output.astext(), inferred, folder))]


def copy_studies(app: Sphinx, error: Exception | None) -> None:
    folder = Path(app.outdir) / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    for name, suffix in itertools.product(stored_names(), (".csv", ".json")):
        shutil.copyfile(STORED / f"{name}{suffix}", folder / f"{name}{suffix}")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", link_tables)
    app.connect("build-finished", copy_studies)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
