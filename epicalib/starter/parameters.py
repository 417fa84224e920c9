"""The `parameters` of a first config: the model's rates, and the unknowns that the data adds."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epicalib.base.writing import Line, entry
from epicalib.models import POPULATION
from epicalib.starter import anatomy
from epicalib.starter.draft import Draft

# The cost of changing a varying rate by a factor of e, as a share of the counts' sum of squares.
_SMOOTHING = {"cumulative": 2e-6, "new": 3e-4, "current": 3e-4}


def parameter_lines(draft: Draft) -> list[Line]:
    model = draft.model
    rates = [_rate(draft, name) for name in model.parameters(*filter(None, [model.r0]))]
    return [*rates, *_unknowns(draft)]


def one_digit(value: float, up: bool = False) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return float(f"{(math.ceil if up else math.floor)(round(value / unit, 9)) * unit:.1g}")


def _log_bounds(low: float, high: float) -> dict[str, Any]:
    return {"bounds": [one_digit(low), one_digit(high, up=True)], "scale": "log"}


def _rate(draft: Draft, name: str) -> Line:
    """Written out even where the model gives it, so that it is easy to change."""
    stated, comment = _stated(draft, name)
    if name in draft.guessed:
        low, high = stated["bounds"]
        if low == 0 and name in anatomy.side_rates(draft.model):
            return entry(name, 0, "off, as these counts cannot tell it: set it")
        typical = one_digit(math.sqrt(low * high)) if low > 0 else low + (high - low) / 50
        return entry(name, typical, "a guess, as these counts cannot tell it")
    if draft.has_waves and name == draft.varying:
        return entry(name, _varying(draft, stated), "changes in time; the penalty keeps it smooth")
    return entry(name, next(iter(stated.values())) if len(stated) == 1 else stated, comment)


def _stated(draft: Draft, name: str) -> tuple[dict[str, Any], str]:
    if draft.source == "reduced_sir":  # its own bounds suit one state's epidemic
        least, most = min(draft.sizes), max(draft.sizes)
        ranges = {"alpha": (1e-3, 3), "nu": (least / 1e4, 100 * most), "xi0": (0.1, 10)}
        return _log_bounds(*ranges.get(name, (min(1e-3, most / 1e4), most))), ""
    if given := draft.model.settings.parameters.get(name):
        return given.model_dump(mode="json", exclude_defaults=True), ""
    low, high = 1e-3, 5.0
    if name == draft.varying and POPULATION not in draft.used:  # a rate for each pair of people
        people = [each.population for each in draft.survey.series if each.population]
        low /= max(people, default=1e3 * max(draft.sizes))
        high /= min(people or draft.sizes)
    return _log_bounds(low, high), "wide, as the model gives no bounds"


def _varying(draft: Draft, stated: dict[str, Any]) -> dict[str, Any]:
    low, high = stated["bounds"]
    squares = [len(values) * values.var() for values in draft.survey.values(draft.counts)]
    penalty = one_digit(max(_SMOOTHING[draft.counts.kind] * float(np.min(squares)), 1e-12))
    vary = {"every": draft.knot_days, "shape": "linear", "penalty": penalty}
    if low <= 0 or not draft.fixable:  # without recovery, only a tiny rate can end a wave
        low = one_digit(high / 1e4) if low <= 0 else low / 100
    return {"bounds": [low, high], "scale": "log", "vary": vary}


def _unknowns(draft: Draft) -> Iterator[Line]:
    least, most = min(draft.sizes), max(draft.sizes)
    is_rare = draft.counts.event == "death" and not draft.lacks_event
    if draft.estimates_population and POPULATION not in draft.model.settings.parameters:
        # Over several waves, a small population would only force the rate to make up for it.
        low = (5 + 95 * is_rare) * most if draft.has_waves else least / 2
        comment = "effective; if you know it, set dataset.population in place of this"
        yield entry(POPULATION, _log_bounds(low, (1e3 + 1e4 * is_rare) * most), comment)
    people = [each.population or math.inf for each in draft.survey.series]
    if draft.is_partial:
        share = min(size / count for size, count in zip(draft.sizes, people, strict=True))
        bounds = _log_bounds(min(share / 2, 0.01), 1)
        yield entry(draft.fresh("reported"), bounds, "the share that is counted")
    if not anatomy.is_running_total(draft.model):
        room = one_digit(min(*people, 1e15) / (2 * len(anatomy.infected(draft.model))))
        high = min(room, most * (1e4 if draft.is_partial or is_rare else 1))
        low = min(1e-6 if _starts_quietly(draft) else 0.01, high / 1e4)
        yield entry(draft.fresh("I0"), _log_bounds(low, high), "infected at the start")
    elif draft.counts.kind != "cumulative":
        yield entry(draft.fresh("start"), _log_bounds(min(1e-3, most / 1e4), 100 * most))


def _starts_quietly(draft: Draft) -> bool:
    """Whether some group waits for its outbreak, which a model can only do by starting tiny."""
    groups = draft.survey.values(draft.counts)
    return any(np.argmax(values > 0.01 * values.max()) > 7 for values in groups)
