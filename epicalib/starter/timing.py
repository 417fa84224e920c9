"""A known generation time as the stages and rates of a model that is like SIR or SEIR.

With n stages of a lone infectious period D, the generation time's mean is D (n + 1) / 2n, and its
squared SD over that mean is (n + 5) / 3(n + 1). With a latent period it is as in `periods`.
"""

import math
from typing import Any, NamedTuple

from epicalib.base.errors import InputError
from epicalib.expressions import names, show
from epicalib.models import Model
from epicalib.starter import anatomy
from epicalib.starter.periods import KNOWN_MEAN, Periods
from epicalib.starter.priors import lognormal

_MOST_STAGES, _MOST_WITH_CHANCE = 12, 3  # each takes time, and shortens the steps
_STEPS_A_STAGE, _FEWEST_STEPS = 6, 4  # so a stay is too long by a twelfth at most


class Timing(NamedTuple):
    stages: dict[str, int]
    parameters: dict[str, dict[str, Any]]
    steps_per_day: int = _FEWEST_STEPS  # of the binomial solver


def takes_generation_time(model: Model) -> bool:
    sick = anatomy.infected(model)
    is_direct = set(model.structure.infected) == set(sick) and not model.settings.stages
    is_chain = len(sick) <= 2 and anatomy.infectious(model) == [sick[-1]]
    return is_direct and is_chain and all(_leaving(model, name) for name in sick)


def timing(model: Model, periods: Periods, is_stochastic: bool) -> Timing:
    if not periods.disease.source:
        return Timing({}, {})
    sick, mean = anatomy.infected(model), periods.disease.generation
    rates = [_leaving(model, name) for name in sick]
    if not takes_generation_time(model):
        raise InputError(
            "is not like SIR or SEIR, so a generation time does not tell its rates. Leave out "
            "--disease and --generation-time, and set those rates in the config.",
            ("--model",),
        )
    square, most = math.prod(periods.spreads), _MOST_WITH_CHANCE if is_stochastic else _MOST_STAGES
    if len(sick) == 1:
        n = min(range(1, most + 1), key=lambda n: abs((n + 5) / (3 * n + 3) - square))
        days = [2 * n * mean / (n + 1)]
    else:
        n = min(math.ceil(1.02 / square) - 1, most)
        share = (1 + math.sqrt(max(n * ((n + 1) * square - 1), 0))) / (n + 1)
        days = [mean * (1 - share), mean * share]
    priors = {r: lognormal(1 / d, KNOWN_MEAN) for r, d in zip(rates, days, strict=True)}
    steps = math.ceil(_STEPS_A_STAGE / min(days[0] / n, days[-1]))
    return Timing({sick[0]: n} if n > 1 else {}, priors, max(steps, _FEWEST_STEPS))


def _leaving(model: Model, compartment: str) -> str:
    """Return the parameter p of its first flow out, if that is p times the compartment."""
    for flow in model.flows.values():
        if flow.source == compartment and flow.target:
            (rate, *_) = [name for name in names(flow.rate) if name != compartment] or [""]
            forms = f"{rate} * {compartment}", f"{compartment} * {rate}"
            return rate if show(flow.rate) in forms and rate in model.parameters() else ""
    return ""
