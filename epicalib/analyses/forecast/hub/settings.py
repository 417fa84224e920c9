"""The `hub` block of a forecast."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings
from epicalib.series.settings import Text


class Hub(Settings):
    """The files that a forecast hub takes."""

    model_id: str = Field(description="The team and the model, as team-model.")
    tasks: Text | None = Field(
        None, description="The path of the hub's tasks.json. Default: FluSight's rules."
    )
    task_ids: dict[str, str] = Field(
        {}, description="The value of each task id that the data do not give, as {age_group: all}."
    )
    first_horizon: int | None = Field(
        None,
        ge=-366,
        le=366,
        description="The hub's horizon of the first interval after the data. Default: 0, or 1 if "
        "the hub's horizons start there.",
    )
    days_to_round: int | None = Field(
        None,
        ge=-366,
        le=366,
        description="Days from the last data to the round's date. Default: to horizon 0.",
    )

    @field_validator("model_id")
    @classmethod
    def _names_team_and_model(cls, given: str) -> str:
        """Apply the pattern by which hubValidations parses a file's name."""
        if not re.fullmatch(r"\w{1,50}-\w{1,50}", given, re.ASCII):
            raise InputError(
                f"{given} is no model id. Write team-model, each of letters, digits and _."
            )
        return given

    @model_validator(mode="after")
    def _dates_rounds_fully(self) -> Self:
        if self.days_to_round is not None and (self.tasks is None or self.first_horizon is None):
            raise InputError("needs tasks and first_horizon. Add them.", ("days_to_round",))
        return self
