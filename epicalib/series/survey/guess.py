"""Look at a data file that has no config yet, and guess its `dataset` settings."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from epicalib.base.document import Document
from epicalib.base.errors import InputError, listed
from epicalib.series.checks import ZEROS_ABSENT, lacks_zeros
from epicalib.series.cleaning import prepare, repair_findings
from epicalib.series.dataset import read_table
from epicalib.series.kinds import Kind, follows_as_total
from epicalib.series.reader.cells import shown
from epicalib.series.reader.layout import find_layout
from epicalib.series.reader.records import COUNT_COLUMN, WIDE_COLUMN, made_column
from epicalib.series.reader.sources import open_file
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey.candidates import (
    count_columns,
    formula_name,
    population_column,
    publication_column,
)
from epicalib.series.survey.findings import Counts, Survey, known_values
from epicalib.series.survey.line_lists import is_line_list
from epicalib.series.survey.meanings import (
    Role,
    event_of,
    hospital_kind,
    is_ratio,
    kind_of,
    names_local,
    role_of,
    says_cumulative,
)
from epicalib.series.survey.places import find_places
from epicalib.series.survey.reports import report_keys
from epicalib.series.survey.timing import (
    LEAST_ROWS,
    date_setting,
    describe_dates,
    first_days_reason,
    forecast_start,
    row_settings,
)

ROLES: tuple[Role, ...] = get_args(Role)[1:]  # of further columns, deaths first
_MOST_GROUPS, _GROUPS_KEPT = 30, 5  # of more than the first, only the largest few are fitted

_TOPICS = (
    "dates",
    "snapshots",
    "counts",
    "kind",
    "deaths",
    "hospital",
    "imported",
    "tests",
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
    kind: Kind | None = None,
    roles: Sequence[Role] = (),
    for_forecast: bool = False,
) -> Survey:
    """`given` holds the `dataset` keys that the user has stated. The rest is guessed.

    `roles` are those of the columns to take beside the main one. A forecast keeps every group.
    """
    surveyor = _Surveyor(path, given, column, for_forecast)
    surveyor.find_groups()
    surveyor.find_population()
    largest = surveyor.series[0]
    if surveyor.table.is_line_list:
        if kind not in (None, "new"):
            raise InputError("has no use for a line list. Leave it out.", ("--counts",))
        return surveyor.conclude("new", None, [])
    guess = kind_of(surveyor.subject, largest, largest.columns[surveyor.name])
    others = [counts for role in roles for counts in surveyor.find_further(role)]
    if kind or "new_counts" in given:
        return surveyor.conclude(kind or "new", None, others)
    survey = surveyor.conclude(guess.kind, guess.reason, others)
    # What is reported for a whole week or month is no count of one moment.
    is_of_periods = surveyor.dating.period or survey.dataset.get("dated_by") == "start"
    if guess.rival and not (guess.rival == "current" and is_of_periods):
        reason = f"a trial fit follows them far better than as {guess.kind} ones"
        return replace(survey, rival=surveyor.conclude(guess.rival, reason, others))
    return survey


class _Surveyor:
    """Each step adds to the settings, and says what it found."""

    def __init__(
        self, path: Path, given: Mapping[str, Any], column: str | None, for_forecast: bool
    ) -> None:
        self.dataset, self.for_forecast = dict(given), for_forecast
        self.reasons: dict[str, str] = {}
        self.findings: dict[str, str] = {}
        self.series: list[Series] = []
        self.find_rows(path, column)
        column = None if "weight" in self.dataset else column
        self.table, _ = open_file(path, self.settings)
        self.opening_notes = list(self.table.notes)
        self.layout = find_layout(self.table, self.settings)
        if "date" not in given and (date := date_setting(self.table, self.layout)):
            self.add("date", date, "where the dates are")
            self.layout = find_layout(self.table, self.settings)
        self.place = self.find_counts(column)
        header = made_column(self.table, self.layout) or self.table.header[self.place or 0]
        self.subject = path.stem if self.layout.kind == "wide" else header
        self.name = self.name_column(header, "counts")

    @property
    def settings(self) -> DatasetSettings:
        return Document(self.dataset, "").validate(DatasetSettings)

    def add(self, key: str, value: Any, reason: str) -> None:
        if isinstance(value, dict):
            value = self.dataset.get(key, {}) | value
        self.dataset = self.dataset | {key: value}
        self.reasons = self.reasons | {key: reason}

    def size(self, series: Series) -> float:
        return float(known_values(series, self.name).max(initial=0))

    def read(self, *names: str) -> list[Series]:
        """The largest group first. Only the last reading's notes are kept."""
        self.table.notes[:] = self.opening_notes
        series, self.dating = read_table(self.table, names, self.settings)
        return sorted(series, key=self.size, reverse=True)

    def find_rows(self, path: Path, column: str | None) -> None:
        """Whether a row is a case, a count, or a version of one, and when it became known."""
        is_open = not self.dataset.keys() & {"as_of", "combine"}
        if is_open and (header := publication_column(path, self.settings)):
            self.add("as_of", header, "when each row was published")
            self.findings["snapshots"] = f"{shown(header)} tells when each row was published"
            return
        may_be_list = "combine" not in self.dataset and column in (None, COUNT_COLUMN)
        if may_be_list and is_line_list(path, self.settings):
            self.add("combine", "count", "each row is one case")
        if "as_of" not in self.dataset and self.settings.combine in (None, "count"):
            keys, said = report_keys(path, self.settings, column)
            for key, (value, reason) in keys.items():
                self.add(key, value, reason)
                self.findings["snapshots"] = said

    def find_counts(self, column: str | None) -> int | None:
        table = self.table
        if table.is_line_list:
            if column not in (None, COUNT_COLUMN):
                raise table.error("has its rows counted, so needs no --column. Leave it out.")
            weight = self.settings.weight
            what = f"{shown(weight)}, added up" if weight else "the rows, each one case"
            self.findings["counts"] = f"{what} (--set group=HEADER splits them)"
            return None
        if self.layout.kind == "wide":
            if column not in (None, WIDE_COLUMN):
                raise table.error("has a column per date, so none of counts. Leave out --column.")
            self.findings["counts"] = f"the cells under the dates, called {WIDE_COLUMN}"
            return None
        places = (
            [table.column(column, ("--column",))] if column else count_columns(table, self.layout)
        )
        if not places:
            raise table.error(
                "has no column that plainly holds counts, among "
                f"{listed(map(shown, table.header), 12)}. Name one with --column; if each row is "
                "one case, set dataset.combine: count.",
                table.header_line,
            )
        best, *others = (shown(table.header[place]) for place in places)
        self.findings["counts"] = best + f" (--column can take {listed(others, 4)})" * bool(others)
        return places[0]

    def name_column(self, header: str, fallback: str) -> str:
        name = formula_name(self.table, header, fallback)
        if name != header:
            self.add("columns", {name: header}, "names to use in formulas")
        return name

    def find_groups(self) -> None:
        weight = self.settings.weight
        if "group" in self.dataset or ("combine" in self.dataset and not weight):
            return
        place = self.table.column(weight, ("weight",)) if weight else self.place
        places = find_places(self.table, self.layout, place, self.settings)
        if places.part:
            self.add("select", {places.part: None}, "whole places, without their parts' rows")
            self.findings["rows"] = f"those with an empty {shown(places.part)}, as whole places"
            if lost := listed(map(shown, places.only_in_parts)):
                self.findings["rows"] += f"; that leaves out {lost}"
        if places.totals:
            self.add("select", places.totals, "totals, without their parts' rows")
            named = (f"{shown(key)} is {shown(value)}" for key, value in places.totals.items())
            self.findings["rows"] = f"those whose {' and '.join(named)}, as totals of the others"
        if places.group:
            self.add("group", places.group, "each is fitted on its own")

    def find_population(self) -> None:
        """A column that was only guessed is dropped if it cannot serve the largest group."""
        is_wanted = "population" not in self.dataset and not self.table.is_line_list
        column = population_column(self.table, self.place) if is_wanted else None
        if column:
            self.add("population", column, "a column of the file")
        series = self.read(self.name)
        if column and (series[0].population or 0) < max(self.size(series[0]), 1):
            del self.dataset["population"]
            self.opening_notes.append(f"left out {shown(column)}: it is empty or below the counts")
            series = self.read(self.name)
        self.series = self.keep_groups(series)
        if (given := self.dataset.get("population")) is not None:
            if all((each.population or 0) < self.size(each) for each in self.series):
                raise InputError(
                    f"is below the counts, which reach {self.size(self.series[0]):,.0f}. "
                    "Correct it, or leave it out to estimate it.",
                    ("--population",),
                )
            sizes = sorted({each.population or 0 for each in self.series})
            span = " to ".join(dict.fromkeys(f"{size:,.0f}" for size in (sizes[0], sizes[-1])))
            span += " for each group" * (len(self.series) > 1 and len(sizes) == 1)
            self.findings["population"] = span + (
                f", from {shown(given)}" if isinstance(given, str) else ""
            )

    def keep_groups(self, series: list[Series]) -> list[Series]:
        usable = [each for each in series if self.size(each) > 0 and len(each.days) >= LEAST_ROWS]
        if not usable:
            raise self.table.error(
                f"has too little to fit: it takes {LEAST_ROWS} dates, and a count above zero in "
                f"{shown(self.subject)}. Check --column and --select; if each row is one case, set "
                "dataset.combine: count."
            )
        if "population" in self.dataset:
            usable = [each for each in usable if each.population]
            if not usable:
                raise InputError("names an empty column. Give a number.", ("--population",))
        if (group := self.settings.group) is None:
            return usable
        is_cut = len(usable) > _MOST_GROUPS and not (
            self.for_forecast or self.settings.select.get(group)
        )
        kept = usable[:_GROUPS_KEPT] if is_cut else usable
        names = [each.group for each in kept]
        found = f"{len(series):,} in {shown(group)}"
        if len(kept) < len(series):
            which = f"the {len(kept)} " + ("largest" if is_cut else "with enough data")
            self.add("select", {group: names}, f"{which}, of {len(series):,}")
            found += f", of which {which}"
        self.findings["groups"] = (
            f"{found}: {listed(map(shown, names))} "
            "(--select picks some; --set combine=sum adds them up)"
        )
        return kept

    def find_further(self, topic: Role) -> list[Counts]:
        """Return the one column of this role, or the cumulative one, if every group has some."""
        main = role_of(self.subject)
        is_of_cases = topic in ("imported", "tests")
        if self.place is None or main == topic == "deaths" or (is_of_cases and main != "cases"):
            return []
        places = (at for at in count_columns(self.table, self.layout) if at != self.place)
        headers = [self.table.header[place] for place in places]
        headers = [each for each in headers if role_of(each) == topic and not is_ratio(each)]
        if not 0 < len(headers) <= 3:  # more are those of several places or ages
            return []
        trial = copy(self)
        name = trial.name_column(headers[0], topic)
        series = trial.read(*self.series[0].columns, name)
        if not all(len(known_values(each, name)) >= LEAST_ROWS for each in series):
            return []
        if not known_values(series[0], name).any():
            return []
        self.name_column(headers[0], topic)
        self.series = series
        is_total = kind_of(headers[0], series[0], series[0].columns[name]).kind == "cumulative"
        cases, own = (series[0].columns[each] for each in (self.name, name))
        is_beside_new = kind_of(self.subject, series[0], cases).kind == "new"
        if is_total and is_beside_new and not says_cumulative(headers[0]):
            lacks_tests = topic == "tests" and np.mean(np.diff(own) < cases[1:]) > 0.25
            is_total = not lacks_tests and follows_as_total(cases, own)
        kind: Kind = "cumulative" if is_total else "new"
        if topic == "hospital" and not (is_total and says_cumulative(headers[0])):
            kind = hospital_kind(headers[0]) or kind
        self.findings[topic] = f"{shown(headers[0])}, as {kind} counts"
        return [Counts(name, kind, "death" if topic == "deaths" else "infection", topic)]

    def conclude(self, kind: Kind, reason: str | None, others: list[Counts]) -> Survey:
        own = copy(self)
        own.findings = self.findings | {"kind": f"{kind} counts"}
        if reason:
            choices = " or ".join(each for each in get_args(Kind) if each != kind)
            own.findings["kind"] += f", as {reason} (--counts can make them {choices})"
        role = role_of(self.subject) if role_of(self.subject) in ("deaths", "hospital") else "cases"
        main = Counts(self.name, kind, event_of(self.subject), role, not names_local(self.subject))
        is_new = kind != "current"
        counts = (main, *(each for each in others if is_new or each.role in ("deaths", "hospital")))
        new = [each.name for each in counts if each.kind == "new"]
        if new and not own.table.is_line_list:
            own.add("new_counts", new, "each row counts only its own interval")
        own.date_by_last_days(kind, [each.name for each in counts])
        own.choose_rows(kind, len(counts))
        series = tuple(own.clean(counts))
        known = (each.rows(~np.isnan(each.columns[self.name])) for each in series)
        if kind == "new" and any(lacks_zeros(each, each.columns[self.name]) for each in known):
            own.findings["gaps"] = f"{ZEROS_ABSENT} For init, that is --set absent=zero."
        own.findings["dates"] = describe_dates(
            own.table, own.layout, series, own.dating, own.settings
        )
        findings = {topic: own.findings[topic] for topic in _TOPICS if topic in own.findings}
        return Survey(own.dataset, own.reasons, findings, tuple(self.table.notes), counts, series)

    def date_by_last_days(self, kind: Kind, names: list[str]) -> None:
        if "dated_by" in self.dataset:
            return
        if reason := first_days_reason(self.series[0], self.dating, kind):
            self.add("dated_by", "start", reason)
            self.series = self.read(*names)

    def choose_rows(self, kind: Kind, quantities: int) -> None:
        keys, batches = row_settings(self.series, self.name, kind, self.dating, self.dataset)
        keys |= forecast_start(self.series, self.dating, self.dataset, keys, quantities)
        for key, (value, reason) in keys.items():
            self.add(key, value, reason)
        if batches:
            self.findings["batches"] = batches

    def clean(self, counts: tuple[Counts, ...]) -> list[Series]:
        """Return the cleaned series. A forecast is always repaired, as its file will change."""
        names = [each.name for each in counts if each.kind != "current"]
        is_open, before = bool(names) and "clean" not in self.dataset, self.dataset
        if is_open:
            plain = {"keep_total": True, "drop_incomplete": True}
            step = {"repair": names} | ({} if self.for_forecast else plain)
            self.add("clean", [step], "backlogs, typos, removals, restarts")
        raw = self.read(*(each.name for each in counts))
        series = [prepare(each, self.settings)[0] for each in raw]
        said = [finding.text for each in series for finding in repair_findings(each)]
        if said:
            more = f" findings.csv will have {len(said) - 1:,} more." * (len(said) > 1)
            self.findings["cleaning"] = said[0] + more
        if is_open and any(each.repairs for each in series):
            self.findings["cleaning"] += " (--set clean=[] keeps the counts as they are)"
        elif not self.for_forecast:
            self.dataset = before
        return series
