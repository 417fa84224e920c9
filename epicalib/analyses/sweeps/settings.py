"""The `sweep` key of a config."""

from pydantic import Field

from epicalib.base import limits
from epicalib.base.settings import Ranges, Settings

WITHOUT_DATA = "sweep"


class Keys(Settings):
    sweep: Ranges = Field(
        {},
        max_length=limits.SWEPT,
        description="For each parameter, [low, high]: the equilibria and bifurcations as it alone "
        "moves.",
    )
