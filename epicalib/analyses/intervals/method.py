"""One best fit to its intervals, bands and profiles, in the parameters' own units."""

from dataclasses import replace

import numpy as np

from epicalib.analyses.draws import stored_draws
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.bootstrap import bootstrap
from epicalib.analyses.intervals.profile import NEGLIGIBLE, Profiles, delta_method_band, profile
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import listed
from epicalib.base.findings import Finding, worded
from epicalib.posterior.draws import approximate_draws
from epicalib.posterior.region import CUT_OFF
from epicalib.results.batches import Tables, by_date
from epicalib.results.statements import stored_findings

_STREAM = 0xB007  # keeps these draws apart from those of the run with the same seed
BETTER_FIT = Finding(
    "better_fit", "a better fit than any run found: raise budget or runs, or use optimizer: auto"
)


def intervals(settings: Uncertainty, fitted: Fitted) -> Tables:
    """A bootstrap refits from the estimate, and so would never stray along a flat ridge. It thus
    takes the profiles too, and their word on any end that the data leave open.
    """
    problem, seed = fitted.cell.problem, fitted.best.seed
    space, rng = problem.space, np.random.default_rng([_STREAM, seed])
    fits, approximation = fitted.points(fitted.ranked), fitted.approximation(settings.level)
    with np.errstate(all="ignore"):
        found = profile(approximation.region, space.to_search(fits), rng)
        centre, findings = found.region.centre, []
        if approximation.as_assumed.deviance(centre[None])[0] < -NEGLIGIBLE:
            fits = np.vstack([space.to_natural(centre), fits])
            approximation = replace(approximation, point=fits[0], steps=found.region.steps)
            found = profile(approximation.region, space.to_search(fits), rng)
            findings.append(BETTER_FIT.after("the intervals surround "))
        region, is_open = found.region, found.cut_off.any(axis=0)
        ends, cut_off, band = found.ends, found.cut_off, delta_method_band(found)[..., problem.rows]
        if settings.method == "bootstrap":
            plain = replace(approximation.as_assumed, steps=region.steps)
            drawn, band, x = bootstrap(
                plain, approximation.residuals.inflation, settings.refits, rng
            )
            ends, cut_off = _joined(drawn, found)
            x = approximation.with_random_events(x, rng)
            source, points = "bootstrap", _doubt(found, approximation.remedy) or space.to_natural(x)
        else:
            source, points = "laplace", approximate_draws(approximation, fits, seed)
    if approximation.random_events:
        ends, beyond = approximation.random_events.widened(ends)
        cut_off, is_open = cut_off | beyond, is_open | beyond.any(axis=0)
    findings[:0] = approximation.residuals.findings
    estimates = region.to_natural(region.targets(approximation.region.centre[None])[0])
    estimates[: len(space)] = fits[0]
    lower, upper = region.to_natural(ends)
    values, deviances = zip(*found.traces, strict=True)
    values = tuple(np.exp(v) if log else v for v, log in zip(values, region.logged, strict=True))
    curve = region.information.outputs[0][:, problem.rows]
    curves = {"fitted": curve.T, "lower": band[0].T, "upper": band[1].T}
    return {
        "intervals": {
            "parameter": region.names,
            "estimate": estimates,
            "lower": np.minimum(lower, estimates),
            "upper": np.maximum(upper, estimates),
            "identifiable": np.where(is_open, "false", "true"),
            "cut_off": CUT_OFF[tuple(cut_off.astype(int))],
            "warnings": worded(findings),
        },
        "bands": by_date(problem.series.dates, "quantity", problem.calibration.labels, curves),
        "profiles": {
            "parameter": np.repeat(region.names, [len(each) for each in values]),
            "value": np.concatenate(values),
            "deviance": np.concatenate(deviances),
            "threshold": region.threshold,
        },
        **stored_draws(space, region.steps, source, points),
        **stored_findings(findings),
    }


def _doubt(found: Profiles, remedy: str) -> Finding | None:
    """Return why the refits do not stand for all the good fits, if they do not."""
    open_ended = found.cut_off[0] | found.cut_off[1]
    open_ended[found.region.likelihood.noise_at] = False
    names = listed(np.array(found.region.names)[open_ended].tolist(), most=4)
    text = f"the data leave the interval of {names} open{remedy}"
    return Finding("no_interval", text) if names else None


def _joined(drawn: Floats, found: Profiles) -> tuple[Floats, Mask]:
    space, n = found.region.space, len(found.region.space)
    wider = np.stack([np.fmin(drawn[0], found.ends[0]), np.fmax(drawn[1], found.ends[1])])
    ends, cut_off = np.where(found.cut_off.any(axis=0), wider, drawn), found.cut_off.copy()
    cut_off[:, :n] |= space.on_bounds(space.unlogged(ends[:, :n]))
    cut_off[1, :n] &= ~found.region.likelihood.problem.poisson_above
    return ends, cut_off
