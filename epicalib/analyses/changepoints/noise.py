"""How large the errors are and how long they persist, so that a break can be told from noise."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from epicalib.base.arrays import Floats, Ints

_POWERS = np.array([0, 0.25, 0.5, 0.75, 1])  # of the level; 0.5 suits counts, 1 relative errors
_OFFSETS = np.array([1e-4, 1e-3, 1e-2, 1e-1])  # added to the level, as shares of its peak
_AUTOCORRELATIONS = (0.0, 0.3, 0.6, 0.8, 0.9, 1.0)
_RESOLUTION = 1e-3  # of a curve's level: a closer fit is no better, as in data without noise
_ROUNDING = 0.5  # the least standard deviation of whole numbers


@dataclass(frozen=True)
class Noise:
    """AR(1) errors of one quantity: `autocorrelation` times the last, plus a new one of `sd`."""

    rows: Ints  # where it is observed
    observed: Floats
    autocorrelation: float
    sd: Floats

    def standardise(self, curves: Floats) -> Floats:
        """The independent errors of curves (..., days), in standard deviations."""
        errors = curves.take(self.rows, axis=-1) - self.observed
        return _innovations(errors, self.autocorrelation) / self.sd


def estimate_noise(
    rows: Ints, observed: Floats, curve: Floats, spent: float, independent: bool, is_total: bool
) -> Noise:
    """The likeliest noise around a curve, whose fit has used the share `spent` of the data.

    Its size follows a power of the curve's level or, for running totals, of its daily change.
    """
    if not len(rows):
        return Noise(rows, observed, 0, np.empty(0))
    fitted = curve[rows]
    errors = fitted - observed
    sizes = _sizes(fitted)
    floor = _RESOLUTION * (np.abs(fitted) + _RESOLUTION * np.abs(observed).max()) + 1e-150
    if (observed == observed.round()).all():
        floor = np.maximum(floor, _ROUNDING)

    def likeliest(autocorrelation: float) -> tuple[float, Floats]:
        variance = ((_innovations(errors, autocorrelation) / sizes) ** 2).mean(axis=1) + 1e-300
        deviance = np.log(variance) + 2 * np.log(sizes).mean(axis=1)
        best = deviance.argmin()
        return deviance[best], sizes[best] * np.sqrt(variance[best] / (1 - spent))

    autocorrelation = 0 if independent else min(_AUTOCORRELATIONS, key=lambda a: likeliest(a)[0])
    if autocorrelation and is_total:  # a running total keeps every error
        autocorrelation = 1
    elif autocorrelation:  # a flexible fit takes the slow part out of the errors
        autocorrelation = min(autocorrelation + (1 + autocorrelation) * spent, 1)
    return Noise(rows, observed, autocorrelation, np.maximum(likeliest(autocorrelation)[1], floor))


def _sizes(fitted: Floats) -> Floats:
    """Shape (candidates, rows): how the size of the errors may vary."""
    levels = [np.abs(fitted), np.abs(np.gradient(fitted))] if len(fitted) > 1 else [np.abs(fitted)]
    shares = [level / (level.max() or 1) for level in levels]
    return np.array([(s + offset) ** k for s, offset, k in product(shares, _OFFSETS, _POWERS)])


def _innovations(errors: Floats, autocorrelation: float) -> Floats:
    if not autocorrelation:
        return errors
    fresh = errors.copy()
    fresh[..., 1:] -= autocorrelation * errors[..., :-1]
    return fresh
