"""Notes on settings that do nothing, or less than was asked of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from epicalib.base.errors import InputError, counted, listed
from epicalib.series.aggregation import PERIODS, days_left_out
from epicalib.series.batches import Batches, find_batches
from epicalib.series.cleaning import is_total, prepare
from epicalib.series.reader.records import Records
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import names_attribute
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings, Repairing, RollingMean
from epicalib.series.survey.meanings import hospital_kind, names_hospital

_LONG_SILENCE = 60  # days
_ANY_COLUMN = Repairing(repair=())


def note_idle_settings(table: Table, records: Records, settings: DatasetSettings) -> None:
    for key, why in _idle_settings(table, records, settings):
        if getattr(settings, key) is not None:
            table.note(f"dataset.{key} has no effect, as {why}; remove it")
    for name in records.columns if settings.combine == "sum" else ():
        if names_attribute(header := settings.columns.get(name, name)):
            table.note(
                f"added up {header}, which describes a person; if each row is one case, set "
                "dataset.combine: count, and observe the column count"
            )


def _idle_settings(
    table: Table, records: Records, settings: DatasetSettings
) -> Iterator[tuple[str, str]]:
    if table.sheet is None:
        yield "sheet", "the data is not a workbook"
    if table.separator is None:
        yield "separator", "the data is not separated text"
    if table.separator is None and table.header_line:
        yield "encoding", "the data is a workbook"
    if not table.header_line:
        yield "header_line", "the columns come with their names"
    if not records.dating.lacks_year:
        yield "year", "it is only for dates of a day and a month"
    dates = zip(records.groups, records.days.tolist(), strict=True)
    if settings.combine not in (None, "count") and len(set(dates)) == len(records.days):
        yield "combine", "no date has several rows"
    unit, last = records.dating.unit, records.dating.number(records.days.max())
    if unit and float(settings.end or 0) > last:
        yield "end", f"it counts {unit}s like the file, whose last is {last}"


def note_stray_case(records: Records, table: Table, first: float, last: float) -> None:
    """One mistyped year would stretch a line list with months of zeros."""
    own = records.cases or records
    days = np.unique(own.days[(own.days >= first) & (own.days <= last)])
    gaps = np.diff(days)
    if len(gaps) > 2 and gaps.max() > max(_LONG_SILENCE, gaps.sum() / 2):
        before = int(gaps.argmax())
        stray = days[before if 2 * before < len(gaps) else before + 1]
        table.note(
            f"counted no cases for {counted(gaps.max() - 1, 'day')} next to the date on line "
            f"{own.lines[own.days == stray][0]}; if that is mistyped, correct it, or set "
            "dataset.start or dataset.end"
        )


def check_preparation(raw: Sequence[Series], table: Table, settings: DatasetSettings) -> None:
    """Tell where cleaning or aggregation cannot do what was asked of it."""
    losses: dict[str, list[str]] = {}
    for series in raw:
        _check_cleaning(series, table, settings)
        for text in _aggregation_notes(series, settings) if settings.aggregate else ():
            losses.setdefault(text, []).append(series.group)
    for text, groups in losses.items():
        table.note(text if len(groups) == len(raw) else f"in {listed(groups, 3)}, {text}")


def _check_cleaning(series: Series, table: Table, settings: DatasetSettings) -> None:
    windows = [step.rolling_mean for step in settings.clean if isinstance(step, RollingMean)]
    if windows and len(series.days) > 1 and min(windows) <= np.diff(series.days).min():
        table.note(f"a rolling mean over {min(windows)} days spans one row, and changes nothing")
    named = [n for step in settings.clean if isinstance(step, Repairing) for n in step.repair]
    guesses = [step for step in settings.clean if isinstance(step, str) or step == _ANY_COLUMN]
    if unused := [name for name in named if name not in series.columns]:
        table.note(f"repair names {listed(unused)}, which the config does not use; correct that")
    for name in series.columns:
        header = settings.columns.get(name, name)
        if name in series.new_counts:
            if settings.interval is None and _is_irregular(series):
                table.note(
                    f"took each row of {name} as one day's count, although most are further "
                    "apart; if it covers the days since the last, set dataset.interval: irregular"
                )
        elif names_hospital(header) and hospital_kind(header) != "new":
            continue  # beds in use are plainly no new counts
        elif (guesses or settings.aggregate) and name not in named and not is_total(series, name):
            remedy = "if it holds new counts, list it in dataset.new_counts"
            if guesses:
                table.note(f"{name} is not cumulative, so keeps its zeros and falls; {remedy}")
            if settings.aggregate:
                period = PERIODS[settings.aggregate]
                table.note(f"took each {period}'s last value of {name}, not its sum; {remedy}")


def _is_irregular(series: Series) -> bool:
    gaps = series.interval_starts[1:] > series.days[:-1]
    return bool((series.days - series.interval_starts).max() == 1 and 2 * gaps.sum() > gaps.size)


def _aggregation_notes(series: Series, settings: DatasetSettings) -> Iterator[str]:
    summed, period = prepare(series, settings)[0], PERIODS[settings.aggregate or ""]
    batches = _batches(series)
    if not len(summed.days):
        of_group = f" of {series.group}" if series.group else ""
        remedy = "Remove it"
        if batches and "interval" in batches.remedy:
            remedy = "Set dataset.interval: irregular, as a row holds the days before it too"
        raise InputError(
            f"finds no whole {period}{of_group} in the data. {remedy}.", ("aggregate",)
        )
    if np.array_equal(summed.interval_starts, series.interval_starts):
        yield f"dataset.aggregate has no effect, as each row is a {period} already; remove it"
    last = batches.last if batches else int(series.days[-1])
    if text := days_left_out(series, summed, settings, last):
        yield text
    is_undone = period == "month" or "spread_zeros" in settings.clean
    if batches and not is_undone and int(summed.days[-1]) % 7 in batches.idle:
        yield (
            "the weeks end on a day with no report, so part of each is counted in the next; "
            f"set dataset.start: {batches.remedy['start']}"
        )


def _batches(series: Series) -> Batches | None:
    for name in sorted(series.new_counts & series.columns.keys()):
        known = ~np.isnan(series.columns[name])
        if found := find_batches(series.rows(known), series.columns[name][known], "new"):
            return found
    return None
