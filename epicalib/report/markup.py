"""A table as Markdown, LaTeX or HTML cells, with its best values marked and its text harmless."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup, escape

from epicalib.base.text import printable
from epicalib.display.plain import DOUBT, number
from epicalib.display.symbols import R0, Symbol, symbol_of
from epicalib.display.table import Table

_ONE_PAGE = 40  # rows
_NAME = re.compile(r"(\w+)(\[.*| (?:from|on) .*|)")
_MARKDOWN = re.compile(r"[\\`*\[\]|$~#!]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "²": r"$^2$"}


class Cell(NamedTuple):
    text: str
    numeric: bool
    best: bool = False
    symbol: Symbol | None = None  # it stands before the text
    mark: str = ""  # after it


def cells(table: Table, most: int | None = None, symbols: Collection[str] = ()) -> list[list[Cell]]:
    """The headings, then each row. The columns that name the rows come first."""
    names = [*table.labels, *table.frame.columns.drop(table.labels)]
    columns = []
    for name in names:
        values = table.frame[name].iloc[:most]
        numeric = pd.api.types.is_numeric_dtype(values)
        body = [
            Cell(
                number(v),
                numeric,
                (row, name) in table.best,
                None,
                DOUBT * ((row, name) in table.doubtful),
            )
            for row, v in enumerate(values)
        ]
        body = [_named(cell, symbols) for cell in body] if name == "parameter" else body
        columns.append([_named(Cell(printable(name).strip(), numeric), symbols), *body])
    return [list(row) for row in zip(*columns, strict=True)]


def _named(cell: Cell, symbols: Collection[str]) -> Cell:
    """Only a parameter gets a Greek letter: a group may well be called delta."""
    if (match := _NAME.fullmatch(cell.text)) and (match[1] in symbols or match[1] == "r0"):
        symbol = symbol_of(match[1]) if match[1] in symbols else R0
        return cell._replace(text=match[2], symbol=symbol) if symbol else cell
    return cell


def markdown(table: Table, symbols: Collection[str] = ()) -> str:
    head, *body = cells(table, symbols=symbols)
    rule = ["---:" if cell.numeric else ":---" for cell in head]
    first, *rest = ([*map(_markdown_cell, row)] for row in (head, *body))
    lines = [f"| {' | '.join(row)} |" for row in (first, rule, *rest)]
    return "\n".join([_markdown_text(printable(table.title)), "", *lines, ""])


def _markdown_cell(cell: Cell) -> str:
    text = f"**{cell.text}**" if cell.best else _markdown_text(cell.text)
    return str(_html_symbol(cell)) + text + cell.mark


def _markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN.sub(r"\\\g<0>", text)


def latex(table: Table, symbols: Collection[str] = ()) -> str:
    head, *body = cells(table, symbols=symbols)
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
    texts = (f"${c.symbol.latex}$" if c.symbol else "" for c in row)
    return " & ".join(s + show(c) + c.mark for s, c in zip(texts, row, strict=True)) + r" \\"


def _latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex_cell(cell: Cell) -> str:
    if not _is_number(cell):
        return "--" if cell.text == "-" else _latex_text(cell.text)
    digits, _, exponent = cell.text.partition("e")
    formula = rf"{digits} \times 10^{{{exponent}}}" if exponent else digits
    return rf"$\mathbf{{{formula}}}$" if cell.best else f"${formula}$"


def _is_number(cell: Cell) -> bool:
    return cell.numeric and cell.text[-1:].isdigit()


def html(cell: Cell, is_heading: bool = False) -> Markup:
    return _html_symbol(cell) + (escape(cell.text) if is_heading else _html_text(cell)) + cell.mark


def _html_symbol(cell: Cell) -> Markup:
    letter, subscript = cell.symbol or ("", "")
    return Markup("{}<sub>{}</sub>").format(letter, subscript) if subscript else escape(letter)


def _html_text(cell: Cell) -> Markup:
    if not _is_number(cell):
        return escape("–" if cell.text == "-" else cell.text)
    digits, _, exponent = cell.text.replace("-", "−").partition("e")
    return Markup("{}×10<sup>{}</sup>").format(digits, exponent) if exponent else escape(digits)
