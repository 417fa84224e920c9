"""The `thresholds` block of a config."""

from pydantic import Field

from epicalib.base import limits
from epicalib.base.settings import Settings


class Threshold(Settings):
    """A value that a quantity may pass."""

    quantity: str = Field(
        description="An observed quantity by its name, or a derived curve. With strata it stands "
        "for each, unless it names one, as beds[old]."
    )
    above: float | dict[str, float] = Field(
        description="The value, in the forecast's intervals; or one for each group, and all."
    )

    def level_in(self, group: str) -> float | None:
        return self.above.get(group) if isinstance(self.above, dict) else self.above

    def labels_among(self, labels: list[str]) -> list[str]:
        """Return those that it stands for."""
        own = (self.quantity, *(each for each in labels if each.startswith(f"{self.quantity}[")))
        return [label for label in labels if label in own]


WITHOUT_DATA = "thresholds"


class Keys(Settings):
    thresholds: dict[str, Threshold] = Field(
        {},
        max_length=limits.THRESHOLDS,
        description="By name: the chance of passing each, in the forecast and in each scenario.",
    )
