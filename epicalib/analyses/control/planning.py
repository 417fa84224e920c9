"""The best plan for some levers, by direct shooting over a fit's draws.

The constraints must hold together in a share of the draws. That is met by sampling and discarding:
the draws that fare worst are let go, and those of the rest that bind are added round by round.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from epicalib.analyses.control.descent import best_of, least, standing
from epicalib.analyses.control.goals import Curves
from epicalib.analyses.control.steering import Steering
from epicalib.base.arrays import Floats, Ints, Mask, thinned
from epicalib.solving.simulation import Draws, simulate

_AVERAGED, _BINDING = 64, 8  # draws: of the expected cost, and those added in a round
_ROUNDS, _CHOOSING = 12, 4  # in the first of them, the draws to let go are chosen anew
_FEW_PERIODS = 7
_SPANS = 120  # into which a peak's days are cut
_UNSOLVABLE = 50.0  # above the asinh of any number that could be meant
_TOLERANCE = 1e-6  # of a curve's peak, by which halving the step may change it
_NONE = np.empty(0, dtype=np.int64)


def _by_span(values: Floats) -> Floats:
    return np.maximum.reduceat(values, thinned(np.arange(values.shape[1]), _SPANS), axis=1)


def _tamed(values: Floats) -> Floats:
    """Growth is exponential, so a logarithm suits what is far from 0."""
    return np.nan_to_num(np.arcsinh(values), nan=_UNSOLVABLE, posinf=_UNSOLVABLE)


class Planner:
    """A point holds the `used` levers' values, each as a share of its range."""

    def __init__(self, steering: Steering, draws: Draws, used: Mask) -> None:
        self._steering, self.draws, self._used = steering, draws, used
        self._settings, self._size = steering.settings, used.sum() * len(steering.eves)
        self._refine(np.array([0.0, 0.5, 1.0])[:, None].repeat(self._size, axis=1))
        curves = self._curves(np.full(self._size, 0.5))
        costs, self._every = self._settings.objective(curves), np.arange(len(draws.points))
        self._averaged = thinned(self._every, 1 if np.ptp(costs) == 0 else _AVERAGED)
        self._unit = 0.1 * _size_of(costs)
        self._scales = [
            _size_of(c.limit(curves), c.value(curves)) for c in self._settings.constraints
        ]

    def plans(self, x: Floats) -> Floats:
        own, low = np.zeros((len(x), len(self._used), len(self._steering.eves))), self._steering.low
        own[:, self._used] = x.reshape(len(x), self._used.sum(), own.shape[2])
        return np.asarray(low + (self._steering.high - low) * own)

    def _refine(self, x: Floats) -> bool:
        """Take a step on which these points hold, and return whether that is a finer one."""
        problem, before = self._steering.problem, self.draws.steps
        probes = self._steering.draws(problem, self.draws.at_most(8), self.plans(x), self._used)
        steps = simulate(problem, probes, tolerance=_TOLERANCE).draws.steps
        self.draws = replace(self.draws, steps=steps)
        return steps > before

    def _curves(self, x: Floats) -> Curves:
        return next(self._steering.curves(self.draws, self.plans(x[None]), self._used))[1]

    def _excesses(self, curves: Curves) -> Floats:
        pairs = zip(self._settings.constraints, self._scales, strict=True)
        found = [_by_span(each.excess(curves, by_day=True)) / scale for each, scale in pairs]
        return _tamed(np.hstack([self._settings.objective(curves)[:, :0], *found]))

    def _function(self, held: Ints, x: Floats) -> tuple[Floats, Floats]:
        averaged = self._averaged
        solved = np.union1d(averaged, held)
        draws, costs, excesses = replace(self.draws, points=self.draws.points[solved]), [], []
        for count, curves in self._steering.curves(draws, self.plans(x), self._used):
            own = _by_span(self._settings.objective(curves, by_day=len(averaged) == 1))
            own = own.reshape(count, len(solved), -1)[:, np.isin(solved, averaged)]
            costs.append(_tamed(own.mean(axis=1) / self._unit))
            own = self._excesses(curves)
            own = own.reshape(count, len(solved), own.shape[1])[:, np.isin(solved, held)]
            excesses.append(own.max(axis=1, initial=-_UNSOLVABLE))
        return np.vstack(costs), np.vstack(excesses)

    def _kept(self, excesses: Floats) -> Ints:
        order = np.lexsort((excesses.sum(axis=1), excesses.max(axis=1, initial=-_UNSOLVABLE)))
        return order[: math.ceil(self._settings.chance * len(order))]

    def _standing(self, x: Floats) -> tuple[float, float]:
        excesses = self._excesses(self._curves(x))
        return standing(self._function(_NONE, x[None])[0], excesses[self._kept(excesses)])

    def best(self, rng: np.random.Generator, guess: Floats | None = None) -> Floats:
        """Return the best point, or the one that comes nearest to the constraints."""
        starts = [np.full(self._size, share) for share in (0.5, 1.0, 0.0)]
        starts.append(rng.random(self._size) if guess is None else guess)
        x = self._in_rounds(starts)
        while self._refine(x[None]):
            x = self._in_rounds([x])
        return x

    def _in_rounds(self, starts: list[Floats]) -> Floats:
        x, held, kept, found = starts[0], _NONE, self._every, list[Floats]()
        for turn in range(_ROUNDS):
            excesses, before = self._excesses(self._curves(x)), held
            kept = self._kept(excesses) if turn < _CHOOSING else kept
            worst = excesses[kept].argmax(axis=0)[np.argsort(-excesses[kept].max(axis=0))]
            binding = kept[[*dict.fromkeys(worst.tolist())][:_BINDING]]
            held = np.union1d(np.intersect1d(held, kept), binding)
            is_settled = np.isin(before, held).all() and (
                excesses[kept].max(initial=0) <= excesses[before].max(initial=0)
            )
            if turn and is_settled:
                break
            x = self._solved(held, starts if not turn else [x])
            found.append(x)
        return min(found, key=self._standing)

    def _solved(self, held: Ints, starts: list[Floats]) -> Floats:
        """Several starts are followed on fewer, longer periods, and the best of them on all."""
        function, periods = partial(self._function, held), len(self._steering.eves)
        if len(starts) > 1 and periods > _FEW_PERIODS:
            owners = np.arange(self._size) * _FEW_PERIODS // periods
            means = [np.bincount(owners, start) / np.bincount(owners) for start in starts]
            rough = least(lambda x: function(x[:, owners]), means)
            starts = [best_of(function, [rough[owners], *starts])]
        return least(function, starts)


def _size_of(*choices: Floats) -> float:
    """Return the median size of the first that has one."""
    sizes = (np.median(np.abs(each)) for each in choices)
    return float(next((size for size in sizes if 0 < size < np.inf), 1))
