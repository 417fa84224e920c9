"""Parametric bootstrap: data drawn around the best fit, and all refitted side by side."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.inference.uncertainty.region import Region
from epicalib.optimizers import Landscape, descend

_ITERATIONS = 100
_VALUES_AT_ONCE = 1_000_000  # of curves and curvatures
_OFFSET = 1e5  # in rises: a descent's tolerance is relative, and a refit needs few digits
_DISPERSION_SPACING = 0.01  # relative
_MOST_BIAS = 1.0  # in standard deviations, that is corrected for


@dataclass(frozen=True, eq=False)
class Bootstrap:
    ends: Floats  # (2, targets)
    band: Floats  # (2, quantities, days), at the days of the problem's rows


def bootstrap(region: Region, samples: int, rng: np.random.Generator) -> Bootstrap:
    """Bias-corrected percentiles (Efron 1987), widened as the region is for an estimated noise."""
    likelihood, space, n = region.likelihood, region.space, len(region.space)
    (fitted,), rows = region.sensitivity.outputs, likelihood.problem.rows
    dispersion = likelihood.dispersion(space.to_natural(region.centre))
    size = max(_VALUES_AT_ONCE // ((n + 4) * (fitted.size + n)), 1)
    points, curves = [], []
    for first in range(0, samples, size):
        count = min(size, samples - first)
        data = likelihood.draw(likelihood.scored(fitted), region.loss, dispersion, count, rng)
        points.append(_Refits(region, data).solve())
        curves.append(region.curves(points[-1])[..., rows])

    estimates = region.targets(region.centre[None])[0]
    values = np.vstack([region.targets(x) for x in points])
    ends = _percentiles(values, estimates, region.level)
    widened = _widened(ends, estimates, region, region.logged)
    widened[:, likelihood.dispersion_at] = ends[:, likelihood.dispersion_at]
    widened = widened.clip(*_possible(region, values))
    fitted = fitted[:, rows]
    band = _widened(_percentiles(np.vstack(curves), fitted, region.level), fitted, region)
    return Bootstrap(widened, np.where(fitted >= 0, np.maximum(band, 0), band))


def _possible(region: Region, values: Floats) -> Floats:
    """The bounds of each target. R0's are its values in the corners that its slopes point to."""
    lower, upper = region.space.box
    if len(region.names) == len(lower):
        return region.space.box
    rising = region.slopes(region.centre)[-1] > 0
    corners = np.stack([np.where(rising, lower, upper), np.where(rising, upper, lower)])
    seen = np.concatenate([region.log_r0(np.vstack([corners, region.centre])), values[:, -1]])
    return np.column_stack([region.space.box, [np.nanmin(seen), np.nanmax(seen)]])


def _percentiles(values: Floats, estimate: Floats, level: float) -> Floats:
    """Shape (2, ...), of values (samples, ...). The estimate always lies between them."""
    from scipy.special import ndtr, ndtri

    below = 0.5 + 0.5 * ((values < estimate).mean(axis=0) - (values > estimate).mean(axis=0))
    bias, reach = ndtri(below).clip(-_MOST_BIAS, _MOST_BIAS), ndtri((1 + level) / 2)
    shares = ndtr(np.stack([2 * bias - reach, 2 * bias + reach]))
    known = np.count_nonzero(~np.isnan(values), axis=0)
    places = np.rint(shares * (known + 1)).clip(1, np.maximum(known, 1)).astype(int) - 1
    lower, upper = np.take_along_axis(np.sort(values, axis=0), places, axis=0)
    return np.stack([np.fmin(lower, estimate), np.fmax(upper, estimate)])


def _widened(ends: Floats, estimate: Floats, region: Region, logged: Mask | bool = False) -> Floats:
    """By ratios where an interval is positive, so that it stays so."""
    from scipy.special import ndtri

    factor = region.reach / ndtri((1 + region.level) / 2)
    by_ratio = (ends[0] > 0) & np.logical_not(logged)
    moved = estimate + (ends - estimate) * factor
    return np.where(by_ratio, estimate * (ends / estimate) ** factor, moved)


class _Refits:
    """One run for each data set. They share all else, so one kernel call solves their curves."""

    def __init__(self, region: Region, data: Floats) -> None:
        self._region, self._likelihood, self._data = region, region.likelihood, data
        self._starts = np.tile(region.centre, (len(data), 1, 1))
        fitted = self._likelihood.scored(region.sensitivity.outputs)
        # The misfit is the summed terms, so a root must be undone in the rise too.
        rise = region.rise * (2 * region.loss + region.rise if self._likelihood.loss.root else 1)
        at_start = self._likelihood.misfit(fitted, data, self._dispersion(region.centre))
        self._offsets = _OFFSET * rise - at_start

    def solve(self) -> Floats:
        lower, upper = self._region.space.box
        landscape = Landscape(lower, upper, self._losses, self._linearise)
        return descend(landscape, self._starts, _ITERATIONS * (len(lower) + 5)).x

    def _dispersion(self, x: Floats) -> Floats:
        return self._likelihood.dispersion(self._region.space.to_natural(x))

    def _losses(self, x: Floats, active: Mask) -> Floats:
        losses, x = np.full(x.shape[:2], np.inf), x[active]
        fitted = self._likelihood.scored(self._region.curves(x))
        misfit = self._likelihood.misfit(fitted, self._data[active, None], self._dispersion(x))
        losses[active] = misfit + self._offsets[active, None]
        return losses

    def _linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """For one member a run."""
        likelihood, data, points = self._likelihood, self._data[active], x[active, 0]
        fitted, slopes = map(likelihood.scored, self._region.curves.with_slopes(points))
        size = self._dispersion(points)
        slope, bend = (likelihood.weights * v for v in likelihood.loss.slopes(fitted, data, size))
        gradient, curvature = np.zeros(x.shape), np.zeros((*x.shape, x.shape[2]))
        gradient[active, 0] = (slopes @ slope[..., None])[..., 0]
        curvature[active, 0] = (slopes * bend[..., None, :]) @ slopes.transpose(0, 2, 1)
        for at in likelihood.dispersion_at:
            h = _DISPERSION_SPACING
            down, here, up = (likelihood.misfit(fitted, data, size * np.exp(m)) for m in (-h, 0, h))
            per_unit = 1 if self._region.space.logged[at] else 1 / size[:, 0]
            by_log, bend_by_log = (up - down) / (2 * h), (up - 2 * here + down) / h**2
            gradient[active, 0, at] += by_log * per_unit
            curvature[active, 0, at, at] += np.maximum(bend_by_log, np.abs(by_log)) * per_unit**2
        return gradient, curvature
