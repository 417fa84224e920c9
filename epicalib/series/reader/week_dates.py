"""Rows that name a year and a week, dated by the week's last day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from epicalib.base.errors import InputError, counted, listed
from epicalib.series.reader import weeks
from epicalib.series.reader.periods import Label
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import week_system_named
from epicalib.series.settings import DatasetSettings, DateParts


@dataclass
class Rows:
    """The rows to date. `faults` and `skipped` gain those whose week does not exist."""

    table: Table
    settings: DatasetSettings
    lines: Sequence[int]
    groups: Sequence[str]
    has_cases: Callable[[int], bool]
    faults: dict[int, InputError] = field(default_factory=dict)
    skipped: set[int] = field(default_factory=set)


def week_ends(rows: Rows, labels: list[Label], headers: list[str], usual: str) -> list[int]:
    """`headers` are those of the year and the week, or of both in one. `usual` is a system."""
    for year, week in dict.fromkeys(labels):
        if not (0 <= week <= 53 and 1 < year < 9999):
            raise rows.table.error(
                f"{week} is not a week of {year}. Correct it; if the weeks count on through the "
                "years, set dataset.date_format: week.",
                rows.lines[labels.index((year, week))],
            )
    if not rows.table.is_line_list:
        labels = _with_years_mended(rows, labels)
    odd = [row for row, (_, week) in enumerate(labels) if week in (0, 53)]
    with_cases = {labels[row] for row in odd if rows.has_cases(row)}
    system = _system(rows, set(labels), with_cases, headers, usual)
    _set_aside(rows, {r: labels[r] for r in odd if not weeks.week_exists(labels[r], system)})
    return [weeks.week_end(label, system) for label in labels]


def _with_years_mended(rows: Rows, labels: list[Label]) -> list[Label]:
    strays = weeks.stray_years(labels, rows.groups)
    labels = [(strays.get(row, year), week) for row, (year, week) in enumerate(labels)]
    if strays:
        year, week = labels[min(strays)]
        rows.table.note(
            f"moved {counted(len(strays), 'row')} at New Year to the year that the order of the "
            f"rows shows, first line {rows.lines[min(strays)]} to week {week} of {year}"
        )
    if (wrap := weeks.first_wrap(labels, rows.groups)) is not None:
        rows.table.note(
            f"week 1 follows the last week of the same year on line {rows.lines[wrap]}, and was "
            "put before it; if the year is a season's, write each week's own year"
        )
    return labels


def _system(
    rows: Rows, labels: set[Label], with_cases: set[Label], headers: list[str], usual: str
) -> str:
    """As stated, or else as the weeks 53 show, or else as the header or the spelling suggests."""
    parts, note = rows.settings.date, rows.table.note
    stated = parts.stated_system if isinstance(parts, DateParts) else None
    by_header = week_system_named(headers[-1])
    system = stated or by_header or usual
    other = weeks.OTHER_SYSTEM[system]
    reason = weeks.evidence_against(system, labels, with_cases)
    if reason and not stated:
        note(f"read the weeks as {other.upper()} weeks, since {reason}")
        return other
    if reason:
        note(f"{reason}, as in the {other} system; check dataset.date.system")
    elif not stated and system != (parts.system if isinstance(parts, DateParts) else by_header):
        named = zip(("year", "week")[-len(headers) :], headers, strict=True)
        keys = ", ".join(f"{part}: {header}" for part, header in named)
        remedy = f"; for {other.upper()} weeks, set dataset.date to {{{keys}, system: {other}}}"
        last = "Sunday" if system == "iso" else "Saturday"
        note(f"read {system.upper()} weeks, dated by their {last}s" + remedy * bool(headers[-1]))
    return system


def _set_aside(rows: Rows, unreal: dict[int, Label]) -> None:
    """The rows of weeks that do not exist."""
    filled = [row for row in unreal if rows.has_cases(row)]
    rows.skipped = unreal.keys() - set(filled)

    def named(some: Sequence[int]) -> str:
        return listed(dict.fromkeys("{} week {}".format(*unreal[row]) for row in some), 3)

    if rows.skipped:
        empty = named(sorted(rows.skipped))
        rows.table.note(f"skipped weeks that do not exist and hold no cases: {empty}")
    if filled and rows.settings.combine:
        rows.table.note(
            "joined weeks that do not exist with those that they fall on, by dataset.combine: "
            + named(filled)
        )
        return
    for row in filled:
        rows.faults[row] = rows.table.error(
            f"{named([row])} does not exist, but holds cases. Add them to the week that it falls "
            "on with dataset.combine: sum (last, for running totals), or leave it out with "
            "dataset.start or dataset.end.",
            rows.lines[row],
        )
