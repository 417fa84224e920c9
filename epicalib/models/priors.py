"""Priors, as a config writes them. Each of their numbers may be a formula of shared parameters."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainSerializer, WrapValidator, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings
from epicalib.expressions import evaluate, is_number, names, parse
from epicalib.samplers import distributions

_DATE_LIKE = re.compile(r"\d+[-/.]\d+[-/.]\d+")
_NO_MASS = 1e-9
_parsed = lru_cache(maxsize=256)(parse)


def _number_or_date(given: Any, handler: Callable[[Any], float]) -> float | date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    if not (isinstance(given, str) and _DATE_LIKE.fullmatch(given)):
        return handler(given)
    try:
        return datetime.strptime(given, "%Y-%m-%d").date()
    except ValueError:
        raise InputError(f"{given} is no date. Write year-month-day, as 2020-03-17.") from None


# A value of t, which may be written as a date. pydantic sees a number, and lets dates pass.
Moment: Any = Annotated[
    float,
    WrapValidator(_number_or_date, json_schema_input_type=float | date),
    PlainSerializer(lambda given: given.isoformat() if isinstance(given, date) else given),
]


def _number_or_formula(given: Any, handler: Callable[[Any], Any]) -> Any:
    if not isinstance(given, str) or _DATE_LIKE.fullmatch(given):
        return handler(given)
    formula = _parsed(given)
    return handler(float(evaluate(formula, {}))) if is_number(formula) else given


def _or_formula(kind: Any) -> Any:
    return Annotated[
        kind,
        WrapValidator(_number_or_formula, json_schema_input_type=kind | str),
        PlainSerializer(lambda given: given.isoformat() if isinstance(given, date) else given),
    ]


Centre: Any = _or_formula(Moment)
Positive: Any = _or_formula(Annotated[float, Field(gt=0)])
LogSd: Any = _or_formula(Annotated[float, Field(gt=0, le=20)])
Share: Any = _or_formula(Annotated[float, Field(gt=0, lt=1)])
_MEAN, _SD = "The mean, before the cut at the bounds.", "The standard deviation, before the cut."


class PriorSettings(Settings):
    support: ClassVar[tuple[float, float]] = (0, math.inf)
    location: ClassVar[tuple[str, ...]] = ("mean", "median")  # the keys that leave the spread alone

    @abstractmethod
    def _distribution(self, **numbers: Any) -> distributions.Distribution: ...

    @property
    def numbers(self) -> dict[str, Any]:
        return {key: own for key, own in vars(self).items() if key != "name" and own is not None}

    def names_in(self, *keys: str) -> list[str]:
        texts = (self.numbers[key] for key in keys)
        return names(*(_parsed(text) for text in texts if isinstance(text, str)))

    @property
    def uses(self) -> list[str]:
        """The parameters in its formulas."""
        return self.names_in(*self.numbers)

    def given(self, values: Mapping[str, Any] = {}) -> distributions.Distribution:
        """Return the distribution at some values of those parameters, which may be arrays."""
        return self._distribution(
            **{
                key: evaluate(_parsed(own), values) if isinstance(own, str) else own
                for key, own in self.numbers.items()
            }
        )

    def check_bounds(self, low: float, high: float) -> None:
        lowest, highest = self.support
        if low < lowest or high > highest:
            where = "above 0" if highest == math.inf else "between 0 and 1"
            raise InputError(
                f"is a density of values {where}, but the bounds are [{low:g}, {high:g}]. "
                "Narrow them, or use a normal prior."
            )
        if not self.uses and not self.given().cdf(high) - self.given().cdf(low) > _NO_MASS:
            raise InputError(
                f"has next to no weight between the bounds, [{low:g}, {high:g}]. "
                "Check its numbers and their units, or move the bounds."
            )

    def _check_pair(self, *other: str) -> None:
        if set(self.numbers) not in ({"mean", "sd"}, set(other)):
            raise InputError(f"needs mean and sd, or else {' and '.join(other)}. Give one pair.")


class Normal(PriorSettings):
    """A normal prior."""

    support = (-math.inf, math.inf)
    name: Literal["normal"] = Field(description="The distribution.")
    mean: Centre = Field(description="The mean before the cut at the bounds: a number or a date.")
    sd: Positive = Field(description=_SD)

    def _distribution(self, **numbers: Any) -> distributions.Distribution:
        return distributions.Normal(**numbers)


class LogNormal(PriorSettings):
    """A prior under which the logarithm is normal."""

    name: Literal["lognormal"] = Field(description="The distribution.")
    median: Positive = Field(description="The median, before the cut at the bounds.")
    log_sd: LogSd = Field(description="The standard deviation of the logarithm.")

    def _distribution(self, **numbers: Any) -> distributions.Distribution:
        return distributions.LogNormal(**numbers)


class Gamma(PriorSettings):
    """A gamma prior."""

    name: Literal["gamma"] = Field(description="The distribution.")
    mean: Positive | None = Field(None, description=_MEAN)
    sd: Positive | None = Field(None, description=_SD)
    shape: Positive | None = Field(None, description="With rate, in place of mean and sd.")
    rate: Positive | None = Field(None, description="The shape over the mean.")

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        self._check_pair("shape", "rate")
        return self

    def _distribution(self, **numbers: Any) -> distributions.Distribution:
        if "shape" in numbers:
            return distributions.Gamma(**numbers)
        mean, sd = numbers["mean"], numbers["sd"]
        return distributions.Gamma((mean / sd) ** 2, mean / sd**2)


class Exponential(PriorSettings):
    """An exponential prior."""

    location = ()
    name: Literal["exponential"] = Field(description="The distribution.")
    mean: Positive = Field(description=_MEAN)

    def _distribution(self, **numbers: Any) -> distributions.Distribution:
        return distributions.Gamma(1.0, 1 / numbers["mean"])


class Beta(PriorSettings):
    """A beta prior, for a share."""

    support = (0, 1)
    name: Literal["beta"] = Field(description="The distribution.")
    mean: Share | None = Field(None, description=_MEAN)
    sd: Positive | None = Field(None, description=_SD)
    alpha: Positive | None = Field(None, description="With beta, in place of mean and sd.")
    beta: Positive | None = Field(None, description="The second shape parameter.")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_pair("alpha", "beta")
        if self.uses or not (self.mean and self.sd):
            return self
        if self.sd >= (most := math.sqrt(self.mean * (1 - self.mean))):
            raise InputError(
                f"no share with a mean of {self.mean:g} varies so much. Keep it under {most:.3g}.",
                ("sd",),
            )
        return self

    def _distribution(self, **numbers: Any) -> distributions.Distribution:
        if "alpha" in numbers:
            return distributions.Beta(numbers["alpha"], numbers["beta"])
        mean = numbers["mean"]
        total = mean * (1 - mean) / numbers["sd"] ** 2 - 1
        return distributions.Beta(mean * total, (1 - mean) * total)


Prior = Annotated[Normal | LogNormal | Gamma | Exponential | Beta, Field(discriminator="name")]
