"""The kind of a column's counts, from its header and its values."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.kinds import Kind, follows_as_total, guess_kind
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.words import names_first_day
from epicalib.series.repairs import faulty_total
from epicalib.series.series import Series
from epicalib.series.survey import meanings
from epicalib.series.survey.findings import Counts
from epicalib.series.survey.shapes import SMOOTH, is_noiseless, memory_odds, roughness, total_odds

Reading = Literal[Kind, "rolling"]

_DECISIVE = math.log(50)  # the odds from which one reading is taken without asking
_ALIKE = math.log(20)  # the odds that two columns that name no kind are of the same
_GROUPS = 4  # the largest, whose evidence is pooled
_LEAST_DAYS = 14  # in which the noise of one day can be seen to last
_MOST_ADMITTED = 0.5  # for each case


class Guess(NamedTuple):
    kind: Reading
    reason: str
    rivals: tuple[Reading, ...] = ()  # that are about as likely


def main_guess(
    header: str, groups: Sequence[Series], name: str, dating: Dating, is_beside_new: bool
) -> Guess:
    are_periods = bool(dating.period) or names_first_day(dating.header)
    guess = kind_of(header, groups, name, are_periods, -_ALIKE * is_beside_new)
    is_open = meanings.names_hospital(header) and "cumulative" not in (guess.kind, *guess.rivals)
    if is_open and guess.kind != "rolling":
        return hospital_guess(header, groups[0], name, None)
    return guess


def further_kind(
    header: str, groups: Sequence[Series], name: str, main: Counts, may_roll: bool
) -> Reading:
    """Return the likeliest kind of a column beside the `main` one, which helps to tell."""
    guess, role = kind_of(header, groups[:1], name), meanings.role_of(header)
    if guess.kind == "rolling" or (may_roll and "rolling" in guess.rivals):
        return "rolling"
    cases, own = groups[0].columns[main.name], groups[0].columns[name]
    if role == "hospital":
        new = np.diff(cases) if main.kind == "cumulative" else cases / (7 if may_roll else 1)
        return hospital_guess(header, groups[0], name, None if main.kind == "current" else new).kind
    is_total = guess.kind == "cumulative"
    is_plain = meanings.stated_kind(header) or _has_levelled(*_known(groups[0], name))
    if is_total and main.kind == "new" and not is_plain:
        lacks_tests = role == "tests" and np.mean(np.diff(own) < cases[1:]) > 0.25
        # Two columns whose headers name no kind are alike, unless their values plainly differ.
        is_alike = "new" in guess.rivals and not meanings.stated_kind(main.name)
        is_total = not (lacks_tests or is_alike) and follows_as_total(cases, own)
    return "cumulative" if is_total else "new"


def kind_of(
    header: str, groups: Sequence[Series], name: str, are_periods: bool = False, prior: float = 0
) -> Guess:
    """`groups` have the largest first, and `prior` is the log odds of a running total.

    What is reported for whole periods is no count of one moment.
    """
    columns = [_known(each, name) for each in groups[:_GROUPS]]
    series, (days, values) = groups[0], columns[0]
    stated, shape = meanings.stated_kind(header), guess_kind(values)
    step = np.median(series.days - series.interval_starts)
    if meanings.names_week(header) and step <= 7:
        is_new = step == 7 and not meanings.names_mean(header)
        return Guess("new" if is_new else "rolling", "the header says so")
    is_open = stated not in ("new", "current") and shape != "cumulative"
    if is_open and (reason := faulty_total(days, values, series.calendar, bool(stated))):
        return Guess("cumulative", reason)
    if stated == "current" or stated == shape == "cumulative":
        return Guess(stated, "the header says so")
    if step == 1 and are_sevenths(values):
        return Guess("rolling", "seven times each is a whole number")
    is_smooth = is_noiseless(values)
    rolling = stock = -math.inf
    if step == 1 and len(values) >= _LEAST_DAYS and not is_smooth:
        long = (each for each in columns if len(each[0]) >= _LEAST_DAYS)
        rolling, stock = np.sum([memory_odds(*each) for each in long], axis=0)
    odds = -math.inf
    if shape == "cumulative":
        odds = prior + sum(total_odds(*each) for each in columns if each[1].any())
    if rolling - max(stock, odds, 0) > _DECISIVE:
        return Guess("rolling", "each day's noise stays in them for seven days")
    may_roll: tuple[Reading, ...] = ("rolling",) if rolling > max(stock, odds, _DECISIVE) else ()
    if stated == "new":
        return Guess("new", "the header says so", may_roll)
    is_too_many = bool(series.population and values.sum() > series.population)
    if shape == "cumulative":
        falls = "seldom" if (np.diff(values) < 0).any() else "never"
        if odds > _DECISIVE or is_too_many or _has_levelled(days, values):
            return Guess("cumulative", f"they {falls} fall", may_roll)
        if odds > -_DECISIVE:
            return Guess("cumulative", f"they {falls} fall", ("new", *may_roll))
        return Guess("new", "they rise with the noise of new counts", may_roll)
    if is_too_many:
        return Guess("current", "they rise and fall, and add up to more than the population")
    if are_periods:
        return Guess("new", "they rise and fall")
    is_stock = roughness(values) < (SMOOTH if stock > _DECISIVE else SMOOTH / 2 * (stock > 0))
    if meanings.names_infected(header):
        if is_stock or is_smooth:
            return Guess("current", "they change smoothly, and the header names the infected")
        if stock > -_DECISIVE or step > 1 or len(values) < _LEAST_DAYS:
            return Guess("new", "they rise and fall", ("current", *may_roll))
    if is_stock:
        rivals: tuple[Reading, ...] = ("new", "rolling")
        return Guess("current", "they are smoother than new counts can be", rivals)
    return Guess("new", "they rise and fall", may_roll)


def are_sevenths(values: Floats) -> bool:
    """Return whether they are means of seven whole numbers, written to two decimals or more."""
    parts = values[values % 1 > 0]
    return len(parts) >= 5 and bool(np.mean(np.abs(7 * parts - np.rint(7 * parts)) < 0.04) > 0.9)


def hospital_guess(header: str, series: Series, name: str, cases: Floats | None) -> Guess:
    """Tell admissions from beds. `cases` are the new ones of the same rows, if there are any."""
    days, values = _known(series, name)
    steps = np.diff(values)
    stated = meanings.hospital_kind(header)
    if stated != "current" and meanings.stated_kind(header) != "new":
        is_named = meanings.stated_kind(header) == "cumulative"
        seldom_falls = guess_kind(values) == "cumulative" and np.mean(steps < 0) <= 0.05
        # No more people can be in a bed than have fallen ill in a month.
        month = -1 - int(30 // np.median(np.diff(days)))
        is_too_many = cases is not None and values[-1] > np.nansum(cases[month:]) > 0
        if is_too_many and not stated and guess_kind(values) == "cumulative":
            return Guess("cumulative", "they are too many for beds")
        if seldom_falls and (
            is_named or _has_levelled(days, values) or total_odds(days, values) > _DECISIVE
        ):
            return Guess("cumulative", "they seldom fall")
    if stated:
        return Guess(stated, "the header says so")
    if cases is not None and values.mean() > _MOST_ADMITTED * np.nanmean(cases):
        return Guess("current", "they are too many for admissions")
    is_daily = np.median(np.diff(days)) == 1 and len(days) >= _LEAST_DAYS
    stock = memory_odds(days, values)[1] if is_daily else 0.0
    if stock > _DECISIVE or roughness(values) < (SMOOTH if stock > 0 else SMOOTH / 2):
        return Guess("current", "they are smoother than admissions")
    return Guess("new", "they jump about as admissions do")


def _known(series: Series, name: str) -> tuple[Ints, Floats]:
    known = ~np.isnan(series.columns[name])
    return series.days[known], series.columns[name][known]


def _has_levelled(days: Ints, values: Floats) -> bool:
    """Return whether they have the shape of an S. New counts would often fall on its plateau."""
    if len(values) < 12 or np.mean(np.diff(values)[len(values) // 2 :] < 0) > 0.05:
        return False
    span = len(values) // 4
    slopes = (values[span:] - values[:-span]) / (days[span:] - days[:-span])
    return bool(slopes[-1] < slopes.max() / 3)
