"""Parametric bootstrap: data drawn around the best fit, and all refitted side by side."""

import numpy as np

from epicalib.base.arrays import Floats, Mask, chunks
from epicalib.kernels import Case
from epicalib.optimizers import Landscape, descend
from epicalib.posterior.region import ConfidenceRegion
from epicalib.solving.batch import Batch

_ITERATIONS = 100
_OFFSET = 1e5  # in loss thresholds: a descent's tolerance is relative, and a refit needs few digits
_MOST_BIAS = 1.0  # in standard deviations, that is corrected for


def bootstrap(
    region: ConfidenceRegion, inflation: float, samples: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Bias-corrected percentiles (Efron 1987), widened as the region is for an estimated noise.

    `region` takes the noise as assumed, and `inflation` then widens all that is returned: the ends
    (2, targets), the band (2, quantities, rows) and the refits (samples, n).
    """
    likelihood, space, n = region.likelihood, region.space, len(region.space)
    (fitted,), rows = region.information.outputs, likelihood.problem.rows
    sizes = likelihood.sizes(space.to_natural(region.centre), likelihood.scored(fitted))
    points, curves = [], []
    for part in chunks(samples, (n + 4) * (fitted.size + n)):
        count = part.stop - part.start
        data = likelihood.draw(likelihood.scored(fitted), region.loss, sizes, count, rng)
        points.append(_refit(region, data))
        curves.append(region.curves(points[-1])[..., rows])

    estimates = region.targets(region.centre[None])[0]
    values = np.vstack([region.targets(x) for x in points])
    ends = _bias_corrected_percentiles(values, estimates, region.level)
    widened = _widened(ends, estimates, region, inflation, region.logged)
    widened[:, likelihood.noise_at] = ends[:, likelihood.noise_at]
    widened = widened.clip(*_target_bounds(region, values))
    fitted = fitted[:, rows]
    band = _bias_corrected_percentiles(np.vstack(curves), fitted, region.level)
    band = _widened(band, fitted, region, inflation)
    refits = (region.centre + inflation**0.5 * (np.vstack(points) - region.centre)).clip(*space.box)
    return widened, np.where(fitted >= 0, np.maximum(band, 0), band), refits


def _target_bounds(region: ConfidenceRegion, values: Floats) -> Floats:
    """The bounds of each target. R0's are its values in the corners that its gradient points to."""
    lower, upper = region.space.box
    if len(region.names) == len(lower):
        return region.space.box
    rising = region.jacobian(region.centre)[-1] > 0
    corners = np.stack([np.where(rising, lower, upper), np.where(rising, upper, lower)])
    seen = np.concatenate([region.log_r0(np.vstack([corners, region.centre])), values[:, -1]])
    return np.column_stack([region.space.box, [np.nanmin(seen), np.nanmax(seen)]])


def _bias_corrected_percentiles(values: Floats, estimate: Floats, level: float) -> Floats:
    """Shape (2, ...), of values (samples, ...). The estimate always lies between them."""
    from scipy.special import ndtr, ndtri

    below = 0.5 + 0.5 * ((values < estimate).mean(axis=0) - (values > estimate).mean(axis=0))
    bias, reach = ndtri(below).clip(-_MOST_BIAS, _MOST_BIAS), ndtri((1 + level) / 2)
    shares = ndtr(np.stack([2 * bias - reach, 2 * bias + reach]))
    known = np.count_nonzero(~np.isnan(values), axis=0)
    places = np.rint(shares * (known + 1)).clip(1, np.maximum(known, 1)).astype(int) - 1
    lower, upper = np.take_along_axis(np.sort(values, axis=0), places, axis=0)
    return np.stack([np.fmin(lower, estimate), np.fmax(upper, estimate)])


def _widened(
    ends: Floats,
    estimate: Floats,
    region: ConfidenceRegion,
    inflation: float,
    logged: Mask | bool = False,
) -> Floats:
    """By ratios where an interval is positive, so that it stays so."""
    from scipy.special import ndtri

    factor = inflation**0.5 * region.critical_value / ndtri((1 + region.level) / 2)
    by_ratio = (ends[0] > 0) & np.logical_not(logged)
    moved = estimate + (ends - estimate) * factor
    return np.where(by_ratio, estimate * (ends / estimate) ** factor, moved)


def _refit(region: ConfidenceRegion, data: Floats) -> Floats:
    """One descent from the best fit for each set of scored observations."""
    likelihood, everyone = region.likelihood, np.ones(len(data), dtype=bool)
    case = likelihood.problem.case
    observed = np.zeros((len(data), *case.timeline.observed.shape))
    observed[:, likelihood.day, likelihood.quantity] = data
    cases = [Case(case.timeline._replace(observed=own), case.fixed) for own in observed]
    batch = Batch([likelihood.problem] * len(data), [region.steps] * len(data), cases)
    starts = np.tile(region.centre, (len(data), 1, 1))
    offsets = _OFFSET * region.loss_threshold - batch.losses(starts, everyone)
    lower, upper = region.space.box
    landscape = Landscape(lower, upper, lambda *at: batch.losses(*at) + offsets, batch.linearise)
    return descend(landscape, starts, _ITERATIONS * (len(region.space) + 5)).x
