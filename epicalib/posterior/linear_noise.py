"""How random events move a small outbreak off its curve: the linear noise approximation.

In a time h, a flow of rate r moves a number of people whose variance is r h. The model, linearised
along the fitted curve, carries these errors on to later days and into what is observed.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, chunks
from epicalib.expressions import Call, Expr, Name, add, calls, derivative, evaluate, names, rewrite
from epicalib.kernels import INTERVAL_BEGINS
from epicalib.models import TIME, Flow, Model
from epicalib.problems.problem import Problem

_DRAWS, _STREAM = 400, 0x17A  # which give a standard deviation to within 4%
_STEPS = 4  # a day
_NUDGE = 1e-5  # of a deviation, for the derivative of an observed quantity


def _events(model: Model) -> list[Flow]:
    """Return the flows of people. In equations, a gain and the loss that it matches are one."""
    flows = [*model.flows.values()] or [
        Flow(min(term.partners, default=None), term.compartment, term.rate)
        for term in model.structure.terms
        if term.is_gain or not term.partners
    ]
    return [flow for flow in flows if {flow.source, flow.target} & model.structure.people]


class LinearNoise:
    """Around one point (1, n) and its states. Its arrays end in an axis of `_STEPS` times a day."""

    def __init__(self, problem: Problem, natural: Floats, states: Floats) -> None:
        self._problem, self._model = problem, problem.calibration.model
        self._events, days = _events(self._model), problem.whole_case.timeline.time
        self._at = np.arange((len(days) - 1) * _STEPS + 1)
        time, today = days[0] + self._at / _STEPS, -(-self._at // _STEPS)
        values = {name: own[0, today] for name, own in problem.values(natural, days).items()}
        people = (np.interp(time, days, each) for each in states)
        self._values = values | dict(zip(self._model.compartments, people, strict=True))
        self._values[TIME] = time
        onset = problem.calibration.onset
        self._step = (self._at / _STEPS > (self._along(onset) if onset else 0)) / _STEPS

    def deviations(self) -> Iterator[Floats]:
        """Yield draws (some, quantities, days) of what random events add to the observed curves."""
        rng, n = np.random.default_rng(_STREAM), len(self._model.compartments)
        sd = np.sqrt([np.abs(self._along(each.rate)) * self._step for each in self._events])
        for part in chunks(_DRAWS, 2 * (n + len(sd)) * len(self._at)):
            count = part.stop - part.start
            extra = rng.standard_normal((count, *sd.shape)) * sd
            yield self._observed(self._carried(self._start(count, rng), extra), extra)

    def _along(self, expr: Expr) -> Floats:
        found = evaluate(expr, self._values, self._functions)
        return np.nan_to_num(np.broadcast_to(found, self._at.shape), posinf=0, neginf=0)

    def _start(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (compartments, draws). A count that `first` reads has Poisson's variance."""
        calibration = self._problem.calibration
        found = np.zeros((len(calibration.initial), count))
        for name in [name for name in names(*calibration.initial) if name in calibration.firsts]:
            slopes = [self._along(derivative(each, name))[0] for each in calibration.initial]
            found += np.outer(slopes, rng.normal(0, abs(self._values[name][0]) ** 0.5, count))
        return found

    def _jacobian(self, exprs: list[Expr], by: list[str]) -> Callable[[Ints], Floats]:
        """Return the derivatives at some times. Only those that are not always 0 are stored."""
        place = {name: at for at, name in enumerate(by)}
        pairs = [(row, n) for row, expr in enumerate(exprs) for n in names(expr) if n in place]
        slopes = np.array([self._along(derivative(exprs[row], name)) for row, name in pairs])
        rows, columns = [row for row, _ in pairs], [place[name] for _, name in pairs]

        def at(times: Ints) -> Floats:
            found = np.zeros((len(times), len(exprs), len(by)))
            found[:, rows, columns] = slopes.reshape(-1, len(self._at))[:, times].T
            return found

        return at

    def _carried(self, start: Floats, extra: Floats) -> Floats:
        """Return deviations (times, compartments, draws), by the implicit midpoint rule."""
        own, rates = [*self._model.compartments], [*self._model.equations.values()]
        lags = {call: f"lag {at}" for at, call in enumerate(calls("lag", *rates))}
        self._values |= {name: self._along(call) for call, name in lags.items()}
        named: dict[Expr, Expr] = {call: Name(name) for call, name in lags.items()}
        jacobian = self._jacobian([rewrite(r, named.get) for r in rates], [*own, *lags.values()])
        lagged = [
            (self._jacobian([rewrite(what, named.get)], own), self._earlier(self._along(delay)))
            for what, delay in (call.arguments for call in lags)
        ]
        moves = [[(n == each.target) - (n == each.source) for each in self._events] for n in own]
        found, one = np.array(moves, dtype=float) @ extra.T, np.eye(len(own))
        found[0] = start
        for part in chunks(len(self._at) - 1, 6 * len(own) * (len(own) + len(lags))):
            times = self._at[1:][part]
            whole = (jacobian(times - 1) + jacobian(times)) / 2 * self._step[times, None, None]
            half = whole[..., : len(own)] / 2
            implicit, explicit = np.linalg.inv(one - half), one + half
            for at, time in enumerate(times.tolist()):
                ahead = explicit[at] @ found[time - 1] + found[time]
                for column, (slopes, earlier) in enumerate(lagged, start=len(own)):
                    then = np.minimum(earlier[[time]], time - 1)
                    ahead += whole[at][:, [column]] @ (slopes(then) @ found[then])[0]
                found[time] = implicit[at] @ ahead
        return found

    def _observed(self, carried: Floats, extra: Floats) -> Floats:
        """A flow that is counted shows its extra events at once, and not only through the state."""
        values, counted = dict(self._values), dict[Expr, Expr]()
        for at, name in enumerate(self._model.compartments):
            values[name] = values[name] + _NUDGE * carried[:, at].T
        for at, flow in enumerate(self._events):
            values[f"event {at}"] = _NUDGE * _STEPS * extra[:, at]
            counted[flow.rate] = add([flow.rate, Name(f"event {at}")])

        def with_events(node: Expr) -> Expr | None:
            is_tally = isinstance(node, Call) and node.function in ("total", "new")
            return rewrite(node, counted.get) if is_tally else None

        found = np.zeros((len(extra), len(self._problem.calibration.quantities), len(self._at)))
        for at, quantity in enumerate(self._problem.calibration.quantities):
            moved = evaluate(rewrite(quantity.model, with_events), values, self._functions)
            found[:, at] = (moved - self._along(quantity.model)) / _NUDGE
        return found[..., ::_STEPS]

    def _earlier(self, delay: Floats) -> Ints:
        return np.maximum(self._at - np.rint(delay * _STEPS), 0).astype(int)

    @cached_property
    def _functions(self) -> dict[str, Callable[..., Floats]]:
        """The functions of time in a formula, along the last axis."""
        from scipy.special import gammainc

        (begins,) = np.nonzero(self._problem.whole_case.timeline.events & INTERVAL_BEGINS)
        begins = np.union1d(begins, 0) * _STEPS
        since, size = begins[(np.searchsorted(begins, self._at) - 1).clip(0)], len(self._at)

        def total(rate: Floats) -> Floats:
            return np.cumsum(rate * (self._at > 0) / _STEPS, axis=-1)

        def delayed(rate: Floats, *times: Floats) -> Floats:
            mean, sd = (max(float(np.ravel(each)[0]), 1e-3) for each in times)
            ends = (self._at + 0.5) / _STEPS
            shares = np.diff(gammainc((mean / sd) ** 2, ends * mean / sd**2), prepend=0)
            both = np.fft.rfft(rate * (self._at > 0), 2 * size) * np.fft.rfft(shares, 2 * size)
            return np.fft.irfft(both)[..., :size]

        return {
            "total": total,
            "cumsum": total,
            "new": lambda rate: total(rate) - total(rate)[..., since],
            "lag": lambda what, delay: (what * np.ones(size))[..., self._earlier(delay)],
            "delayed": delayed,
        }
