"""Look at a data file that has no config yet, and guess its `dataset` settings."""

from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, get_args

import numpy as np

from epicalib.base.errors import InputError
from epicalib.series.checks import ZEROS_ABSENT, lacks_zeros
from epicalib.series.cleaning import prepare, repair_findings
from epicalib.series.kinds import Kind
from epicalib.series.reader.cells import shown
from epicalib.series.series import Series
from epicalib.series.survey import meanings
from epicalib.series.survey.findings import Counts, Survey, known_values
from epicalib.series.survey.meanings import Event, Role
from epicalib.series.survey.pinning import pinned_keys
from epicalib.series.survey.readings import Guess, Reading, further_kind, main_guess
from epicalib.series.survey.surveyor import Surveyor
from epicalib.series.survey.timing import (
    LEAST_ROWS,
    describe_dates,
    first_days_reason,
    forecast_start,
    row_settings,
)

ROLES: tuple[Role, ...] = get_args(Role)[1:]  # of further columns, deaths first
_KINDS: dict[Reading, str] = {
    "cumulative": "running totals",
    "new": "new counts",
    "current": "the number ill on each date",
    "rolling": "running sums of seven days",
}
_TOPICS = (
    "dates",
    "snapshots",
    "counts",
    "kind",
    "deaths",
    "hospital",
    "imported",
    "tests",
    "left out",
    "rows",
    "groups",
    "batches",
    "gaps",
    "cleaning",
    "population",
)


def survey_file(
    path: Path,
    given: Mapping[str, Any],
    column: str | None = None,
    kind: Reading | None = None,
    roles: Sequence[Role] = (),
    for_forecast: bool = False,
) -> Survey:
    """`given` holds the `dataset` keys that the user has stated. The rest is guessed.

    `roles` are those of the columns to take beside the main one. A forecast keeps every group.
    """
    surveyor = Surveyor(path, given, column, for_forecast)
    surveyor.find_groups()
    surveyor.find_population()
    if surveyor.table.is_line_list and kind not in (None, "new"):
        raise InputError("has no use for a line list. Leave it out.", ("--counts",))
    main = _find_kind(surveyor, kind)
    others = [counts for role in roles for counts in _find_further(surveyor, role, main)]
    return _conclude(surveyor, (main, *others))


def _find_kind(own: Surveyor, stated: Reading | None) -> Counts:
    header, role = own.subject, meanings.role_of(own.subject)
    if own.table.is_line_list or "new_counts" in own.dataset or own.settings.rolling:
        stated = stated or "new"
    if stated:
        guess = Guess(stated, "")
    elif own.kind:
        guess = Guess(own.kind, "one column holds the gains of another")
    else:
        guess = main_guess(
            header, own.series, own.name, own.dating, own.measures.has_new_counts_beside(header)
        )
    if guess.rivals:
        kinds = guess.kind, *guess.rivals
        raise own.table.error(
            f"{shown(header)} may hold {' or '.join(_KINDS[each] for each in kinds)}, and the "
            f"values cannot tell. Add {' or '.join(f'--counts {each}' for each in kinds)}."
        )
    kind = _take(own, own.name, header, guess.kind)
    own.findings["kind"] = f"{guess.kind} counts"
    if guess.kind == "rolling":
        how = own.dataset["rolling"].get(own.name, "sum")
        own.findings["kind"] = f"running {how}s of seven days, read as weekly new counts"
    if guess.reason:
        choices = " or ".join(each for each in get_args(Kind) if each != guess.kind)
        own.findings["kind"] += f", as {guess.reason} (--counts can make them {choices})"
    role = role if role in ("deaths", "hospital") else "cases"
    return Counts(own.name, kind, meanings.event_of(header), role, not meanings.names_local(header))


def _take(own: Surveyor, name: str, header: str, reading: Reading) -> Kind:
    """Return the kind that the column has once it is read."""
    if reading != "rolling":
        return reading
    if name not in own.settings.rolling:
        is_mean = meanings.names_mean(header) or (known_values(own.series[0], name) % 1).any()
        how = {name: "mean" if is_mean else "sum"}
        own.add("rolling", how, "of seven days: every seventh day gives a week's count")
    return "new"


