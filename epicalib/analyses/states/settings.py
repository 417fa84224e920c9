"""The `filter` axis of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epicalib.base.errors import InputError, suggest
from epicalib.base.settings import Settings, as_list, axis, check_unique, or_text, short_for
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.solving.state_space.formulas import refuse_thresholds
from epicalib.solving.state_space.variances import Variances


class Filter(Variances):
    """Estimates the compartments on each date, with a run's fitted parameters."""

    name: Literal["ekf", "ukf", "particle"] = Field(
        description="The extended or the unscented Kalman filter, or that of the binomial solver."
    )
    label: str | None = Field(
        None, min_length=1, description="Its name in the results. Default: its name."
    )
    smooth: bool = Field(False, description="Use the later observations too.")
    track: Annotated[
        tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])
    ] = Field((), description="Estimated parameters to follow in time, from their fitted values.")
    nonnegative: bool = Field(False, description="Hold each compartment's estimate at 0 or above.")

    @property
    def title(self) -> str:
        return self.label or self.name

    def check(self, calibration: Calibration) -> None:
        if self.name == "particle":
            self._check_particle()
            return
        constant = [
            name
            for name, parameter in calibration.parameters.items()
            if parameter.bounds
            and not parameter.vary
            and name not in calibration.noise_parameters
            and not weekday_set(name)
        ]
        for name in self.track:
            if name not in constant:
                remedy = "Give it bounds, and no vary." if name in calibration.parameters else ""
                raise InputError(
                    f"{name} is no constant that is estimated. {remedy or suggest(name, constant)}",
                    ("track",),
                )
        refuse_thresholds(calibration, self.track, self.name, "Remove it from track.")
        if len(set(self.track)) < len(self.track):
            raise InputError("lists a parameter twice. Keep one.", ("track",))
        state = [*calibration.model.compartments, *self.track]
        self.check_variances(calibration, state, "compartment, and no parameter under track")

    def _check_particle(self) -> None:
        for key in sorted(self.model_fields_set - {"name", "label", "smooth"}):
            raise InputError("is for ekf and ukf alone. Remove it.", (key,))


Filters: Any = axis(or_text(Filter, short_for("name")))


class Keys(Settings):
    filter: Filters = Field((), description="Estimates the states with each run's parameters.")

    @model_validator(mode="after")
    def _filters_differ(self) -> Self:
        check_unique("filter", [entry.title for entry in self.filter])
        return self
