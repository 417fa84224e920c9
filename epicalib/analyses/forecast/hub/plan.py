"""An experiment held against its hub's rules, before anything is fitted."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.hub.layout import NoRound, Row, Rules, lay_out, other_ids
from epicalib.analyses.forecast.hub.reading import METADATA, flusight, longest_names, read_tasks
from epicalib.analyses.forecast.hub.settings import Hub
from epicalib.analyses.forecast.hub.tasks import ModelTask
from epicalib.analyses.forecast.settings import Forecast
from epicalib.base.errors import InputError, listed, nearest, suggest, under
from epicalib.display.places import locations
from epicalib.models.strata import plain, stratum_of
from epicalib.problems.problem import Problem
from epicalib.results.keys import Key
from epicalib.series.ahead import recent_interval

_TIME_UNITS = {1: "day", 7: "week"}


class HubPlan:
    """The rules for one experiment's files. Making it refuses what the hub would not accept."""

    def __init__(
        self, hub: Hub, forecast: Forecast, wholes: Mapping[Key, Problem], folder: Path
    ) -> None:
        """`wholes` are the whole series, and `folder` is the config's."""
        self._wholes, self.notes = wholes, list[str]()
        path = None if hub.tasks is None else folder / os.path.expanduser(hub.tasks)  # noqa: PTH111
        with _placing_errors(hub):
            interval = _interval(list(wholes.values()))
            origins = {key: forecast.origins(whole).tolist() for key, whole in wholes.items()}
            days = (day for each in origins.values() for day in each)
            self.rules = Rules(
                hub=hub,
                tasks=read_tasks(path) if path else flusight(days),
                interval=interval,
                is_grouped=any(k.group or p.calibration.model.strata for k, p in wholes.items()),
                strata={
                    label: (plain(label, whole.calibration.model.strata), stratum)
                    for whole in wholes.values()
                    for label in whole.calibration.labels
                    if (stratum := stratum_of(label, whole.calibration.model.strata))
                },
            )
            _check_model_id(hub.model_id, longest_names(path))
            self._tasks = self._tasks_by_target()
            self._check_time_units()
            self._check_task_ids()
            self._check_rounds(origins, forecast.horizon)

    @property
    def maxima(self) -> dict[str, float]:
        """Return the highest value of each target for which the hub states one, or a unit."""
        found = {}
        for name, tasks in self._tasks.items():
            stated = [out.value.maximum for t in tasks for out in t.outputs.values()]
            by_unit = [task.targets[name].maximum for task in tasks]
            if known := [most for most in stated if most] or [most for most in by_unit if most]:
                found[name] = max(known)
        return found

    def refuse_shares_as_counts(self, shares: Sequence[str]) -> None:
        """Refuse the labels of shares whose target takes whole numbers, as all would be 0 or 1."""
        for name in (self.rules.row(label, "", 0).target for label in shares):
            for task in self._tasks.get(name, ()):
                kinds = [output.value.type for output in task.outputs.values()]
                if task.targets[name].is_count or "integer" in kinds:
                    raise InputError(
                        f"the hub takes counts of {name}, and these data are shares. Observe the "
                        "counts, or name another target.",
                        ("forecast", "hub"),
                    )

    def _tasks_by_target(self) -> dict[str, list[ModelTask]]:
        """Return the model tasks of each observed quantity that is one of the hub's targets."""
        labels = (label for whole in self._wholes.values() for label in whole.calibration.labels)
        names = list(dict.fromkeys(self.rules.row(label, "", 0).target for label in labels))
        found = {name: tasks for name in names if (tasks := self.rules.tasks.of_target(name))}
        rounds = self.rules.tasks.rounds
        every = dict.fromkeys(n for each in rounds for t in each.model_tasks for n in t.targets)
        unused = [name for name in every if name not in found and self.rules.tasks.of_target(name)]
        for name in (name for name in names if name not in found):
            if name in every:
                raise InputError(
                    f"the hub takes no quantiles of {name} for each interval ahead, which is all "
                    "that is forecast. Name another target."
                )
            if not found or nearest(name, unused):
                raise InputError(
                    f"{name} is no target of the hub, so its observe entry needs another name. "
                    + (suggest(name, unused) if unused else "None takes quantiles: remove hub.")
                )
            self.notes.append(f"{name} is no target of the hub, so its files leave that out")
        return found

    def _check_time_units(self) -> None:
        ours = _TIME_UNITS[self.rules.interval]
        for name, tasks in self._tasks.items():
            if (unit := tasks[-1].targets[name].time_unit or ours) != ours:
                remedies = {"week": "Set dataset.aggregate: weekly", "day": "Give daily data"}
                raise InputError(
                    f"the hub counts {name} by the {unit}, and these data by the "
                    f"{ours}. {remedies.get(unit, 'Only days and weeks are written: remove hub')}."
                )

    def _check_task_ids(self) -> None:
        rounds = self.rules.tasks.rounds
        known = dict.fromkeys(n for r in rounds for t in r.model_tasks for n in other_ids(r, t))
        for name in self.rules.hub.task_ids:
            if name not in known:
                raise InputError(
                    f"is no task id that can be stated. {suggest(name, known)}", ("task_ids", name)
                )

    def _check_rounds(self, origins: Mapping[Key, list[int]], horizon: int) -> None:
        """Refuse unless the latest origin has a file, or lacks only a round that others have."""
        places = locations(pd.DataFrame(list(origins)))
        rows: dict[int, dict[Row, None]] = defaultdict(dict)
        for (key, days), place in zip(origins.items(), places, strict=True):
            labels, steps = self._wholes[key].calibration.labels, range(1, horizon + 1)
            own = dict.fromkeys(self.rules.row(a, place, step) for a in labels for step in steps)
            for day in days:
                rows[day] |= own
        faults: dict[int, InputError] = {}
        for day in sorted(rows, reverse=True):
            origin = np.datetime64(day, "D").item()
            try:
                lay_out(self.rules, origin, list(rows[day]))
            except InputError as fault:
                faults[day] = fault
        latest = faults.get(max(rows))
        if latest and (len(faults) == len(rows) or not isinstance(latest, NoRound)):
            raise latest
        if faults:
            dates = np.array(sorted(faults), dtype="datetime64[D]")
            why = faults[max(faults)].message.split(". ")[0]
            self.notes.append(f"no file is written from {listed(dates, most=3)}: {why}")
        ends = dict(zip(places, (days[-1] for days in origins.values()), strict=True))
        if late := listed(place for place, day in ends.items() if day < max(rows)):
            self.notes.append(f"the data of {late} end early, so the latest file lacks them")


@contextmanager
def _placing_errors(hub: Hub) -> Iterator[None]:
    """Place errors under the hub's key, and say where the default rules come from."""
    try:
        with under("forecast", "hub"):
            yield
    except InputError as error:
        if hub.tasks is None:
            error.message += " These are FluSight's rules; for another hub's, set hub.tasks."
        raise


def _interval(wholes: Sequence[Problem]) -> int:
    """Return the days in the reporting interval, which all series must share."""
    interval = recent_interval(wholes[0].series)
    for whole in wholes:
        own = recent_interval(whole.series)
        if not whole.series.calendar or own not in _TIME_UNITS or own != interval:
            raise InputError(
                f"needs weekly or daily rows with dates, alike in all groups, and {whole.where} "
                "has none. Set dataset.aggregate: weekly."
            )
    return interval


def _check_model_id(model_id: str, longest: tuple[int, int]) -> None:
    for name, most in zip(model_id.split("-"), longest, strict=True):
        if len(name) > most:
            raise InputError(
                f"{name} has {len(name)} characters, and the limit is {most}, unless a {METADATA} "
                "beside the tasks.json sets another. Shorten it.",
                ("model_id",),
            )
