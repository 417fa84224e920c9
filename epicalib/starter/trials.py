"""A first config for a data file: the simplest set-up that trial fits show to follow the counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epicalib.base.document import parse_document
from epicalib.base.errors import listed
from epicalib.config.reading import Config
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import calibrations_for
from epicalib.fitting.fit import fit
from epicalib.fitting.misfit import POOR_SHARE, in_blocks, poor_quantities
from epicalib.models import Model
from epicalib.optimizers import Auto
from epicalib.problems.posing import pose
from epicalib.series.survey.findings import Survey
from epicalib.solving.batch import solve
from epicalib.starter.draft import Draft
from epicalib.starter.text import draft_text

_TRIED_GROUPS = 3
_TRIAL_BUDGET, _BUDGET_EACH = 20_000, 2_000  # in all, or for each of many knots
_CLOSE, _ADEQUATE = 0.002, 0.04  # shares of the variance, missed systematically
_LEAST_KNOTS = 4


@dataclass(frozen=True)
class Starter:
    text: str
    findings: dict[str, str]  # by topic, for the user to confirm


@dataclass(frozen=True)
class _Trial:
    """A draft, fitted to the largest groups."""

    draft: Draft
    misfit: float  # of the worst group
    loss: float  # of the largest
    on_bounds: frozenset[str]
    is_poor: bool  # as a run would warn, of any group


def starting_config(survey: Survey, path: str, model: Model, source: str) -> Starter:
    """`path` and `source` name the data and the model, as the config is to give them."""
    draft = _choose(Draft(survey, model, source, path))
    return Starter(draft_text(draft), draft.survey.findings | dict(_findings(draft)))


def _choose(plain: Draft) -> Draft:
    best = _try(plain)
    if plain.survey.rival:
        rival = _try(replace(plain, survey=plain.survey.rival))
        if rival.misfit < _CLOSE and rival.loss < best.loss / 2:
            best = rival
    if plain.can_be_partial and not plain.is_partial and best.misfit > _CLOSE:
        partial = _try(replace(plain, is_underreported=True))
        if partial.misfit < max(best.misfit / 3, best.misfit - _ADEQUATE):
            best = partial
    if best.misfit > _ADEQUATE and plain.days >= _LEAST_KNOTS * plain.knot_days:
        waves = replace(plain, has_waves=True)
        return replace(waves, is_poor=_try(waves).is_poor)
    # A rate that runs to a bound gives a wild R0. If a typical value fits as well, that is used.
    enough = max(best.misfit, 0) + _ADEQUATE / 4
    while loose := best.on_bounds & set(plain.fixable) - best.draft.unresolved:
        fixed = _try(replace(best.draft, unresolved=best.draft.unresolved | loose))
        if fixed.misfit > enough:
            break
        best = fixed
    return replace(best.draft, is_poor=best.is_poor or best.misfit > POOR_SHARE)


def _try(draft: Draft) -> _Trial:
    document = parse_document(draft_text(draft), "")
    config = Config("trial", document.validate(ExperimentSettings), document, Path())
    (calibration,) = calibrations_for(config, [draft.model], 0).values()
    (segmentation,) = config.settings.segmentation
    posed = (
        pose(calibration, series, segment)
        for series in draft.survey.series[:_TRIED_GROUPS]
        for segment in segmentation.split(series)
    )
    misfits, losses, on_bounds, is_poor = [], [], set[str](), False
    for problem in filter(None, posed):
        budget = max(_TRIAL_BUDGET, _BUDGET_EACH * len(problem.space))
        (result,) = fit(Auto(), [problem], [0], budget)
        if result.status != "ok":
            return _Trial(draft, np.inf, np.inf, frozenset(), True)
        outputs = solve(problem, result.estimates[None], result.steps).outputs[0]
        known = ~np.isnan(problem.observed[:, 0])
        pair = problem.observed[known, 0], outputs[0, problem.rows[known]]
        blocks = in_blocks(problem.series.days[known], *pair, draft.counts.kind == "cumulative")
        misfits.append(blocks.systematic_share())
        is_poor |= result.errors["r2"] < 0 or 0 in poor_quantities(problem, outputs)
        losses.append(result.loss)
        reached = problem.space.on_bounds(result.estimates).any(axis=0)
        on_bounds.update(problem.space.names[index] for index in np.flatnonzero(reached))
    return _Trial(draft, max(misfits), losses[0], frozenset(on_bounds), is_poor)


def _findings(draft: Draft) -> Iterator[tuple[str, str]]:
    if draft.estimates_population:
        text = "neither given nor in the file, so an effective one is estimated"
        yield "population", f"{text} (--population sets it)"
    how = ", with constant rates"
    if draft.has_waves:
        change = f"{draft.varying} may change every {draft.knot_days} days"
        remedy = change if draft.varying else "the series is cut into segments"
        how = f"; constant rates missed these counts in a trial, so {remedy}"
    yield "model", draft.source + how
    if draft.is_poor:
        remedy = "check the guesses, fit one wave with --set start and end, or try another --model"
        yield "trial fit", f"poor: it missed these counts, so {remedy}"
    if draft.guessed:
        text = "these counts cannot tell them; R0 rests on the guesses in the config"
        if not draft.guessed[1:]:
            text = "these counts cannot tell it; R0 rests on the guess in the config"
        yield "fixed", f"{listed(draft.guessed)}, as {text}"
    if draft.is_partial:
        why = "the model cannot otherwise follow them in this population"
        why = f"the model has no {draft.counts.event} flow" if draft.lacks_event else why
        yield "reporting", f"the counts are an estimated share of infections, as {why}"
