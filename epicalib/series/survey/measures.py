"""What a table's columns of numbers measure, which of them to fit, and what that leaves out."""

import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.errors import listed
from epicalib.series.kinds import Kind
from epicalib.series.reader.cells import shown
from epicalib.series.reader.table import Table
from epicalib.series.survey import meanings
from epicalib.series.survey.choice import Choice, Columns, choose, fault_of

_LATE = 7  # rows by which a column may lag behind another, and not have ended
_ROLES = {"hospital": "hospital counts", "imported": "imported cases", "cases": "other counts"}


@dataclass(frozen=True)
class Measures:
    columns: Columns
    promise: Mapping[str, float]  # by header: higher for one that more likely holds the cases

    @cached_property
    def faults(self) -> dict[str, str]:
        """What the columns hold that are no counts of people."""
        return {name: fault for name in self.columns if (fault := fault_of(name, self.columns))}

    @cached_property
    def counts(self) -> Columns:
        return {name: each for name, each in self.columns.items() if name not in self.faults}

    def chosen(self, table: Table, flag: str) -> tuple[str, Kind | None]:
        """Return the column of cases, or of what stands in for them. `flag` would name one."""
        headers = [name for name in self.counts if meanings.may_be_fitted(name)]
        if not headers:
            found = self.left_out(()) or listed(map(shown, table.header), 12)
            raise table.error(
                f"has no column that plainly holds counts of cases ({found}). Name one with "
                f"{flag}NAME; if each row is one case, set dataset.combine: count.",
                table.header_line,
            )
        headers = self._up_to_date(headers)
        best = max(self.promise[name] for name in headers)
        choice = choose([name for name in headers if self.promise[name] == best], self.counts)
        if choice.rivals:
            option, _, key = flag.partition(" ")
            names = [shown(each) for each in (choice.header, *choice.rivals)]
            raise table.error(
                f"could have its cases in any of {listed(names, 8)}. "
                f"Name one, as in {option} {shlex.quote(key + names[0])}.",
                table.header_line,
            )
        return choice.header, choice.kind

    def _up_to_date(self, headers: list[str]) -> list[str]:
        """Drop those that are mostly empty, or have ended, beside another that may hold cases."""
        rows = {name: np.flatnonzero(~np.isnan(self.columns[name])) for name in headers}
        fit = [own for name, own in rows.items() if self.promise[name] > 0 and len(own)]
        if not fit:
            return headers
        most, last = max(map(len, fit)), max(own[-1] for own in fit)
        whole = [n for n, own in rows.items() if 4 * len(own) >= most and own[-1] >= last - _LATE]
        return whole if any(self.promise[name] > 0 for name in whole) else headers

    def further(self, role: meanings.Role, main: str) -> Choice | None:
        """Return the column of this role whose header names the same people as `main`."""
        own = meanings.qualifiers(main)

        def distance(header: str) -> tuple[bool, int, bool]:
            is_beds = meanings.hospital_kind(header) == "current"
            apart = len(meanings.qualifiers(header) ^ own)
            return meanings.names_week(header), apart, is_beds

        headers = [h for h in self.counts if h != main and meanings.role_of(h) == role]
        headers = [header for header in headers if not meanings.is_aside(header)]
        if not headers:
            return None
        choice = choose(
            [h for h in headers if distance(h) == min(map(distance, headers))], self.counts
        )
        is_plain = all(meanings.qualifiers(each) == own for each in choice.rivals)
        return choice if is_plain else None

    def has_new_counts_beside(self, main: str) -> bool:
        """Return whether a column whose header names no kind falls often, beside `main`."""
        return any(
            np.count_nonzero(np.diff(values) < 0) >= max(2, len(values) / 4)
            for name, values in self.counts.items()
            if name != main
            and not (meanings.stated_kind(name) or meanings.names_hospital(name))
            and (meanings.names_people(name) or meanings.role_of(name) == "tests")
        )

    def left_out(self, used: Collection[str]) -> str:
        """Name the other columns, by what they hold."""
        sorts = defaultdict(list)
        for header, values in self.columns.items():
            role = meanings.role_of(header)
            if header not in used and not np.isnan(values).all():
                sorts[self.faults.get(header) or _ROLES.get(role, role)].append(shown(header))
        return "; ".join(f"{sort}: {listed(headers, 4)}" for sort, headers in sorts.items())
