"""A study as the texts of a config, a model file and a data file."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from epicalib.base.settings import ALL
from epicalib.base.writing import Line, block, entry, flow, render
from epicalib.importing.model import Translation
from epicalib.importing.study import Study
from epicalib.models import DAYS_IN
from epicalib.series.reader.numbers import is_missing

if TYPE_CHECKING:
    from epicalib.importing.measurements import Measured

CONDITION = "condition"


class Names(NamedTuple):
    """Of the files."""

    config: str
    model: str
    data: str


class Texts:
    def __init__(self, study: Study, source: str, names: Names) -> None:
        self._study, self._source, self._names = study, source, names
        self._first = study.data.times[0] if study.data else 0
        self._model = Translation(study, self._first)
        conditions = study.data.conditions if study.data else []
        self._strata = _strata(conditions) if len(conditions) > 1 else {}
        self._days = int(DAYS_IN[study.time_unit])  # type: ignore[index]

    @property
    def files(self) -> dict[str, str]:
        names, data = self._names, self._study.data
        files = {names.config: render(self._config()), names.model: render(self._model_file())}
        return files | ({names.data: self._table(data)} if data else {})

    @property
    def notes(self) -> list[str]:
        unit, found = self._study.system.time_unit, list(self._study.notes)
        if unit is None:
            found.append("the model states no unit of time. One unit is called a day here.")
        elif unit != self._study.time_unit:
            found.append(
                f"the model's unit of time ({unit}) is called a day here, and in every result."
            )
        for old, new in (*self._model.renamed.items(), *self._strata.items()):
            found += [f"{old} is called {new}, as that name has another meaning."] * (old != new)
        return found

    def _model_file(self) -> Iterator[Line]:
        model = self._model
        yield Line("", f"Imported from {self._source}. For R0, add infected: [...].")
        if title := self._study.system.title:
            yield entry("description", " ".join(title.split())[:200])
        if self._study.time_unit != "day":
            yield entry("time_unit", self._study.time_unit)
        yield entry("compartments", model.compartments)
        switched = self._study.system.switched.items()
        remarks = {rule: f"{model.name(name)}, as events change it" for name, rule in switched}
        defined = (entry(name, text, remarks.get(name, "")) for name, text in model.defined.items())
        yield from block("define", defined)
        yield from _mapping("flows", model.flows)
        yield from _mapping("equations", model.equations)
        yield from _mapping("parameters", model.defaults)

    def _config(self) -> Iterator[Line]:
        study = self._study
        yield Line("", f"Imported from {self._source}.")
        yield from (Line("", f"Note: {note}") for note in self.notes)
        yield entry("model", f"./{self._names.model}")
        if study.data:
            dataset = {"path": f"./{self._names.data}", "date": "day", "date_format": "day"}
            dataset |= {"decimal": "."} | ({"group": CONDITION} if self._strata else {})
            yield from _mapping("dataset", dataset | {"interval": "daily"})
        else:
            yield Line("", "To fit it, add dataset and observe, and give parameters [low, high].")
            yield entry("dataset", {"population": 1}, "the model does not use N")
        if self._strata:
            yield entry("strata", "groups", "one for each condition")
        if self._first:
            yield entry("begins", -self._first, "t is 0 at the first measurement")
        yield from block("observe", self._observe())
        yield from _mapping("initial", self._model.initial)
        yield from block("parameters", self._parameters())

    def _observe(self) -> Iterator[Line]:
        for each in self._study.compared:
            size = "sd" if each.noise == "gaussian" else "log_sd"
            yield Line(f"- model: {flow(self._model.text(each.model))}")
            yield Line(f"  data: {flow(each.column)}")
            yield Line(f"  noise: {flow({'kind': each.noise, size: self._model.text(each.size)})}")
            if each.condition:
                yield Line(f"  stratum: {flow(self._strata[each.condition])}")

    def _parameters(self) -> Iterator[Line]:
        for name, setting in self._study.settings.items():
            yield entry(self._model.name(name), *setting)
        for name, each in self._study.each.items():
            own = (entry(self._strata[condition], *setting) for condition, setting in each.items())
            yield from block(flow(self._model.name(name)), block("each", own))

    def _table(self, data: "Measured") -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([CONDITION] * bool(self._strata) + ["day", *data.columns])
        for condition in data.conditions:
            series = [own.get(condition) for _, own in data.columns.values()]
            group = [self._strata[condition]] if self._strata else []
            for time in sorted({time for each in series if each for time in each.values}):
                cells = (repr(s.values[time]) if s and time in s.values else "" for s in series)
                writer.writerow([*group, time * self._days, *(c.removesuffix(".0") for c in cells)])
        return text.getvalue()


def _mapping(key: str, values: Mapping[str, Any]) -> list[Line]:
    return block(key, (entry(name, value) for name, value in values.items()))


def _strata(conditions: list[str]) -> dict[str, str]:
    """Groups are read whatever their case, and some words mean their sum, or a missing value."""
    found, taken = {}, {ALL}
    for condition in conditions:
        name = condition
        while name.lower() in taken or is_missing(name):
            name += "_"
        taken.add(name.lower())
        found[condition] = name
    return found
