"""One cell's posterior to its draws, intervals and marginal densities."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from epicalib.analyses.draws import stored_draws
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.loo import pointwise
from epicalib.analyses.intervals.marginals import Marginals
from epicalib.analyses.intervals.method import BETTER_FIT
from epicalib.analyses.intervals.modes import separate_modes
from epicalib.analyses.intervals.rounds import sample_in_rounds
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.analyses.journal import Journal
from epicalib.base import limits
from epicalib.base.advice import Advice, either
from epicalib.base.arrays import Floats, chunks, thinned
from epicalib.base.errors import listed
from epicalib.base.findings import Finding, worded
from epicalib.posterior.density import Density
from epicalib.posterior.laplace import Approximation
from epicalib.posterior.region import CUT_OFF, R0, ConfidenceRegion
from epicalib.results.batches import Tables
from epicalib.results.model_comparison import LOO
from epicalib.results.statements import stored_findings
from epicalib.results.summary import PARAMETER
from epicalib.samplers.chains import Chains

_STREAM = 0x3C3C  # keeps these draws apart from those of the run with the same seed
_STEP_ERROR = 0.05  # the SD, over the draws, of what halving the step adds to the log density
_PROBES = 64
_BETTER = 1.0  # in loss, than every run


def posterior_tables(settings: Uncertainty, fitted: Fitted) -> Tables:
    """Return the tables of the posterior. Where a draw fits better than every run, its residuals
    count instead, and sampling starts again if they ask for other widths.
    """
    approximation, journal = fitted.approximation(settings.level), Journal.read(fitted.journal)
    with np.errstate(all="ignore"):
        posterior, chains = sample_posterior(settings, fitted, approximation, journal)
        region, findings = approximation.as_assumed, []
        space = region.space
        x = thinned(chains.points.reshape(-1, len(space)), 256)
        losses, is_mode = region.losses(x), not (space.drifts or space.hyper.any())
        if losses.min() < region.loss[0] - _BETTER and is_mode:
            inflation = approximation.residuals.inflation
            approximation = replace(approximation, point=space.to_natural(x[losses.argmin()]))
            findings.append(BETTER_FIT.after("the draws hold "))
            if approximation.residuals.inflation != inflation:
                posterior, chains = sample_posterior(settings, fitted, approximation, journal)
        findings += approximation.residuals.findings
        tables: Tables = {}
        if chains.diagnostics.mixed.all() and posterior.problem.observations:
            tables = {LOO: pointwise(posterior, chains.points.reshape(-1, len(space)))}
        if approximation.random_events:
            chains = _with_random_events(approximation, posterior, chains, fitted.best.seed)
        derived, advice = region.names[len(space) :], fitted.cell.advice
        return {**tables_of(settings, posterior, derived, chains, findings, advice), **tables}


def sample_posterior(
    settings: Uncertainty, fitted: Fitted, approximation: Approximation, journal: Journal
) -> tuple[Density, Chains]:
    """Return the density and its chains. They start again on a finer step if the draws need one."""
    region, steps = approximation.region, approximation.steps
    rng = np.random.default_rng([_STREAM, fitted.best.seed])
    known = region.space.to_search(fitted.points(fitted.ranked))
    while True:
        posterior = Density(region.likelihood.problem, steps)
        name = f"{steps} steps, inflated by {posterior.problem.inflation}"
        modes, reported = partial(posterior.modes, known, rng), partial(_reported, region)
        chains = sample_in_rounds(journal, name, settings, posterior, modes, rng, reported)
        steps = _steps_needed(posterior, chains.points.reshape(-1, len(region.space)))
        if steps == posterior.steps:
            return posterior, chains


def _with_random_events(
    approximation: Approximation, posterior: Density, chains: Chains, seed: int
) -> Chains:
    """The diagnostics stay those of the chains themselves."""
    rng = np.random.default_rng([_STREAM, seed, 1])
    points = approximation.with_random_events(chains.points.reshape(-1, len(posterior.space)), rng)
    values = _reported(approximation.region, points).T.reshape(chains.quantities.shape)
    return replace(chains, points=points.reshape(chains.points.shape), quantities=values)


def _reported(region: ConfidenceRegion, points: Floats) -> Floats:
    """The parameters in their own units, and then R0 if the model has one."""
    natural = region.space.to_natural(points)
    if R0 not in region.names[len(region.space) :]:
        return natural
    parts = chunks(len(points), 8 * len(region.likelihood.problem.calibration.model.compartments))
    return np.column_stack([natural, np.exp(np.hstack([region.log_r0(points[p]) for p in parts]))])


def _steps_needed(posterior: Density, points: Floats) -> int:
    """The outermost draws are tried too, as a step that is unstable walls the chains in."""
    problem, steps = posterior.problem, posterior.steps
    spread = np.linspace(0, len(points) - 1, _PROBES).astype(int)
    probes = points[np.concatenate([spread, points.argmin(axis=0), points.argmax(axis=0)])]
    coarse = posterior.log_density(probes)
    while steps < limits.STEPS_PER_DAY and not problem.calibration.solver.fixed_steps:
        fine = Density(problem, 2 * steps).log_density(probes)
        if np.std((fine - coarse).clip(-1e3, 1e3), where=np.isfinite(fine)) <= _STEP_ERROR:
            break
        coarse, steps = fine, 2 * steps
    return steps


def tables_of(
    settings: Uncertainty,
    posterior: Density,
    derived: list[str],
    chains: Chains,
    caveats: list[Finding],
    advice: Advice,
) -> Tables:
    """`derived` names the chains' quantities beyond the posterior's own."""
    space, names = posterior.space, [*posterior.space.names, *derived]
    values, found = chains.quantities.reshape(len(names), -1), chains.diagnostics
    marginals = Marginals(posterior, names, chains, settings.level)
    tail, doubt = (1 - settings.level) / 2, _unmixed(np.array(names)[~found.mixed].tolist(), advice)
    lower, median, upper = np.quantile(values, [tail, 0.5, 1 - tail], axis=1)
    cut_off, as_prior = marginals.cut_off(), marginals.as_prior()
    modes = separate_modes(names, chains.quantities, chains.peaks, settings.level)
    # What has mixed keeps its interval, unless the chains are stuck in separate modes.
    is_lost = ~found.mixed | bool(doubt and modes)
    lower[is_lost], upper[is_lost], cut_off[:, is_lost], as_prior[is_lost] = (
        np.nan,
        np.nan,
        False,
        False,
    )
    findings = [doubt] if doubt else [*_shortfalls(settings, chains, np.array(names)[as_prior])]
    findings[:0] = modes[1:] if modes else ()
    points = chains.points.reshape(-1, len(space))
    chain, draw = np.indices(chains.points.shape[:2]).reshape(2, -1) + 1
    columns = [PARAMETER + name for name in space.names] + derived
    return {
        "intervals": {
            "parameter": names,
            "estimate": median,
            "lower": lower,
            "upper": upper,
            "identifiable": np.where(cut_off.any(axis=0) | as_prior | is_lost, "false", "true"),
            "cut_off": CUT_OFF[tuple(cut_off.astype(int))],
            "warnings": worded(findings + caveats),
            "rhat": found.rhat,
            "ess": found.ess_bulk,
            "ess_tail": found.ess_tail,
        },
        "samples": {"chain": chain, "draw": draw, **dict(zip(columns, values, strict=True))},
        "marginals": marginals.densities(),
        **({"modes": modes[0]} if modes else {}),
        **stored_draws(space, posterior.steps, "mcmc", doubt or space.to_natural(points)),
        **stored_findings(findings + caveats),
    }


def _unmixed(names: list[str], advice: Advice) -> Finding | None:
    text = (
        f"the chains have not mixed for {listed(names, most=4)}, so those have no intervals: "
        + either("raise uncertainty.budget", advice.priors, "narrow the bounds")
    )
    return Finding("unmixed", text, parameters=(*names,)) if names else None


def _shortfalls(settings: Uncertainty, chains: Chains, as_prior: Floats) -> Iterator[Finding]:
    if not chains.finished:
        yield Finding(
            "rough_sample",
            f"sampling reached its budget before {settings.effective:,} effective draws with an "
            "R-hat under 1.01, so the ends of the intervals are rough: raise uncertainty.budget",
        )
    if names := tuple(as_prior.tolist()):
        text = f"the posterior of {listed(names, most=8)} is just its prior: the data say next to "
        yield Finding("as_prior", text + "nothing about it", parameters=names)
