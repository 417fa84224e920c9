"""Which parameters drift in a forecast, and how they are expected to."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, suggest
from epicalib.expressions import Name, calls, names
from epicalib.models import Parameter, Vary
from epicalib.models.strata import plain
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.problems.posing import pose
from epicalib.problems.problem import Problem
from epicalib.series import Series

_MEMORY = 70.0  # days in which a departure from the usual level fades to 1/e
_WANDER = 3000.0  # days in which the usual level itself moves as far as a typical departure
_FLOOR = 1e-4  # of the upper bound, in place of a lower bound of 0
_KNOT_DAYS = 7  # from one knot to the next, unless the reporting interval is longer
_MOST_KNOTS = 600


class Drifting:
    """A calibration in which some parameters change in steps through the whole series."""

    def __init__(self, calibration: Calibration, stated: tuple[str, ...]) -> None:
        self.calibration, self.names = calibration, _drifts(calibration, stated)
        self._by_spacing: dict[int, Calibration] = {}

    def pose(self, series: Series) -> Problem | None:
        if not len(series.days):
            return None
        every = max(_KNOT_DAYS, int(np.median(series.days - series.interval_starts)))
        if len(self.names) * np.ptp(series.days) > _MOST_KNOTS * every:
            raise InputError(
                f"follows a series through at most {_MOST_KNOTS * every // len(self.names):,} "
                f"days, and this one spans {np.ptp(series.days):,}. Set a later dataset.start.",
                ("forecast",),
            )
        if every not in self._by_spacing:
            self._by_spacing[every] = _with_drift(self.calibration, self.names, every)
        return pose(self._by_spacing[every], series)


def _drifts(calibration: Calibration, stated: tuple[str, ...]) -> tuple[str, ...]:
    """The stated parameters, or else the transmission rate; and any that the config lets vary.

    A name without a stratum stands for that of every stratum.
    """
    model, parameters = calibration.model, calibration.parameters
    lagged = names(*calls("lag", *calibration.curve_formulas))
    lagged += names(
        *(x for c in calls("delayed", *calibration.curve_formulas) for x in c.arguments[1:])
    )
    able = [
        name
        for name in model.parameters(*(quantity.model for quantity in calibration.quantities))
        if name in parameters
        and not (name in lagged or parameters[name].is_date or weekday_set(name))
        and (bounds := parameters[name].bounds)
        and bounds[0] >= 0
    ]
    varying = [name for name, parameter in parameters.items() if parameter.vary]
    wanted = stated or [plain(name, model.strata) for name in _transmission(calibration, able)]
    every = [
        own
        for name in wanted
        for own in [each for each in able if plain(each, model.strata) == name] or [name]
    ]
    chosen = tuple(dict.fromkeys([*every, *varying]))
    if not chosen:
        raise InputError(
            "needs a rate that can drift, and the model estimates none. Give its transmission "
            "rate bounds from 0 up, as in beta: [0.01, 3]."
        )
    for name in chosen:
        if name not in able:
            raise InputError(
                f"{name} cannot drift: only an estimated rate of the model can, outside lag and "
                f"with no negative bound. {suggest(name, able)}",
                ("drift",),
            )
    return chosen


def _transmission(calibration: Calibration, able: list[str]) -> list[str]:
    model = calibration.model
    infections = [term.rate for term in model.structure.infections]
    infecting = [name for name in names(*infections) if name in able]
    stated_r0 = [model.r0.name] if isinstance(model.r0, Name) else []
    usual = [name for name in infecting or able if name.startswith("beta")]
    return [name for name in (*usual, *infecting, *stated_r0, *able) if name in able][:1]


def _with_drift(calibration: Calibration, drifts: tuple[str, ...], every: int) -> Calibration:
    """These parameters step every so many days. The loss is left to the forecast itself."""
    calibration = calibration.scored_by("sse")
    parameters = dict(calibration.parameters)
    for name in drifts:
        given = parameters[name].bounds
        assert given is not None
        bounds = given[0] or _FLOOR * given[1], given[1]
        parameters[name] = Parameter(bounds=bounds, scale="log", vary=Vary(every=every))
    return replace(calibration, parameters=parameters)


def knot_spacing(problem: Problem) -> int:
    """In days, of a problem that `Drifting` has posed."""
    parameters = problem.calibration.parameters.values()
    return next(item.vary.every for item in parameters if item.vary and item.vary.every)


@lru_cache(maxsize=8)
def with_lines(calibration: Calibration) -> Calibration:
    """The same, with straight lines in place of the steps from knot to knot."""
    lines = {
        name: each.model_copy(update={"vary": each.vary.model_copy(update={"shape": "linear"})})
        for name, each in calibration.parameters.items()
        if each.vary
    }
    return replace(calibration, parameters=calibration.parameters | lines)


@lru_cache(maxsize=48)
def innovations(count: int, every: int) -> Floats:
    """The matrix that turns a parameter's logarithms into its count - 1 independent changes.

    The logarithm is an autoregression around a level that is unknown, and a slow random walk.
    """
    time = every * np.arange(count)
    fading = np.exp(-np.abs(time[:, None] - time) / _MEMORY)
    level = 1e4 + np.minimum(time[:, None], time) / _WANDER
    return np.asarray(np.linalg.inv(np.linalg.cholesky(fading + level))[1:], dtype=float)
