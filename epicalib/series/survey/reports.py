"""Find the two dates that show a file's delays: that of an event, and that of its report."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from epicalib.base.errors import InputError
from epicalib.series.reader import words
from epicalib.series.reader.cells import shown
from epicalib.series.reader.layout import Layout, case_dates
from epicalib.series.reader.records import Records, read_records
from epicalib.series.reader.reports import UNKNOWN, Cases
from epicalib.series.reader.sources import open_file
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey import meanings
from epicalib.series.survey.candidates import count_columns

Keys = dict[str, tuple[str, str]]  # each with its value and the reason

_MOSTLY, _NEARLY_ALL = 0.7, 0.9
_EFFECT = "(a forecast completes the last rows by the delays)"
_LEAST_CHANGES = 10  # between the rows of one date, to tell increments from snapshots


def report_keys(path: Path, settings: DatasetSettings, column: str | None) -> tuple[Keys, str]:
    """Return the keys for a line list or a table that has both dates, and what to say of them."""
    try:
        table, _ = open_file(path, settings.model_copy(update={"combine": "count"}))
    except InputError:
        return {}, ""
    is_list = settings.combine == "count"
    for date, reports in _pairs(table, settings):
        stated = settings.model_copy(update={"combine": "count", "date": date})
        keys = {"date": (date, "where the dates are")} if settings.date is None else {}
        if is_list and (report := _latest_report(table, stated, reports)):
            keys["as_of"] = report, "when each case became known"
            return keys, f"{shown(report)} tells when each case became known {_EFFECT}"
        if not is_list and (found := _of_table(table, stated, reports[0], column)):
            added = " and a row holds the cases added then" * ("weight" in found)
            said = f"{shown(reports[0])} tells when each row was published{added} {_EFFECT}"
            return keys | found, said
    return {}, ""


def _pairs(table: Table, settings: DatasetSettings) -> Iterator[tuple[str, list[str]]]:
    """Each date to count by, the best first, with the columns that may date its report."""
    if not isinstance(settings.date, str | None):
        return
    headers = [table.header[place] for place in case_dates(table)]
    # A column that is empty in the first rows may be filled later.
    empty = (header for at, header in enumerate(table.header) if not table.sampled(at))
    headers += [each for each in empty if words.names_report(each) and words.names_date(each)]
    events = [each for each in headers if words.befalls_every_case(each) or words.is_outcome(each)]
    for date in [settings.date] if settings.date else events:
        others = [each for each in headers if table.find(each) != table.find(date)]
        if reports := [*filter(words.names_report, others)]:
            yield date, reports
        steps = [each for each in others if words.brings_to_notice(each)]
        if steps and words.names_onset(date) and settings.combine:
            yield date, steps
        if settings.combine and words.befalls_every_case(date) and not words.names_report(date):
            return  # it is the date that the list is counted by in any case


def _latest_report(table: Table, settings: DatasetSettings, headers: list[str]) -> str | None:
    """A case enters the file at the last step that nearly all have. A fuller column comes first."""
    found = {}
    for header in headers:
        try:
            cases = _read(table, settings, header).cases
        except InputError as error:
            if error.line and words.names_report(header):
                raise  # to go on without it would read late reports as a decline
            continue
        assert cases is not None
        has_day, has_report = cases.days != UNKNOWN, cases.reports != UNKNOWN
        filled = has_report[has_day].mean()
        is_filled = filled >= (1 - _MOSTLY if words.names_report(header) else _NEARLY_ALL)
        is_of_all = words.befalls_every_case(str(settings.date)) or has_day.mean() >= _MOSTLY
        if is_filled and is_of_all and _shows_delays(cases):
            delay = (cases.reports - cases.days)[has_day & has_report]
            found[header] = min(filled, _NEARLY_ALL), np.median(delay)
    return max(found, key=found.__getitem__, default=None)


def _read(table: Table, settings: DatasetSettings, report: str) -> Records:
    return read_records(replace(table, notes=[]), [], settings.model_copy(update={"as_of": report}))


def _shows_delays(cases: Cases) -> bool:
    """A date that all rows share is that of the file, and not of their reports."""
    both = cases.rows((cases.days != UNKNOWN) & (cases.reports != UNKNOWN))
    if len(np.unique(both.reports)) < 3:
        return False
    slack = np.diff(np.unique(both.days)).min(initial=31) - 1  # within a week or a month
    delays = both.reports - both.days
    return bool((delays >= -slack).mean() >= _MOSTLY and (delays > 0).any())


def _of_table(table: Table, settings: DatasetSettings, report: str, column: str | None) -> Keys:
    """From one report to the next, increments die away, and snapshots keep what they have."""
    with suppress(InputError):
        dates = Layout("long", (table.column(str(settings.date), ()), table.column(report, ())))
        likely = (table.header[at] for at in count_columns(table, dates))
        if not (counts := column or next(filter(meanings.may_count_cases, likely), None)):
            return {}
        records = _read(table, settings.model_copy(update={"weight": counts}), report)
        assert records.cases is not None
        if not _shows_delays(records.cases):
            return {}
        keys, values = _by_report(records, {table.header[at] for at in case_dates(table)})
        changes = np.diff(values) * (np.diff(keys) == 0)
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        peaks, lasts = np.maximum.reduceat(values, firsts), values[np.r_[firsts[1:], 0] - 1]
        varies = peaks > np.minimum.reduceat(values, firsts)
        if np.count_nonzero(changes) < _LEAST_CHANGES:
            return {}
        died_away, falls = (2 * lasts <= peaks)[varies].mean(), changes[changes < 0]
        found = {"as_of": (report, "when each row was published")}
        if died_away >= 0.4:
            return found | {
                "combine": ("count", "each row adds cases to its date"),
                "weight": (counts, "how many"),
            }
        is_kept = 5 * len(falls) <= np.count_nonzero(changes) or -20 * falls.sum() <= peaks.sum()
        if died_away <= 0.1 and is_kept:
            return found
    return {}


def _by_report(records: Records, dates: set[str]) -> tuple[np.ndarray, np.ndarray]:
    """Number each date of each series in the table; return that and its counts, by report."""
    assert records.cases is not None
    labels = [cells for header, cells in records.labels.items() if header not in dates]
    numbers: dict[tuple[object, ...], int] = {}
    rows = zip(records.days.tolist(), records.groups, *labels, strict=True)
    keys = np.array([numbers.setdefault(row, len(numbers)) for row in rows])[records.cases.entries]
    known = (records.cases.days != UNKNOWN) & (records.cases.reports != UNKNOWN)
    known &= ~np.isnan(records.cases.counts)
    pairs, at = np.unique([keys[known], records.cases.reports[known]], axis=1, return_inverse=True)
    return pairs[0], np.bincount(at.ravel(), records.cases.counts[known])
