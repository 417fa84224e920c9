"""Majeed et al.'s baseline: a logistic curve for each observed quantity, and no epidemic model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats
from epicalib.expressions import ZERO, names, parse
from epicalib.fitting.assess import error_suffix
from epicalib.fitting.method import Method
from epicalib.kernels import Solver
from epicalib.models import ModelSettings, Parameter, build_model
from epicalib.optimizers import History, Outcome, descend
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch

_STEEPEST = 10.0  # a day: a step from one day to the next
_GROWTHS, _MIDPOINTS = 10, 64  # of the grid, whose growths come with both signs


class Logistic(Method):
    """A curve capacity / (1 + exp(-growth * (t - midpoint))) for each quantity, as a baseline."""

    fits_model: ClassVar[bool] = False

    name: Literal["logistic"] = Field("logistic", description="The logistic baseline.")

    def pose(self, problem: Problem) -> Problem:
        """The curves are outputs of a model in which nothing moves, so the same kernels serve."""
        original = problem.calibration
        days = _span(problem)
        sizes = names(*(noise.size for noise in original.noises if noise.size))
        parameters = {name: each for name, each in original.parameters.items() if name in sizes}
        quantities = []
        for index, quantity in enumerate(original.quantities):
            capacity, growth, midpoint = _names(index)
            size = np.abs(np.nan_to_num(problem.observed[: problem.fitted_rows, index])).max() or 1
            parameters |= {
                capacity: Parameter(bounds=(0.01 * float(size), 100 * float(size)), scale="log"),
                growth: Parameter(bounds=(-_STEEPEST, _STEEPEST)),
                midpoint: Parameter(bounds=(-days, 2 * days)),
            }
            curve = f"{capacity} / (1 + exp(-{growth} * (t - {midpoint})))"
            quantities.append(replace(quantity, model=parse(curve), model_label=curve))
        still = build_model(ModelSettings(compartments=("nothing",), equations={"nothing": "0"}))
        calibration = Calibration(
            model=still,
            quantities=tuple(quantities),
            initial=(ZERO,),
            firsts={name: data for name, data in original.firsts.items() if name in sizes},
            onset=None,
            parameters=parameters,
            loss_name=original.loss_name,
            solver=Solver(method="euler"),
            covariates={name: each for name, each in original.covariates.items() if name in sizes},
        )
        return replace(
            problem,
            calibration=calibration,
            given={name: value for name, value in problem.given.items() if name in sizes},
        )

    def estimate(self, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
        """A grid, then descents. Neither is random, so the runs of one problem share one fit."""
        problems = list(dict.fromkeys(batch.problems))
        midpoints = min(_MIDPOINTS, budget // (8 * _GROWTHS))
        starts = np.stack([_starts(problem, max(midpoints, 1)) for problem in problems])
        spent = 2 * _GROWTHS * midpoints
        straight = replace(Batch(problems, [1] * len(problems)).landscape, bend=None)
        found = descend(straight, starts, budget - spent)  # with so many, acceleration is idle
        own = [problems.index(problem) for problem in batch.problems]
        history = [History(count + spent, loss, x) for count, loss, x in found.history]
        ends = found.x[own], found.loss[own], found.evaluations[own] + spent, found.converged[own]
        return Outcome(*ends, tuple(history[index] for index in own))


def _names(quantity: int) -> list[str]:
    return [name + error_suffix(quantity) for name in ("capacity", "growth", "midpoint")]


def _span(problem: Problem) -> float:
    return max(float(problem.rows[problem.fitted_rows - 1] - problem.rows[0]), 1)


def _starts(problem: Problem, count: int) -> Floats:
    """For each growth of the grid, the best of `count` midpoints by weighted least squares.

    The capacity has a closed form. Start k joins the k-th best curve of every quantity.
    """
    space, days = problem.space, _span(problem)
    time = problem.rows[: problem.fitted_rows] - problem.rows[0]
    data, weights = np.nan_to_num(problem.observed[: problem.fitted_rows]), problem.weights
    growths = np.outer([1, -1], np.geomspace(1 / days, min(200 / days, 2), _GROWTHS)).ravel()
    midpoints = days * (1.4 * (np.arange(count) + 0.5) / count - 0.2)
    overlap, size = np.empty((2, len(growths), count, data.shape[1]))
    for index, growth in enumerate(growths):
        shapes = 1 / (1 + np.exp(-growth * (time - midpoints[:, None])))
        overlap[index], size[index] = shapes @ (weights * data), shapes**2 @ weights

    starts = np.tile(space.to_natural(space.box.mean(axis=0)), (len(growths), 1))
    for quantity in range(data.shape[1]):
        columns = [space.names.index(name) for name in _names(quantity)]
        shared, own = overlap[..., quantity], size[..., quantity]
        capacity = (shared / np.maximum(own, 1e-100)).clip(*space.bounds[:, columns[0]])
        misfit = capacity * (capacity * own - 2 * shared)
        order = misfit.min(axis=1).argsort(kind="stable")
        at = misfit.argmin(axis=1)[order]
        starts[:, columns] = np.column_stack([capacity[order, at], growths[order], midpoints[at]])
    return space.to_search(starts)
