"""One best fit to its intervals, bands and profiles, in the parameters' own units."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.inference.likelihood import Likelihood
from epicalib.inference.problem import Problem
from epicalib.inference.uncertainty import Uncertainty
from epicalib.inference.uncertainty.assumptions import doubts
from epicalib.inference.uncertainty.bootstrap import bootstrap
from epicalib.inference.uncertainty.profile import Profiles, linear_band, profile
from epicalib.inference.uncertainty.region import Region

_STREAM = 0xB007  # keeps these draws apart from those of the run with the same seed


@dataclass(frozen=True, eq=False)
class Intervals:
    names: list[str]  # the parameters, then r0 if the model has one
    estimates: Floats
    ends: Floats  # (2, names)
    cut_off: Mask  # (2, names): a bound sets this end, and not the data
    identifiable: Mask  # the profile closes on both sides, by the data alone
    profiles: list[tuple[Floats, Floats]]  # for each name: rising values, and their deviance
    threshold: float  # the deviance at which a profile leaves its interval
    fitted: Floats  # (quantities, rows)
    band: Floats  # (2, quantities, rows)
    warnings: list[str]


def intervals(
    problem: Problem, fits: Floats, steps: int, settings: Uncertainty, seed: int
) -> Intervals:
    """`fits` holds the estimates of some runs (runs, n), the best first.

    A bootstrap refits from the estimate, and so would never stray along a flat valley. It thus
    takes the profiles too, and their word on any end that the data leave open.
    """
    space, rng = problem.space, np.random.default_rng([_STREAM, seed])
    known = space.to_search(fits)
    first = Region(Likelihood(problem), known[0], steps, settings.level)
    with np.errstate(all="ignore"):
        found = profile(first, known, rng)
        region, identifiable = found.region, ~(found.cut_off[0] | found.cut_off[1])
        ends, cut_off, band = found.ends, found.cut_off, linear_band(found)[..., problem.rows]
        if settings.method == "bootstrap":
            drawn = bootstrap(region, settings.refits, rng)
            ends, cut_off = _joined(drawn.ends, found)
            band = drawn.band
        warnings = list(doubts(region))
    if region.centre is not first.centre:
        warnings.append(
            "the intervals surround a better fit than any run found: raise budget or runs, or use "
            "optimizer: auto"
        )
    estimates = region.to_natural(region.targets(region.centre[None])[0])
    if region.centre is first.centre:
        estimates[: len(space)] = fits[0]
    lower, upper = region.to_natural(ends)
    return Intervals(
        names=region.names,
        estimates=estimates,
        ends=np.stack([np.minimum(lower, estimates), np.maximum(upper, estimates)]),
        cut_off=cut_off,
        identifiable=identifiable,
        profiles=[
            (np.exp(values) if logged else values, deviance)
            for (values, deviance), logged in zip(found.traces, region.logged, strict=True)
        ],
        threshold=region.threshold,
        fitted=region.sensitivity.outputs[0][:, problem.rows],
        band=band,
        warnings=warnings,
    )


def _joined(drawn: Floats, found: Profiles) -> tuple[Floats, Mask]:
    space, n = found.region.space, len(found.region.space)
    wider = np.stack([np.fmin(drawn[0], found.ends[0]), np.fmax(drawn[1], found.ends[1])])
    ends, cut_off = np.where(found.cut_off.any(axis=0), wider, drawn), found.cut_off.copy()
    cut_off[:, :n] |= space.on_bounds(space.to_natural(ends[:, :n]))
    return ends, cut_off
