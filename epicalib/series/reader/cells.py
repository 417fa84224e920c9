"""Cells as text, whether they come from a text file, a workbook or a DataFrame."""

import re
import unicodedata
from datetime import date, datetime
from decimal import Decimal
from numbers import Real

Row = tuple[int, list[str]]  # a line number and its cells

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad\x1a"))


class Typed(str):
    """The text of a value that its source held as a number or a date, so is never ambiguous."""

    __slots__ = ()


def as_cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, date):
        return Typed((value.date() if isinstance(value, datetime) else value).isoformat())
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return Typed(str(value).removesuffix(".0"))
    return str(value)


def tidy(cell: str) -> str:
    """Without padding, invisible characters or the `="..."` that guards text from Excel."""
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def plain(cell: str) -> str:
    """A number or date, tidied, in ordinary digits and without a spreadsheet's apostrophe."""
    cell = tidy(cell)
    if not cell.isascii():
        cell = re.sub("[\u2010-\u2015\u2212]", "-", cell).replace("\u2019", "'")
        cell = "".join(_narrow(character) for character in cell)
    return cell.strip("'")


def _narrow(character: str) -> str:
    """Full-width forms only: a raised footnote mark must not turn into a digit."""
    is_wide = unicodedata.east_asian_width(character) == "F"
    return unicodedata.normalize("NFKC", character) if is_wide else character


def folded(cell: str) -> str:
    """What two spellings of a name share, when they differ in case or spacing alone."""
    text = tidy(cell).casefold().replace("\u2019", "'")
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def unaccented(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def shown(cell: str) -> str:
    """A cell, fit to quote in a message."""
    text = "".join(character if character.isprintable() else "?" for character in tidy(cell))
    return (text if len(text) <= 60 else f"{text[:57]}...") or "an empty cell"
