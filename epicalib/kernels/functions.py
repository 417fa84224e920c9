"""Mathematics and loss terms on lanes. A call into libm would handle one lane at a time."""

import math
from typing import Any

from epicalib.compiler.lanes import (
    absolute,
    exponent_as_low_bits,
    floor,
    lanes,
    low_bits_as_exponent,
    mantissa,
    where,
)
from epicalib.kernels.losses import SMALLEST_MEAN, SMALLEST_MEDIAN, SMALLEST_SD, STRAY

# ln 2 and pi in two parts; small whole multiples of the first are exact.
_LN2, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10
_PI, _PI_REST = 3.1415926534682512, 1.2154201013012384e-10
_EXPONENT_OFFSET = 2.0**52 + 1023
# Of log(erfcx(z) / t) in 2 t - 1, with t = 2 / (2 + z): interpolated at 16 Chebyshev nodes.
_TAIL = (
    -3.764418579522e-06, -8.064823305176e-06, 3.483596913156e-05, 4.159774650248e-05,
    -0.0001757965986542, -7.092381871132e-05, 0.0006741138520958, -0.0001563215953553,
    -0.002345885598098, 0.001761405290309, 0.00882494502647, -0.009872991522389,
    -0.0468956104759, 0.04734332106487, 0.6726432239795, -0.6717940841676,
)  # fmt: skip


def minimum(a: Any, b: Any) -> Any:
    """As in NumPy, NaN on either side gives NaN."""
    return where(a == a, where(a < b, a, b), a)


def maximum(a: Any, b: Any) -> Any:
    return where(a == a, where(a > b, a, b), a)


def clamp(x: Any, low: Any, high: Any) -> Any:
    return where(x < low, low, where(x > high, high, x))


def exp(x: Any) -> Any:
    """2^n e^r with |r| <= ln(2) / 2, and e^r by its series in Estrin's order."""
    n = floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * _LN2 - n * _LN2_REST
    r2 = r * r
    r4 = r2 * r2
    low = 1 / 2 + r * (1 / 6) + r2 * (1 / 24 + r * (1 / 120))
    middle = 1 / 720 + r * (1 / 5040) + r2 * (1 / 40320 + r * (1 / 362880))
    high = 1 / 3628800 + r * (1 / 39916800) + r2 * (1 / 479001600)
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    value = series * low_bits_as_exponent(n + _EXPONENT_OFFSET)
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, value))


def log(x: Any) -> Any:
    """n ln(2) + 2 atanh(s), where x = 2^n m with m near 1, and s = (m - 1) / (m + 1)."""
    m = mantissa(x)
    large = m > math.sqrt(2)
    n = exponent_as_low_bits(x) - _EXPONENT_OFFSET + where(large, 1.0, 0.0)
    m = where(large, 0.5 * m, m)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = 2 / 3 + z * (2 / 5) + z2 * (2 / 7 + z * (2 / 9))
    high = 2 / 11 + z * (2 / 13) + z2 * (2 / 15 + z * (2 / 17)) + z4 * (2 / 19)
    value = n * _LN2 + (2.0 * s + (s * z * (low + z4 * high) + n * _LN2_REST))
    return where(x > 0.0, where(x < math.inf, value, x), where(x == 0.0, -math.inf, math.nan))


def _is_even(n: Any) -> Any:
    return floor(0.5 * n) == 0.5 * n


def power(x: Any, y: Any) -> Any:
    size = where(y == 0.0, 1.0, exp(y * log(absolute(x))))
    signed = where(floor(y) == y, where(_is_even(y), size, -size), math.nan)
    return where(x < 0.0, signed, size)


def _sine(x: Any, shift: float) -> Any:
    """sin(x + shift * pi), from the series on [-pi/2, pi/2]."""
    n = floor(x * (1 / math.pi) + (shift + 0.5))
    r = x - (n - shift) * _PI - (n - shift) * _PI_REST
    z = r * r
    series = lanes(1.0)
    for k in range(20, 0, -2):
        series = 1.0 - z * (1 / (k * (k + 1))) * series
    return where(_is_even(n), r, -r) * series


def sin(x: Any) -> Any:
    return _sine(x, 0.0)


def cos(x: Any) -> Any:
    return _sine(x, 0.5)


