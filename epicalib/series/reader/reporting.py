"""Which days a series' rows report on, by its settings and by what its dates show."""

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.days import month_starts, weekday
from epicalib.series.intervals import interval_ends, interval_starts, longest, usual_interval
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import names_first_day, names_last_day, says
from epicalib.series.settings import DatasetSettings


def row_intervals(
    days: Ints, dating: Dating, table: Table, settings: DatasetSettings
) -> tuple[Ints, Ints]:
    """For each row, the day before the first that it reports on, and the last."""
    if not len(days):
        return days, days
    is_inferred = settings.dated_by is None and names_first_day(dating.header)
    are_first = (settings.dated_by == "start" or is_inferred) and not dating.period
    interval = settings.interval or usual_interval(days, dating.calendar, dating.period, are_first)
    if dating.period and not settings.interval and len(days) > 1:
        shortest = np.diff(days).min()
        if interval == dating.period and shortest > longest(interval):
            table.note("took each row for the one period that it names, although none adjoin")
    is_daily = interval in (1, "daily")
    step = int(np.median(np.diff(days))) if len(days) > 1 else None
    if step and interval != "irregular" and 2 * step <= longest(interval):
        table.note(
            f"dataset.interval: {interval} has no effect, as the rows are closer than that; to sum "
            "them, set dataset.aggregate, and if they number periods, dataset.date_format"
        )
    if settings.dated_by and (dating.period or is_daily):
        why = "each row is of one day" if is_daily else "the dates name whole periods"
        table.note(f"dataset.dated_by has no effect, as {why}; remove it")
    if are_first and not is_daily:
        if is_inferred:
            table.note(
                f"{dating.header} names each interval's first day, so dated each row by its last, "
                "as dataset.dated_by: start does; dated_by: end keeps the dates as written"
            )
        return days - 1, interval_ends(days, interval)
    if settings.dated_by is None and (sign := sign_of_first_days(days, dating)):
        table.note(
            f"{sign}, and took it as the last day of its row; if it is the first, set "
            "dataset.dated_by: start"
        )
    return interval_starts(days, dating.calendar, interval), days


def sign_of_first_days(days: Ints, dating: Dating) -> str | None:
    """Why dates may begin their intervals, although their header does not say so."""
    if dating.period or not dating.calendar or len(days) < 3 or names_last_day(dating.header):
        return None
    if (month_starts(days) == days).all():
        return "found every date to be the first of a month"
    if (weekday(days) == 0).all() and says(dating.header, "week|wk|semana|semaine|woche"):
        return "found every week to be dated by a Monday"
    return None
