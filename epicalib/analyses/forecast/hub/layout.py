"""Which round takes a forecast, and under which task ids. This is known before any fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from epicalib.analyses.forecast.hub.settings import Hub
from epicalib.analyses.forecast.hub.tasks import Cell, ModelTask, Round, Tasks
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.errors import InputError, listed, suggest


class Rules(BaseModel):
    """All that turns forecasts into a hub's files. It is stored with the results."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    hub: Hub
    tasks: Tasks
    interval: int  # in days
    is_grouped: bool  # the locations are groups or strata, and not just the dataset's label
    strata: dict[str, tuple[str, str]]  # the target and the stratum of each label that has one

    def row(self, label: str, location: str, step: int) -> "Row":
        """Return a forecast in the hub's terms, in which a stratum is a location."""
        return Row(*self.strata.get(label, (label, location)), step)


class Row(NamedTuple):
    target: str
    location: str
    step: int  # intervals after the data, from 1


class Slot(NamedTuple):
    """The place of one forecast in a hub's file."""

    task: ModelTask
    cells: dict[str, Cell]  # by task id


class Layout(NamedTuple):
    round_id: str
    columns: list[str]
    slots: dict[Row, Slot]


class NoRound(InputError):
    """The hub takes no forecast from that date."""


def lay_out(rules: Rules, origin: date, rows: Sequence[Row]) -> Layout:
    """Return the file that holds the forecasts from one origin, or raise why there is none.

    Horizons, dates and targets that the round does not list are left out.
    """
    targets = dict.fromkeys(row.target for row in rows)
    for round_ in reversed(rules.tasks.rounds):
        tasks = list({id(t): t for name in targets for t in round_.tasks_of(name)}.values())
        first, day = _timing(rules, tasks, origin)
        tasks = [task for task in tasks if round_.has_date(task, str(day))]
        slots: dict[Row, Slot] = {}
        for task in tasks:
            _check_outputs(round_, task)
            for row, cells in _cells(rules, round_, task, rows):
                end = origin + timedelta(row.step * rules.interval)
                if dated := _dated(round_, task, day, first + row.step - 1, end):
                    slots.setdefault(row, Slot(task, cells | dated))
        if tasks:
            _check_locations(rules, round_, tasks, rows)
        if slots:
            _check_required(round_, slots, str(day))
            cells = next(iter(slots.values())).cells
            name = cells[round_.round_id] if round_.round_id_from_variable else round_.round_id
            return Layout(str(name), round_.columns, {r: slots[r] for r in rows if r in slots})
    raise NoRound(_why_no_round(rules, origin, rows))


def _timing(rules: Rules, tasks: Sequence[ModelTask], origin: date) -> tuple[int, date]:
    """Return the hub's horizon of the first interval after the data, and the round's date.

    In the Hubverse, a target's date is the round's date plus the horizon.
    """
    first, days = rules.hub.first_horizon, rules.hub.days_to_round
    if first is None:
        horizons = [h for t in tasks if t.horizon for h in t.task_ids[t.horizon].listed]
        first = int(min(map(int, horizons), default=0) > 0)
    return first, origin + timedelta((1 - first) * rules.interval if days is None else days)


def _dated(
    round_: Round, task: ModelTask, day: date, horizon: int, end: date
) -> dict[str, Cell] | None:
    """Return the task ids that tell the time, or None if the task does not list these values."""
    values: tuple[Cell, ...] = str(day), str(end), horizon
    named = zip((*round_.dates_of(task), task.horizon), values, strict=True)
    cells = {name: value for name, value in named if name}
    is_listed = all(str(value) in task.task_ids[name].listed for name, value in cells.items())
    return cells if is_listed else None


def other_ids(round_: Round, task: ModelTask) -> list[str]:
    """Return the task ids that tell neither the time nor the target."""
    known = {*round_.dates_of(task), task.horizon}
    known |= {name for each in task.targets.values() for name in each.target_keys or ()}
    return [name for name, values in task.task_ids.items() if values.listed and name not in known]


def _location_id(rules: Rules, round_: Round, task: ModelTask, rows: Sequence[Row]) -> str | None:
    """Return the task id that lists most of the groups, if the data are to fill one."""
    places = {row.location for row in rows}
    found = {
        name: len(places & task.task_ids[name].listed.keys())
        for name in other_ids(round_, task)
        if name not in rules.hub.task_ids
    }
    best = max(found, key=lambda name: (found[name], name == "location"), default=None)
    if best is None or found[best] or len(places) > 1:
        return best
    is_unclear = len(task.task_ids[best].listed) > 1
    return best if is_unclear or (rules.is_grouped and best == "location") else None


def _cells(
    rules: Rules, round_: Round, task: ModelTask, rows: Sequence[Row]
) -> Iterator[tuple[Row, dict[str, Cell]]]:
    """Yield the rows whose target and location the task has, with all task ids but the time's."""
    rows = [row for row in rows if row.target in task.targets]
    place = _location_id(rules, round_, task, rows)
    if place is None and len(places := dict.fromkeys(row.location for row in rows)) > 1:
        raise InputError(
            f"no task id is left to tell {listed(places)} apart. Keep one with dataset.select, "
            "or remove its task id from task_ids."
        )
    fixed = {name: _fixed(rules, task, name) for name in other_ids(round_, task) if name != place}
    for row in rows:
        cells = fixed | (task.targets[row.target].target_keys or {})
        if place is None:
            yield row, cells
        elif row.location in task.task_ids[place].listed:
            yield row, cells | {place: task.task_ids[place].listed[row.location]}