def _find_further(own: Surveyor, role: Role, main: Counts) -> list[Counts]:
    """Return the column of this role, if there is plainly one, and every group has some."""
    is_of_cases = role in ("imported", "tests")
    if own.place is None or main.role == role == "deaths" or own.is_by_rows:
        return []
    if is_of_cases and (meanings.role_of(own.subject) != "cases" or main.kind == "current"):
        return []
    if not (choice := own.measures.further(role, own.subject)):
        return []
    trial, header = copy(own), choice.header
    name = trial.name_column(header, role)
    try:
        series = trial.read(*own.series[0].columns, name)
    except InputError as error:
        own.opening_notes.append(f"left out {shown(header)}, as {error.message}")
        return []
    if not all(len(known_values(each, name)) >= LEAST_ROWS for each in series):
        return []
    if not known_values(series[0], name).any():
        return []
    is_rolling = bool(own.settings.rolling)
    reading = choice.kind or further_kind(header, series, name, main, is_rolling)
    if reading == "rolling" and not is_rolling:  # it would cost the cases their days
        return []
    if reading == "new" and is_rolling and own.settings.as_of:
        return []
    own.name_column(header, role)
    own.series, own.used = series, [*own.used, header]
    what = {"new": "admissions", "current": "beds in use"} if role == "hospital" else {}
    own.findings[role] = f"{shown(header)}, as {what.get(reading, f'{reading} counts')}"
    event: Event = "death" if role == "deaths" else "infection"
    return [Counts(name, _take(own, name, header, reading), event, role)]


def _conclude(own: Surveyor, counts: tuple[Counts, ...]) -> Survey:
    kind, names = counts[0].kind, [each.name for each in counts]
    new = [each.name for each in counts if each.kind == "new"]
    if new and not own.table.is_line_list:
        own.add("new_counts", new, "each row counts only its own interval")
    if left_out := own.measures.left_out(own.used):
        own.findings["left out"] = left_out
    _date_by_last_days(own, kind, names)
    if own.settings.rolling:
        own.series = own.read(*names)
    _choose_rows(own, kind, len(counts))
    series = tuple(_clean(own, counts))
    known = (each.rows(~np.isnan(each.columns[own.name])) for each in series)
    if kind == "new" and any(lacks_zeros(each, each.columns[own.name]) for each in known):
        own.findings["gaps"] = f"{ZEROS_ABSENT} For init, that is --set absent=zero."
    own.findings["dates"] = describe_dates(own.table, own.layout, series, own.dating, own.settings)
    findings = {topic: own.findings[topic] for topic in _TOPICS if topic in own.findings}
    notes = tuple(own.table.notes)
    return Survey(own.dataset, own.reasons, findings, notes, counts, series)


def _date_by_last_days(own: Surveyor, kind: Kind, names: list[str]) -> None:
    if "dated_by" in own.dataset:
        return
    if reason := first_days_reason(own.series[0], own.dating, kind):
        own.add("dated_by", "start", reason)
        own.series = own.read(*names)


def _choose_rows(own: Surveyor, kind: Kind, quantities: int) -> None:
    keys, batches = row_settings(own.series, own.name, kind, own.dating, own.dataset)
    keys |= forecast_start(own.series, own.dating, own.dataset, keys, quantities)
    for key, (value, reason) in keys.items():
        own.add(key, value, reason)
    if batches:
        own.findings["batches"] = batches


def _clean(own: Surveyor, counts: tuple[Counts, ...]) -> list[Series]:
    """Return the cleaned series. A forecast is always repaired, as its file will change."""
    names = [each.name for each in counts if each.kind != "current"]
    is_open, before = bool(names) and "clean" not in own.dataset, own.dataset
    if is_open:
        plain = {"keep_total": True, "drop_incomplete": True}
        step = {"repair": names} | ({} if own.for_forecast else plain)
        own.add("clean", [step], "backlogs, typos, removals, restarts")
    raw = own.read(*(each.name for each in counts))
    for key, value in pinned_keys(own.table, own.layout, own.dating, raw, own.dataset).items():
        before = before | {key: value}
        own.add(key, value, "as it was detected")
    series = [prepare(each, own.settings)[0] for each in raw]
    said = [finding.text for each in series for finding in repair_findings(each)]
    if said:
        more = f" findings.csv will have {len(said) - 1:,} more." * (len(said) > 1)
        own.findings["cleaning"] = said[0] + more
    if is_open and any(each.repairs for each in series):
        own.findings["cleaning"] += " (--set clean=[] keeps the counts as they are)"
    elif not own.for_forecast:
        own.dataset = before
    return series
