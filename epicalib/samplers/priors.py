"""Prior densities, as a config writes them. Each is of the value itself, whatever its scale."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.base.settings import Settings

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_NO_MASS = 1e-9


class Density(Settings):
    support: ClassVar[tuple[float, float]] = (0, math.inf)

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """Inside the support, and before any cut."""

    @abstractmethod
    def slopes(self, x: Floats) -> tuple[Any, Any]:
        """The first and second derivative of the log density."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""

    def mass(self, low: float, high: float) -> float:
        return float(np.diff(self.cdf(np.array([low, high])))[0])

    def check_bounds(self, low: float, high: float) -> None:
        lowest, highest = self.support
        if low < lowest or high > highest:
            where = "above 0" if highest == math.inf else "between 0 and 1"
            raise InputError(
                f"is a density of values {where}, but the bounds are [{low:g}, {high:g}]. "
                "Narrow them, or use a normal prior."
            )
        if not self.mass(low, high) > _NO_MASS:
            raise InputError(
                f"has next to no weight between the bounds, [{low:g}, {high:g}]. "
                "Check its numbers and their units, or move the bounds."
            )


class Normal(Density):
    """A normal prior."""

    support = (-math.inf, math.inf)
    name: Literal["normal"] = Field(description="The distribution.")
    mean: float = Field(description="The mean, before the cut at the bounds.")
    sd: PositiveFloat = Field(description="The standard deviation, before the cut.")

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - (math.log(self.sd) + _LOG_ROOT_TWO_PI)

    def slopes(self, x: Floats) -> tuple[Any, Any]:
        return (self.mean - x) / self.sd**2, -1 / self.sd**2

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr((x - self.mean) / self.sd)

    @property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd


class LogNormal(Density):
    """A prior under which the logarithm is normal."""

    name: Literal["lognormal"] = Field(description="The distribution.")
    median: PositiveFloat = Field(description="The median, before the cut at the bounds.")
    log_sd: PositiveFloat = Field(le=20, description="The standard deviation of the logarithm.")

    def log_density(self, x: Floats) -> Floats:
        logarithm = np.log(x)
        z = (logarithm - math.log(self.median)) / self.log_sd
        return -0.5 * z**2 - logarithm - (math.log(self.log_sd) + _LOG_ROOT_TWO_PI)

    def slopes(self, x: Floats) -> tuple[Any, Any]:
        pull = 1 + np.log(x / self.median) / self.log_sd**2
        return -pull / x, (pull - self.log_sd**-2) / x**2

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            return ndtr(np.log(x / self.median) / self.log_sd)

    @property
    def moments(self) -> tuple[float, float]:
        mean = self.median * math.exp(self.log_sd**2 / 2)
        return mean, mean * math.sqrt(math.expm1(self.log_sd**2))


class _GammaFamily(Density):
    @property
    def _shape_and_rate(self) -> tuple[float, float]:
        mean, sd = self.moments
        return (mean / sd) ** 2, mean / sd**2

    def log_density(self, x: Floats) -> Floats:
        shape, rate = self._shape_and_rate
        return (shape - 1) * np.log(x) - rate * x + (shape * math.log(rate) - math.lgamma(shape))

    def slopes(self, x: Floats) -> tuple[Any, Any]:
        shape, rate = self._shape_and_rate
        return (shape - 1) / x - rate, (1 - shape) / x**2

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import gammainc

        shape, rate = self._shape_and_rate
        return gammainc(shape, rate * x)


class Gamma(_GammaFamily):
    """A gamma prior."""

    name: Literal["gamma"] = Field(description="The distribution.")
    mean: PositiveFloat = Field(description="The mean, before the cut at the bounds.")
    sd: PositiveFloat = Field(description="The standard deviation, before the cut.")

    @property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd


class Exponential(_GammaFamily):
    """An exponential prior."""

    name: Literal["exponential"] = Field(description="The distribution.")
    mean: PositiveFloat = Field(description="The mean, before the cut at the bounds.")

    @property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean


class Beta(Density):
    """A beta prior, for a share."""

    support = (0, 1)
    name: Literal["beta"] = Field(description="The distribution.")
    mean: float = Field(gt=0, lt=1, description="The mean, before the cut at the bounds.")
    sd: PositiveFloat = Field(description="The standard deviation, before the cut.")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.sd >= (most := math.sqrt(self.mean * (1 - self.mean))):
            raise InputError(
                f"no share with a mean of {self.mean:g} varies so much. Keep it under {most:.3g}.",
                ("sd",),
            )
        return self

    @property
    def _shapes(self) -> tuple[float, float]:
        total = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * total, (1 - self.mean) * total

    def log_density(self, x: Floats) -> Floats:
        a, b = self._shapes
        constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) + constant

    def slopes(self, x: Floats) -> tuple[Any, Any]:
        a, b = self._shapes
        return (a - 1) / x - (b - 1) / (1 - x), (1 - a) / x**2 + (1 - b) / (1 - x) ** 2

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import betainc

        return betainc(*self._shapes, x)

    @property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd
