"""The base of every settings class, and the short forms that configs may use."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    model_validator,
)

from epicalib.base.errors import InputError, suggest

ALL = "all"  # stands for the sum over the strata, where a stratum's or a group's name may


class Settings(BaseModel):
    """Frozen, finite and closed: an unknown key is an error with a suggestion.

    Give every field a `description`, which `epicalib schema` prints. A validator raises
    `InputError`, with a key relative to its own class.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise InputError(f"unknown key. {suggest(str(key), known)}", key=(str(key),))
            # A block whose lines are all commented out is an empty one.
            blocks = [name for name, field in cls.model_fields.items() if field.default in ({}, ())]
            return {
                key: item for key, item in given.items() if item is not None or key not in blocks
            }
        return given


def as_list(given: Any) -> Any:
    """Let one value stand for a list of one. For use in a `BeforeValidator`."""
    return given if isinstance(given, list | tuple) else [given]


def short_for(key: str) -> Callable[[Any], Any]:
    """Let a bare value stand for `{key: value}`. For use in a `BeforeValidator`."""
    return lambda given: given if isinstance(given, dict | BaseModel) else {key: given}


def _rising(given: tuple[float, float]) -> tuple[float, float]:
    if not given[0] < given[1]:
        raise InputError("is no range. Write [low, high].")
    return given


Ranges = dict[str, Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_rising)]]


def or_text(kind: Any, expand: Callable[[Any], Any]) -> Any:
    """The type of a setting that may also be written as a word, which `expand` writes out."""
    return Annotated[kind, BeforeValidator(expand, json_schema_input_type=str | kind)]


def axis(entry: Any) -> Any:
    """The type of one entry, or a list of them."""
    one_or_more = BeforeValidator(as_list, json_schema_input_type=entry | list[entry])
    return Annotated[tuple[entry, ...], Field(min_length=1), one_or_more]


def check_unique(axis: str, labels: Iterable[str]) -> None:
    seen = set()
    for index, label in enumerate(labels):
        if label in seen:
            raise InputError(f"two entries are called {label}. Give one a label.", (axis, index))
        seen.add(label)
