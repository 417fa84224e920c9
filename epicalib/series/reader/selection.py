"""One pass over a table that keeps only the selected rows, and only the cells that are used."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter

from epicalib.base.errors import InputError, counted, listed, suggest
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.headers import shape
from epicalib.series.reader.layout import Layout
from epicalib.series.reader.numbers import is_number
from epicalib.series.reader.table import Table, Tally
from epicalib.series.settings import DatasetSettings


@dataclass(frozen=True)
class Selection:
    """The kept rows' lines and cells by column. In a line list, a row stands for its weight."""

    lines: list[int]
    cells: dict[int, list[str]]
    weights: list[int]
    tally: Tally


class _Filter(dict[str, bool]):
    """Whether each distinct cell of a column is wanted, worked out on first sight."""

    def __init__(self, name: str, choices: Iterable[str | None]) -> None:
        self.name = name
        self.wanted = {folded(choice or ""): choice for choice in choices}

    def __missing__(self, cell: str) -> bool:
        self[cell] = folded(cell) in self.wanted
        return self[cell]

    def check(self, table: Table, is_narrowed: bool) -> None:
        file = table.file
        seen = {folded(cell): cell for cell in self}
        if folded(self.name) not in self.wanted:
            seen.pop(folded(self.name), None)  # a repeated header
        for key, choice in self.wanted.items():
            if key not in seen:
                where = f"{file} that the keys before it keep" if is_narrowed else file
                values = [shown(cell) if text else "null" for text, cell in seen.items()]
                hint = suggest(choice or "null", values[:5_000])
                raise InputError(
                    f"{choice or 'an empty cell'} is in no row of {where}. "
                    + ("Check its spelling." if table.is_line_list else hint),
                    key=("select", self.name),
                )


def select_rows(
    table: Table,
    layout: Layout,
    columns: Sequence[int],
    settings: DatasetSettings,
    values: Sequence[int] = (),
    labels: Sequence[int] = (),
    reports: int | None = None,
) -> Selection:
    """Return the selected rows' cells in the layout's columns, the other `columns` and `labels`.

    `values` are the columns of counts among them. `labels` only may tell rows apart, so one that
    cannot be read is left empty. The cells in a line list's column of `reports` go to the tally.
    """
    filters = [
        (table.column(settings.columns.get(name, name), ("select", name)), _Filter(name, choices))
        for name, choices in settings.select.items()
    ]
    places = list(dict.fromkeys([*layout.columns, *columns, *labels]))
    pick = itemgetter(*places, places[0])  # one item alone would not come as a tuple
    width = len(table.header)
    widths = _Widths(table)
    lines, kept = [], []
    used = dict.fromkeys([*layout.columns, *columns, *(place for place, _ in filters)])
    read = list(dict.fromkeys([*places, *used]))
    dates = () if settings.date_format else [at for at in (places[0], reports) if at is not None]
    tally = Tally([place for place in read if place != reports], dates, reports)
    rows = table.rows(filters, used, labels, tally if table.is_line_list else None)
    if table.is_line_list and not table.project:  # which may not read a case's only cells
        rows = (row for row in rows if "".join(row[1]).strip())
    for line, cells in rows:
        if len(cells) != width and not widths.mend(line, cells):
            continue
        for place, wanted in filters:
            if not wanted[cells[place]]:
                if table.uncomputed and any(cells[at] for at in layout.columns):
                    table.refuse_uncomputed([line], [place])
                break
        else:
            lines.append(line)
            kept.append(pick(cells))
    widths.check()
    for index, (_, wanted) in enumerate(filters):
        wanted.check(table, is_narrowed=index > 0)
    by_column = {place: [row[index] for row in kept] for index, place in enumerate(places)}
    by_column |= {place: [""] * len(kept) for place in table.unreadable & {*labels} - {*used}}
    counts = [tally.weights.get(line, 1) for line in lines] if table.is_line_list else []
    selection = Selection(lines, by_column, counts, tally)
    _settle_merged(table, selection, read, values)
    return selection


def _settle_merged(
    table: Table, selection: Selection, read: list[int], values: Sequence[int]
) -> None:
    """A name or a date holds for every row that it is merged over, but a count happened once."""
    for place, first, last in table.merges:
        if place in values:
            for row in range(bisect(selection.lines, first), bisect(selection.lines, last)):
                if is_number(selection.cells[place][row]):
                    table.note("took a count that is merged over several rows for the first alone")
                selection.cells[place][row] = ""
    if filled := {merge.column for merge in table.merges} & set(read) - set(values):
        headers = listed(table.header[place] for place in sorted(filled))
        table.note(f"read the merged cells of {headers} for all the rows that they span")


class _Widths:
    """Rows with more or fewer cells than the header, whose cells may be in the wrong columns."""

    def __init__(self, table: Table) -> None:
        self.table, self.width = table, len(table.header)
        self.first_lines: dict[int, int] = {}  # of the rows of data with each other width
        self.short = 0

    def mend(self, line: int, cells: list[str]) -> bool:
        """Pad a short row in place. False for a row that is plainly not data."""
        count = len(cells)
        if not any(cells):
            return False
        if self.table.separator is not None:
            overflows = any(cell.strip() for cell in cells[self.width :])
            if overflows or count not in self.first_lines:
                own = shape(cells)
                is_case = self.table.is_line_list and own.values
                if own.values > 1 or is_case or (own.dates and overflows and own.words < 2):
                    self.first_lines[count] = line
                    if overflows:
                        raise self._error(count)
                elif overflows:
                    return False
            self.short += count < self.width and count in self.first_lines
        cells += [""] * (self.width - count)
        return True

    def check(self) -> None:
        """Empty cells past the header's end are harmless only if every row has as many."""
        counts = sorted(self.first_lines)
        if not counts or (len(counts) == 1 and not self._has_even_data()):
            return
        if counts[-1] > self.width:
            raise self._error(counts[-1])
        if self.table.separator == " ":
            raise self._error(counts[0])
        self.table.note(
            f"found {counted(self.short, 'row')} with fewer cells than the header, first on "
            f"line {min(self.first_lines.values())}, and took the last cells as empty"
        )

    def _has_even_data(self) -> bool:
        rows = self.table.rows()
        return any(len(cells) == self.width and shape(cells).values > 1 for _, cells in rows)

    def _error(self, count: int) -> InputError:
        return self.table.error(
            f"has {count} cells, but the header has {self.width}. Give each column one cell, "
            "with quotes round any that holds the separator, or set dataset.separator.",
            self.first_lines[count],
        )
