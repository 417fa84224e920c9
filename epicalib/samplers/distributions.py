"""The distributions that priors take. Their numbers may be arrays, which broadcast.

Numbers that no such distribution has give a log density of NaN.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from epicalib.base.arrays import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Distribution(Protocol):
    support: ClassVar[tuple[float, float]]

    def log_density(self, x: Floats) -> Floats: ...

    def derivatives(self, x: Floats) -> tuple[Any, Any]:
        """Return the first and the second of the log density."""

    def cdf(self, x: Any) -> Any: ...

    def quantile(self, share: Any) -> Any: ...

    @property
    def moments(self) -> tuple[Any, Any]:
        """The mean and the standard deviation."""

    @property
    def spread(self) -> Any:
        """The standard deviation, on the scale on which the distribution is most nearly normal."""


@dataclass(frozen=True)
class Normal:
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    mean: Any
    sd: Any

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - (np.log(self.sd) + _LOG_ROOT_TWO_PI)

    def derivatives(self, x: Floats) -> tuple[Any, Any]:
        return (self.mean - x) / self.sd**2, -1 / self.sd**2

    def cdf(self, x: Any) -> Any:
        from scipy.special import ndtr

        return ndtr((x - self.mean) / self.sd)

    def quantile(self, share: Any) -> Any:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(share)

    @property
    def moments(self) -> tuple[Any, Any]:
        return self.mean, self.sd

    @property
    def spread(self) -> Any:
        return self.sd


@dataclass(frozen=True)
class LogNormal:
    support: ClassVar[tuple[float, float]] = (0, math.inf)
    median: Any
    log_sd: Any

    @property
    def _of_logs(self) -> Normal:
        return Normal(np.log(self.median), self.log_sd)

    def log_density(self, x: Floats) -> Floats:
        logarithm = np.log(x)
        return self._of_logs.log_density(logarithm) - logarithm

    def derivatives(self, x: Floats) -> tuple[Any, Any]:
        pull = 1 + np.log(x / self.median) / self.log_sd**2
        return -pull / x, (pull - self.log_sd**-2) / x**2

    def cdf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self._of_logs.cdf(np.log(x))

    def quantile(self, share: Any) -> Any:
        return np.exp(self._of_logs.quantile(share))

    @property
    def moments(self) -> tuple[Any, Any]:
        mean = self.median * np.exp(self.log_sd**2 / 2)
        return mean, mean * np.sqrt(np.expm1(self.log_sd**2))

    @property
    def spread(self) -> Any:
        return self.log_sd


@dataclass(frozen=True)
class Gamma:
    support: ClassVar[tuple[float, float]] = (0, math.inf)
    shape: Any
    rate: Any

    def log_density(self, x: Floats) -> Floats:
        from scipy.special import gammaln

        shape = np.where(self.shape > 0, self.shape, np.nan)
        constant = shape * np.log(self.rate) - gammaln(shape)
        return np.asarray((shape - 1) * np.log(x) - self.rate * x + constant)

    def derivatives(self, x: Floats) -> tuple[Any, Any]:
        return (self.shape - 1) / x - self.rate, (1 - self.shape) / x**2

    def cdf(self, x: Any) -> Any:
        from scipy.special import gammainc

        return gammainc(self.shape, self.rate * x)

    def quantile(self, share: Any) -> Any:
        from scipy.special import gammaincinv

        return gammaincinv(self.shape, share) / self.rate

    @property
    def moments(self) -> tuple[Any, Any]:
        return self.shape / self.rate, self.spread

    @property
    def spread(self) -> Any:
        return np.sqrt(self.shape) / self.rate


@dataclass(frozen=True)
class Beta:
    support: ClassVar[tuple[float, float]] = (0, 1)
    a: Any
    b: Any

    def log_density(self, x: Floats) -> Floats:
        from scipy.special import betaln

        constant = np.where((self.a > 0) & (self.b > 0), betaln(self.a, self.b), np.nan)
        return np.asarray((self.a - 1) * np.log(x) + (self.b - 1) * np.log1p(-x) - constant)

    def derivatives(self, x: Floats) -> tuple[Any, Any]:
        a, b = self.a, self.b
        return (a - 1) / x - (b - 1) / (1 - x), (1 - a) / x**2 + (1 - b) / (1 - x) ** 2

    def cdf(self, x: Any) -> Any:
        from scipy.special import betainc

        return betainc(self.a, self.b, x)

    def quantile(self, share: Any) -> Any:
        from scipy.special import betaincinv

        return betaincinv(self.a, self.b, share)

    @property
    def moments(self) -> tuple[Any, Any]:
        return self.a / (self.a + self.b), self.spread

    @property
    def spread(self) -> Any:
        total = self.a + self.b
        return np.sqrt(self.a * self.b / (total + 1)) / total
