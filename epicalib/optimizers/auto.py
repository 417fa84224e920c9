"""The default search: rounds of sampling, descent and evolution, until they stop improving."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers.descent import Descent, iteration_cost, polish
from epicalib.optimizers.differential import binomial, donors
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer
from epicalib.optimizers.population import Population, pick, spread
from epicalib.optimizers.streams import Streams

_USUAL_PATIENCE = 2
_MOST_SCOUTED = 3  # parameters. With more, a small basin can hide behind many descents that agree.
_SCOUT_ITERATIONS = 40
_SCOUTS_PER_EARLY = 4  # one start in so many is sampled before the first descent
_NEAR_LOSS, _NEAR_POINT = 1e-3, 1e-2  # relative to the loss, and to each range
_STARTS = 24  # descents per round, at most
_SAMPLES_PER_START = 8
_DECADES = 5  # below its range, down to which a coordinate is sampled near its lower bound
_HEATS = ((1, 16), (4, 16))  # (one start in so many goes on, for so many iterations)
_FINAL_ITERATIONS = 300
_MEMBERS, _SAMPLED_MEMBERS = 32, 15  # of the evolution, at least
_GENERATIONS_PER_PARAMETER, _MOST_GENERATIONS = 12, 120
_SAME_LOSS = 1e-5  # relative
_VANISHING = 1e-14  # of a good sample's loss
_RUGGED = 3  # times the patience, once two rounds have ended at different losses
_TRUSTING_ROUNDS = 3  # before these, a sound point may well beat one that misleads


class Auto(Optimizer):
    """Independent rounds, each a global search with a local finish.

    A round samples the box and races Levenberg-Marquardt from the better samples, which settles
    smooth problems. Differential evolution then mixes their ends, which crosses the kinks and
    plateaus that stop a descent, and its best member descends in turn. With few
    parameters, descents that all end at one point make the rounds needless.

    More patience only adds to the end of the same sequence of points, and so cannot do worse.
    """

    descends: ClassVar[bool] = True

    name: Literal["auto"] = Field("auto", description="Restarted global search and local descent.")
    patience: int = Field(
        _USUAL_PATIENCE,
        ge=1,
        description="Stop after so many rounds in a row without improvement, or three times as "
        "many if rounds have ended at different losses. Above the default, the rounds are made "
        "even where the first descents all agree.",
    )

    def default_budget(self, n: int) -> int:
        return 40_000 * n

    def typical_evaluations(self, n: int, budget: int) -> int:
        return min(budget, 2_000 * n * min(n, 10))

    def search(self, objective: Objective, rng: Streams) -> None:
        stale = np.zeros(objective.runs, dtype=np.int64)  # rounds since the last improvement
        rugged = np.zeros(objective.runs, dtype=np.bool_)
        scouts = 2 ** (objective.n + 2)
        if objective.n <= _MOST_SCOUTED and scouts <= _affordable_starts(objective):
            objective.converged = _scout(objective, scouts)
        active = ~objective.converged | (self.patience > _USUAL_PATIENCE)
        active &= objective.remaining > 0
        rounds = 0
        while active.any():
            first, rounds = not rounds, rounds + 1
            record = objective.best_loss.copy()
            samples = _sample(objective, _starts(objective), active)
            reached = _round(objective, rng, samples, active, first)
            tolerance = _SAME_LOSS * np.abs(objective.best_loss) + _vanishing(samples)
            known = np.isfinite(record) & (not first)
            rugged |= known & (np.abs(reached - record) > tolerance)
            stale = (stale + 1) * (known & (reached >= record - tolerance))
            active &= objective.remaining > 0
            done = active & (stale >= self.patience * np.where(rugged, _RUGGED, 1))
            objective.converged |= done
            active &= ~done
            if rounds >= _TRUSTING_ROUNDS and (misleads := objective.landscape.misleads):
                active &= ~misleads(objective.best_x, active)


def _scout(objective: Objective, count: int) -> Mask:
    """Which runs have one minimum, as far as `count` descents show: all end at the same point.

    The best of the first few starts goes ahead. The others then need only come near its end. An
    end on a bound proves nothing: the model misfits there, and often in several ways.
    """
    everyone, few = np.ones(objective.runs, dtype=np.bool_), count // _SCOUTS_PER_EARLY
    early = _sample(objective, few, everyone)
    starts = _choose_starts(early, first=True).best(few)
    leader = Descent(objective, starts.best(1), wide=True)
    leader.advance(_FINAL_ITERATIONS)
    end, late = leader.points, _sample(objective, count - few, everyone)
    starts = starts.joined(_choose_starts(late, first=False))
    tolerance = _NEAR_LOSS * np.abs(end.loss) + _vanishing(early.joined(late))[:, None]

    def arrived(points: Population) -> Mask:
        near = (np.abs(points.x - end.x) <= _NEAR_POINT * objective.width).all(axis=2)
        return near & (np.abs(points.loss - end.loss) <= tolerance)

    inside = ((end.x > objective.lower) & (end.x < objective.upper)).all(axis=(1, 2))
    hopeful = inside & leader.converged[:, 0]
    others = Descent(objective, Population(starts.x[:, 1:], starts.loss[:, 1:]), hopeful)
    others.advance(_SCOUT_ITERATIONS, arrived)
    agreed = hopeful & arrived(others.points).all(axis=1)
    polish(objective, objective.best_loss < end.loss[:, 0], _FINAL_ITERATIONS)
    return agreed


def _affordable_starts(objective: Objective) -> int:
    return objective.budget // (40 * iteration_cost(objective))


def _starts(objective: Objective) -> int:
    """Fewer when each is dear: with many parameters, or on a small budget."""
    return max(
        1, min(_STARTS, 8 * objective.n, _affordable_starts(objective), max(4, 320 // objective.n))
    )


def _sample(objective: Objective, starts: int, active: Mask) -> Population:
    """Uniform points, then as many with some coordinates log-uniform above the lower bound."""
    half, rng = starts * _SAMPLES_PER_START // 2, objective.sampling
    x = objective.sample(2 * half)
    low = objective.lower + objective.width * 10 ** (-_DECADES * rng.uniform(half, objective.n))
    x[:, half:] = np.where(rng.chance(0.5, half, objective.n), low, x[:, half:])
    x = objective.clip(x)
    return Population(x, objective(x, active))


def _choose_starts(samples: Population, first: bool) -> Population:
    starts = samples.best_of_each(_SAMPLES_PER_START)
    if first:  # the member that every optimizer starts with descends even if a sample beats it
        solved = np.isfinite(samples.loss[:, 0])
        starts.x[solved, 0], starts.loss[solved, 0] = samples.x[solved, 0], samples.loss[solved, 0]
    return starts


def _vanishing(samples: Population) -> Floats:
    """A loss that is as good as zero, for problems that can be fitted exactly."""
    good = np.sort(samples.loss, axis=1)[:, samples.size // 8]
    return _VANISHING * np.where(np.isfinite(good), np.abs(good), 0.0)


def _round(
    objective: Objective, rng: Streams, samples: Population, active: Mask, first: bool
) -> Floats:
    """The least loss that each run reaches from its samples."""
    starts = _choose_starts(samples, first)
    descent = Descent(objective, starts, active)
    ends = []
    for share, iterations in _HEATS:
        descent.keep_best(max(1, starts.size // share))
        descent.advance(iterations)
        ends.append(descent.points)
    descent.keep_best(1)
    descent.advance(_FINAL_ITERATIONS)

    sampled = samples.best(max(_MEMBERS - 1 - starts.size, _SAMPLED_MEMBERS))
    members = descent.points.joined(ends[0]).joined(sampled)
    _evolve(objective, rng, members, active)
    improved = members.loss.min(axis=1) < descent.points.loss[:, 0]
    finish = Descent(objective, members.best(1), active & (improved | ~descent.converged[:, 0]))
    finish.advance(_FINAL_ITERATIONS)
    return finish.points.loss[:, 0]


def _evolve(objective: Objective, rng: Streams, members: Population, active: Mask) -> None:
    """DE/current-to-pbest/1/bin, for a fixed number of generations to keep the streams in step."""
    size = members.size
    generations = min(_GENERATIONS_PER_PARAMETER * objective.n, _MOST_GENERATIONS)
    for _ in range(min(generations, objective.budget // (4 * size))):
        x = members.x
        elite = pick(x, pick(members.order(), rng.integers(size // 4, size)))
        x1, x2 = (pick(x, donor) for donor in donors(rng, size, 2))
        mutant = x + spread(0.4 + 0.6 * rng.uniform(size), x) * (elite - x + x1 - x2)
        rate = np.where(rng.chance(0.5, size), 0.9, 0.1)  # along a valley, or along an axis
        trial = objective.clip(binomial(rng, x, mutant, rate))
        members.keep_unless_worse(trial, objective(trial, active))
