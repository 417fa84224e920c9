"""Profile likelihood (Raue et al. 2009), for all targets and both their sides together."""

from dataclasses import dataclass, replace

import numpy as np

from epicalib.analyses.intervals.constrained import Constrained
from epicalib.analyses.intervals.walk import Stop, Walk
from epicalib.base import limits
from epicalib.base.arrays import Floats, Mask, chunks
from epicalib.optimizers import descend
from epicalib.posterior.region import ConfidenceRegion
from epicalib.solving.information import inverse

NEGLIGIBLE = 0.01  # in deviance
_SIDES = (-1, 1)
_R0_ROOM = np.log(1e6)  # an R0 that may be so many times off has no limit
_RESTARTS = 4
_STARTS, _ITERATIONS = 16, 40  # of the search for other modes
_BENT = 2  # how much wider an interval would be without another parameter's bound
_STEP_ERROR = 0.05  # of the threshold


@dataclass(frozen=True, eq=False)
class Profiles:
    region: ConfidenceRegion
    ends: Floats  # (2, targets)
    cut_off: Mask  # (2, targets): a bound sets this end, and not the data
    traces: list[tuple[Floats, Floats]]  # for each target: rising values, and their deviance
    inside: Floats  # (points, n): all that were found in the region
    edge: Floats  # (points, n): those found nearest to its edge


def profile(region: ConfidenceRegion, known: Floats, rng: np.random.Generator) -> Profiles:
    """`known` holds other fits (points, n). The region moves if a better fit turns up.

    It also takes a finer step if its edge needs one.
    """
    known = np.vstack([known, _local_minima(region, rng)])
    for _ in range(_RESTARTS):
        region = _recentred(region, known)
        found = _profile(region, known)
        known = np.vstack([known, found.inside[region.deviance(found.inside).argmin()]])
        if _too_coarse(region, found.edge):
            region = replace(region, steps=2 * region.steps)
        elif region.deviance(known).min() > -NEGLIGIBLE:
            break
    return found


def _local_minima(region: ConfidenceRegion, rng: np.random.Generator) -> Floats:
    """Return where descents end, from the centre and from all over the box."""
    lower, upper = region.space.box
    starts = np.vstack([region.centre, rng.uniform(lower, upper, (_STARTS, len(lower)))])
    budget = _ITERATIONS * (len(lower) + 5)
    found = descend(region.batch(len(starts)).landscape, starts[:, None], budget)
    return region.space.normalised(found.x)


def _recentred(region: ConfidenceRegion, known: Floats) -> ConfidenceRegion:
    deviance = region.deviance(known)
    if deviance.min() > -NEGLIGIBLE:
        return region
    start, budget = known[None, None, deviance.argmin()], 10 * _ITERATIONS * (known.shape[1] + 5)
    best = descend(region.batch(1).landscape, start, budget).x[0]
    return replace(region, centre=region.space.normalised(best))


def _too_coarse(region: ConfidenceRegion, edge: Floats) -> bool:
    fixed = region.likelihood.problem.calibration.solver.fixed_steps
    if fixed or region.steps >= limits.STEPS_PER_DAY:
        return False
    coarse, fine = region.deviance(edge), replace(region, steps=2 * region.steps).deviance(edge)
    cap = 2 * region.threshold
    return bool((np.abs(coarse.clip(max=cap) - fine.clip(max=cap)) > _STEP_ERROR * cap / 2).any())


def _profile(region: ConfidenceRegion, known: Floats) -> Profiles:
    estimates = region.targets(region.centre[None])[0]
    walks = _walks(region, estimates)
    at_once = chunks(len(walks), len(region.space) ** 2)[0]
    while going := [key for key, walk in walks.items() if walk.aim is not None][at_once]:
        _stride(region, estimates, {key: walks[key] for key in going})

    ends = np.array([estimates[at] + side * walk.end for (side, at), walk in walks.items()])
    edge = np.array([walk.nearest_to_edge.x for walk in walks.values()])
    cut_off = np.array(
        [
            not walk.outside or _held_by_another(region, at, walk.nearest_to_edge.x)
            for (_, at), walk in walks.items()
        ]
    )
    ends, cut_off = ends.reshape(2, -1), cut_off.reshape(2, -1)

    # A point inside widens every interval that misses it, as one in a second mode may.
    stops = [stop.x for walk in walks.values() for stop in walk.inside]
    inside = np.vstack([*stops, known[region.deviance(known) <= region.threshold]])
    values = region.targets(inside)
    ends = np.stack([np.fmin.reduce([ends[0], *values]), np.fmax.reduce([ends[1], *values])])
    n = len(region.space)
    cut_off[:, :n] |= region.space.on_bounds(region.space.unlogged(ends[:, :n]))
    cut_off[1, :n] &= ~region.likelihood.problem.poisson_above
    if len(estimates) > n:
        reached = ends[:, n] - estimates[n]
        cut_off[:, n] &= reached.any()  # or else only fixed parameters enter R0
        endless = cut_off[:, n] & (np.abs(reached) > 0.9 * _R0_ROOM)
        ends[endless, n] = np.copysign(np.inf, reached[endless])
    traces = [_trace(region, walks, at, estimate) for at, estimate in enumerate(estimates)]
    return Profiles(region, ends, cut_off, traces, inside, edge)


