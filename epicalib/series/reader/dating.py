"""The date of each row, whether its cells name a day, a period, or only a number."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from epicalib.base.errors import InputError, listed
from epicalib.series.days import date_of, day_of, month_end
from epicalib.series.intervals import Period
from epicalib.series.reader import periods
from epicalib.series.reader.cells import Typed, plain, shown
from epicalib.series.reader.dates import read_days
from epicalib.series.reader.layout import Layout, label_columns
from epicalib.series.reader.periods import Label, part_number
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.week_dates import Rows, week_ends
from epicalib.series.reader.weeks import counted_on
from epicalib.series.reader.words import period_named
from epicalib.series.reader.yearless import Entry, are_yearless, yearless_days
from epicalib.series.settings import DateParts

# The days in each unit that bare numbers may count.
_UNITS = {"week": 7, "fortnight": 14, "month": 365.25 / 12, "year": 365.25}
_OF_INTERVAL = {"weekly": "week", 7: "week", 14: "fortnight", "monthly": "month", "yearly": "year"}
_MOST = {"day": 31, "week": 53, "month": 12, "quarter": 4}  # before the number starts again
_IN_MONTHS: dict[str, tuple[int, Period]] = {
    "month": (1, "monthly"),
    "quarter": (3, "quarterly"),
    "year": (12, "yearly"),
}


@dataclass(frozen=True)
class Dating:
    """How a table's dates were meant."""

    header: str
    calendar: bool = True
    period: Period | None = None  # what each cell names, if more than a day
    unit: str | None = None  # what bare numbers count, if not days
    lacks_year: bool = False

    def day(self, number: int) -> int:
        """The last day of a numbered period."""
        return math.ceil(number * _UNITS[self.unit]) if self.unit else number

    def number(self, day: int) -> int:
        return round(day / _UNITS[self.unit]) if self.unit else day


Dated = tuple[list[int], Dating]


def date_parts(rows: Rows, layout: Layout, columns: list[Sequence[str]]) -> Dated:
    """Return the days that a column for each part of the date gives."""
    headers = [rows.table.header[place] for place in layout.columns]
    part, dating = layout.parts[-1], Dating(headers[-1])
    if layout.may_stand_alone:
        if not _starts_again(columns, layout.parts, rows.groups):
            return date_column(rows, headers[-1], columns[-1], layout.columns[-1])
        rows.table.note(f"read {listed(headers)} as one date, since {headers[-1]} starts again")
    elif rows.settings.date_format:
        rows.table.note(f"dataset.date_format has no effect on {listed(headers)}; remove it")
    numbers = [_numbers(rows, *each) for each in zip(columns, layout.parts, strict=True)]
    if part != "day":
        labels = list(zip(numbers[0], numbers[1], strict=True))
        if part != "week":
            return _month_ends(rows, labels, dating, part)
        return week_ends(rows, labels, headers, "mmwr"), replace(dating, period=7)
    dates, days = list(zip(*numbers, strict=True)), {}
    for each in dict.fromkeys(dates):
        try:
            days[each] = day_of(date(*each))
        except ValueError:
            raise rows.table.error(
                "year {}, month {}, day {} is no date. Correct it; if the days count on through "
                "the months, set dataset.date to their column.".format(*each),
                rows.lines[dates.index(each)],
            ) from None
    return [days[each] for each in dates], dating


def _starts_again(
    columns: list[Sequence[str]], parts: Sequence[str], groups: Sequence[str]
) -> bool:
    """Whether, in some group, the last part falls back as the others go on."""
    found = set()
    for group, *cells in set(zip(groups, *columns, strict=True)):
        numbers = [n for n in map(part_number, cells, parts) if n is not None]
        if len(numbers) < len(parts) or numbers[-1] > _MOST[parts[-1]]:
            return False
        found.add((group, *numbers))
    return any(a[0] == b[0] and b[-1] <= a[-1] for a, b in pairwise(sorted(found)))


