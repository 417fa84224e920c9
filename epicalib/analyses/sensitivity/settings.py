"""The `sensitivity` block of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Ranges, Settings, axis
from epicalib.models.settings import Names
from epicalib.series.settings import Text

MethodName = Literal["elasticity", "prcc", "sobol"]
Methods: Any = axis(MethodName)


class Sensitivity(Settings):
    """How much some outputs of the model depend on each parameter, the fixed ones included."""

    method: Methods = Field(("elasticity",), description="One, or a list.")
    outputs: Names = Field(
        (),
        description="r0, peak(X), final(X) or total(FLOW); or a list. Default: R0, the peak of "
        "the last infected compartment, and the total of each flow that infects.",
    )
    spread: float = Field(
        0.25, gt=0, lt=1, description="The share by which prcc and sobol vary each parameter."
    )
    ranges: Ranges = Field(
        {}, description="For some parameters, [low, high], in place of that share."
    )
    samples: int = Field(
        4096, ge=256, description="Points of the design. sobol rounds up to a power of two."
    )
    until: Text | int | None = Field(
        None, description="The last day of the outputs. Default: that of the last observation."
    )
    plane: tuple[str, str] | None = Field(
        None,
        description="The parameters that R0 is drawn over. Default: the two that move it most.",
    )

    @model_validator(mode="after")
    def _each_key_has_a_use(self) -> Self:
        for key in ("method", "outputs", "plane"):
            if len(set(given := getattr(self, key) or ())) < len(given):
                raise InputError("lists one twice. Keep one.", (key,))
        return self


def _long_form(given: Any) -> Any:
    if isinstance(given, bool | str) and str(given).lower() in ("true", "false"):
        return {} if str(given).lower() == "true" else None
    return {"method": given} if isinstance(given, str | list) else given


WITHOUT_DATA = "sensitivity"


class Keys(Settings):
    sensitivity: Annotated[
        Sensitivity | None,
        BeforeValidator(
            _long_form,
            json_schema_input_type=bool | MethodName | list[MethodName] | Sensitivity | None,
        ),
    ] = Field(None, description="Which parameters R0 and other outputs depend on.")
