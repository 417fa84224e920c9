"""The first steps of a survey: a file's rows, dates, counts, groups and population."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epicalib.base.document import Document
from epicalib.base.errors import InputError, listed
from epicalib.series.dataset import read_table
from epicalib.series.kinds import Kind
from epicalib.series.reader.cells import shown
from epicalib.series.reader.layout import find_layout
from epicalib.series.reader.records import COUNT_COLUMN, WIDE_COLUMN, made_column
from epicalib.series.reader.sources import open_file
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey import meanings
from epicalib.series.survey.candidates import (
    count_columns,
    formula_name,
    population_column,
    publication_column,
)
from epicalib.series.survey.choice import sample_columns, sample_rows
from epicalib.series.survey.findings import known_values
from epicalib.series.survey.line_lists import is_line_list
from epicalib.series.survey.measures import Measures
from epicalib.series.survey.places import find_places
from epicalib.series.survey.reports import report_keys
from epicalib.series.survey.timing import (
    LEAST_ROWS,
    date_setting,
)

_MOST_GROUPS, _GROUPS_KEPT = 30, 5  # of more than the first, only the largest few are fitted


class Surveyor:
    """Each step adds to the settings, and says what it found."""

    def __init__(
        self, path: Path, given: Mapping[str, Any], column: str | None, for_forecast: bool
    ) -> None:
        self.dataset, self.for_forecast = dict(given), for_forecast
        self.reasons: dict[str, str] = {}
        self.findings: dict[str, str] = {}
        self.series: list[Series] = []
        self.measures = Measures({}, {})
        self.used: list[str] = []  # headers
        self.kind: Kind | None = None  # where the columns' relations show it
        self.is_by_rows = False  # whether a label in each row says what it counts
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
        labels = (own[0] or "" for own in self.settings.select.values() if len(own) == 1)
        if self.layout.kind == "wide" or not meanings.names_measure(header):
            self.subject = next(filter(meanings.names_measure, labels), self.subject)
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
        promise = count_columns(table, self.layout)
        columns = sample_columns(table, self.layout, [*promise], self.settings)
        self.measures = Measures(columns, {table.header[at]: own for at, own in promise.items()})
        if not column:
            column, self.kind = self.measures.chosen(table, "--column ")
        place = table.column(column, ("--column",))
        self.used = [table.header[place]]
        others = [shown(table.header[at]) for at in promise if at != place]
        hint = f" (--column can take {'another' if others[1:] else others[0]})" if others else ""
        self.findings["counts"] = shown(self.used[0]) + hint
        return place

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
        if places.group and not self.select_measure(places.group):
            self.add("group", places.group, "each is fitted on its own")

    def select_measure(self, header: str) -> bool:
        """Rows that are labelled as cases, deaths and the like are no groups: one is chosen."""
        if self.table.is_line_list or header in self.settings.select:
            return False
        (place,) = self.table.find(header)
        labels = set(self.table.sampled(place))
        if 2 * sum(map(meanings.names_measure, labels)) <= len(labels):
            return False
        rows = sample_rows(self.table, self.layout, place, self.place)
        self.measures = Measures(rows, {name: meanings.likeness_to_cases(name) for name in rows})
        self.subject, self.kind = self.measures.chosen(self.table, f"--select {header}=")
        self.used, self.is_by_rows = [self.subject], True
        self.add("select", {header: self.subject}, "what is counted")
        self.findings["counts"] = f"{shown(self.subject)} (--select can take another)"
        return True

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
                    "Correct it, or leave it out.",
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