def date_column(rows: Rows, header: str, cells: Sequence[str], place: int | None = None) -> Dated:
    """From one column, at `place`, or else from a wide table's headers."""
    firsts: dict[str, int] = {}
    for cell, line in zip(cells, rows.lines, strict=True):
        firsts.setdefault(cell, line)
    dating, pattern = Dating(header), rows.settings.date_format or ""
    if are_yearless(firsts, pattern or None):
        return _with_years(rows, cells, place), replace(dating, lacks_year=True)
    if period := _period(rows, header, firsts):
        if period != "year" and all(periods.NUMBERED_PERIOD.fullmatch(plain(c)) for c in firsts):
            rows.table.guessed["date_format"] = f"year{period}"
        labels = _labels(rows, firsts, period)
        if period != "week":
            return _month_ends(rows, [labels[cell] for cell in cells], dating, period)
        usual = "iso" if any(re.search(r"(?i)(\d|\b|k)w(\d|\b)", c) for c in firsts) else "mmwr"
        ends = week_ends(rows, [labels[cell] for cell in cells], [header], usual)
        return ends, replace(dating, period=7)
    if unit := _unit(rows, header, firsts):
        return _counted(rows, cells, replace(dating, calendar=False, unit=unit))
    others = () if place is None else rows.table.distinct(place)
    days, calendar = read_days(firsts, rows.table, pattern or None, others)
    is_text = not any(isinstance(cell, Typed) and spelling(cell) for cell in firsts)
    names_no_day = "%" in pattern and not re.search("%[djUWVcx]", pattern)
    if names_no_day and is_text and rows.settings.dated_by != "end":
        starts = (date_of(days[cell]) for cell in cells)
        period = "month" if re.search("%[mbB]", pattern) else "year"
        return _month_ends(rows, [(each.year, each.month) for each in starts], dating, period)
    return [days[cell] for cell in cells], replace(dating, calendar=calendar)


def _with_years(rows: Rows, cells: Sequence[str], place: int | None) -> list[int]:
    """The years follow from the order of all rows, whether or not they are selected."""
    table, settings = rows.table, rows.settings
    if place is None:
        numbers, line = list(range(len(cells))), table.header_line
        entries: list[Entry] = [(number, cell, ()) for number, cell in enumerate(cells)]
    else:
        numbers, line = list(rows.lines), None
        names = filter(None, (settings.group, *settings.select))
        keys = [at for name in names for at in table.find(settings.columns.get(name, name))]
        if settings.combine == "sum":
            keys += label_columns(table, Layout("long", (place,)))
        entries = [
            (number, row[place], tuple(row[at] for at in keys if at < len(row)))
            for number, row in table.rows(used=[place], browsed=keys)
            if place < len(row)
        ]
    days = yearless_days(entries, table, settings, line)
    for number, cell in zip(numbers, cells, strict=True):
        if number not in days:
            raise table.error(
                f"{shown(cell)} is not a day and month like the others. Correct it.", line or number
            )
    return [days[number] for number in numbers]


def _numbers(rows: Rows, cells: Sequence[str], part: str) -> list[int]:
    numbers = {}
    for cell in dict.fromkeys(cells):
        if (number := part_number(cell, part)) is None:
            raise rows.table.error(
                f"{shown(cell)} is not the number of a {part}. Correct it, or change dataset.date "
                "or dataset.date_format.",
                rows.lines[cells.index(cell)],
            )
        numbers[cell] = number
    return [numbers[cell] for cell in cells]


