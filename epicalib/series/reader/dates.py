"""A column of cells to days. The whole column decides what each cell means."""

import re
from calendar import month_name
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal

from epicalib.base.errors import InputError
from epicalib.series.days import day_of
from epicalib.series.reader.cells import Typed, plain, shown
from epicalib.series.reader.spellings import Spelling, spelling, without_time
from epicalib.series.reader.table import Table

_NUMBER = re.compile(r"(-?\d{1,18})(?:[.,](\d*))?", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d+(?:[.,]\d*)?[eE][-+]?\d{1,3}", re.ASCII)
_EXCEL_EPOCH = day_of(date(1899, 12, 30))
_MILLISECONDS = 86_400_000  # in a day
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day are
_SET_FORMAT = 'set dataset.date_format, for example "%d/%m/%Y"'


def could_be_day(cell: str, date_format: str | None) -> bool:
    """Whether a cell has the shape of a date or a day number."""
    if spelling(cell) or _as_number(cell):
        return True
    return date_format is not None and "%" in date_format and bool(_strptime(cell, date_format))


def is_impossible(cell: str) -> bool:
    """Whether it is written as a day, but is none in any order, as 30 February."""
    spelled = spelling(cell)
    if spelled is None or spelled.form in ("month", "week"):
        return False
    return all(_day(spelled, order) is None for order in _ORDERS)


def read_days(
    cells: Mapping[str, int], table: Table, date_format: str | None, others: Iterable[str] = ()
) -> tuple[dict[str, int], bool]:
    """The day of each distinct cell, given with its first line, and whether it is a calendar's.

    `others` are cells of the same column in rows that were not selected. They can settle whether
    the day or the month comes first.
    """
    column = _Column(cells, table)
    if date_format in ("day", "excel"):
        return column.numbered(date_format)
    if date_format is not None:
        return column.formatted(date_format), True
    if all(map(_as_number, cells)):
        return column.numbered(None)
    return column.spelled(others), True


def _as_number(cell: str) -> re.Match[str] | None:
    """Match a number's whole part and its fraction, once any exponent is written out."""
    if _SCIENTIFIC.fullmatch(text := plain(cell)):
        text = f"{Decimal(text.replace(',', '.')):f}"
    return _NUMBER.fullmatch(text)


def _minute(cell: str, pattern: str) -> int:
    return getattr(_strptime(cell, pattern), "minute", 0)


def _strptime(cell: str, pattern: str) -> datetime | None:
    if isinstance(cell, Typed) and spelling(cell):
        return datetime.fromisoformat(cell)
    for text in (plain(cell), without_time(plain(cell))):
        try:
            return datetime.strptime(text, pattern)
        except (ValueError, re.error):
            continue
    return None


def _day(spelled: Spelling, order: str = "ymd") -> int | None:
    """The day that a spelling stands for, if there is such a day."""
    try:
        places = _ORDERS[order if spelled.form == "unordered" else "ymd"]
        year, month, day = (spelled.numbers[place] for place in places)
        if spelled.has_short_year:
            year += 1900 if year >= 69 else 2000
        return day_of(date(year, month, day))
    except ValueError:
        return None


def _is_midnight(number: int) -> bool:
    """As JSON writers give a date. Any other time would need its time zone."""
    return 10**10 < number < 10**13 and number % _MILLISECONDS == 0


class _Column:
    def __init__(self, cells: Mapping[str, int], table: Table) -> None:
        self.cells, self.table = cells, table

    def formatted(self, pattern: str) -> dict[str, int]:
        days: dict[str, int] = {}
        for cell in self.cells:
            if (when := _strptime(cell, pattern)) is None:
                self._refuse_unread_fields(pattern, {cell: 0})
                raise self._error(
                    cell, f'does not match "{pattern}". Correct it, or change dataset.date_format.'
                )
            days[cell] = day_of(when)
        self._refuse_unread_fields(pattern, days)
        return days

    def _refuse_unread_fields(self, pattern: str, days: dict[str, int]) -> None:
        """A week without its weekday, or minutes in place of the month, set no part of a date."""
        if re.search("%[UWV]", pattern) and not re.search("%[aAuwdj]", pattern):
            remedy = "For a year and a week, set dataset.date_format: yearweek."
        elif re.search("%[MS]", pattern) and not re.search("%[mbBjUWV]", pattern):
            remedy = "In dataset.date_format, the month is %m."
            if all(
                _minute(cell, pattern) == 1 for cell in days
            ):  # it may be January by coincidence
                return
        else:
            return
        if texts := [cell for cell in days if not (isinstance(cell, Typed) and spelling(cell))]:
            raise self._error(
                texts[-1],
                f'cannot be told from other dates of its year by "{pattern}". {remedy}',
            )

    def numbered(self, meaning: str | None) -> tuple[dict[str, int], bool]:
        numbers = {cell: self._number(cell) for cell in self.cells}
        if meaning is None and all(_is_midnight(number) for number in numbers.values()):
            self.table.note("read the dates as milliseconds since 1970, in UTC")
            return {cell: number // _MILLISECONDS for cell, number in numbers.items()}, True
        if meaning is None:
            meaning = self._meaning_of_numbers(numbers)
        if meaning == "%Y%m%d":
            return {cell: self._compact(cell, number) for cell, number in numbers.items()}, True
        if meaning == "excel":
            for cell, number in numbers.items():
                if not 60 < number < 1_000_000:
                    raise self._error(cell, f"is not an Excel date. Correct it, or {_SET_FORMAT}.")
            epoch = _EXCEL_EPOCH + 1462 * self.table.counts_from_1904
            return {cell: epoch + number for cell, number in numbers.items()}, True
        for cell in numbers:
            if self._has_fraction(cell) or abs(numbers[cell]) >= 10**9:
                raise self._error(cell, "is not a whole day number. Give one row to a day.")
        return numbers, False

    def _has_fraction(self, cell: str) -> bool:
        match = _as_number(cell)
        return bool(match and (match[2] or "").strip("0"))

    def _number(self, cell: str) -> int:
        if match := _as_number(cell):
            return int(match[1])
        raise self._error(cell, "is not a number. Correct it, or change dataset.date_format.")

    def _meaning_of_numbers(self, numbers: dict[str, int]) -> str:
        meanings = {cell: len(str(abs(number))) for cell, number in numbers.items()}
        first = next(iter(numbers))
        for cell, digits in meanings.items():
            if digits > 4 and digits not in (5, 8):
                raise self._error(
                    cell,
                    "is not YYYYMMDD, an Excel date or a day number. Write the dates in full, "
                    'or set dataset.date_format, for example "%y%m%d", yearweek or day.',
                )
            if max(digits, 4) != max(meanings[first], 4):
                raise self._error(
                    cell,
                    f"is not the same kind of date as {self._other(first)}. "
                    "Correct it, or set dataset.date_format to day or excel.",
                )
        if meanings[first] == 5:
            self.table.guessed["date_format"] = "excel"
            self.table.note(
                "read five-digit dates as Excel dates; dataset.date_format: day makes them "
                "day numbers"
            )
        return {5: "excel", 8: "%Y%m%d"}.get(meanings[first], "day")

    def _compact(self, cell: str, number: int) -> int:
        day = _day(Spelling("ymd", (number // 10_000, number // 100 % 100, number % 100)))
        if day is None:
            raise self._error(
                cell,
                'is not a YYYYMMDD date. Correct it, or set dataset.date_format, such as "%d%m%Y".',
            )
        return day

    def spelled(self, others: Iterable[str]) -> dict[str, int]:
        spellings: dict[str, Spelling] = {}
        for cell in self.cells:
            if (spelled := spelling(cell)) is None:
                raise self._error(cell, "is not a date like the others. Correct it.")
            spellings[cell] = spelled
        self._note_forms(spellings)
        order = self._order(spellings, others)
        self._keep_order(spellings, order)
        days = {}
        for cell, spelled in spellings.items():
            if (day := _day(spelled, order)) is None:
                raise self._error(cell, f"is not a date that exists. Correct it, or {_SET_FORMAT}.")
            days[cell] = day
        return days

    def _keep_order(self, spellings: dict[str, Spelling], order: str) -> None:
        cell, spelled = next(iter(spellings.items()))
        if spelled.form == "unordered" and (mark := re.search(r"\d([-/._])", plain(cell))):
            fields = order if spelled.has_short_year else order.replace("y", "Y")
            self.table.guessed.setdefault("date_format", mark[1].join(f"%{f}" for f in fields))

    def _note_forms(self, spellings: dict[str, Spelling]) -> None:
        examples = {spelled.form: cell for cell, spelled in reversed(spellings.items())}
        for form, cell in examples.items():
            if form in ("month", "week"):
                raise self._error(cell, f"is a {form}, unlike other dates. Write it in full.")
        if any(spelled.has_short_year for spelled in spellings.values()):
            self.table.note("read two-digit years as 1969 to 2068")

    def _order(self, spellings: dict[str, Spelling], others: Iterable[str]) -> str:
        """The one order of day, month and year that makes a date of every cell."""
        unordered = {cell: each for cell, each in spellings.items() if each.form == "unordered"}
        if not unordered:
            return "ymd"
        self._refuse_half_converted(spellings, unordered)
        misfits = {
            order: [cell for cell, spelled in unordered.items() if _day(spelled, order) is None]
            for order in _ORDERS
        }
        orders = [order for order in ("dmy", "mdy") if not misfits[order]]
        if not misfits["ymd"] and _year_comes_first(list(unordered.values()), orders):
            self.table.note(
                f"read dates such as {self._other(next(iter(unordered)))} as year first"
            )
            return "ymd"
        if not orders:
            cell = min(misfits["dmy"], misfits["mdy"], key=len)[0]
            raise self._error(
                cell, "is not a date in the day and month order of the other rows. Correct it."
            )
        if len(orders) > 1:
            rest = [each for each in map(spelling, others) if each and each.form == "unordered"]
            fitting = [o for o in orders if all(_day(each, o) is not None for each in rest)]
            orders = fitting or orders
        if len(orders) > 1:
            self._refuse_ambiguous(unordered)
        return orders[0]

    def _refuse_ambiguous(self, unordered: dict[str, Spelling]) -> None:
        for cell, spelled in unordered.items():
            first, second, _ = spelled.numbers
            if first != second:
                mark = next(sign for sign in "/.-_" if sign in plain(cell))
                year = "%y" if spelled.has_short_year else "%Y"
                raise self._error(
                    cell,
                    f"could be {first} {month_name[second]} or {second} {month_name[first]}. "
                    f'Set dataset.date_format, for example "%d{mark}%m{mark}{year}".',
                )

    def _refuse_half_converted(
        self, spellings: dict[str, Spelling], unordered: dict[str, Spelling]
    ) -> None:
        """A spreadsheet in another locale swaps the dates that it can, and leaves the rest."""
        converted = [cell for cell in spellings if cell not in unordered]
        if (
            any(spellings[cell].numbers[1] != spellings[cell].numbers[2] for cell in converted)
            and all(spellings[cell].numbers[2] <= 12 for cell in converted)
            and all(max(spelled.numbers[:2]) > 12 for spelled in unordered.values())
        ):
            raise self._error(
                converted[0],
                f"is written unlike {self._other(next(iter(unordered)))}, so a spreadsheet may "
                "have swapped its day and month. Check the dates, and write them all one way.",
            )

    def _other(self, cell: str) -> str:
        return f"that of line {self.cells[cell]}" if self.table.is_line_list else shown(cell)

    def _error(self, cell: str, message: str) -> InputError:
        return self.table.error(f"{shown(cell)} {message}", self.cells[cell])


def _year_comes_first(spellings: list[Spelling], rivals: list[str]) -> bool:
    """`20-03-01` to `20-03-31` is one month, and not the 20th of March in 31 years."""

    def span(order: str) -> int:
        days = [_day(spelled, order) or 0 for spelled in spellings]
        return max(days) - min(days)

    return all(10 * span("ymd") < span(order) for order in rivals)
