"""What an analysis gives to the brief: printed pages for readers who are no modellers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from epicalib.display.plain import day
from epicalib.display.table import Table

if TYPE_CHECKING:
    from epicalib.display.chart import Chart


NOW, CHANGED, TREND = "Where are we now?", "What has changed?", "Is it growing?"
AHEAD, PEAK, SEVERE = "What comes next?", "Has it peaked?", "How severe is it?"
WHAT_IF, RECORD = "What if?", "How did past forecasts do?"
DATA, CAUTIONS = "What was done to the data?", "Cautions"
HEADINGS = ("", NOW, CHANGED, TREND, AHEAD, PEAK, SEVERE, WHAT_IF, RECORD, DATA, CAUTIONS)


class Fan(NamedTuple):
    """A small chart: the values so far, and then the ends of two bands around a middle."""

    title: str
    past: pd.Series  # by date
    ahead: pd.DataFrame  # by date, with five columns in rising order
    levels: Sequence[float] = ()  # of thresholds


@dataclass(frozen=True)
class Part:
    """Parts with one heading on one page are joined. Those with none open the page."""

    heading: str
    sentences: Sequence[str] = ()
    notes: Sequence[str] = ()  # what changes how those numbers are to be read
    chart: "Chart | None" = None
    fans: Sequence[Fan] = ()
    table: Table | None = None
    rows: Sequence[tuple[str, Fan]] = ()  # for each row of the table: its page, and a sketch
    page: str = ""  # a location; or the first page, which is all there is for one location
    title: str = ""  # of that page
    trails: bool = False  # it comes after the others under its heading


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def capital(text: str) -> str:
    """A formula or a column's name stays as it is written."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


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


def dates_in_words(text: str) -> str:
    return re.sub(r"\b\d{4}-\d\d-\d\d\b", lambda match: in_words(match[0], year=True), text)
