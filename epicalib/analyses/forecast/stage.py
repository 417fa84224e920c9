"""The stage that forecasts: one unit for each origin, and one for the data that score them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import starmap

import numpy as np

from epicalib.analyses.forecast.hub.plan import HubPlan
from epicalib.analyses.forecast.maxima import SHARE, maxima, stated_maxima
from epicalib.analyses.forecast.members.learned import WEIGHTS
from epicalib.analyses.forecast.predict import predict
from epicalib.analyses.forecast.settings import MODEL_MEMBER, Forecast, Keys
from epicalib.analyses.forecast.sources import Origin, Source, digest_of
from epicalib.analyses.forecast.tables import DATA, HUB
from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Estimates, Independent, Stage, Task, tasks_of
from epicalib.base.errors import InputError, listed
from epicalib.base.findings import Finding
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.results.keys import Key, Unit

_TOGETHER = 8  # origins that follow one another in a task, and so share their past


def stages(grid: Grid) -> list[Stage]:
    if not (forecast := grid.settings.forecast):
        return []
    wholes, plan = _planned(grid)
    stated = stated_maxima(forecast.maximum, plan.maxima if plan else {}, list(wholes.values()))
    most = maxima(((study.sample.series, wholes[study.key]) for study in grid.studies), stated)
    forecasts = Forecasts(grid, wholes, stated, most)
    if plan is None:
        return [forecasts]
    plan.refuse_shares_as_counts([label for label in most if most[label] == SHARE])
    rules = plan.rules.model_dump_json()
    unit = Unit.of("hub rules", grid.studies[0].key, rules)
    return [Independent(unit.stage, {unit: partial(dict, {HUB: {"rules": rules}})}), forecasts]


def _planned(grid: Grid) -> tuple[dict[Key, Problem], HubPlan | None]:
    """Return each whole series with its drift, and the plan of the hub's files if there is one."""
    forecast, drifting = grid.settings.forecast, cache(grid.settings.forecast.drifting)
    # The grid has refused a series without values.
    wholes = {study.key: drifting(study.calibration).pose(study.series) for study in grid.studies}
    return wholes, forecast.hub and HubPlan(forecast.hub, forecast, wholes, grid.folder)


def problems(settings: Keys, study: Study) -> list[Problem | None]:
    """The runs fit the latest window, in place of the whole series."""
    forecast = settings.forecast
    if not forecast:
        return []
    return [forecast.latest_problem(study.calibration, study.series)]


def findings(grid: Grid) -> Iterator[Finding]:
    if not (forecast := grid.settings.forecast):
        return
    for calibration in dict.fromkeys(study.calibration for study in grid.studies):
        names = forecast.drifting(calibration).names
        if ignored := [name for name in names if calibration.parameters[name].prior]:
            yield Finding(
                "setting",
                f"the forecast lets {listed(ignored)} drift within its bounds, and uses no prior "
                "on it. Narrow those to hold the forecast too.",
            )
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
        self._origins: dict[Unit, tuple[Source, str, Origin]] = {}
        self.units: list[Unit] = []
        pools: dict[Key, list[Study]] = defaultdict(list)
        for study in grid.studies:
            pools[study.key._replace(group="")].append(study)
        sources = {
            key: Source(
                forecast,
                forecast.drifting(studies[0].calibration),
                {study.key.group: study.sample.series for study in studies},
                studies[0].preparation,
                grid.seeds[0],
                stated,
            )
            for key, studies in pools.items()
        }
        for study in grid.studies:
            self._add(study, wholes[study.key], sources[study.key._replace(group="")])
        if forecast.backtest:
            self._check_backtest(grid)

    def _add(self, study: Study, whole: Problem, source: Source) -> None:
        forecast, raw, group = source.forecast, study.sample.series, study.key.group
        own = (
            digest_of(raw),
            source.preparation.model_dump_json(include={"clean", "aggregate", "start"}),
            forecast.model_dump_json(include={"horizon", "window", "drift"}),
            sorted(raw.new_counts),
            source.seed,
            *sorted(source.stated_maxima.items()),
            *sorted(self._most.items()),
        )
        unit = partial(Unit.of, self.title, study.key)
        self._wholes[data := unit((whole.fingerprint, own))] = whole
        shared = source.digest, forecast.members, _weights_digest()
        days = forecast.origins(whole).tolist()
        origins = {
            unit((data.id, shared, day)): (
                source,
                group,
                source.origin(group, day, day == days[-1]),
            )
            for day in days
        }
        self._origins |= origins
        self.units += [data, *origins]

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

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        yield from tasks_of(self._wholes, wanted, lambda _: 1e-6, partial(_observed, self._most))
        days = sorted({origin.day for _, _, origin in self._origins.values()})
        block = {day: at // _TOGETHER for at, day in enumerate(days)}
        work = dict(sorted(self._origins.items(), key=lambda item: block[item[1][2].day]))
        yield from tasks_of(work, wanted, _seconds, _predict_all)


def _predict_all(work: Sequence[tuple[Source, str, Origin]]) -> list[Tables]:
    return list(starmap(predict, work))


@cache
def _weights_digest() -> str:
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def _seconds(work: tuple[Source, str, Origin]) -> float:
    source, group, origin = work
    weeks = (origin.day - source.raw[group].days[0]) / 7 * len(source.drifting.names)
    fits = MODEL_MEMBER in source.forecast.members or origin.is_latest
    return float(0.005 + fits * (0.01 + 1e-6 * min(weeks, 600) ** 2))


def _observed(most: Mapping[str, float], problems: Sequence[Problem]) -> list[Tables]:
    def table(problem: Problem) -> dict[str, object]:
        row, quantity = np.nonzero(~np.isnan(problem.observed))
        labels = problem.calibration.labels
        return {
            "date": np.array(problem.series.dates)[row],
            "target": np.array(labels)[quantity],
            "observed": problem.observed[row, quantity],
            "maximum": np.array([most.get(label, np.nan) for label in labels])[quantity],
            "kind": np.array(problem.kinds)[quantity],
        }

    return [{DATA: table(problem)} for problem in problems]
