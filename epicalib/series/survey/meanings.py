"""What a header's words say about its column, in English and a few other languages."""

import re
from functools import lru_cache
from typing import Literal

from epicalib.series.kinds import Kind
from epicalib.series.reader.words import is_code, names_attribute, names_place, period_named, words

Event = Literal["infection", "recovery", "death"]
Role = Literal["cases", "deaths", "hospital", "imported", "tests"]

RATES, SUMS = "rates, shares or means", "sums of several rows"

# Each pattern is matched at the start of a word.
_CASES = (
    r"cases?\b|cas[oi]?s?\b|conf\b|confirm|infect|infet|infiz|incid|positiv|pos\b|f[ae]+lle"
    r"|ili|sick|ill\b|inf\b|contagi"
)
_TALLIES = r"count\b|counts|anzahl|fallzahl|freq|n$|total$"
_PLURALS = r"cases|casos|casi\b|f[ae]+lle|deaths|obitos|patients|infections|admissions|incid"
_VAGUE_COUNTS = r"observ|count\b|counts|value|number|activ|i\b|in bed|onset|notif|report|new\b"
_DEATHS = r"death|dead|died|fatal|obito|dece|mort|muert|fallec|tod(?!ay|[oa]s?\b)"
_RECOVERIES = r"recover|recuper|guarit|gueri|genes|cured|discharg|dimess|released|altas?\b|out$"
_ASIDES = (
    r"vacc|doses?\b|suspe|sospe|probab|variaz|change|negativ|neg\b|pending|quarant|isola"
    r"|previous|prior\b|last year|max\b|min\b|icu\b|intensiv|ventil|critical"
)
_RATIOS = (
    r"per\b(?! (day|week|month|year))|by total|rate\b|rates\b|ratio\b|taxa|tasa|taux|tx\b|tasso"
    r"|inzidenz|incidenza|proportion|prop\b|reproduction|rt\b|percent|porcent|pourcent|pct|perc\b"
    r"|anteil|density|index|share|fraction|positivity|%|100 ?(k|000)\b|cfr\b|median"
)
_MEANS = r"smoothed|avg|average|mean\b|ma\b|promedio|media\b|moyenne|mittel"
_DAYS = r"(d|days?|tage|dias|jours|giorni)\b"
_WEEK = rf"(7|seven|sieben) {_DAYS}|(last|past|ma|avg|sum|mean|rolling) 7\b|(last|past) week"
_OTHER_SPANS = rf"(?!7 )([2-9]|\d\d) {_DAYS}|(last|past) (?!24|7\b)\d+"
_SITES = (
    r"(sites|hospitals|providers|facilities|labs|laboratories|clinics|practices|outlets|centres"
    r"|centers|jurisdictions)( reporting| count| n)?$|(nr|n|no|num|number|total)( of)? reporting"
    r"|reporting (sites|hosp|units|fac|prov|lab)|capacity|(total|available|staffed) beds$"
)
_HOSPITAL = r"hosp|ospedal|beds?\b|inpatient|ricover|internad|station[aä]r|(new|total) in$"
_ADMISSIONS = r"admi|ingres|aufnahme|hospitali[sz]a(tions|ciones)|internacoes"
_BEDS = r"in hosp|beds?\b|inpatient|census|patients|ospedalizzati|internad|total in$"
_IMPORTED = r"import(?!an)|travel|abroad|overseas|einreis|ausland"
_LOCAL = r"local|domestic|autoc|aut[oó]cton|indigenous|community"
_TESTS = (
    r"tests?\b|tested\b(?! pos)|testes"
    r"|testat|tampon|spec\b|specimens|samples|swabs|pruebas|testungen"
)
_PUBLICATION = r"as ?of( date)?|issue( date)?|snapshot( date)?|vintage|publi(shed|cation)( date)?"
_COORDINATES = r"lat\b|latitud|lon\b|long\b|longitud|lng"
_TIMES = r"(epi\w* |iso |mmwr )?(year|month|week|day|ano|anno|mes|semana|dia|t|time)( epi)?"
_POPULATION = r"pop\b|popula|popola|poblac|habitant|inhabit|resident|einwohner|bevolk"
_KINDS: dict[Kind, str] = {
    "new": r"new|nov[oa]s|nuov|nuev|nouve|neue?\b|daily|weekly|incid|onset|increase|today",
    "current": r"activ|attual|ativos|current|preval|in bed|occup|ricover|totale positivi|i$",
    "cumulative": r"cum|a?c?cumul|kumul|total|gesamt|ytd|(year|season) to date",
}
_WHOLE = r"all\b|overall|total|national|gesamt"
_PLAIN = r"count|num|n\b|nb\b|nr\b|of\b|de\b|in\b|con\b|people|persons|processed|reported"
_NOUNS = r"cases|deaths|infections|admissions|hospitali[sz]ations|beds|patients|visits|positives"
_NOT_PLAIN = rf"{_KINDS['cumulative']}|tot\b|num|n[or]?\b|count|sum\b|(conf|hosp|pos|inc)\b"
_RUN_TOGETHER = re.compile(
    r"\b(num|total|tot|rate|avg|new|cum|daily)"
    r"(?=case|death|total|rate|incid|test|conf|hosp|recover|activ|today|posit|admi)"
    r"|(case|death)s?(?=count|rate|total)|[a-z](?=\d)|\d(?=[a-z])"
)


