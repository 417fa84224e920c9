"""The parts of the Hubverse's tasks.json that decide whether a file is accepted."""

import math
import re
from datetime import date
from functools import cached_property
from typing import Literal, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.errors import InputError

Cell = str | int | float

_ORIGINS = ("reference_date", "origin_date", "forecast_date")
_NO_HORIZONS = ("location", "scenario_id", "age_group")  # standard task ids that may be numbers
_UNITS = {r"\bper\b": math.inf, r"percent|%": 100.0, r"proportion|share|fraction": 1.0}


def _is_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Values(_Part):
    """The values of a task id. It does not apply to its task if both lists are null."""

    required: tuple[Cell | None, ...] | None = None
    optional: tuple[Cell | None, ...] | None = None

    @cached_property
    def listed(self) -> dict[str, Cell]:
        """Return every value, by its text."""
        every = (*(self.required or ()), *(self.optional or ()))
        return {str(value): value for value in every if value is not None}

    @cached_property
    def demanded(self) -> list[Cell]:
        """Return the values that a file must have."""
        return [value for value in self.required or () if value is not None]

    @cached_property
    def are_dates(self) -> bool:
        return bool(self.listed) and all(map(_is_date, self.listed))

    @cached_property
    def are_integers(self) -> bool:
        return bool(self.listed) and all(isinstance(each, int) for each in self.listed.values())


class Range(_Part):
    type: Literal["double", "integer"] = "double"
    minimum: float | None = None
    maximum: float | None = None


class SampleParameters(_Part):
    is_required: bool = False


class Output(_Part):
    """One output type. Before version 4 of the schema, its ids say whether it is required."""

    output_type_id: Values = Field(
        Values(), validation_alias=AliasChoices("output_type_id", "type_id")
    )
    output_type_id_params: SampleParameters = SampleParameters()
    is_required: bool | None = None
    value: Range = Range()

    @property
    def is_demanded(self) -> bool:
        if self.is_required is not None:
            return self.is_required
        return bool(self.output_type_id.required) or self.output_type_id_params.is_required

    @cached_property
    def levels(self) -> list[float]:
        """Return the required quantile levels, and the optional ones within the forecast's own."""
        ids = self.output_type_id
        return sorted(
            float(level)
            for level in ids.listed.values()
            if level in ids.demanded or LEVELS[0] <= float(level) <= LEVELS[-1]
        )


class TargetMetadata(_Part):
    target_id: str
    target_keys: dict[str, str] | None = None
    target_units: str | None = None
    is_step_ahead: bool | None = None
    time_unit: str | None = None

    @property
    def is_count(self) -> bool:
        return (self.target_units or "").lower() in ("count", "counts")

    @property
    def maximum(self) -> float | None:
        """Return the highest value that its unit allows, if the unit tells."""
        unit = (self.target_units or "").lower()
        return next((most for words, most in _UNITS.items() if re.search(words, unit)), None)


class ModelTask(_Part):
    task_ids: dict[str, Values]
    output_type: dict[str, Output]
    target_metadata: tuple[TargetMetadata, ...] | None = None

    @model_validator(mode="after")
    def _has_levels(self) -> Self:
        if quantile := self.output_type.get("quantile"):
            levels = quantile.output_type_id.listed.values()
            if not levels or any(isinstance(each, str) or not 0 <= each <= 1 for each in levels):
                raise InputError("lists no levels from 0 to 1.", ("output_type", "quantile"))
        return self

    @cached_property
    def targets(self) -> dict[str, TargetMetadata]:
        """Return each target by its id, and by its value of `target` where that differs."""
        described = self.target_metadata or ()
        keyed = {each.target_keys.get("target"): each for each in described if each.target_keys}
        listed = {
            name: keyed.get(name) or TargetMetadata(target_id=name, target_keys={"target": name})
            for name in self.task_ids.get("target", Values()).listed
        }
        return {each.target_id: each for each in described} | listed

    @cached_property
    def horizon(self) -> str | None:
        """Return the task id that counts the intervals ahead, if there is one."""
        found = [name for name, values in self.task_ids.items() if values.are_integers]
        found = [name for name in found if name not in _NO_HORIZONS]
        return "horizon" if "horizon" in found else next(iter(found), None)

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """Return the output types to write: quantiles, and a median if required or alone."""
        return {
            name: output
            for name, output in self.output_type.items()
            if name == "quantile"
            or (name == "median" and (output.is_demanded or "quantile" not in self.output_type))
        }


class Round(_Part):
    round_id_from_variable: bool
    round_id: str
    model_tasks: tuple[ModelTask, ...] = Field(min_length=1)
    file_format: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _can_name_a_file(self) -> Self:
        names = [self.round_id]
        if self.round_id_from_variable:
            listed = [
                task.task_ids.get(self.round_id, Values()).listed for task in self.model_tasks
            ]
            if not all(listed):
                raise InputError("names no task id that every model task has.", ("round_id",))
            names = [name for each in listed for name in each]
        for name in names:
            if not (_is_date(name) or re.fullmatch(r"\w{1,100}", name, re.ASCII)):
                raise InputError(
                    f"{name:.60} is neither a date nor of letters, digits and _.", ("round_id",)
                )
        return self

    @cached_property
    def columns(self) -> list[str]:
        """Return the task ids of all its model tasks, which every file must have."""
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.task_ids))

    def dates_of(self, task: ModelTask) -> tuple[str | None, str | None]:
        """Return the task ids that hold the round's date and the target's, where there are any."""
        dated = [name for name, values in task.task_ids.items() if values.are_dates]
        origins = [name for name in (self.round_id, *_ORIGINS) if name in dated]
        ends = [name for name in dated if name not in origins]
        return next(iter(origins), None), next(iter(ends), None)

    def tasks_of(self, target: str) -> list[ModelTask]:
        """Return its model tasks that take quantiles or a median of a target at each time ahead."""
        return [
            task
            for task in self.model_tasks
            if target in task.targets
            and task.targets[target].is_step_ahead is not False
            and task.outputs
            and (task.horizon or self.dates_of(task)[1])
        ]

    def has_date(self, task: ModelTask, day: str) -> bool:
        """Return whether a forecast of that date belongs to it. An undated round takes any."""
        if origin := self.dates_of(task)[0]:
            return day in task.task_ids[origin].listed
        return day == self.round_id or not _is_date(self.round_id)


class Tasks(_Part):
    rounds: tuple[Round, ...] = Field(min_length=1)

    def of_target(self, target: str) -> list[ModelTask]:
        """Return the model tasks of all rounds that a forecast of this target can serve."""
        return [task for each in self.rounds for task in each.tasks_of(target)]
