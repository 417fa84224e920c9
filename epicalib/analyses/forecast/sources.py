"""What a forecast may know at its origin: of its own series, and of the other groups."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from epicalib.analyses.forecast.maxima import maxima
from epicalib.analyses.forecast.members.evidence import skills_of
from epicalib.analyses.forecast.members.panel import Counts, Member, forecast_groups
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.forecast.nowcast.pending import with_pending
from epicalib.analyses.forecast.nowcast.revisions import completed
from epicalib.analyses.forecast.settings import MODEL_MEMBER, Forecast
from epicalib.base.errors import InputError
from epicalib.expressions import names
from epicalib.problems.calibration import Calibration
from epicalib.problems.posing import pose
from epicalib.problems.problem import Problem
from epicalib.series import DatasetSettings, Series, prepare
from epicalib.series.settings import Repairing

_REMEMBERED = 8  # origins
T = TypeVar("T")


@dataclass(frozen=True)
class Origin:
    day: int
    published: int | None  # the day of the snapshot that it sees, if there are snapshots
    is_latest: bool


@dataclass(frozen=True)
class Known:
    """One group at one origin."""

    problem: Problem  # as it is fitted
    reported: Problem  # in the intervals that are forecast
    completed: Problem  # the same, with the rough guess at what is pending that the members see
    members: dict[str, list[Member]]  # the forecasts across groups, one for each quantity
    skills: list[dict[str, float]]  # of the members, for each quantity
    maxima: dict[str, float]  # the highest value of each quantity, by its label


@dataclass(frozen=True, eq=False)
class Source:
    """One model with all groups of one dataset. A forecast reads `raw` only through `known`."""

    forecast: Forecast
    calibration: Calibration
    raw: dict[str, Series]  # by group
    preparation: DatasetSettings
    mismatches: dict[str, str]  # by group: why its counts allow no forecast from any origin
    stated_maxima: dict[str, float]  # by the config or the hub
    _posed: dict[Origin, dict[str, Problem | str]] = field(default_factory=dict)
    _known: dict[Origin, dict[str, Known]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_posed": {}, "_known": {}}

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for group, series in sorted(self.raw.items()):
            digest.update(repr((group, series.population, digest_of(series))).encode())
            for array in series.snapshots.arrays if series.snapshots else ():
                digest.update(array.tobytes())
        return digest.hexdigest()

    def origin(self, group: str, day: int, is_latest: bool) -> Origin:
        """A backtest sees the file as it stood when the origin's row was first published."""
        if (snapshots := self.raw[group].snapshots) is None:
            return Origin(day, None, is_latest)
        if snapshots.are_archives and day < snapshots.dates[0] and not is_latest:
            return Origin(day, None, is_latest)
        observed = names(*(quantity.data for quantity in self.calibration.quantities))
        published = snapshots.dates[-1] if is_latest else snapshots.first_published(day, observed)
        return Origin(day, int(published), is_latest)

    def problem(self, group: str, origin: Origin) -> Problem:
        """Return what the model fits, or raise why there is nothing."""
        if isinstance(found := _remembered(self._posed, origin, self._pose_all)[group], str):
            raise InputError(found)
        return found

    def known(self, group: str, origin: Origin) -> Known:
        self.problem(group, origin)
        if reason := self.mismatches.get(group):
            raise InputError(reason)
        return _remembered(self._known, origin, self._of_all_groups)[group]

    def _pose_all(self, origin: Origin) -> dict[str, Problem | str]:
        found: dict[str, Problem | str] = {}
        seen = {group: self._seen(series, origin) for group, series in sorted(self.raw.items())}
        reported = {}
        for group, series in seen.items():
            try:
                found[group] = reported[group] = self._pose(series, origin, self.preparation)
            except InputError as error:
                found[group] = str(error)
        variants: dict[str, list[Problem]] = {group: [] for group in reported}
        if origin.published is not None:
            cut = [seen[group].rows(seen[group].days <= origin.day) for group in reported]
            # A repair of only some of the variants would pass for a delay.
            steps = tuple(s for s in self.preparation.clean if not isinstance(s, Repairing))
            plain = self.preparation.model_copy(update={"clean": steps})
            for group, own in zip(reported, completed(cut, origin.published), strict=True):
                variants[group] = [self._pose(_with(seen[group], s), origin, plain) for s in own]
        return found | {
            group: with_pending(reported[group], own) for group, own in variants.items()
        }

    def _of_all_groups(self, origin: Origin) -> dict[str, Known]:
        posed = _remembered(self._posed, origin, self._pose_all)
        problems = {group: each for group, each in posed.items() if isinstance(each, Problem)}
        guessed = {
            group: self.forecast.as_forecast(replace(each, observed=each.completed, pending=None))
            for group, each in problems.items()
        }
        counts = [
            [Counts.of(guessed[group], at, target) for at, target in enumerate(targets_of(each))]
            for group, each in problems.items()
        ]
        cheap: list[str] = [name for name in self.forecast.members if name != MODEL_MEMBER]
        panels, horizon = list(zip(*counts, strict=True)), self.forecast.horizon
        pooled = [{name: forecast_groups(name, own, horizon) for name in cheap} for own in panels]
        skills = [skills_of(self.forecast.members, each) for each in panels]
        raw = ((self._seen(self.raw[group], origin), each) for group, each in problems.items())
        most, found = maxima(raw, self.stated_maxima), {}
        for at, (group, problem) in enumerate(problems.items()):
            members = {name: [each[name][at] for each in pooled] for name in cheap}
            reported = self.forecast.as_forecast(problem)
            found[group] = Known(problem, reported, guessed[group], members, skills, most)
        return found

    def _seen(self, series: Series, origin: Origin) -> Series:
        """Inputs may be known beyond the last count."""
        if origin.published is not None:
            series = series.as_of(origin.published)
        if origin.is_latest and self.calibration.covariates:
            return series
        return series.rows(series.days <= origin.day)

    def _pose(self, series: Series, origin: Origin, how: DatasetSettings) -> Problem:
        """Cut first and cleaned after, as cleaning moves counts back in time."""
        problem = pose(self.calibration, prepare(series, how)[0]) if len(series.days) else None
        if problem is None or problem.series.days[-1] != origin.day:
            raise InputError("nothing is observed on that date without the data after it")
        return problem


def _remembered(store: dict[Origin, T], origin: Origin, make: Callable[[Origin], T]) -> T:
    if origin not in store:
        if len(store) >= _REMEMBERED:
            del store[next(iter(store))]
        store[origin] = make(origin)
    return store[origin]


def _with(series: Series, start: Series) -> Series:
    """Return it with the values of its first rows replaced."""
    rows = len(start.days)
    columns = {name: np.r_[own, series.columns[name][rows:]] for name, own in start.columns.items()}
    return replace(series, columns=columns)


def digest_of(series: Series) -> str:
    arrays = series.days, series.interval_starts, *series.columns.values()
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
