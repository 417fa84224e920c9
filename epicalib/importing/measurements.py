"""A PEtab problem's measurements as columns of a data file, and what is compared with each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from epicalib.base import limits
from epicalib.base.errors import counted
from epicalib.expressions import Call, Expr, Name, Number, multiply, substitute
from epicalib.importing.conditions import Conditions
from epicalib.importing.system import System
from epicalib.importing.tables import Row, Tables

_KEY_COLUMNS = "day", "condition"
_NEAR_WHOLE = 0.02 + 1e-9  # of a unit of time
_MOST_SERIES = 500


@dataclass
class Series:
    """Measurements of one observable in one condition: one a time, all with the same overrides."""

    overrides: Mapping[str, Expr]  # of the observable's placeholders
    values: dict[int, float] = field(default_factory=dict)  # by time


class Compared(NamedTuple):
    column: str
    model: Expr
    noise: str  # its kind
    size: Expr
    condition: str | None  # the only one that it is for


@dataclass
class Measured:
    conditions: list[str]
    columns: dict[str, tuple[str, dict[str, Series]]]  # each one's observable, and by condition
    notes: list[str]

    @property
    def times(self) -> list[int]:
        every = (series for _, own in self.columns.values() for series in own.values())
        return sorted({time for series in every for time in series.values})


def measured(tables: Tables) -> Measured:
    """Replicates, and measurements with other overrides, get further columns."""
    found: dict[str, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
    exact: dict[tuple[str, str, int], float] = {}
    rounded = count = 0
    for row in tables.measurements:
        name, condition = row.cells["observableId"], str(row.cells["simulationConditionId"])
        stated, time = _time(row)
        if exact.setdefault((name, condition, time), stated) != stated:
            other = exact[name, condition, time]
            raise row.error(f"{stated:g} and {other:g} would both be {time}. {_RESCALE}", "time")
        rounded += stated != time
        own, overrides = found[name][condition], _overrides(row, name)
        series = next((s for s in own if s.overrides == overrides and time not in s.values), None)
        if series is None:
            own.append(series := Series(overrides))
            if (count := count + 1) > _MOST_SERIES:
                raise row.error(
                    f"makes over {_MOST_SERIES} series, the limit. Each replicate is one, and so "
                    "is each set of observable and noise parameters. Let rows share theirs."
                )
        series.values[time] = _value(row)
    columns, taken = {}, set(_KEY_COLUMNS)
    for name, by_condition in found.items():
        for at in range(max(map(len, by_condition.values()))):
            series_of = {c: own[at] for c, own in by_condition.items() if at < len(own)}
            columns[_header(name, taken)] = name, series_of
    used = {condition for by_condition in found.values() for condition in by_condition}
    note = f"rounded the times of {counted(rounded, 'measurement')} to whole units, by 2% at most."
    return Measured([c for c in tables.conditions if c in used], columns, [note] * bool(rounded))


_RESCALE = "epicalib compares at whole units of time. State rates and times in a smaller unit."


def _time(row: Row) -> tuple[float, int]:
    time = _number(row, "time")
    if time == math.inf:
        raise row.error(
            "inf asks for a steady state, which epicalib cannot express. Give a late time.", "time"
        )
    if not 0 <= time <= limits.DAYS:
        raise row.error(
            f"{time:g} is not from 0 to {limits.DAYS:,}, the limit. Correct it.", "time"
        )
    if abs(time - round(time)) > _NEAR_WHOLE or 0 < time < 0.5:
        raise row.error(f"{time:g} is no whole number. {_RESCALE}", "time")
    return time, round(time)


def _value(row: Row) -> float:
    if not math.isfinite(value := _number(row, "measurement")):
        raise row.error("is no finite number. Remove the row.", "measurement")
    return value


def _number(row: Row, column: str) -> float:
    try:
        return float(row.cells[column])
    except (KeyError, ValueError):
        raise row.error("is no number. Write one, or remove the row.", column) from None


def _overrides(row: Row, observable: str) -> dict[str, Expr]:
    return {
        f"{kind}Parameter{at}_{observable}": value
        for kind in ("observable", "noise")
        for at, value in enumerate(row.values(f"{kind}Parameters"), 1)
    }


def _header(name: str, taken: set[str]) -> str:
    """Headers are read whatever their case and underscores, and `pi` is a number."""
    header, number = name, 1
    while (key := header.lower().replace("_", "")) in taken or header == "pi":
        header = f"{name}_{(number := number + 1)}"
    taken.add(key)
    return header


def comparisons(
    data: Measured, tables: Tables, system: System, conditions: Conditions
) -> Iterator[Compared]:
    """One for a column that every condition has, and else one for each that has it."""
    for column, (name, series) in data.columns.items():
        row = tables.observables[name]
        model, kind, size = _observable(row, name)
        parts: dict[str | None, Mapping[str, Expr]] = {c: s.overrides for c, s in series.items()}
        if len(series) == len(data.conditions):
            parts = {None: _shared_overrides(series, column, conditions)}
        for condition, overrides in parts.items():
            own = system.running(substitute(size, overrides))
            if system.moves(own):
                raise row.error(
                    "changes with the state or with time, which epicalib cannot express. Use "
                    "parameters alone. For noise in proportion, use observableTransformation log.",
                    "noiseFormula",
                )
            yield Compared(
                column, system.running(substitute(model, overrides)), kind, own, condition
            )


def _shared_overrides(
    series: Mapping[str, Series], column: str, conditions: Conditions
) -> dict[str, Expr]:
    found = {}
    for placeholder in dict.fromkeys(name for each in series.values() for name in each.overrides):
        choice = {
            c: each.overrides.get(placeholder, Name(placeholder)) for c, each in series.items()
        }
        wanted = f"{placeholder.partition('_')[0]}_{column}"
        found[placeholder] = conditions.chosen(wanted, choice)
    return found


def _observable(row: Row, name: str) -> tuple[Expr, str, Expr]:
    """Its formula, and its noise's kind and size."""
    if (distribution := row.cells.get("noiseDistribution", "normal")) != "normal":
        raise row.error(
            f"epicalib cannot express {distribution} noise. Use normal.", "noiseDistribution"
        )
    model = row.formula("observableFormula")
    size = substitute(row.formula("noiseFormula"), {name: model})
    scale = row.cells.get("observableTransformation", "lin")
    if scale == "log10":
        size = multiply(size, Call("log", (Number(10.0),)))
    return model, "gaussian" if scale == "lin" else "lognormal", size
