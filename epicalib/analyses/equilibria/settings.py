"""The `equilibria` key of a config."""

from pydantic import Field

from epicalib.base.settings import Settings

WITHOUT_DATA = "equilibria"


class Keys(Settings):
    equilibria: bool = Field(
        False, description="The disease-free and endemic equilibria, with their stability."
    )
