"""What a header's words say about its column, in English and a few other languages."""

import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series.kinds import Kind, guess_kind
from epicalib.series.series import Series

Event = Literal["infection", "recovery", "death"]

# Each pattern is matched at the start of a word.
_CASES = r"cases?\b|cas[oi]?s?\b|confirm|infect|infet|infiz|incid|positiv|f[ae]+lle|ili|sick|ill\b"
_VAGUE_COUNTS = r"count\b|counts|value|number|activ|i\b|in bed|onset|notif|report|new\b"
_DEATHS = r"death|dead|died|fatal|obito|dece|mort|muert|fallec|tod"
_RECOVERIES = r"recover|recuper|guarit|gueri|genes|cured"
_ASIDES = r"test|tampon|vacc|suspe|sospe|variaz|change"
_RATIOS = r"per\b|by total|rate\b|ratio\b|percent|pct|density|index|share|smoothed|avg|average|%"
_CODES = r"cod|ids?\b|uid|iso|fips|zip|geo id"
_COORDINATES = r"lat\b|latitud|lon\b|long\b|longitud|lng"
_TIMES = r"(epi\w* |iso |mmwr )?(year|month|week|day|ano|anno|mes|semana|dia|t|time)( epi)?"
_POPULATION = r"pop\b|popula|popola|poblac|habitant|inhabit|resident|einwohner|bevolk"
_KINDS: dict[Kind, str] = {
    "new": r"new|nov[oa]s|nuov|nuev|nouve|neue?\b|daily|weekly|incid|onset",
    "current": r"activ|attual|ativos|current|preval|in bed|occup|ricover|totale positivi|i$",
    "cumulative": r"cum|a?c?cumul|kumul|total|gesamt",
}


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=%)", " ", header)
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return " ".join(re.findall(r"[^\W_]+|%", unaccented.casefold()))


def _says(header: str, pattern: str) -> bool:
    return re.search(rf"(?:^| )(?:{pattern})", _words(header)) is not None


def is_code(header: str) -> bool:
    return _says(header, _CODES)


def is_population(header: str) -> bool:
    return _says(header, _POPULATION) and not _says(header, f"{_RATIOS}|{_CASES}")


def could_be_count(header: str) -> bool:
    is_time = re.fullmatch(_TIMES, _words(header))
    is_label = _says(header, f"{_CODES}|{_COORDINATES}") and not _says(header, _CASES)
    return bool(header) and not (is_time or is_label or is_population(header))


def is_ratio(header: str) -> bool:
    return _says(header, _RATIOS)


def likeness_to_cases(header: str) -> int:
    """Higher for the header that a user more likely means to fit."""
    return (
        4 * _says(header, _CASES)
        + 2 * (_says(header, _VAGUE_COUNTS) and not _says(header, _CASES))
        + (_stated_kind(header) == "cumulative")
        - 4 * (event_of(header) != "infection")
        - 6 * _says(header, _ASIDES)
        - 6 * is_ratio(header)
    )


def event_of(header: str) -> Event:
    if _says(header, _DEATHS):
        return "death"
    return "recovery" if _says(header, _RECOVERIES) else "infection"


def _stated_kind(header: str) -> Kind | None:
    return next((kind for kind, words in _KINDS.items() if _says(header, words)), None)


class KindGuess(NamedTuple):
    kind: Kind
    reason: str
    rival: Kind | None = None  # another that the evidence allows


def kind_of(header: str, series: Series, values: Floats) -> KindGuess:
    """The kind of a column's counts, from their header and their shape."""
    values = values[~np.isnan(values)]
    stated, shape = _stated_kind(header), guess_kind(values)
    if stated in ("new", "current") or stated == shape:
        return KindGuess(stated, "the header says so")
    falls = np.count_nonzero(np.diff(values) < 0)
    if shape == "cumulative" and falls < max(2, 0.1 * len(values)):
        return KindGuess(shape, f"they {'seldom' if falls else 'never'} fall")
    if series.population and values.sum() > series.population:
        return KindGuess("current", "they rise and fall, and add up to more than the population")
    if _says(header, "infect(ed|ious|ive)"):
        return KindGuess("current", "they rise and fall, and the header names the infected", "new")
    is_daily = np.median(series.days - series.interval_starts) == 1
    if shape == "current" and is_daily and not _says(header, f"{_CASES}|{_DEATHS}"):
        return KindGuess("current", "they rise and fall smoothly", "new")
    return KindGuess("new", "they rise and fall", "current")
