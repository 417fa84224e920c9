"""Which first config a file gets. Rates are constant only where a trial fit speaks for that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epicalib.base.errors import listed
from epicalib.expressions import calls
from epicalib.models import find_model
from epicalib.series.survey.findings import Survey
from epicalib.starter.draft import Draft
from epicalib.starter.outlook import NO_POPULATION, outlook_config
from epicalib.starter.periods import Periods
from epicalib.starter.text import draft_text
from epicalib.starter.timing import takes_generation_time
from epicalib.starter.trials import tried

_FEW_PEOPLE = 5000  # among whom an outbreak is a matter of chance, from its start to its end
_MANY_ILL = 0.1  # of the people at once: so many that their running out ends a wave


def first_config(survey: Survey, path: str, periods: Periods) -> tuple[str, dict[str, str]]:
    """Return its text, and what was assumed, by topic.

    New counts alone cannot tell a generation time. The decline of the number who are ill can.
    """
    source = "seir" if periods.disease.source else "sir"
    alone = replace(survey, counts=survey.counts[:1])
    draft = Draft(alone, find_model(source), source, path, periods)
    can_tell = draft.counts.kind == "current" and draft.least_share > _MANY_ILL and source == "sir"
    if (_is_small(draft) or can_tell) and (constant := _constant(draft)):
        unused: dict[str, str] = {
            each.role: f"{each.name} is left out" for each in survey.counts[1:]
        }
        return draft_text(constant), {**unused, **dict(_findings(constant))}
    return outlook_config(survey, path, periods, forecasts=False)


def config_with(draft: Draft) -> tuple[str, dict[str, str]]:
    """Return the same for a model that the user has named."""
    if not (chosen := _constant(draft)):
        chosen = replace(draft, has_waves=True)
        chosen = replace(chosen, is_poor=tried(chosen).is_poor)
    return draft_text(chosen), dict(_findings(chosen))


def _is_small(draft: Draft) -> bool:
    model, people = draft.model, (each.population or np.inf for each in draft.survey.series)
    has_people = model.flows and set(model.structure.infected) == set(model.structure.cases)
    is_plain = has_people and not calls("lag", *model.equations.values())
    return bool(is_plain and draft.has_whole_counts and max(people) <= _FEW_PEOPLE)


def _constant(draft: Draft) -> Draft | None:
    """Return the draft with constant rates, if they follow the counts and tell R0."""
    if draft.lacks_population and draft.varying:  # then only a change can end a wave
        return None
    trial = tried(draft)
    if _is_small(draft) and not trial.is_poor:
        return replace(draft, is_stochastic=True)
    return draft if trial.is_close and (trial.tells_r0 or not draft.varying) else None


def _findings(draft: Draft) -> Iterator[tuple[str, str]]:
    if draft.lacks_population and not draft.is_reduced:
        yield "population", NO_POPULATION
    if draft.timed.parameters:
        disease = draft.periods.disease
        said = f"{disease.generation:g} days from one infection to the next (from {disease.source})"
        yield "periods", f"{said}, as the stages and {listed(draft.timed.parameters)}"
    elif draft.counts.kind != "current" and draft.fixable and takes_generation_time(draft.model):
        yield "periods", "unknown, so R0 may stay open (--disease or --generation-time sets them)"
    how = ", with constant rates" + " and chance, as the people are few" * draft.is_stochastic
    if draft.has_waves:
        remedy = f"{draft.varying} may change" if draft.varying else "they are cut into segments"
        how = f"; the counts do not speak for constant rates, so {remedy}"
    yield "model", draft.source + how
    if draft.is_poor:
        remedy = "check the guesses, fit one wave with --set start and end, or try another --model"
        yield "trial fit", f"poor: it missed these counts, so {remedy}"
    if draft.guessed:
        yield "guessed", f"{listed(draft.guessed)}, which these counts cannot tell"
