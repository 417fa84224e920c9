"""One best fit to its intervals, bands and profiles, in the parameters' own units."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.assumptions import violated_assumptions
from epicalib.analyses.intervals.bootstrap import bootstrap
from epicalib.analyses.intervals.draws import stored_draws
from epicalib.analyses.intervals.profile import Profiles, delta_method_band, profile
from epicalib.analyses.intervals.region import CUT_OFF, ConfidenceRegion
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import listed
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Tables, by_date

_STREAM = 0xB007  # keeps these draws apart from those of the run with the same seed


def intervals(settings: Uncertainty, fitted: Fitted) -> Tables:
    """A bootstrap refits from the estimate, and so would never stray along a flat valley. It thus
    takes the profiles too, and their word on any end that the data leave open.
    """
    problem, runs = fitted.cell.problem, sorted(fitted.runs, key=lambda run: run.loss)
    space, rng = problem.space, np.random.default_rng([_STREAM, runs[0].seed])
    known = space.to_search(fitted.points(runs))
    first = ConfidenceRegion(Likelihood(problem), known[0], runs[0].steps, settings.level)
    with np.errstate(all="ignore"):
        found = profile(first, known, rng)
        region, identifiable = found.region, ~(found.cut_off[0] | found.cut_off[1])
        ends, cut_off, band = found.ends, found.cut_off, delta_method_band(found)[..., problem.rows]
        warnings, draws = list(violated_assumptions(region)), {}
        if settings.method == "bootstrap":
            drawn, band, refits = bootstrap(region, settings.refits, rng)
            ends, cut_off = _joined(drawn, found)
            draws = dict(stored_draws(space, region.steps, refits, _doubt(found), warnings))
    if region.centre is not first.centre:
        warnings.append(
            "the intervals surround a better fit than any run found: raise budget or runs, or use "
            "optimizer: auto"
        )
    estimates = region.to_natural(region.targets(region.centre[None])[0])
    if region.centre is first.centre:
        estimates[: len(space)] = fitted.points(runs)[0]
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
            "identifiable": np.where(identifiable, "true", "false"),
            "cut_off": CUT_OFF[tuple(cut_off.astype(int))],
            "warnings": "; ".join(warnings),
        },
        "bands": by_date(problem.series.dates, "quantity", problem.calibration.labels, curves),
        "profiles": {
            "parameter": np.repeat(region.names, [len(each) for each in values]),
            "value": np.concatenate(values),
            "deviance": np.concatenate(deviances),
            "threshold": region.threshold,
        },
        **draws,
    }


def _doubt(found: Profiles) -> str:
    """Why the refits do not stand for all the good fits, if they do not."""
    region = found.region
    open_ended = found.cut_off[0] | found.cut_off[1]
    open_ended[region.likelihood.noise_at] = False
    names = listed(np.array(region.names)[open_ended].tolist(), most=4)
    return f"the data leave the interval of {names} open: use uncertainty: mcmc" * bool(names)


def _joined(drawn: Floats, found: Profiles) -> tuple[Floats, Mask]:
    space, n = found.region.space, len(found.region.space)
    wider = np.stack([np.fmin(drawn[0], found.ends[0]), np.fmax(drawn[1], found.ends[1])])
    ends, cut_off = np.where(found.cut_off.any(axis=0), wider, drawn), found.cut_off.copy()
    cut_off[:, :n] |= space.on_bounds(space.unlogged(ends[:, :n]))
    return ends, cut_off
