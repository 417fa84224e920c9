"""A calibration as a process in whole people: the formulas and tables that its kernels take."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import (
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    calls,
    derivative,
    divide,
    evaluate,
    multiply,
    names,
    rewrite,
    substitute,
    vanishes,
)
from epicalib.kernels.stochastic.rates import Rates
from epicalib.problems.calibration import Calibration, flow_name

STEP = "the step's length"  # in days


@dataclass(frozen=True, eq=False)
class Process:
    """A particle's state is its compartments, and then its tallies: totals, new counts and sums."""

    state: tuple[str, ...]
    news: slice  # of the state: what starts again with each reporting interval
    summands: dict[int, Expr]  # by the row of the state that each is added to once a day
    outputs: tuple[Expr, ...]
    rates: Rates
    flows: Ints  # this and the next two as `kernels.stochastic.draws` takes them
    terms: Ints
    factors: Floats
    noisy: Ints  # as `kernels.stochastic.white_noise` takes its rows


@lru_cache(maxsize=16)
def process_of(calibration: Calibration) -> Process:
    model, outputs = calibration.model, [quantity.model for quantity in calibration.quantities]
    place = {name: at for at, name in enumerate(model.compartments)}
    flows = sorted(model.flows.items(), key=lambda item: place.get(item[1].source or "", -1))
    ends = [[place.get(end or "", -1) for end in (flow.source, flow.target)] for _, flow in flows]
    formulas = [multiply(flow.rate, Name(STEP)) for _, flow in flows]
    counted = [flow_name(name) for name, _ in flows]

    noisy = []
    for at, noise in enumerate(flow.noise for _, flow in flows):
        if noise:  # its mean over a step has a variance of sigma^2 over the step's length
            noisy.append([at, len(formulas)])
            squared = multiply(multiply(noise, noise), Number(calibration.unit))
            formulas.append(divide(squared, Call("max", (Name(STEP), Number(1e-9)))))

    totals, news, sums = (calls(function, *outputs) for function in ("total", "new", "cumsum"))
    terms, factors = [], []
    for row, tally in enumerate([*totals, *news], start=len(place)):
        for flow, weight in _weights(tally.arguments[0], counted).items():
            if names(weight):
                formulas.append(weight)
            terms.append([row, flow, len(formulas) - 1 if names(weight) else -1])
            # A change of the unit of time and back may leave a rounding error.
            factors.append(1.0 if names(weight) else float(f"{evaluate(weight, {}):.15g}"))
    tallies: dict[Expr, Expr] = {
        call: Name(f"tally {at}") for at, call in enumerate([*totals, *news, *sums])
    }
    first_new, first_sum = len(place) + len(totals), len(place) + len(totals) + len(news)
    values = tuple(name for name in names(*formulas) if name not in place)
    return Process(
        state=(*model.compartments, *names(*tallies.values())),
        news=slice(first_new, first_sum),
        summands={row: call.arguments[0] for row, call in enumerate(sums, start=first_sum)},
        outputs=tuple(rewrite(output, tallies.get) for output in outputs),
        rates=Rates(model.compartments, values, tuple(formulas)),
        flows=np.array(ends, dtype=np.int64),
        terms=np.array(terms, dtype=np.int64).reshape(-1, 3),
        factors=np.array(factors, dtype=float),
        noisy=np.array(noisy, dtype=np.int64).reshape(-1, 2),
    )


def _weights(rate: Expr, flows: list[str]) -> dict[int, Expr]:
    """What a step adds to a tally for each person on each flow, and under -1 in any case."""
    used = set(names(rate))
    found = {at: derivative(rate, name) for at, name in enumerate(flows) if name in used}
    if not vanishes(rate, set(flows)):
        found[-1] = multiply(substitute(rate, dict.fromkeys(flows, ZERO)), Name(STEP))
    return found
