"""The `forecast` block of a config."""

import math
from datetime import date
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from epicalib.analyses.forecast.hub.settings import Hub
from epicalib.analyses.forecast.method.drifting import drifting
from epicalib.analyses.forecast.method.targets import by_week
from epicalib.base import limits
from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError, counted, under
from epicalib.base.settings import Settings
from epicalib.models.settings import Names
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.series import Series
from epicalib.series.ahead import recent_interval
from epicalib.series.settings import Text, one_or_more

FEWEST_OBSERVATIONS = 3
_WINDOW, _WINDOW_DAYS = 8, 28

MODEL_MEMBER, LEARNED_MEMBER = "model", "learned"
MemberName = Literal["model", "autoregression", "learned"]


class Backtest(Settings):
    """The past dates from which the forecast is made again, and scored."""

    first: Text | int | None = Field(
        None, alias="from", description="The first origin. Default: the first with a full window."
    )
    to: Text | int | None = Field(None, description="The last origin that is scored.")
    every: PositiveInt = Field(1, description="Observations from one origin to the next.")

    def origins(self, problem: Problem, window: int) -> Ints:
        """The days of observations that have enough before them, and one after them."""
        series = problem.series
        days = series.days[(window if self.first is None else FEWEST_OBSERVATIONS) - 1 : -1]
        if self.first is not None:
            with under("from"):
                days = days[days >= series.day(self.first)]
        if self.to is not None:
            with under("to"):
                days = days[days <= series.day(self.to)]
        return days[:: min(self.every, len(series.days))]


def _switch(given: Any) -> Any:
    if isinstance(given, str) and given.lower() in ("true", "false"):
        given = given.lower() == "true"
    return ({} if given else None) if isinstance(given, bool) else given


class Forecast(Settings):
    """Quantiles of what will be observed. Lengths are counted in reporting intervals, or weeks."""

    horizon: int = Field(4, ge=1, le=366, description="How many intervals ahead.")
    weekly: bool = Field(
        False,
        description="Of daily rows, forecast and score whole weeks that end on the last row's "
        "weekday. The model still fits each day.",
    )
    window: int | None = Field(
        None,
        ge=FEWEST_OBSERVATIONS,
        description="The latest observations, which set the noise and the drift ahead. "
        f"Default: {_WINDOW}, or {_WINDOW_DAYS} days if that is more.",
    )
    drift: Names = Field(
        (), description="The parameters that get vary: drift. Default: the transmission rate."
    )
    backtest: Annotated[
        Backtest | None, BeforeValidator(_switch, json_schema_input_type=bool | Backtest | None)
    ] = Field(None, description="true, or which past origins to forecast from and score.")
    members: Annotated[tuple[MemberName, ...], Field(min_length=1), one_or_more(MemberName)] = (
        Field(
            get_args(MemberName),
            description="The methods whose quantiles are joined.",
        )
    )
    maximum: dict[str, PositiveFloat | None] = Field(
        {},
        description="The highest value of an observed quantity, by its name; null for none. "
        "Default: the hub's, or 1 for a share.",
    )
    add_up: bool | None = Field(
        None,
        description="Whether the groups have a total. Default: if they are places, ages or sexes, "
        "or differ in population.",
    )
    holidays: dict[str, Annotated[tuple[date, ...], one_or_more(date)]] = Field(
        {},
        max_length=limits.HOLIDAYS,
        description="By name, the dates of holidays other than Christmas, New Year and Easter. A "
        "week with one gets a caution, and no number changes.",
    )
    hub: Hub | None = Field(None, description="Also write the files that a forecast hub takes.")

    @field_validator("members")
    @classmethod
    def _once_each(cls, given: tuple[MemberName, ...]) -> tuple[MemberName, ...]:
        return tuple(name for name in get_args(MemberName) if name in given)

    def window_of(self, series: Series) -> int:
        return self.window or max(_WINDOW, math.ceil(_WINDOW_DAYS / recent_interval(series)))

    def as_forecast(self, problem: Problem) -> Problem:
        """Return a problem's observations in the intervals that are forecast."""
        return by_week(problem) if self.weekly else problem

    def origins(self, problem: Problem) -> Ints:
        """Of a whole series: the backtest's, and then the last observation's day."""
        days = problem.series.days
        if len(days) < FEWEST_OBSERVATIONS:
            raise InputError(
                f"needs {FEWEST_OBSERVATIONS} observations, and {problem.where} has "
                f"{counted(len(days), 'observation')}. Add data, or leave that series out.",
                ("forecast",),
            )
        if self.weekly:
            _check_weeks(problem)
        if self.backtest is None:
            return days[-1:]
        with under("forecast", "backtest"):
            problem = self.as_forecast(problem)
            window = self.window_of(problem.series)
            return np.append(self.backtest.origins(problem, window), days[-1])


def _check_weeks(problem: Problem) -> None:
    series, key = problem.series, ("forecast", "weekly")
    if (longest := (series.days - series.interval_starts).max()) > 1:
        raise InputError(
            f"needs a row for each day, but those of {problem.where} cover up to {longest} days. "
            "Remove it.",
            key,
        )
    if np.isnan(by_week(problem).observed[:, 0]).all():
        raise InputError(
            f"finds no week without a gap in {problem.where}. Remove it, to forecast each day.", key
        )


class Keys(Settings):
    forecast: Annotated[
        Forecast | None, BeforeValidator(_switch, json_schema_input_type=bool | Forecast | None)
    ] = Field(None, description="Forecasts and their backtest; true takes the defaults.")


def calibrated(settings: Keys, calibration: Calibration) -> Calibration:
    """Return the calibration that is fitted: under a forecast, one whose rates drift."""
    with under("forecast"):
        return drifting(calibration, settings.forecast.drift) if settings.forecast else calibration
