"""What a header's words say about its column, in English and a few other languages."""

import re
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series.kinds import Kind, guess_kind
from epicalib.series.reader.words import (
    is_code,
    names_attribute,
    names_place,
    period_named,
    says,
    words,
)
from epicalib.series.repairs import faulty_total
from epicalib.series.series import Series

Event = Literal["infection", "recovery", "death"]
Role = Literal["cases", "deaths", "hospital", "imported", "tests"]

# Each pattern is matched at the start of a word.
_CASES = r"cases?\b|cas[oi]?s?\b|confirm|infect|infet|infiz|incid|positiv|f[ae]+lle|ili|sick|ill\b"
_TALLIES = r"count\b|counts|anzahl|fallzahl|freq|n$|total$"
_PLURALS = r"cases|casos|casi\b|f[ae]+lle|deaths|obitos|patients|infections|admissions|incid"
_VAGUE_COUNTS = r"observ|count\b|counts|value|number|activ|i\b|in bed|onset|notif|report|new\b"
_DEATHS = r"death|dead|died|fatal|obito|dece|mort|muert|fallec|tod"
_RECOVERIES = r"recover|recuper|guarit|gueri|genes|cured"
_ASIDES = (
    r"test(?!ed positive)|tampon|vacc|suspe|sospe|variaz|change"
    r"|previous|prior\b|last year|max\b|min\b"
)
_RATIOS = (
    r"per\b(?! (day|week|month|year))|per\d|by total|rate\b|ratio\b|taxa|tasa|inzidenz|proportion"
    r"|reproduction|percent|pct|density|index|share|smoothed|avg|average|%"
)
_HOSPITAL = r"hosp|ospedal|beds?\b|inpatient|ricover|internad|station[aä]r"
_IMPORTED = r"import(?!an)|travel|abroad|overseas|einreis|ausland"
_LOCAL = r"local|domestic|autoc|aut[oó]cton|indigenous|community"
_TESTS = r"tests?\b|tested\b(?! pos)|testes|tampon|specimens|pruebas|testungen"
_PUBLICATION = r"as ?of( date)?|issue( date)?|snapshot( date)?|vintage|publi(shed|cation)( date)?"
_COORDINATES = r"lat\b|latitud|lon\b|long\b|longitud|lng"
_TIMES = r"(epi\w* |iso |mmwr )?(year|month|week|day|ano|anno|mes|semana|dia|t|time)( epi)?"
_POPULATION = r"pop\b|popula|popola|poblac|habitant|inhabit|resident|einwohner|bevolk"
_KINDS: dict[Kind, str] = {
    "new": r"new|nov[oa]s|nuov|nuev|nouve|neue?\b|daily|weekly|incid|onset",
    "current": r"activ|attual|ativos|current|preval|in bed|occup|ricover|totale positivi|i$",
    "cumulative": r"cum|a?c?cumul|kumul|total|gesamt|ytd|(year|season) to date",
}


def names_publication(header: str) -> bool:
    return bool(re.fullmatch(_PUBLICATION, words(header)))


def hospital_kind(header: str) -> Kind | None:
    """`current` for beds and `new` for admissions. None if the header names neither."""
    if says(header, "admi|ingress") or (says(header, _HOSPITAL) and _stated_kind(header) == "new"):
        return "new"
    return "current" if says(header, _HOSPITAL) else None


def role_of(header: str) -> Role:
    """Return what a column counts, where that is more than cases."""
    if event_of(header) == "death":
        return "deaths"
    if says(header, _IMPORTED):
        return "imported"
    if says(header, _TESTS) and not says(header, f"{_CASES}|pos\\b|neg"):
        return "tests"
    return "hospital" if hospital_kind(header) else "cases"


def names_local(header: str) -> bool:
    return says(header, _LOCAL)


def is_population(header: str) -> bool:
    return says(header, _POPULATION) and not says(header, f"{_RATIOS}|{_CASES}")


def could_be_count(header: str) -> bool:
    is_time = re.fullmatch(_TIMES, words(header)) or period_named(header) or names_place(header)
    is_label = (is_code(header) or says(header, _COORDINATES)) and not says(header, _CASES)
    return bool(header) and not (
        is_time or is_label or is_population(header) or names_attribute(header)
    )


def is_ratio(header: str) -> bool:
    return says(header, _RATIOS)


def likeness_to_cases(header: str) -> int:
    """Higher for the header that a user more likely means to fit."""
    return (
        4 * says(header, _CASES)
        + 2 * (says(header, f"{_VAGUE_COUNTS}|{_TALLIES}") and not says(header, _CASES))
        + (_stated_kind(header) == "cumulative")
        - 4 * (event_of(header) != "infection")
        - 6 * says(header, _ASIDES)
        - 5 * says(header, _IMPORTED)
        - 6 * is_ratio(header)
    )


def names_tally(header: str) -> bool:
    """Whether it plainly says that it holds numbers of people, and nothing of one person."""
    return says(header, f"{_TALLIES}|{_PLURALS}") and could_be_count(header)


def may_count_cases(header: str) -> bool:
    is_likely = likeness_to_cases(header) > 0 or names_tally(header)
    return is_likely and not says(header, "delay|lag")


def event_of(header: str) -> Event:
    if says(header, _DEATHS):
        return "death"
    return "recovery" if says(header, _RECOVERIES) else "infection"


def says_cumulative(header: str) -> bool:
    return _stated_kind(header) == "cumulative"


def _stated_kind(header: str) -> Kind | None:
    return next((kind for kind, words in _KINDS.items() if says(header, words)), None)


class KindGuess(NamedTuple):
    kind: Kind
    reason: str
    rival: Kind | None = None  # another that the evidence allows


def kind_of(header: str, series: Series, values: Floats) -> KindGuess:
    """The kind of a column's counts, from their header and their shape."""
    days, values = series.days[~np.isnan(values)], values[~np.isnan(values)]
    stated, shape = _stated_kind(header), guess_kind(values)
    is_open = stated not in ("new", "current") and shape != "cumulative"
    if is_open and (reason := faulty_total(days, values, series.calendar, bool(stated))):
        return KindGuess("cumulative", reason)
    if stated in ("new", "current") or stated == shape:
        return KindGuess(stated, "the header says so")
    falls = np.count_nonzero(np.diff(values) < 0)
    if shape == "cumulative" and falls < max(2, 0.1 * len(values)):
        return KindGuess(shape, f"they {'seldom' if falls else 'never'} fall")
    if series.population and values.sum() > series.population:
        return KindGuess("current", "they rise and fall, and add up to more than the population")
    if says(header, "infect(ed|ious|ive)"):
        return KindGuess("current", "they rise and fall, and the header names the infected", "new")
    is_daily = np.median(series.days - series.interval_starts) == 1
    if shape == "current" and is_daily and not says(header, f"{_CASES}|{_DEATHS}"):
        return KindGuess("current", "they rise and fall smoothly", "new")
    return KindGuess("new", "they rise and fall", "current")
