"""Iterated filtering: IF2 of Ionides, Nguyen, Atchadé, Stoev and King, "Inference for dynamic and
latent variable models via iterated, perturbed Bayes maps".

Each particle carries its own parameters, which take a random walk on the logit of their range.
Resampling keeps those that suit the data, and the walk's steps shrink from pass to pass.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats
from epicalib.expressions import names
from epicalib.optimizers import History
from epicalib.optimizers.optimizer import Budgeted
from epicalib.problems.problem import Problem
from epicalib.samplers.charts import Logit
from epicalib.solving.stochastic.filtering import Filters, log_likelihoods
from epicalib.solving.stochastic.particles import in_blocks
from epicalib.solving.stochastic.process import process_of

_STREAM = 0x1F2
_STARTS = 256  # random points, from the best of which the swarms set out
_SCREENING = 0.1  # of the budget
# The rounds share the rest: how many swarms, with what share of the particles each, and the SD by
# which a pass through the data moves a logit at the round's start and end.
_ROUNDS = ((8, 1 / 8, 1.0, 0.3), (2, 1 / 2, 0.3, 0.1), (1, 1, 0.1, 0.02))
_JUDGES = 4  # fresh filters for each swarm, after each round
_FARTHEST = 14.0  # logit


class IteratedFiltering(Budgeted):
    """Iterated filtering (IF2), for the binomial solver. An evaluation is one particle filter."""

    is_stochastic: ClassVar[bool] = True

    name: Literal["if2"] = Field("if2", description="The algorithm.")

    def default_budget(self, n: int) -> int:
        return 90 + 30 * n

    def typical_evaluations(self, n: int, budget: int) -> int:
        return 2 * budget  # particles with their own parameters are slower

    def search(self, problem: Problem, seed: int, budget: int) -> History:
        """The leading point after each round, in search units, with fresh filters' loss there."""
        rng, size = np.random.default_rng([_STREAM, seed]), problem.calibration.solver.filter_size
        box, n = Logit(*problem.space.box), len(problem.space)
        # Half are uniform. The others reach nearer to the bounds, where a generous range has rates.
        starts = rng.logistic(size=(_STARTS, n)) * np.resize([1, 2.5], _STARTS)[:, None]
        few = max(int(_SCREENING * budget * size / _STARTS), 1)
        centres = starts.clip(-_FARTHEST, _FARTHEST)
        losses = _losses(problem, box.back(centres)[0], min(few, size), 1, rng)
        passes = max(int((1 - _SCREENING) * budget / len(_ROUNDS)) - _JUDGES, 1)
        leaders = []
        for count, share, first, last in _ROUNDS:
            members = in_blocks(int(share * size))
            swarms = centres[np.argsort(losses, kind="stable")[:count]].repeat(members, axis=0)
            means = []
            for sd in np.geomspace(first, last, passes):
                swarms = _one_pass(problem, box, swarms, count, sd, rng)
                means.append(swarms.reshape(count, members, n).mean(axis=1))
            centres = np.mean(means[-max(passes // 4, 1) :], axis=0)
            losses = _losses(problem, box.back(centres)[0], members, _JUDGES, rng)
            leaders.append((losses.min(), box.back(centres[losses.argmin()])[0]))
        shares = np.linspace(_SCREENING, 1, len(_ROUNDS) + 1)[1:]
        return History(
            np.ceil(shares * budget).astype(int), *map(np.array, zip(*leaders, strict=True))
        )


def _losses(
    problem: Problem, x: Floats, size: int, filters: int, rng: np.random.Generator
) -> Floats:
    """A count that no particle can give has a finite cost here, so that poor points are ranked."""
    points = problem.space.unlogged(x).repeat(filters, axis=0)
    logs = log_likelihoods(problem, points, size, rng, strict=False).reshape(-1, filters)
    return problem.space.penalty(x) + np.log(filters) - np.logaddexp.reduce(logs, axis=1)


def _one_pass(
    problem: Problem, box: Logit, swarms: Floats, count: int, sd: float, rng: np.random.Generator
) -> Floats:
    """Of `count` swarms, as logits (particles, n). Each row bears its share of the priors."""
    space, rows, steps = problem.space, problem.fitted_rows, sd * _step_sizes(problem)
    u, lower, width = np.ascontiguousarray(swarms.T), box.lower[:, None], box.width[:, None]
    for row in range(rows):
        # A uniform step of variance 1 is quicker to draw than a normal one, and sums to the same.
        u += (rng.random(u.shape) - 0.5) * (12**0.5 * steps[row, :, None])
        x = (lower + width / (1 + np.exp(-u.clip(-_FARTHEST, _FARTHEST, out=u)))).T
        if not row:
            filters = Filters(problem, space.unlogged(x), count, len(x) // count, rng, strict=False)
        filters.particles.set_points(space.unlogged(x))
        filters.update(row, space.penalty(x) / rows if space.is_penalised else None)
        u = u.take(filters.ancestors, axis=1)
    return u.T


def _step_sizes(problem: Problem) -> Floats:
    """Shape (rows, n), for a walk of SD 1 in all. A value moves only while the data can judge it:
    one that sets the start moves before the first row, and a knot while it is in force.
    """
    calibration, space, rows = problem.calibration, problem.space, problem.fitted_rows
    process, timeline = process_of(calibration), problem.case.timeline
    sizes = [noise.size for noise in calibration.noises if noise.size]
    lasting = names(*process.rates.formulas, *process.outputs, *process.summands.values(), *sizes)
    moving = np.tile([each.name in lasting for each in space.coordinates], (rows, 1))
    row_of_day = problem.rows.searchsorted(np.arange(1, len(timeline.time) + 1)).clip(max=rows - 1)
    moving[row_of_day[:, None, None], space.columns[timeline.knots]] = True
    steps = moving / np.sqrt(moving.sum(axis=0).clip(min=1))
    starting = names(*calibration.initial)
    steps[0, np.isin(space.names, list(starting)) | ~moving.any(axis=0)] = 1
    return steps
