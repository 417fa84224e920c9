"""The `scenarios` block of a config."""

from typing import Any, Self

from pydantic import Field, NonNegativeFloat, model_validator

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.base.settings import Settings, axis
from epicalib.models import Moment
from epicalib.series.settings import Text

BASELINE = "baseline"


class Change(Settings):
    """What happens to some parameters or inputs, and when."""

    first: Text | int | None = Field(
        None, alias="from", description="Its first day. Default: it holds from the model's start."
    )
    to: Text | int | None = Field(None, description="Its last day. Default: it goes on.")
    multiply: dict[str, NonNegativeFloat] = Field({}, description="For each name, a factor.")
    set: dict[str, Moment] = Field({}, description="For each name, its new number or date.")
    add: dict[str, float] = Field({}, description="For each name, what is added to it.")
    stratum: Text | None = Field(None, description="The one stratum in which it applies.")

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each name with the key that it stands under."""
        return [(key, name) for key in ("multiply", "set", "add") for name in getattr(self, key)]

    @property
    def is_dated(self) -> bool:
        return self.first is not None or self.to is not None

    @model_validator(mode="after")
    def _changes_each_name_once(self) -> Self:
        if not self.named:
            raise InputError("changes nothing. Add multiply, set or add, as multiply: {beta: 0.7}.")
        for at, (key, name) in enumerate(self.named):
            if any(name == other for _, other in self.named[:at]):
                raise InputError(
                    "is changed twice at once. Write a list of changes, which apply in order.",
                    (key, name),
                )
        return self


Changes: Any = axis(Change)


class Scenarios(Settings):
    """The fitted model run on as it is, and with each scenario's changes."""

    until: Text | int | None = Field(
        None, description="The last day. Default: that of the last observation."
    )
    changes: dict[str, Changes] = Field(
        {}, description="For each scenario's name: one change, or a list of them."
    )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if BASELINE in self.changes:
            raise InputError(
                "is the name of the scenario without changes. Choose another.",
                ("changes", BASELINE),
            )
        if sum(map(len, self.changes.values())) > limits.CHANGES:
            raise InputError(
                f"holds over {limits.CHANGES:,} changes, the limit. Make a long schedule an input.",
                ("changes",),
            )
        return self


WITHOUT_DATA = "scenarios"


class Keys(Settings):
    scenarios: Scenarios | None = Field(None, description="What if parameters or inputs change.")
