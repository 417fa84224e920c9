"""Rows of text cells under a header: what every kind of source is read into."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile

from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError, KeyPath, suggest
from epicalib.series.reader.cells import Row, folded, shown, unaccented
from epicalib.series.reader.sheets import Merge

Filters = Sequence[tuple[int, Mapping[str, bool]]]  # columns, and which of their cells are wanted


@dataclass
class Tally:
    """Lets the first row of a line list with certain cells stand for the later ones with them."""

    places: Sequence[int]  # the columns that tell cases apart
    dates: Collection[int]  # the columns whose times of day do not
    reports: int | None = None  # a column that is kept for each row, as a code in `blocks`
    firsts: dict[tuple[str, ...], int] = field(default_factory=dict)  # the line with those cells
    weights: Counter[int] = field(default_factory=Counter)  # the rows that such a line stands for
    codes: dict[str, int] = field(default_factory=dict)
    blocks: list[Ints] = field(default_factory=list)  # each row's line, its stand-in's, and code


@dataclass
class Table:
    """`sample` holds the first filled rows under the header, and `rows()` streams them all."""

    file: str
    header: list[str]
    header_line: int
    sample: list[Row]
    source: Callable[[], Iterator[Row]]
    thinned: Callable[["Table", Filters, Tally | None], Iterator[Row]] | None = None
    project: Callable[[Collection[int], Collection[int]], Iterator[Row]] | None = None
    unreadable: set[int] = field(default_factory=set)  # browsed columns that proved huge or no text
    is_line_list: bool = False  # its cells are then personal, and only a faulty one is quoted
    holds_out: bool = False  # its last rows must then not give the population
    separator: str | None = None
    sheet: str | None = None
    counts_from_1904: bool = False  # as some workbooks' dates do
    merges: list[Merge] = field(default_factory=list)
    uncomputed: dict[tuple[int, int], str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    guessed: dict[str, str | int] = field(default_factory=dict)  # settings, as they were detected

    def rows(
        self,
        filters: Filters = (),
        used: Collection[int] = (),
        browsed: Collection[int] = (),
        tally: Tally | None = None,
    ) -> Iterator[Row]:
        """Return the rows under the header.

        To save time, some that fail a filter, or that `tally` counts, may be left out.
        Given the `used` columns, a source that is stored by column reads only those and the
        `browsed` ones. A fault in a used column is an error. Any other goes into `unreadable`.
        """
        if self.project and used:
            return self.project(used, browsed)
        rows = (
            self.thinned(self, filters, tally)
            if self.thinned and (filters or tally)
            else self.source()
        )
        return dropwhile(lambda row: row[0] <= self.header_line, rows)

    def distinct(self, column: int) -> Iterator[str]:
        """Each different cell of a column, from a pass that starts only when one is asked for."""
        rows = self.rows(used=[column])
        yield from dict.fromkeys(cells[column] for _, cells in rows if column < len(cells))

    def sampled(self, column: int) -> list[str]:
        """A column's filled cells in the sample."""
        cells = (row[column] for _, row in self.sample if column < len(row))
        return [cell for cell in cells if cell.strip()]

    def find(self, name: str) -> list[int]:
        return places_in(self.header, name)

    def column(self, name: str, key: KeyPath) -> int:
        """The one column that the setting at `key` names."""
        found = self.find(name)
        if not found:
            place = f"{self.file}, sheet {self.sheet}" if self.sheet else self.file
            headers = [shown(header) for header in self.header if header]
            raise InputError(f"{name} is not a column of {place}. {suggest(name, headers)}", key)
        if len(found) > 1:
            raise self.error(
                f"columns {found[0] + 1} and {found[1] + 1} are both headed {name}. Rename one.",
                self.header_line,
            )
        return found[0]

    def refuse_uncomputed(self, lines: Iterable[int], columns: Sequence[int]) -> None:
        """A formula with no stored value reads as an empty cell, which it is not."""
        for line in lines if self.uncomputed else ():
            for column in columns:
                if cell := self.uncomputed.get((line, column)):
                    raise self.error(
                        f"cell {cell} is a formula with no stored value. Open the workbook in a "
                        "spreadsheet program, and save it, so that its formulas are computed.",
                        line,
                    )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, file=self.file, line=line)


def places_in(headers: Sequence[str], name: str) -> list[int]:
    """The columns of this name: as typed, else in any case, else with any word breaks."""
    for key in (str, folded, _words):
        wanted = key(name)
        if found := [i for i, header in enumerate(headers) if key(header) == wanted]:
            return found
    return []


def _words(name: str) -> str:
    return re.sub(r"[\s_]|(?<=\D)[-.](?=\D)", "", unaccented(folded(name)))
