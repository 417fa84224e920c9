"""What an analysis gives to the brief: one printed page for readers who are no modellers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from epicalib.display.plain import day
from epicalib.display.table import Table

if TYPE_CHECKING:
    from epicalib.display.chart import Chart


class Sketch(NamedTuple):
    """A small chart: the values so far, and then a band with its middle."""

    past: Sequence[float]
    lower: Sequence[float]
    middle: Sequence[float]
    upper: Sequence[float]


@dataclass(frozen=True)
class Part:
    """Parts with one heading are joined. Those with none open the page."""

    heading: str
    sentences: Sequence[str] = ()
    chart: "Chart | None" = None
    table: Table | None = None
    sketches: Sequence[Sketch] = ()  # one for each row of the table


def cautions(warnings: Sequence[str], most: int = 3) -> Part:
    shown = [f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in warnings[:most]]
    more = [f"report.html has {len(warnings) - most} more."] * (len(warnings) > most)
    return Part("Cautions", shown + more)


def about(value: float) -> str:
    """Two significant digits, which is all that a forecast supports."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 else f"{rounded:g}"


def in_words(label: object, year: bool = False) -> str:
    """`23 January`, or `day 30`."""
    if day(label) != str(label):
        return day(label)
    when = date.fromisoformat(str(label))
    return f"{when.day} {when:%B}" + f" {when.year}" * year