@lru_cache(maxsize=4096)
def _words(header: str) -> str:
    """Return its words, with `avgratecases7` and the like taken apart."""
    text = words(header)
    for _ in range(3):
        text = _RUN_TOGETHER.sub(r"\g<0> ", text)
    return text


def says(header: str, pattern: str) -> bool:
    return re.search(rf"(?:^| )(?:{pattern})", _words(header)) is not None


def names_publication(header: str) -> bool:
    return bool(re.fullmatch(_PUBLICATION, words(header)))


def names_hospital(header: str) -> bool:
    return says(header, f"{_HOSPITAL}|{_ADMISSIONS}")


def hospital_kind(header: str) -> Kind | None:
    """Return `current` for beds and `new` for admissions, if the header says which."""
    if stated_kind(header) == "current":
        return "current"
    if stated_kind(header) == "new" or says(header, _ADMISSIONS):
        return "new"
    return "current" if says(header, _BEDS) else None


def role_of(header: str) -> Role:
    """Return what a column counts, where that is more than cases."""
    if event_of(header) == "death":
        return "deaths"
    if says(header, _IMPORTED):
        return "imported"
    if says(header, _TESTS) and not says(header, "cases|casos|confirm|positi|pos\\b|neg"):
        return "tests"
    return "hospital" if names_hospital(header) else "cases"


def plain_name(header: str, kind: Kind) -> str:
    """Return what a reader calls a column: its own words where they are plain, as `flu cases`."""
    text, role = words(header), role_of(header)
    is_plain = re.fullmatch(rf"([^\W\d]+ ){{0,2}}({_NOUNS})", text) and not says(text, _NOT_PLAIN)
    if is_plain and header.isascii():
        spaced = " ".join(header.replace("_", " ").split())
        return spaced if spaced.casefold() == text and not spaced.isupper() else text
    if event_of(header) == "recovery":
        return "recoveries"
    if kind == "current" and role in ("cases", "hospital"):
        return "current cases" if role == "cases" else "hospital beds"
    return {"hospital": "admissions", "imported": "imported cases"}.get(role, role)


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
    return says(header, f"{_RATIOS}|{_MEANS}")


def other_measure(header: str) -> str | None:
    """Return what the header names, if that is no count of people in one row's interval."""
    if says(header, _RATIOS):
        return RATES
    if says(header, _SITES):
        return "sites"
    return SUMS if says(header, _OTHER_SPANS) else None


def names_week(header: str) -> bool:
    """Return whether it names the seven days up to each date."""
    return says(header, _WEEK)


def names_mean(header: str) -> bool:
    return says(header, _MEANS)


def names_people(header: str) -> bool:
    """Return whether it names cases, deaths or patients. An incidence may be a rate."""
    is_named = says(header, f"(?!incid)(?:{_CASES})|{_DEATHS}|i$|in bed")
    return is_named or names_hospital(header)


def names_infected(header: str) -> bool:
    return says(header, "infect(ed|ious|ive)")


def names_whole(header: str) -> bool:
    return says(header, _WHOLE) and not qualifiers(header)


def is_aside(header: str) -> bool:
    return says(header, _ASIDES) or event_of(header) == "recovery"


def may_be_fitted(header: str) -> bool:
    return role_of(header) != "tests" and not says(header, "vacc|doses?\\b|negativ")


def qualifiers(header: str) -> frozenset[str]:
    """Return the words that say whose counts they are, such as a place, an age or a strain."""
    known = (_CASES, _DEATHS, _HOSPITAL, _ADMISSIONS, _IMPORTED, _TESTS, _MEANS, _WHOLE, _PLAIN)
    pattern = "|".join((*known, _BEDS, _LOCAL, *_KINDS.values()))
    text = re.sub(_WEEK, "", _words(header))
    return frozenset(word for word in text.split() if not re.match(pattern, word))


def likeness_to_cases(header: str) -> float:
    """Higher for the header that a user more likely means to fit."""
    return (
        4 * says(header, _CASES)
        + 2 * (says(header, f"{_VAGUE_COUNTS}|{_TALLIES}") and not says(header, _CASES))
        + (stated_kind(header) == "cumulative")
        - 1.5 * (names_week(header) or names_mean(header))
        - 1.5 * (names_hospital(header) and says(header, _CASES))
        - 4 * (event_of(header) != "infection")
        - 2 * (event_of(header) == "recovery")
        - 6 * (says(header, _ASIDES) or role_of(header) == "tests")
        - 5 * says(header, _IMPORTED)
        - 6 * bool(other_measure(header))
    )


def names_measure(label: str) -> bool:
    """Return whether a row's label says what is counted, as a header would, and names no place."""
    return says(label, rf"{_PLURALS}|confirm|recover|recuper|fallec|tests\b|hospitali[sz]|active\b")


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


def stated_kind(header: str) -> Kind | None:
    return next((kind for kind, words in _KINDS.items() if says(header, words)), None)
