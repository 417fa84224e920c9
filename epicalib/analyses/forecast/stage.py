"""The stage that forecasts: one unit for each origin, and one for the data that score them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import starmap

import numpy as np

from epicalib.analyses.forecast.members.learned import WEIGHTS
from epicalib.analyses.forecast.predict import predict
from epicalib.analyses.forecast.settings import MODEL_MEMBER, Forecast, Keys
from epicalib.analyses.forecast.sources import Origin, Source, digest_of
from epicalib.analyses.forecast.tables import DATA
from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Estimates, Stage, Task, tasks_of
from epicalib.base.errors import InputError, listed, under
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.results.keys import Key, Unit
from epicalib.series.ahead import recent_interval

_CORRECTIONS = ("the earlier method held growth down, and had no other members",)
_TOGETHER = 8  # origins that follow one another in a task, and so share their past
_SATURDAY = 2  # day 0 is a Thursday


def stages(grid: Grid) -> list[Stage]:
    forecast = grid.settings.forecast
    return [Forecasts(grid, forecast)] if forecast else []


def problems(settings: Keys, study: Study) -> list[Problem | None]:
    """The runs fit the latest window, in place of the whole series."""
    forecast = settings.forecast
    if not forecast:
        return []
    with under("forecast"):
        study.calibration.refuse_chance(
            "a forecast follows a drifting curve", "Run the fit on with scenarios, or use rk4"
        )
    return [forecast.latest_problem(study.calibration, study.series)]


def warnings(grid: Grid) -> Iterator[str]:
    if not (forecast := grid.settings.forecast):
        return
    for calibration in dict.fromkeys(study.calibration for study in grid.studies):
        names = forecast.drifting(calibration).names
        if ignored := [name for name in names if calibration.parameters[name].prior]:
            yield (
                f"the forecast lets {listed(ignored)} drift within its bounds, and uses no prior "
                "on it. Narrow those to hold the forecast too."
            )
    if not forecast.hub:
        return
    ends = {cell.key.group: int(cell.problem.series.days[-1]) for cell in grid.cells}
    if any(day % 7 != _SATURDAY for day in ends.values()):
        yield "forecast.hub: FluSight's weeks end on Saturday, and these do not"
    if late := [group for group, day in ends.items() if day < max(ends.values())]:
        yield f"forecast.hub: the data of {listed(late)} end early, so the latest file lacks them"


class Forecasts:
    title = "forecasts"

    def __init__(self, grid: Grid, forecast: Forecast) -> None:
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
            )
            for key, studies in pools.items()
        }
        for study in grid.studies:
            self._add(study, sources[study.key._replace(group="")])
        if forecast.backtest:
            self._check_backtest(grid)

    def _add(self, study: Study, source: Source) -> None:
        forecast, raw, group = source.forecast, study.sample.series, study.key.group
        whole = source.drifting.pose(study.series)
        assert whole is not None  # the grid has refused a series without values
        if forecast.hub and not (raw.calendar and recent_interval(whole.series) == 7):
            raise InputError(
                f"needs weekly rows with dates, and {whole.where} has none. Set "
                "dataset.aggregate: weekly, with a Sunday as dataset.start.",
                ("forecast", "hub"),
            )
        own = (
            digest_of(raw),
            source.preparation.model_dump_json(include={"clean", "aggregate", "start"}),
            forecast.model_dump_json(include={"horizon", "window", "drift"}),
            sorted(raw.new_counts),
            source.seed,
        )
        unit = partial(Unit.of, self.title, study.key, corrections=_CORRECTIONS)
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
        yield from tasks_of(self._wholes, wanted, lambda _: 1e-6, _observed)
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


def _observed(problems: Sequence[Problem]) -> list[Tables]:
    def table(problem: Problem) -> dict[str, object]:
        row, quantity = np.nonzero(~np.isnan(problem.observed))
        return {
            "date": np.array(problem.series.dates)[row],
            "target": np.array(problem.calibration.labels)[quantity],
            "observed": problem.observed[row, quantity],
        }

    return [{DATA: table(problem)} for problem in problems]