def _fixed(rules: Rules, task: ModelTask, name: str) -> Cell:
    """Return the stated value of a task id, or else the only one that it can have."""
    values, stated = task.task_ids[name].listed, rules.hub.task_ids.get(name)
    if stated is None and len(values) > 1:
        raise InputError(
            f"the hub needs to know the {name}: {listed(values)}. State it, as "
            f'task_ids: {{{name}: "{next(iter(values))}"}}.'
        )
    if stated is not None and stated not in values:
        raise InputError(
            f"{stated} is no {name} of the hub. {suggest(stated, values)}", ("task_ids", name)
        )
    return values[stated or next(iter(values))]


def _check_outputs(round_: Round, task: ModelTask) -> None:
    """Refuse a task that requires a format, an output type or a level that is not forecast."""
    lacking = [
        f"the output type {name}"
        for name, output in task.output_type.items()
        if output.is_demanded and name not in task.outputs
    ]
    if quantile := task.outputs.get("quantile"):
        beyond = [level for level in quantile.levels if not LEVELS[0] <= level <= LEVELS[-1]]
        if beyond or not quantile.levels:
            lacking.append(
                f"the quantile levels {listed(beyond or quantile.output_type_id.listed)}"
            )
    if round_.file_format and "csv" not in round_.file_format:
        lacking.append(f"the format {' or '.join(round_.file_format)}")
    if lacking:
        raise InputError(
            f"the hub requires {' and '.join(lacking)} for {listed(task.targets)}, and epicalib "
            f"writes CSV files of quantiles from {LEVELS[0]} to {LEVELS[-1]}. Remove hub."
        )


def _check_locations(
    rules: Rules, round_: Round, tasks: Sequence[ModelTask], rows: Sequence[Row]
) -> None:
    """Refuse a location that the round has for none of the targets."""
    taken = {row.location for task in tasks for row, _ in _cells(rules, round_, task, rows)}
    wanted = (row.location for row in rows if any(row.target in task.targets for task in tasks))
    if unknown := [place for place in dict.fromkeys(wanted) if place not in taken]:
        name = _location_id(rules, round_, tasks[0], rows) or "location"
        known = tasks[0].task_ids[name].listed if name in tasks[0].task_ids else {}
        remedy = (
            "Name the groups so in the data, or leave them out with dataset.select."
            if rules.is_grouped
            else f'State which the data are of, as task_ids: {{{name}: "{next(iter(known), "")}"}}.'
        )
        raise InputError(
            f"the hub has no {name} {listed(unknown)}. It has {listed(known, most=8)}. {remedy}"
        )


def _check_required(round_: Round, slots: dict[Row, Slot], day: str) -> None:
    """Refuse a file that lacks a required value beside any combination of the other task ids."""
    for task in round_.model_tasks:
        own = [slot.cells for slot in slots.values() if slot.task is task]
        origin, end = round_.dates_of(task)
        if not own:
            if round_.has_date(task, day) and (targets := _required_targets(task)):
                raise InputError(
                    f"the hub requires the target {listed(targets)}, and nothing forecasts it. "
                    "Add it to observe, or remove hub."
                )
            continue
        derived = end if task.horizon else None
        for name, values in task.task_ids.items():
            if name in (origin, derived, round_.round_id) or not values.demanded:
                continue
            seen: dict[tuple[Cell, ...], set[Cell]] = defaultdict(set)
            for cells in own:
                others = tuple(cell for key, cell in cells.items() if key not in (name, derived))
                seen[others].add(cells[name])
            if lacking := [v for v in values.demanded if any(v not in s for s in seen.values())]:
                remedy = (
                    "Change forecast.horizon, or first_horizon"
                    if name in (task.horizon, end)
                    else "Add their data up to the same date"
                )
                raise InputError(
                    f"the hub requires {name} {listed(lacking)}, which the file of {day} would "
                    f"lack. {remedy}, or remove hub."
                )


def _required_targets(task: ModelTask) -> list[str]:
    """Return the targets of a task that no file may leave out."""
    if not any(output.is_demanded for output in task.output_type.values()):
        return []
    demanded = {name: values.demanded for name, values in task.task_ids.items()}
    return [
        name
        for name, target in task.targets.items()
        if (
            all(value in demanded.get(key, ()) for key, value in target.target_keys.items())
            if target.target_keys
            else any(demanded.values())
        )
    ]


def _why_no_round(rules: Rules, origin: date, rows: Sequence[Row]) -> str:
    targets = {row.target for row in rows}
    pairs = [(r, t) for r in rules.tasks.rounds for name in targets for t in r.tasks_of(name)]
    starts, ends = (
        sorted(
            {day for r, t in pairs if (id_ := r.dates_of(t)[at]) for day in t.task_ids[id_].listed}
        )
        for at in (0, 1)
    )
    day = _timing(rules, [task for _, task in pairs], origin)[1]
    if rules.interval == 7 and ends and f"{origin:%A}" not in _weekdays(ends):
        return (
            f"the hub's weeks end on {listed(_weekdays(ends))}, and these on {origin:%A}. If the "
            "dates are first days, set dataset.dated_by: start. For daily data, move dataset.start."
        )
    if rules.interval == 7 and starts and f"{day:%A}" not in _weekdays(starts):
        return (
            f"the hub's rounds are dated on {listed(_weekdays(starts))}, and not on {day:%A}. "
            "Set days_to_round and first_horizon as the hub's instructions say."
        )
    if str(day) in starts:
        return (
            f"the round of {day} has none of the horizons and dates that are forecast. Change "
            "forecast.horizon or first_horizon."
        )
    span = f" Its rounds run from {starts[0]} to {starts[-1]}." if starts else ""
    return (
        f"the data up to {origin} are for a round on {day}, which the hub does not have.{span} "
        "Update the data or the tasks.json, or set dataset.end."
    )


def _weekdays(dates: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(f"{date.fromisoformat(each):%A}" for each in dates))
