"""What a forecast may know at its origin: of its own series, and of the other groups."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epicalib.analyses.forecast.maxima import maxima
from epicalib.analyses.forecast.members.evidence import weighed_forecasts
from epicalib.analyses.forecast.members.panel import Counts, Member
from epicalib.analyses.forecast.method.drift import Drifting
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.forecast.revisions import corrected
from epicalib.analyses.forecast.settings import MODEL_MEMBER, Forecast
from epicalib.base.errors import InputError
from epicalib.expressions import names
from epicalib.problems.problem import Problem
from epicalib.series import DatasetSettings, Series, prepare

_REMEMBERED = 8  # origins


@dataclass(frozen=True)
class Origin:
    day: int
    published: int | None  # the day of the snapshot that it sees, if there are snapshots
    is_latest: bool


@dataclass(frozen=True)
class Known:
    """One group at one origin."""

    reported: Problem
    problem: Problem  # with its latest values corrected for the revisions to come
    members: dict[str, list[Member]]  # the forecasts across groups, one for each quantity
    maxima: dict[str, float]  # the highest value of each quantity, by its label
    errors: list[float]  # what revisions leave unknown of each quantity's last log(count + 1)


@dataclass(frozen=True, eq=False)
class Source:
    """One model with all groups of one dataset. A forecast reads `raw` only through `known`."""

    forecast: Forecast
    drifting: Drifting
    raw: dict[str, Series]  # by group
    preparation: DatasetSettings
    seed: int
    stated_maxima: dict[str, float]  # by the config or the hub
    _known: dict[Origin, dict[str, Known | str]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": {}}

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
        observed = names(*(quantity.data for quantity in self.drifting.calibration.quantities))
        published = snapshots.dates[-1] if is_latest else snapshots.first_published(day, observed)
        return Origin(day, int(published), is_latest)

    def known(self, group: str, origin: Origin) -> Known:
        if origin not in self._known:
            if len(self._known) >= _REMEMBERED:
                del self._known[next(iter(self._known))]
            self._known[origin] = self._of_all_groups(origin)
        if isinstance(found := self._known[origin][group], str):
            raise InputError(found)
        return found

    def _of_all_groups(self, origin: Origin) -> dict[str, Known | str]:
        """For each, what it knows or why it has no forecast."""
        found: dict[str, Known | str] = {}
        seen = {group: self._seen(series, origin) for group, series in sorted(self.raw.items())}
        reported = {}
        for group, series in seen.items():
            try:
                reported[group] = self._posed(series, origin)
            except InputError as error:
                found[group] = str(error)
        problems = highs = reported
        if origin.published is not None:
            cut = [seen[group].rows(seen[group].days <= origin.day) for group in reported]
            revised = list(zip(reported, corrected(cut, origin.published), strict=True))
            problems = {g: self._posed(_with(seen[g], own.expected), origin) for g, own in revised}
            highs = {g: self._posed(_with(seen[g], own.high), origin) for g, own in revised}
        counts = [_counts(problem) for problem in problems.values()]
        cheap: list[str] = [name for name in self.forecast.members if name != MODEL_MEMBER]
        pooled = [
            weighed_forecasts(cheap, each, self.forecast.horizon)
            for each in zip(*counts, strict=True)
        ]
        most = maxima(((seen[g], own) for g, own in reported.items()), self.stated_maxima)
        for at, group in enumerate(problems):
            members = {name: [each[name][at] for each in pooled] for name in cheap}
            errors = [*map(Counts.distance_to, counts[at], _counts(highs[group]))]
            found[group] = Known(reported[group], problems[group], members, most, errors)
        return found

    def _seen(self, series: Series, origin: Origin) -> Series:
        """Inputs may be known beyond the last count."""
        if origin.published is not None:
            series = series.as_of(origin.published)
        if origin.is_latest and self.drifting.calibration.covariates:
            return series
        return series.rows(series.days <= origin.day)

    def _posed(self, series: Series, origin: Origin) -> Problem:
        """Cut first and cleaned after, as cleaning moves counts back in time."""
        problem = self.drifting.pose(prepare(series, self.preparation)[0])
        if problem is None or problem.series.days[-1] != origin.day:
            raise InputError("nothing is observed on that date without the data after it")
        return problem


def _counts(problem: Problem) -> list[Counts]:
    return [Counts.of(problem, at, target) for at, target in enumerate(targets_of(problem))]


def _with(series: Series, start: Series) -> Series:
    """With the values of its first rows replaced."""
    rows = len(start.days)
    columns = {name: np.r_[own, series.columns[name][rows:]] for name, own in start.columns.items()}
    return replace(series, columns=columns)


def digest_of(series: Series) -> str:
    arrays = series.days, series.interval_starts, *series.columns.values()
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
