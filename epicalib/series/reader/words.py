"""What a header's words say about time and identity, in English and a few other languages."""

import re

from epicalib.series.reader.cells import unaccented

# Each of these is a whole header, once its spaces and any of the qualifiers are taken out.
_PERIODS = {
    "year": r"years?|yr|yyyy|ano|anio|annee|jahr|anno",
    "quarter": r"quarter|qtr|trimestre|quartal",
    "month": r"months?|mm|mes|mois|monat|mese",
    "fortnight": r"fortnights?|biweek(ly|s)?|quincena|quinzena|quinzaine",
    "week": r"weeks?|wk|ww|semana|sem|se|semaine|woche|kw|settimana",
    "day": r"days?|dd|dia|jour|tag|giorno",
}
_QUALIFIERS = (
    r"epi(demiologic(al?|o)?|demiologique)?|mmwr|iso|cdc|calendar|kalender|melde|"
    r"report(ing|ed)?|onset|number|num|nr|no|index|of(the)?(year|month)"
)
_STARTS = r"start|begin|commenc|ini\b|inici|inizi|debut|anfang|from\b|first day|week of$|w c$"
_ENDS = r"end\b|ending|ended|enddate|fin\b|fim\b|fine\b|final|ende\b|to$|until|last day"
_CODES = r"cod|ids?\b|uid|iso|fips|zip|geo id"
# The dates of a case, from the nearest to its infection that is commonly known.
_EVENTS = (
    r"onset|sympt|sintom|sin pri|erkrank|illness|rash",
    r"specimen|sampl|collect|swab|test|diagnos|confirm|episode",
    r"report|notif|melde|date$|fecha$|data$|datum$",
)
_REFERENCE = r"ref(erence|datum)?\b|event"
_DEATH = r"death|died|dece|obito|mort|muert|fallec|defun|tod|sterbe"
_ADMISSION = r"admi|hosp|ospedal|interna|ingres|ricover|aufnahme"
_SAMPLES = r"muestra|amostra|coleta|prelev|preliev|tampon|abstrich|probe"
_REPORTS = (
    r"report|notif|meld|gemeldet|signal|segnal|declar|confirm|conferm|bestatig"
    r"|digita|entered|data entry|registr|result|resultad"
)
_ATTRIBUTES = (
    r"age( in)?( years?| yrs| months)?|idade|edad|alter|eta|sexo?e?|gender|geschlecht|sesso"
)
_BIRTH = r"birth|dob\b|born|nasc|nacim|naiss|geburt"


def words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=%)", " ", header)
    return " ".join(re.findall(r"[^\W_]+|%", unaccented(spaced).casefold()))


def says(header: str, pattern: str) -> bool:
    """Whether one of the header's words begins with the pattern."""
    return re.search(rf"(?:^| )(?:{pattern})", words(header)) is not None


def period_named(header: str) -> str | None:
    """The unit of time that is all a header names. `year_week` names weeks."""
    joined = words(header).replace(" ", "")
    for period, names in _PERIODS.items():
        year = f"(?:{_PERIODS['year']})?" if period != "day" else ""
        if re.fullmatch(f"(?:{_QUALIFIERS})*{year}(?:{names})(?:{_QUALIFIERS})*", joined):
            return period
    return None


def week_system_named(header: str) -> str | None:
    return next((system for system in ("iso", "mmwr") if says(header, system)), None)


def names_first_day(header: str) -> bool:
    return says(header, f"(week|month|period|wochen)?({_STARTS})") and not names_last_day(header)


def names_last_day(header: str) -> bool:
    return says(header, f"(week|month|period)?({_ENDS})")


def is_code(header: str) -> bool:
    return says(header, _CODES)


def names_attribute(header: str) -> bool:
    """Whether it is a person's age or sex."""
    return re.fullmatch(f"(patient |case |nu |cs )?({_ATTRIBUTES})", words(header)) is not None


def names_place(header: str) -> bool:
    return words(header) in ("location", "site", "region", "district", "state", "county", "ward")


def names_onset(header: str) -> bool:
    return says(header, _EVENTS[0])


def befalls_every_case(header: str) -> bool:
    """Whether every case has this date, known or not: an onset or a test, but not a death."""
    is_plain = words(header) in ("date", "day", "data", "fecha", "datum")
    is_early = says(header, f"{_EVENTS[0]}|{_EVENTS[1]}|{_SAMPLES}|{_REFERENCE}")
    return is_plain or (is_early and not is_outcome(header))


def is_outcome(header: str) -> bool:
    return says(header, f"{_DEATH}|{_ADMISSION}")


def names_report(header: str) -> bool:
    return says(header, _REPORTS) and not names_onset(header)


def brings_to_notice(header: str) -> bool:
    """Whether it names a test or an admission, before which a case is seldom known."""
    return says(header, f"{_EVENTS[1]}|{_SAMPLES}|{_ADMISSION}") and not names_report(header)


def names_date(header: str) -> bool:
    return says(header, r"\w*(date|datum)\b|fecha|data\b|dt\b")


def case_date_rank(header: str) -> int | None:
    """0 for the date of onset, and more for later ones. None for a date of birth."""
    if says(header, _BIRTH):
        return None
    return next((rank for rank, event in enumerate(_EVENTS) if says(header, event)), len(_EVENTS))