def _period(rows: Rows, header: str, cells: dict[str, int]) -> str | None:
    """The period of the calendar that the cells name, if they name no day."""
    settings, named = rows.settings, period_named(header)
    if isinstance(settings.date, DateParts):
        return next(iter(settings.date.headers))
    if settings.date_format == "year":
        return "year" if all(part_number(cell, "year") for cell in cells) else None
    if settings.date_format is not None:
        return {"yearweek": "week", "yearmonth": "month"}.get(settings.date_format)
    if named in (None, "year") and all(periods.YEAR.fullmatch(plain(cell)) for cell in cells):
        return "year"
    is_numbered = all(periods.NUMBERED_PERIOD.fullmatch(plain(cell)) for cell in cells)
    if not is_numbered:
        if not all(map(periods.period_form, cells)):
            return None
        form, *others = set(map(periods.period_form, cells))
        if others or form != "month" or any(re.search(r"[^\W\d_]", cell) for cell in cells):
            return None if others else form
    labels = set(_labels(rows, cells, "week or month").values())

    def doubt(text: str) -> InputError:
        cell, line = next(iter(cells.items()))
        return rows.table.error(f"{shown(cell)} {text}", line)

    if periods.are_seasons(labels) and named not in ("week", "month"):
        raise doubt("looks like a season. Write the date on which each season ends.")
    if (hint := named or _OF_INTERVAL.get(settings.interval or "")) in ("week", "month"):
        if hint == "week" and not is_numbered:
            rows.table.note("read the number after each year as a week's, not a month's")
        return hint
    evident = periods.weeks_or_months(labels)
    if is_numbered and (not evident or periods.could_be_short_dates(labels)):
        raise doubt(
            "could be a week, a month or a day. "
            'Set dataset.date_format to yearweek, yearmonth or "%y%m%d".'
        )
    return evident or "month"


def _labels(rows: Rows, cells: dict[str, int], period: str) -> dict[str, Label]:
    labels = {}
    for cell, line in cells.items():
        year = part_number(cell, "year") if period == "year" else None
        if (label := (year, 1) if year else periods.period_label(cell)) is None:
            raise rows.table.error(
                f"{shown(cell)} is not a year with a {period}, such as 202103. "
                "Correct it, or change dataset.date or dataset.date_format.",
                line,
            )
        labels[cell] = label
    return labels


def _unit(rows: Rows, header: str, cells: dict[str, int]) -> str | None:
    """What bare numbers count, by the setting, the header, or an interval that spans several."""
    if (stated := rows.settings.date_format) is not None:
        return stated if stated in _UNITS else None
    named = period_named(header)
    unit = named or _OF_INTERVAL.get(rows.settings.interval or "") or ""
    if unit not in _UNITS:
        return None
    numbers = [n for cell in cells if (n := part_number(cell, _numbered_as(unit))) is not None]
    step = min((b - a for a, b in pairwise(sorted(set(numbers)))), default=1 if named else 0)
    are_days = step > 0.9 * _UNITS[unit] if named else step != 1
    return None if are_days or len(numbers) < len(cells) else unit


def _numbered_as(unit: str) -> str:
    """Years that count from 1 are any number, as weeks are."""
    return "week" if unit == "year" else unit


def _counted(rows: Rows, cells: Sequence[str], dating: Dating) -> Dated:
    unit = dating.unit or ""
    numbers = written = _numbers(rows, cells, _numbered_as(unit))
    if unit != "year" and not rows.table.is_line_list:
        numbers = counted_on(written, rows.groups, round(_UNITS["year"] / _UNITS[unit]))
    if numbers != written:
        rows.table.note(f"{dating.header} passes New Year, so counted on to {max(numbers)}")
    if rows.settings.date_format is None:
        rows.table.guessed["date_format"] = unit
        rows.table.note(
            f"read {dating.header} as {unit}s: {unit} 1 ends on day {dating.day(1)}, and rates "
            "are per day; dataset.date_format: day makes them day numbers"
        )
    return list(map(dating.day, numbers)), replace(dating, period=math.ceil(_UNITS[unit]))


def _month_ends(rows: Rows, labels: list[Label], dating: Dating, period: str) -> Dated:
    months, interval = _IN_MONTHS[period]
    days = {}
    for year, number in dict.fromkeys(labels):
        if not (year and 1 <= number * months <= 12):
            raise rows.table.error(
                f"{year} has no {period} {number}. Correct it, or set dataset.date_format to "
                "yearweek if these are weeks.",
                rows.lines[labels.index((year, number))],
            )
        days[year, number] = month_end(year, number * months)
    if rows.settings.date_format not in ("year", "yearmonth"):
        rows.table.note(f"read the dates as {period}s, and dated each by its last day")
    return [days[label] for label in labels], replace(dating, period=interval)
