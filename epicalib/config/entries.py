"""The entries of the `model` and `dataset` axes."""

from pathlib import PurePath
from typing import Self

from pydantic import Field, model_validator

from epicalib.base.errors import InputError
from epicalib.models import ModelSettings
from epicalib.problems.setup import Setup
from epicalib.series import DatasetSettings
from epicalib.solving.synthetic import Synthetic

_INLINE_KEYS = ("compartments", "infected", "infections", "define", "flows", "equations", "r0")


def _stem(path: str) -> str:
    return PurePath(path.removesuffix(".gz")).stem


class ModelEntry(Setup, ModelSettings):
    """A built-in model, a model file or an inline model, with the settings that it overrides."""

    name: str | None = Field(None, description="A built-in model, or the path of a model file.")
    path: str | None = Field(None, description="A model file, relative to the config.")
    label: str | None = Field(None, min_length=1, description="This entry's name in the results.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        inline = [key for key in _INLINE_KEYS if getattr(self, key)]
        if self.path and (self.name or inline):
            raise InputError("stands beside another model. Keep one of them.", ("path",))
        if self.name and inline and not self.compartments:
            raise InputError(
                f"cannot be added to {self.name}. Write the whole model, with its compartments.",
                (inline[0],),
            )
        return self

    @property
    def source(self) -> str | None:
        """The name or path to look for. None for an inline model."""
        return None if self.compartments else self.path or self.name

    @property
    def title(self) -> str:
        return self.label or (_stem(self.source) if self.source else self.name or "custom")


class DatasetEntry(Setup, DatasetSettings):
    """A bundled dataset, a file or simulated data, with the settings that it overrides."""

    simulate: Synthetic | None = Field(None, description="Data drawn from the model itself.")
    label: str | None = Field(None, min_length=1, description="This entry's name in the results.")

    @model_validator(mode="after")
    def _simulates_or_reads(self) -> Self:
        if self.simulate is None:
            return self
        allowed = {"simulate", "label", "population", "clean", "aggregate", *Setup.model_fields}
        if stray := sorted(self.model_fields_set - allowed):
            raise InputError("has no use beside simulate. Remove one of them.", (stray[0],))
        return self

    @property
    def title(self) -> str:
        unnamed = "simulated" if self.simulate else "data"
        return self.label or self.name or (_stem(self.path) if self.path else unnamed)