def _walks(region: ConfidenceRegion, estimates: Floats) -> dict[tuple[int, int], Walk]:
    """By side and target. Each sets out as the Cramér-Rao errors suggest."""
    space, covariance = region.space, region.information.errors.covariance[0]
    slopes, rooms = region.jacobian(region.centre), np.abs(space.box - region.centre)
    rooms[rooms < 1e-9 * (space.box[1] - space.box[0])] = 0
    rooms = np.column_stack([rooms, [_R0_ROOM] * 2])
    moves = slopes @ covariance
    variances = (moves * slopes).sum(axis=1)
    variances[~(variances > 0)] = 1
    guesses = region.critical_value * np.sqrt(variances)
    # A huge guess comes of a flat ridge or of the dispersion, and says nothing.
    guesses = np.where(region.logged, np.minimum(guesses, 1), guesses)
    return {
        (side, at): Walk(region.centre, side * moves[at] / variances[at], guesses[at], room[at])
        for side, room in zip(_SIDES, rooms, strict=True)
        for at in range(len(estimates))
    }


def _stride(
    region: ConfidenceRegion, estimates: Floats, walks: dict[tuple[int, int], Walk]
) -> None:
    sides, targets = np.array(list(walks)).T
    aims, strides = np.array([(walk.aim, walk.stride) for walk in walks.values()]).T
    values = estimates[targets] + sides * aims
    lower, upper = np.column_stack([region.space.box, [-np.inf, np.inf]])[:, targets]
    constrained = Constrained(region, targets, values.clip(lower, upper), strides)
    x = constrained.solve(np.stack([walk.starts for walk in walks.values()]))
    reached = sides * (region.targets(x)[np.arange(len(x)), targets] - estimates[targets])
    heights = np.sqrt(np.maximum(region.deviance(x), 0) / region.threshold)
    for walk, *stop in zip(walks.values(), np.nan_to_num(reached), heights, x, strict=True):
        walk.record(Stop(*stop))


def _held_by_another(region: ConfidenceRegion, at: int, x: Floats) -> bool:
    """Whether a profile rose at x only because what made up for the change met its own bound."""
    space = region.space
    pressed = np.logical_or(*space.on_bounds(space.to_natural(x)))
    pressed[region.likelihood.noise_at] = False  # beyond a dispersion's lies Poisson
    pressed[at : at + 1] = False
    if not pressed.any():
        return False
    covariance = region.information.errors_at(np.zeros(1, np.int64), x[None]).covariance
    slope = region.jacobian(x)[at]
    moves = covariance[0] @ slope
    precision = inverse(covariance[:, pressed][..., pressed])[0]
    through_bounds = moves[pressed] @ precision @ moves[pressed]
    return bool(through_bounds > (1 - _BENT**-2) * (moves @ slope))


def _trace(
    region: ConfidenceRegion, walks: dict[tuple[int, int], Walk], at: int, estimate: float
) -> tuple[Floats, Floats]:
    points = {
        estimate + side * stop.distance: stop.height**2 * region.threshold
        for side in _SIDES
        for stop in walks[side, at].inside + walks[side, at].outside
        if np.isfinite(stop.height)
    }
    values, deviance = np.array(sorted(points.items())).T
    return values, deviance


def delta_method_band(found: Profiles) -> Floats:
    """Shape (2, quantities, days): the delta method, widened to hold every curve found inside."""
    region = found.region
    information, (fitted,) = region.information, region.information.outputs
    slopes = information.jacobian[0].reshape(len(region.space), -1)
    variance = ((information.errors.covariance[0] @ slopes) * slopes).sum(axis=0)
    likelihood = region.likelihood  # whose Cramér-Rao errors take the noise's unbiased size
    variance *= 1 if likelihood.is_stated else likelihood.df / likelihood.count
    sd = np.sqrt(np.abs(variance)).reshape(fitted.shape)
    half = region.critical_value * sd
    lower = np.where(fitted >= 0, np.maximum(fitted - half, 0), fitted - half)
    upper = fitted + half
    for part in chunks(len(found.inside), fitted.size):
        curves = region.curves(found.inside[part])
        lower, upper = np.fmin.reduce([lower, *curves]), np.fmax.reduce([upper, *curves])
    return np.stack([lower, upper])
