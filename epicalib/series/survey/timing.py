"""The settings of time for a first config: where the dates are, and which days a row covers."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from epicalib.base.errors import listed
from epicalib.series.aggregation import start_of_weeks
from epicalib.series.batches import find_batches
from epicalib.series.days import weekday
from epicalib.series.kinds import Kind
from epicalib.series.reader.cells import shown
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.layout import Layout, case_dates
from epicalib.series.reader.periods import part_number
from epicalib.series.reader.reporting import sign_of_first_days
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import names_first_day, names_last_day
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings

LEAST_ROWS = 3
_MOST_KNOTS = 420  # of a forecast's drifting rates, which leaves room for later data
_PACES = {1: "daily", 7: "weekly", 14: "fortnightly", 365: "yearly", 366: "yearly"}
_PACES |= dict.fromkeys(range(28, 32), "monthly") | dict.fromkeys(range(90, 93), "quarterly")


def date_setting(table: Table, layout: Layout) -> str | dict[str, str] | None:
    """`date`, where the config should not leave it to detection."""
    headers = [table.header[place] for place in layout.columns]
    if layout.parts[-1:] == ("day",):
        columns = zip(*map(table.sampled, layout.columns), strict=False)
        dates = {tuple(map(part_number, cells, layout.parts)) for cells in columns}
        ordered = sorted(date for date in dates if None not in date)
        # Days that count on into the next month are day numbers, whatever stands beside them.
        if any(a[1] != b[1] and (b[2] or 0) - 1 == a[2] for a, b in pairwise(ordered)):
            return headers[-1]
        if all((date[2] or 0) in range(1, 32) for date in ordered):
            return dict(zip(layout.parts, headers, strict=True))
    return headers[0] if table.is_line_list and len(headers) == 1 else None


def first_days_reason(series: Series, dating: Dating, kind: Kind) -> str | None:
    """Why each date is the first day of its row's interval, if it seems to be."""
    if dating.period or (series.days - series.interval_starts).max() == 1:
        return None
    if names_first_day(dating.header):
        return "as the header says; rows are then dated by their last day"
    if kind == "new" and sign_of_first_days(series.days, dating):
        return "a guess: each date begins its week or month"
    return None


def row_settings(
    groups: Sequence[Series], name: str, kind: Kind, dating: Dating, given: Mapping[str, Any]
) -> tuple[dict[str, tuple[Any, str]], str]:
    """The keys that skip leading zeros and undo batches, each with its reason; and a finding."""
    keys: dict[str, tuple[Any, str]] = {}
    largest = groups[0].rows(~np.isnan(groups[0].columns[name]))
    batches, finding = None, ""
    if not given.keys() & {"interval", "clean"} and given.get("aggregate", "weekly") == "weekly":
        batches = find_batches(largest, largest.columns[name], kind)
    if batches and "interval" in batches.remedy:
        keys["interval"] = "irregular", "a row holds all the days since the last"
        finding = f"the count {batches.pattern}; each row now covers them"
    elif batches:
        keys["aggregate"] = "weekly", "the counts come in batches"
        finding = f"the count {batches.pattern}, so whole weeks are fitted"
    if "start" in given:
        return keys, finding
    begun = min(each.days[np.argmax(each.columns[name] > 0)] for each in groups)
    leaves_enough = all((each.days >= begun).sum() >= LEAST_ROWS for each in groups)
    start, reason = None, "the first count above zero"
    if begun > min(each.days[0] for each in groups) and leaves_enough:
        start = int(begun)
    aggregate = "weekly" if "aggregate" in keys else given.get("aggregate")
    is_daily = largest.days[0] - largest.interval_starts[0] == 1
    if aggregate == "weekly" and is_daily:
        last = batches.last if batches else int(largest.days[-1])
        start = start_of_weeks(largest, last)
        start += 7 * max((int(begun) - start) // 7, 0)
        reason = "so that the last week ends on the newest report"
    elif aggregate == "monthly":
        start = None
    if start is not None:
        keys["start"] = largest.label(start) if largest.calendar else dating.number(start), reason
    return keys, finding


def forecast_start(
    groups: Sequence[Series],
    dating: Dating,
    given: Mapping[str, Any],
    chosen: Mapping[str, tuple[Any, str]],
    quantities: int,
) -> dict[str, tuple[Any, str]]:
    """Return the key that cuts a very long past, with its reason."""
    largest, last = groups[0], max(int(each.days[-1]) for each in groups)
    stated = given.get("start", chosen.get("start", (None,))[0])
    first = int(largest.interval_starts[0]) + 1
    first = first if stated is None else max(dating.day(largest.day(stated)), first)
    step = int(np.median(largest.days - largest.interval_starts))
    start = max(first, last + 1 - _MOST_KNOTS // quantities * max(step, 7))
    start += (first - start) % 7  # any weeks that are already chosen keep their days
    if start <= first or "start" in given:
        return {}
    value = largest.label(start) if largest.calendar else dating.number(start)
    return {"start": (value, "the past that a drifting rate can follow")}


def describe_dates(
    table: Table,
    layout: Layout,
    series: Sequence[Series],
    dating: Dating,
    settings: DatasetSettings,
) -> str:
    headers = " + ".join(shown(table.header[place]) for place in layout.columns[:3])
    first, last = min(each.days[0] for each in series), max(each.days[-1] for each in series)
    largest = series[0]
    length = int(np.median(largest.days - largest.interval_starts))
    text = (
        f"{'the headers' if layout.kind == 'wide' else headers}, "
        f"{_PACES.get(length, f'every {length} days')}, {'' if largest.calendar else 'days '}"
        f"{largest.label(first)} to {largest.label(last)}"
    )
    if settings.dated_by == "start":
        return f"{text}; the file's dates are taken as first days (or --set dated_by=end)"
    may_be_first = length == 7 and largest.calendar and weekday(largest.days)[0] in (0, 6)
    is_settled = dating.period or settings.dated_by or settings.aggregate or settings.rolling
    if may_be_first and not (is_settled or names_last_day(dating.header)):
        return f"{text}, each the last day of its week (or --set dated_by=start)"
    others = [at for at in case_dates(table) if at not in layout.columns]
    others = [at for at in others if table.header[at] != settings.as_of]
    if table.is_line_list and others:
        return f"{text} (--set date= can take {listed(shown(table.header[at]) for at in others)})"
    return text
