"""Epidemiological weeks: which system a file keeps to, and where its years turn."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import TypeVar

from epicalib.series.days import day_of
from epicalib.series.reader.periods import Label

T = TypeVar("T", int, Label)

OTHER_SYSTEM = {"mmwr": "iso", "iso": "mmwr"}
_RARE_GAPS = 0.05  # of the steps, below which an absent week 53 is no chance


@cache
def _year(year: int, system: str) -> tuple[int, int]:
    """The last day of its first week, and how many weeks it has."""
    from epiweeks import Week, Year

    name = "iso" if system == "iso" else "cdc"
    return day_of(Week(year, 1, name).enddate()), Year(year, name).totalweeks()


def week_end(label: Label, system: str) -> int:
    """A week that the year lacks falls on one of the year before or after."""
    return _year(label[0], system)[0] + 7 * (label[1] - 1)


def week_exists(label: Label, system: str) -> bool:
    return 1 <= label[1] <= _year(label[0], system)[1]


def evidence_against(
    system: str, labels: Collection[Label], with_cases: Collection[Label]
) -> str | None:
    """Why the weeks are of the other system. The two give a week 53 to different years."""
    other = OTHER_SYSTEM[system]
    for some in (labels, with_cases):
        longest = sorted(label for label in some if label[1] == 53)
        if all(week_exists(label, other) for label in longest):
            for year, week in longest:
                if not week_exists((year, week), system):
                    return f"{year} has a week 53"
    if not all(week_exists(label, other) for label in labels):
        return None
    steps = [b - a for a, b in pairwise(sorted(week_end(label, other) for label in labels))]
    if sum(step > 7 for step in steps) <= _RARE_GAPS * len(steps):
        for year in sorted(year for year, week in labels if week == 52):
            is_skipped = (year + 1, 1) in labels and (year, 53) not in labels
            if is_skipped and week_exists((year, 53), system) > week_exists((year, 53), other):
                return f"{year} has no week 53"
    return None


def runs_in_order(values: Sequence[T], groups: Sequence[str]) -> Iterator[list[list[int]]]:
    """For each group, its runs of rows with one value, from the oldest if it is newest first."""
    members = defaultdict(list)
    for row, group in enumerate(groups):
        members[group].append(row)
    for rows in members.values():
        runs = [list(run) for _, run in groupby(rows, values.__getitem__)]
        falls = sum(values[b[0]] < values[a[0]] for a, b in pairwise(runs))
        yield runs[::-1] if 2 * falls > len(runs) else runs


def stray_years(labels: Sequence[Label], groups: Sequence[str]) -> dict[int, int]:
    """The rows of a week over New Year that bear the other year, each with the right one.

    The order shows them: 1992 week 52, then 1993 week 53, then 1993 week 1.
    """
    found: dict[int, int] = {}
    for runs in runs_in_order(labels, groups):
        order = [None, *(labels[run[0]] for run in runs), None]
        for index, run in enumerate(runs if len(runs) > 3 else ()):
            before, after, (year, week) = order[index], order[index + 2], labels[run[0]]
            if week >= 52 and after == (year, 1) and before in (None, (year - 1, week - 1)):
                found |= dict.fromkeys(run, year - 1)
            is_new_year = week == 1 and before in ((year, 52), (year, 53))
            if is_new_year and after in (None, (year + 1, 2)) and runs[index - 1][0] not in found:
                found |= dict.fromkeys(run, year + 1)
    return found


def first_wrap(labels: Sequence[Label], groups: Sequence[str]) -> int | None:
    """A row where the weeks start again but the year stays, as under a season's year."""
    for runs in runs_in_order(labels, groups):
        order = [labels[run[0]] for run in runs]
        if len(set(order)) == len(order):  # else several places follow each other
            for run, ((year, week), following) in zip(runs[1:], pairwise(order), strict=True):
                if week >= 52 and following == (year, 1):
                    return run[0]
    return None


def counted_on(numbers: Sequence[int], groups: Sequence[str], in_year: int) -> list[int]:
    """Week or month numbers of less than a year, continued where they pass New Year."""
    continued = list(numbers)
    for runs in runs_in_order(numbers, groups):
        order = [numbers[run[0]] for run in runs]
        falls = [index for index, (a, b) in enumerate(pairwise(order), 1) if b < a]
        if len(falls) == 1 and order[-1] < order[0] and max(order) <= in_year + 1:
            for row in (row for run in runs[falls[0] :] for row in run):
                continued[row] += max(*order, in_year)
    return continued
