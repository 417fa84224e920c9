"""The stage that forecasts: one unit for each origin, and one for the data that score them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from epicalib.analyses.forecast.method.baseline import baseline
from epicalib.analyses.forecast.method.drift import Drifting
from epicalib.analyses.forecast.method.predict import predict
from epicalib.analyses.forecast.method.targets import days_ahead, targets_of
from epicalib.analyses.forecast.method.tracking import Tracker, Unsolvable
from epicalib.analyses.forecast.settings import Forecast, Keys
from epicalib.analyses.forecast.tables import BASELINE, DATA, MODEL, ORIGINS, QUANTILES
from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Estimates, Stage, Task, tasks_of
from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.results.keys import Key, Unit
from epicalib.series import DatasetSettings, Series, prepare


def stages(grid: Grid) -> list[Stage]:
    forecast = grid.settings.forecast
    return [Forecasts(grid, forecast)] if forecast else []


def problems(settings: Keys, study: Study) -> list[Problem | None]:
    """The runs fit the latest window, in place of the whole series."""
    forecast = settings.forecast
    return [forecast.latest_problem(study.calibration, study.series)] if forecast else []


@dataclass(frozen=True, eq=False)
class _Study:
    """One model with one series. A forecast reads `raw` only through `seen_from`."""

    forecast: Forecast
    drifting: Drifting
    raw: Series
    preparation: DatasetSettings
    seed: int
    latest: int  # the day of the last observation

    def seen_from(self, origin: int) -> Problem | None:
        """Cut first and cleaned after, as cleaning moves counts back in time."""
        known = self.raw.rows(self.raw.days <= origin)
        if origin == self.latest and self.drifting.calibration.covariates:
            known = self.raw  # inputs may be known beyond the last count
        return self.drifting.pose(prepare(known, self.preparation)[0])

    @cached_property
    def inputs(self) -> object:
        """What its forecasts depend on, beside the whole series' problem."""
        arrays = self.raw.days, self.raw.interval_starts, *self.raw.columns.values()
        return (
            hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest(),
            self.preparation.model_dump_json(include={"clean", "aggregate", "start"}),
            self.forecast.model_dump_json(exclude={"backtest"}),
            sorted(self.raw.new_counts),
            self.seed,
        )


class Forecasts:
    title = "forecasts"

    def __init__(self, grid: Grid, forecast: Forecast) -> None:
        self._wholes: dict[Unit, Problem] = {}
        self._origins: list[tuple[_Study, Problem, dict[Unit, int]]] = []
        self.units: list[Unit] = []
        for each in grid.studies:
            drifting = forecast.drifting(each.calibration)
            whole = drifting.pose(each.series)
            assert whole is not None  # the grid has refused a series without values
            known = each.sample.series, each.preparation, grid.seeds[0], int(whole.series.days[-1])
            study = _Study(forecast, drifting, *known)
            self._add(each.key, study, whole, forecast.origins(whole))
        if forecast.backtest:
            self._check_backtest(grid)

    def _add(self, key: Key, study: _Study, whole: Problem, days: Ints) -> None:
        inputs = whole.fingerprint, study.inputs
        data = Unit.of(self.title, key, inputs)
        origins = {Unit.of(self.title, key, (inputs, day)): day for day in days.tolist()}
        self._wholes[data] = whole
        self._origins.append((study, whole, origins))
        self.units += [data, *origins]

    def _check_backtest(self, grid: Grid) -> None:
        if all(len(origins) == 1 for _, _, origins in self._origins):
            raise InputError(
                f"has no origin in {self._origins[0][1].where}. An origin needs observations "
                "before and after it. Change from, to or the window.",
                ("forecast", "backtest"),
            )
        if any(study.sample.series.population_changes for study in grid.studies):
            raise InputError(
                "changes in time, and a backtest may not see its latest value. Give a number.",
                ("dataset", 0, "population"),
            )

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        yield from tasks_of(self._wholes, wanted, lambda _: 1e-6, _observed)
        for study, whole, origins in self._origins:
            yield from tasks_of(origins, wanted, partial(_seconds, whole), partial(_compute, study))


def _seconds(whole: Problem, origin: int) -> float:
    knots = len(whole.space) * (origin - whole.start) / whole.rows[-1]
    return float(0.015 + 4e-6 * knots**2)


def _observed(problems: Sequence[Problem]) -> list[Tables]:
    def table(problem: Problem) -> dict[str, object]:
        row, quantity = np.nonzero(~np.isnan(problem.observed))
        return {
            "date": np.array(problem.series.dates)[row],
            "target": np.array(problem.calibration.labels)[quantity],
            "observed": problem.observed[row, quantity],
        }

    return [{DATA: table(problem)} for problem in problems]


def _compute(study: _Study, origins: Sequence[int]) -> list[Tables]:
    tracker = Tracker()
    return [_from_origin(study, tracker, origin) for origin in origins]


def _from_origin(study: _Study, tracker: Tracker, origin: int) -> Tables:
    label = study.raw.label
    row = {"reference_date": label(origin), "drifting": ", ".join(study.drifting.names)}
    try:
        problem = study.seen_from(origin)
        if problem is None or problem.series.days[-1] != origin:
            raise InputError("nothing is observed on that date without the data after it")
        ahead = days_ahead(problem.series, study.forecast.horizon)
        rng = np.random.default_rng([study.seed, origin - problem.start])
        with np.errstate(all="ignore"):
            found = predict(tracker, problem, study.forecast.window_of(problem.series), ahead, rng)
    except (InputError, Unsolvable) as error:
        scales = {"noise_scale": np.nan, "drift_scale": np.nan}
        return {ORIGINS: row | {"status": "failed", "warnings": str(error), **scales}}

    pairs = zip(problem.observed.T, targets_of(problem), strict=True)
    flat = [baseline(problem.series.days, each, ahead, kind.cumulative) for each, kind in pairs]
    quantity, step = np.nonzero(np.isfinite(found.quantiles).all(axis=2))
    quantiles = {
        "reference_date": label(origin),
        "target": np.array(problem.calibration.labels)[quantity],
        "horizon": step + 1,
        "target_end_date": np.array([*map(label, ahead)])[step],
        **dict(zip(MODEL, found.quantiles[quantity, step].T, strict=True)),
        **dict(zip(BASELINE, np.array(flat)[quantity, step].T, strict=True)),
    }
    outcome = {"status": "ok", "warnings": "; ".join(found.warnings)}
    scales = {"noise_scale": found.noise, "drift_scale": found.drift}
    return {ORIGINS: row | outcome | scales, QUANTILES: quantiles}
