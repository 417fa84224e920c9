"""One cell's posterior to its draws, intervals and marginal densities."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.assumptions import violated_assumptions
from epicalib.analyses.intervals.draws import stored_draws
from epicalib.analyses.intervals.marginals import Marginals
from epicalib.analyses.intervals.posterior import Posterior
from epicalib.analyses.intervals.region import CUT_OFF, R0, ConfidenceRegion
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Tables
from epicalib.results.summary import PARAMETER
from epicalib.samplers.chains import Chains, sample

_STREAM = 0x3C3C  # keeps these draws apart from those of the run with the same seed
_STEP_ERROR = 0.05  # the SD, over the draws, of what halving the step adds to the log density
_PROBES = 64
_BETTER = 1.0  # in loss, than every run


def posterior_tables(settings: Uncertainty, fitted: Fitted) -> Tables:
    with np.errstate(all="ignore"):
        region, posterior, chains = sample_posterior(settings, fitted)
        points = chains.points.reshape(-1, len(posterior.names))[:, : len(region.space)]
        derived, caveats = region.names[len(region.space) :], list(_caveats(region, points))
        return tables_of(settings, posterior, derived, chains, caveats)


def sample_posterior(
    settings: Uncertainty, fitted: Fitted
) -> tuple[ConfidenceRegion, Posterior, Chains]:
    """It starts again on a finer step if the draws need one."""
    problem, runs = fitted.cell.problem, sorted(fitted.runs, key=lambda run: run.loss)
    rng, steps = np.random.default_rng([_STREAM, runs[0].seed]), runs[0].steps
    known = problem.space.to_search(fitted.points(runs))
    while True:
        region = ConfidenceRegion(Likelihood(problem), known[0], steps, settings.level)
        posterior = Posterior(problem, steps)
        valleys, reported = posterior.valleys(known, rng), partial(_reported, region, posterior)
        effort = settings.effective, settings.evaluations
        chains = sample(posterior.target(valleys), valleys, *effort, rng, reported)
        steps = _steps_needed(posterior, chains.points.reshape(-1, len(posterior.names)))
        if steps == posterior.steps:
            return region, posterior, chains


def _reported(region: ConfidenceRegion, posterior: Posterior, points: Floats) -> Floats:
    """The parameters in their own units, and then R0 if the model has one."""
    natural = posterior.to_natural(points)
    if R0 not in region.names[len(region.space) :]:
        return natural
    return np.column_stack([natural, np.exp(region.log_r0(points[:, : len(region.space)]))])


def _steps_needed(posterior: Posterior, points: Floats) -> int:
    """The outermost draws are tried too, as a step that is unstable walls the chains in."""
    problem, steps = posterior.problem, posterior.steps
    spread = np.linspace(0, len(points) - 1, _PROBES).astype(int)
    probes = points[np.concatenate([spread, points.argmin(axis=0), points.argmax(axis=0)])]
    coarse = posterior.log_density(probes)
    while steps < limits.STEPS_PER_DAY and not problem.calibration.solver.fixed_steps:
        fine = Posterior(problem, 2 * steps).log_density(probes)
        if np.std((fine - coarse).clip(-1e3, 1e3), where=np.isfinite(fine)) <= _STEP_ERROR:
            break
        coarse, steps = fine, 2 * steps
    return steps


def tables_of(
    settings: Uncertainty,
    posterior: Posterior,
    derived: list[str],
    chains: Chains,
    caveats: list[str],
) -> Tables:
    """`derived` names the chains' quantities beyond the posterior's own."""
    names = [*posterior.names, *derived]
    values, found = chains.quantities.reshape(len(names), -1), chains.diagnostics
    marginals = Marginals(posterior, names, chains, settings.level)
    tail, doubt = (1 - settings.level) / 2, _unmixed(np.array(names)[~found.mixed].tolist())
    lower, median, upper = np.quantile(values, [tail, 0.5, 1 - tail], axis=1)
    cut_off, as_prior = marginals.cut_off(), marginals.as_prior()
    if doubt:
        lower[:], upper[:], cut_off[:], as_prior[:] = np.nan, np.nan, False, False
    warnings = [doubt] if doubt else [*_shortfalls(settings, chains, np.array(names)[as_prior])]
    points = chains.points.reshape(-1, len(posterior.names))[:, : len(posterior.space)]
    chain, draw = np.indices(chains.points.shape[:2]).reshape(2, -1) + 1
    columns = [PARAMETER + name for name in posterior.names] + names[len(posterior.names) :]
    return {
        "intervals": {
            "parameter": names,
            "estimate": median,
            "lower": lower,
            "upper": upper,
            "identifiable": np.where(cut_off.any(axis=0) | as_prior | bool(doubt), "false", "true"),
            "cut_off": CUT_OFF[tuple(cut_off.astype(int))],
            "warnings": "; ".join(warnings + caveats),
            "rhat": found.rhat,
            "ess": found.ess_bulk,
            "ess_tail": found.ess_tail,
        },
        "samples": {"chain": chain, "draw": draw, **dict(zip(columns, values, strict=True))},
        "marginals": marginals.densities(),
        **stored_draws(posterior.space, posterior.steps, points, doubt, caveats),
    }


def _unmixed(names: list[str]) -> str:
    return (
        f"the chains have not mixed for {listed(names, most=4)}, so there are no intervals: "
        "raise uncertainty.budget, or add priors, or narrow the bounds"
    ) * bool(names)


def _shortfalls(settings: Uncertainty, chains: Chains, as_prior: Floats) -> Iterator[str]:
    if not chains.finished:
        yield (
            f"sampling reached its budget before {settings.effective:,} effective draws with an "
            "R-hat under 1.01, so the ends of the intervals are rough: raise uncertainty.budget"
        )
    if len(as_prior):
        yield (
            f"the posterior of {listed(as_prior.tolist(), most=8)} is just its prior: the data "
            "say next to nothing about it"
        )


def _caveats(region: ConfidenceRegion, points: Floats) -> Iterator[str]:
    """The residuals are those of the best fit, which a draw may be."""
    some = points[:: max(len(points) // 256, 1)].copy()
    losses = region.losses(some)
    if losses.min() < region.loss[0] - _BETTER:
        region = ConfidenceRegion(region.likelihood, some[losses.argmin()], region.steps, 0.95)
        yield (
            "the draws hold a better fit than any run found: raise budget or runs, or use "
            "optimizer: auto"
        )
    yield from violated_assumptions(region)