def tanh(x: Any) -> Any:
    """By its series near 0, where the other form loses digits."""
    z, fall = x * x, exp(-2.0 * absolute(x))
    size = (1.0 - fall) / (1.0 + fall)
    series = x * (1.0 - z * (1 / 3 - z * (2 / 15 - z * (17 / 315))))
    return where(z < 4e-4, series, where(x < 0.0, -size, size))


def positive(x: Any) -> Any:
    """1 or 0, and NaN for NaN."""
    return where(x > 0.0, 1.0, where(x == x, 0.0, x))


def choose(condition: Any, yes: Any, no: Any) -> Any:
    return where(condition == 0.0, no, where(condition == condition, yes, condition))


def log_gamma(x: Any) -> Any:
    """Stirling's series at x + 8, brought back down by the recurrence."""
    z = x + 8.0
    u = 1.0 / z
    v = u * u
    tail = u * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v * (1 / 1680 - v * (1 / 1188)))))
    ends = x * (x + 7.0)
    product = ends * (ends + 6.0) * (ends + 10.0) * (ends + 12.0)  # x (x + 1) ... (x + 7)
    return (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + tail - log(product)


def squared_error(fitted: Any, observed: Any) -> Any:
    return (fitted - observed) * (fitted - observed)


def absolute_error(fitted: Any, observed: Any) -> Any:
    return absolute(fitted - observed)


def squared_log_error(fitted: Any, observed: Any) -> Any:
    error = log((1.0 + clamp(fitted, 0.0, math.inf)) / (1.0 + observed))
    return error * error


def poisson(fitted: Any, observed: Any) -> Any:
    """This and the rest are negative log-likelihoods, less what no parameter changes."""
    mean = clamp(fitted, SMALLEST_MEAN, math.inf)
    return mean - observed * log(mean)


def negative_binomial(fitted: Any, observed: Any, size: Any) -> Any:
    """The cost, for a variance of mean + mean^2 / size."""
    mean = clamp(fitted, SMALLEST_MEAN, math.inf)
    odds = mean / size
    shape = log_gamma(size) - log_gamma(observed + size)
    return (observed + size) * log(1.0 + odds) - observed * log(odds) + shape


def tolerant_negative_binomial(fitted: Any, observed: Any, size: Any) -> Any:
    """The same, but that a deviance grows only logarithmically past `STRAY`."""
    mean = clamp(fitted, SMALLEST_MEAN, math.inf)
    own = observed * log(clamp(observed, SMALLEST_MEAN, math.inf) / mean)
    deviance = 2.0 * (own - (observed + size) * log((observed + size) / (mean + size)))
    excess = deviance - STRAY * (1.0 + log(deviance * (1 / STRAY)))
    return negative_binomial(fitted, observed, size) - where(deviance > STRAY, 0.5 * excess, 0.0)


def binomial(fitted: Any, observed: Any, trials: Any) -> Any:
    chance = clamp(fitted / trials, SMALLEST_MEAN, 1.0 - SMALLEST_MEAN)
    return -observed * log(chance) - (trials - observed) * log(1.0 - chance)


def gaussian(fitted: Any, observed: Any, sd: Any) -> Any:
    error = (fitted - observed) / sd
    return 0.5 * error * error + log(sd)


def _log_tail(x: Any) -> Any:
    """The log of a standard normal's mass above x, which is 0 or more."""
    t = 2.0 / (2.0 + x * math.sqrt(0.5))
    series = 0.0 * t
    for coefficient in _TAIL:
        series = series * (2.0 * t - 1.0) + coefficient
    return log(0.5 * t) + series - 0.5 * x * x


def rounded_gaussian(fitted: Any, observed: Any, sd: Any) -> Any:
    """By the normal's mass within a half of the count. A count of 0 takes all that lies below."""
    gap = where(observed > 0.0, absolute(fitted - observed), fitted)
    unit = 1.0 / where(sd < 0.0, math.nan, clamp(sd, SMALLEST_SD, math.inf))
    near = _log_tail(absolute(gap - 0.5) * unit)
    far = where(observed > 0.0, _log_tail((gap + 0.5) * unit), -1e300)
    outside = gap > 0.5
    rest = log(1.0 - where(outside, exp(far - near), exp(near) + exp(far)))
    return -rest - where(outside, near, 0.0)


def lognormal(fitted: Any, observed: Any, log_sd: Any) -> Any:
    return gaussian(log(clamp(fitted, SMALLEST_MEDIAN, math.inf) / observed), 0.0, log_sd)
