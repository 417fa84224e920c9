"""A table as Markdown, LaTeX or HTML cells, with its best values marked and its text harmless."""

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup, escape

from epicalib.base.text import printable
from epicalib.display.plain import number
from epicalib.display.table import Table

_ONE_PAGE = 40  # rows
_MARKDOWN = re.compile(r"[\\`*\[\]|$~#!]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "²": r"$^2$"}


class Cell(NamedTuple):
    text: str
    numeric: bool
    best: bool = False


def cells(table: Table, most: int | None = None) -> list[list[Cell]]:
    """The headings, then each row. The columns that name the rows come first."""
    names = [*table.labels, *table.frame.columns.drop(table.labels)]
    columns = []
    for name in names:
        values = table.frame[name].iloc[:most]
        numeric = pd.api.types.is_numeric_dtype(values)
        body = [Cell(number(v), numeric, (row, name) in table.best) for row, v in enumerate(values)]
        columns.append([Cell(printable(name).strip(), numeric), *body])
    return [list(row) for row in zip(*columns, strict=True)]


def markdown(table: Table) -> str:
    head, *body = cells(table)
    rows = [
        [_markdown_text(cell.text) for cell in head],
        ["---:" if cell.numeric else ":---" for cell in head],
        *([f"**{c.text}**" if c.best else _markdown_text(c.text) for c in row] for row in body),
    ]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([_markdown_text(printable(table.title)), "", *lines, ""])


def _markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN.sub(r"\\\g<0>", text)


def latex(table: Table) -> str:
    head, *body = cells(table)
    columns = "".join("r" if cell.numeric else "l" for cell in head)
    caption = rf"\caption{{{_latex_text(printable(table.title))}}}\label{{tab:{table.name}}}"
    top = [r"\toprule", _latex_row(head, lambda cell: _latex_text(cell.text)), r"\midrule"]
    rows = [*(_latex_row(row, _latex_cell) for row in body), r"\bottomrule"]
    if len(body) > _ONE_PAGE:
        lines = [r"% Needs \usepackage{booktabs,longtable}", rf"\begin{{longtable}}{{{columns}}}"]
        lines += [rf"{caption} \\", *top, r"\endfirsthead", *top, r"\endhead", *rows]
        lines += [r"\end{longtable}"]
    else:
        lines = [r"% Needs \usepackage{booktabs}", r"\begin{table}", r"\centering", caption]
        lines += [rf"\begin{{tabular}}{{{columns}}}", *top, *rows, r"\end{tabular}", r"\end{table}"]
    return "\n".join([*lines, ""])


def _latex_row(row: list[Cell], show: Callable[[Cell], str]) -> str:
    return " & ".join(map(show, row)) + r" \\"


def _latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex_cell(cell: Cell) -> str:
    if not cell.numeric or not cell.text[-1].isdigit():
        return "--" if cell.text == "-" else _latex_text(cell.text)
    digits, _, exponent = cell.text.partition("e")
    formula = rf"{digits} \times 10^{{{exponent}}}" if exponent else digits
    return rf"$\mathbf{{{formula}}}$" if cell.best else f"${formula}$"


def html(cell: Cell) -> Markup:
    if not cell.numeric or not cell.text[-1].isdigit():
        return escape("–" if cell.text == "-" else cell.text)
    digits, _, exponent = cell.text.replace("-", "−").partition("e")
    return Markup("{}×10<sup>{}</sup>").format(digits, exponent) if exponent else escape(digits)
