"""Whether an outbreak has died out, and whether it did so before it took off."""

from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Mask
from epicalib.expressions import Call
from epicalib.models import Model
from epicalib.problems.calibration import Calibration, traced
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories

EARLY = 0.1  # of the people, of whom an outbreak that dies out early has infected fewer


def with_infections_so_far(calibration: Calibration) -> Calibration:
    """With one more quantity, the last."""
    total = Call("total", (calibration.moving_along(calibration.model.infecting_flows),))
    return replace(calibration, quantities=(*calibration.quantities, traced("infections", total)))


def counting_infections(problem: Problem) -> Problem:
    """Return it with a count of infections. Nothing may be observed in it."""
    calibration = with_infections_so_far(problem.calibration)
    nothing = np.full((len(problem.observed), len(calibration.quantities)), np.nan)
    return replace(problem, calibration=calibration, observed=nothing)


def died_out(model: Model, paths: Trajectories, day: int = -1) -> Mask:
    """Shape (paths, 2): whether nobody is infected on that day, and whether few ever were too.

    The paths are those of a calibration `with_infections_so_far`.
    """
    infected = paths.states[
        :, [model.compartments.index(name) for name in model.structure.infected], day
    ]
    are_people = np.isin(model.compartments, [*model.structure.people])
    is_over, people = infected.sum(axis=1) == 0, paths.states[:, are_people, 0].sum(axis=1)
    return np.column_stack([is_over, is_over & (paths.outputs[:, -1, day] < EARLY * people)])
