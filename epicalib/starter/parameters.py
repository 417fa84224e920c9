"""The `parameters` of a first config: the model's rates, and the unknowns that the data adds."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epicalib.base.writing import Line, entry
from epicalib.kernels import DISPERSION
from epicalib.models import POPULATION
from epicalib.starter import anatomy
from epicalib.starter.draft import Draft
from epicalib.starter.periods import GUESSED
from epicalib.starter.priors import (
    SHARE_ERROR,
    SHARES,
    drifting,
    log_bounds,
    lognormal,
    one_digit,
    two_digits,
)

_PLENTY = 1e3  # times the infections: so many people that none run out
_FIRST_CASES = 2
_MOST_COUNTED = 0.7  # the guess where counting is thorough: of deaths, or in a school or ward
_SHARE_WORTH = 5  # infections, of which it is known whether they were counted


def parameter_lines(draft: Draft) -> list[Line]:
    model = draft.model
    rates = [_rate(draft, name) for name in model.parameters(*filter(None, [model.r0]))]
    return [*rates, *_unknowns(draft)]


def _rate(draft: Draft, name: str) -> Line:
    """Written out even where the model gives it, so that it is easy to change."""
    if name in draft.timed.parameters:
        return entry(name, draft.timed.parameters[name], "by the generation time")
    stated, comment = _stated(draft, name)
    if name in draft.guessed:
        low, high = stated["bounds"]
        if low == 0 and name in anatomy.side_rates(draft.model):
            return entry(name, 0, "off, as these counts cannot tell it: set it")
        typical = one_digit(math.sqrt(low * high)) if low > 0 else low + (high - low) / 50
        guess = lognormal(typical, GUESSED, high) if typical > 0 and draft.takes_priors else typical
        return entry(name, guess, "a guess, as these counts cannot tell it")
    if draft.has_waves and name == draft.varying:
        low, high = stated["bounds"]
        if low <= 0 or not draft.fixable:  # without recovery, only a tiny rate can end a wave
            low = one_digit(high / 1e4) if low <= 0 else low / 100
        return entry(name, drifting(low, high), "the data set how fast it changes")
    if name == draft.varying and draft.is_stochastic:  # close quarters, and short stages
        stated = log_bounds(max(stated["bounds"][0], 1e-4), 3 * stated["bounds"][1])
    return entry(name, next(iter(stated.values())) if len(stated) == 1 else stated, comment)


def _stated(draft: Draft, name: str) -> tuple[dict[str, Any], str]:
    if draft.source == "reduced_sir":  # its own bounds suit one state's epidemic
        least, most = min(draft.sizes), max(draft.sizes)
        ranges = {"alpha": (1e-3, 3), "nu": (least / 1e4, 100 * most), "xi0": (0.1, 10)}
        return log_bounds(*ranges.get(name, (min(1e-3, most / 1e4), most))), ""
    if given := draft.model.settings.parameters.get(name):
        return given.model_dump(mode="json", exclude_defaults=True), ""
    low, high = 1e-3, 5.0
    if name == draft.varying and POPULATION not in draft.used:  # a rate for each pair of people
        people = [each.population for each in draft.survey.series if each.population]
        low /= max(people, default=1e3 * max(draft.sizes))
        high /= min(people or draft.sizes)
    return log_bounds(low, high), "wide, as the model gives no bounds"


def _reported(draft: Draft) -> dict[str, Any]:
    """A guess at the share of the model's events that the counts hold, if people suffice."""
    counts, least = draft.counts, min(draft.least_share, 0.9)
    is_own = counts.event == "death" and not draft.lacks_event
    guess = min(max(SHARES[counts.role], 2 * least), _MOST_COUNTED)
    guess = _MOST_COUNTED if is_own or draft.is_stochastic else guess
    if not draft.takes_priors:
        return log_bounds(max(least, 1e-4), 1)
    if guess < SHARES["cases"]:
        return lognormal(guess, SHARE_ERROR, high=1)
    sd = math.sqrt(guess * (1 - guess) / (_SHARE_WORTH + 1))
    prior = {"name": "beta", "mean": two_digits(guess), "sd": two_digits(sd)}
    low = 0.01 if draft.is_stochastic else one_digit(max(least, 0.01))
    return {"bounds": [low, 1], "prior": prior}


def _unknowns(draft: Draft) -> Iterator[Line]:
    most = max(draft.sizes)
    if draft.is_reduced:
        if draft.lacks_population:
            yield entry(POPULATION, log_bounds(min(draft.sizes) / 2, _PLENTY * most))
        if draft.counts.kind != "cumulative":
            yield entry(draft.fresh("start"), log_bounds(min(1e-3, most / 1e4), 100 * most))
        return
    infections = most / SHARES[draft.counts.role]
    if draft.lacks_population and POPULATION not in draft.model.settings.parameters:
        comment = "so many that none run out; if you know it, set dataset.population instead"
        yield entry(POPULATION, one_digit(_PLENTY * infections), comment)
    yield entry(draft.fresh("reported"), _reported(draft), "the share that is counted: a guess")
    if draft.has_whole_counts and not draft.has_waves and DISPERSION not in draft.used:
        yield entry(DISPERSION, lognormal(50, 2), "the higher, the nearer the noise to Poisson's")
    people = min(each.population or 1e15 for each in draft.survey.series)
    high = min(one_digit(people / (2 * len(anatomy.infected(draft.model)))), 10 * infections)
    low = min(1e-6 if _starts_quietly(draft) else 0.01, high / 1e4)
    start = log_bounds(low, high)
    if draft.is_stochastic:
        series = draft.survey.series[0]
        first = draft.survey.values(draft.counts)[0][0] / (series.days - series.interval_starts)[0]
        start = lognormal(one_digit(min(max(first, _FIRST_CASES), high / 2)), 1, high)
    yield entry(draft.fresh("I0"), start, "infected at the start")


def _starts_quietly(draft: Draft) -> bool:
    """Whether some group waits for its outbreak, which a model can only do by starting tiny."""
    groups = draft.survey.values(draft.counts)
    return any(np.argmax(values > 0.01 * values.max()) > 7 for values in groups)
