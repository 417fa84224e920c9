"""The stage that forecasts: one unit for each origin, and one for the data that score them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd

from epicalib.analyses.derived.method import derived_inputs
from epicalib.analyses.draws import STORED
from epicalib.analyses.follow_ups import Fitted, rows_by_key
from epicalib.analyses.forecast.groups import group_stages
from epicalib.analyses.forecast.hub.plan import HubPlan
from epicalib.analyses.forecast.maxima import SHARE, maxima, stated_maxima
from epicalib.analyses.forecast.members.learned import WEIGHTS
from epicalib.analyses.forecast.method.targets import by_week
from epicalib.analyses.forecast.predict import Job, predict
from epicalib.analyses.forecast.settings import Forecast
from epicalib.analyses.forecast.sources import Source, digest_of
from epicalib.analyses.forecast.stored import DATA, HUB, OUTCOMES
from epicalib.analyses.grid import Cell, Grid, Study
from epicalib.analyses.stage import Estimates, Independent, Stage, Task, tasks_of
from epicalib.base.errors import InputError
from epicalib.base.findings import Finding
from epicalib.problems.posing import pose
from epicalib.problems.problem import Problem
from epicalib.results.assemble import Stored
from epicalib.results.batches import Tables
from epicalib.results.keys import Key, Unit
from epicalib.series.checks import wrong_kind
from epicalib.series.quantities import quantity_values


def stages(grid: Grid) -> list[Stage]:
    if not (forecast := grid.settings.forecast):
        return []
    if not all(study.series.is_whole.all() for study in grid.studies):
        raise InputError(
            "needs all files to report on the same days. Set the joined file's shift.",
            ("forecast",),
        )
    wholes, plan = _planned(grid)
    stated = stated_maxima(forecast.maximum, plan.maxima if plan else {}, list(wholes.values()))
    most = maxima(((study.sample.series, wholes[study.key]) for study in grid.studies), stated)
    forecasts = Forecasts(grid, wholes, stated, most)
    if plan is None:
        return [forecasts, *group_stages(grid)]
    plan.refuse_shares_as_counts([label for label in most if most[label] == SHARE])
    rules = plan.rules.model_dump_json()
    unit = Unit.of("hub rules", grid.studies[0].key, rules)
    return [
        Independent(unit.stage, {unit: partial(dict, {HUB: {"rules": rules}})}),
        forecasts,
        *group_stages(grid),
    ]


def _planned(grid: Grid) -> tuple[dict[Key, Problem], HubPlan | None]:
    """Return each whole series as reported, and the plan of the hub's files if there is one."""
    forecast, wholes = grid.settings.forecast, _wholes(grid)
    if not forecast.hub:
        return wholes, None
    intervals = {key: forecast.as_forecast(whole) for key, whole in wholes.items()}
    summed = forecast.model_copy(update={"weekly": False})
    return wholes, HubPlan(forecast.hub, summed, intervals, grid.folder)


@lru_cache(maxsize=1)
def _wholes(grid: Grid) -> dict[Key, Problem]:
    """The grid refuses a series without values."""
    posed = {study.key: pose(study.calibration, study.series) for study in grid.studies}
    return {key: problem for key, problem in posed.items() if problem}


@lru_cache(maxsize=1)
def _sources(grid: Grid) -> dict[Key, Source]:
    """Return each study's source, which it shares with the other groups of its dataset."""
    pools: dict[Key, list[Study]] = defaultdict(list)
    for study in grid.studies:
        pools[study.key._replace(group="")].append(study)
    found: dict[Key, Source] = {}
    for studies in pools.values():
        raw, first = {study.key.group: study.sample.series for study in studies}, studies[0]
        given = first.calibration, raw, first.preparation, dict(_mismatches(studies))
        source = Source(grid.settings.forecast, *given, {})
        found |= dict.fromkeys((study.key for study in studies), source)
    return found


def _mismatches(studies: list[Study]) -> Iterator[tuple[str, str]]:
    for study in studies:
        for each in study.calibration.quantities:
            cleaned = quantity_values(each.data, study.series)
            raw = quantity_values(each.data, study.sample.series)
            if text := wrong_kind(cleaned, raw, each.kind):
                yield study.key.group, f"{each.label} {text}"


def problems(grid: Grid, study: Study) -> list[Problem]:
    """The runs fit what the latest forecast knows, and so any correction for revisions."""
    if not grid.settings.forecast or study.key not in _wholes(grid):
        return []
    source, group = _sources(grid)[study.key], study.key.group
    day = int(_wholes(grid)[study.key].series.days[-1])
    try:
        return [source.problem(group, source.origin(group, day, is_latest=True))]
    except InputError:  # the forecast says why
        return []


def findings(grid: Grid) -> Iterator[Finding]:
    if not (forecast := grid.settings.forecast):
        return
    if forecast.hub and (plan := _planned(grid)[1]):
        yield from (Finding("setting", f"forecast.hub: {note}") for note in plan.notes)


class Forecasts:
    title = "forecasts"

    def __init__(
        self,
        grid: Grid,
        wholes: Mapping[Key, Problem],
        stated: dict[str, float],
        most: dict[str, float],
    ) -> None:
        """`stated` are the maxima of the config and the hub, and `most` those of all labels."""
        forecast: Forecast = grid.settings.forecast
        self._most = {label: value for label, value in most.items() if np.isfinite(value)}
        self._wholes: dict[Unit, Problem] = {}
        self._origins: dict[Unit, Job] = {}
        self._is_weekly, self._earlier = forecast.weekly, dict[Key, dict[str, pd.DataFrame]]()
        self.units: list[Unit] = []
        shared = dict.fromkeys(_sources(grid).values())
        sources = {each: replace(each, stated_maxima=stated) for each in shared}
        for study, cell in zip(grid.studies, grid.cells, strict=True):
            self._add(grid, study, cell, wholes[study.key], sources[_sources(grid)[study.key]])
        if forecast.backtest:
            self._check_backtest(grid)

    def _add(self, grid: Grid, study: Study, cell: Cell, whole: Problem, source: Source) -> None:
        forecast, raw, group = source.forecast, study.sample.series, study.key.group
        own = (
            digest_of(raw),
            source.preparation.model_dump_json(include={"clean", "aggregate", "start"}),
            forecast.model_dump_json(include={"horizon", "weekly", "window"}),
            sorted(raw.new_counts),
            *sorted(source.stated_maxima.items()),
            *sorted(self._most.items()),
        )
        unit = partial(Unit.of, self.title, study.key)
        self._wholes[data := unit((whole.fingerprint, own))] = whole
        shared = data.id, source.digest, forecast.members, _weights_digest(), cell.inputs
        sampling = grid.settings.uncertainty and grid.settings.uncertainty.model_dump_json()
        days, self.units = forecast.origins(whole).tolist(), [*self.units, data]
        for day in days:
            origin = source.origin(group, day, day == days[-1])
            fit = (
                (grid.seeds, sampling, derived_inputs([cell]))
                if origin.is_latest
                else grid.seeds[0]
            )
            self.units.append(unit((shared, day, fit)))
            self._origins[self.units[-1]] = Job(
                source, group, origin, Fitted(cell, ()), grid.seeds[0]
            )

    def _check_backtest(self, grid: Grid) -> None:
        if len(self._origins) == len(self._wholes):
            raise InputError(
                f"has no origin in {next(iter(self._wholes.values())).where}. An origin needs "
                "observations before and after it. Change from, to or the window.",
                ("forecast", "backtest"),
            )
        if any(study.sample.series.population_changes for study in grid.studies):
            raise InputError(
                "changes in time, and a backtest may not see its latest value. Give a number.",
                ("dataset", 0, "population"),
            )

    def recall(self, stored: Stored) -> None:
        self._earlier = rows_by_key(stored, STORED)

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        observed = partial(_observed, self._most, self._is_weekly)
        yield from tasks_of(self._wholes, wanted, lambda _: 1e-6, observed)
        work = dict(sorted(self._origins.items(), key=lambda item: item[1].origin.day))
        for unit, job in work.items():
            if job.origin.is_latest:
                cell = job.fitted.cell
                fitted = Fitted(cell, estimates.get(cell.key, ()), self._earlier.get(cell.key, {}))
                work[unit] = job._replace(fitted=fitted)
        yield from tasks_of(work, wanted, _seconds, partial(map, predict))


@cache
def _weights_digest() -> str:
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def _seconds(job: Job) -> float:
    problem = job.fitted.cell.problem
    knots = (job.origin.day - problem.start) / 7 * len(problem.knots)
    return float(0.005 + job.needs_model * (0.05 + 5e-6 * min(knots, 600) ** 2))


def _observed(most: Mapping[str, float], weekly: bool, problems: Sequence[Problem]) -> list[Tables]:
    """An earlier run's weeks may end on any day, so they have their own outcomes."""

    def table(daily: Problem, problem: Problem) -> dict[str, object]:
        row, quantity = np.nonzero(~np.isnan(problem.observed))
        labels = problem.calibration.labels
        return {
            "date": np.array(problem.series.dates)[row],
            "target": np.array(labels)[quantity],
            "observed": problem.observed[row, quantity],
            "maximum": np.array([most.get(label, np.nan) for label in labels])[quantity],
            "kind": np.array(daily.kinds)[quantity],
        }

    if not weekly:
        return [{DATA: table(each, each)} for each in problems]
    return [{DATA: table(p, by_week(p)), OUTCOMES: table(p, by_week(p, 1))} for p in problems]
