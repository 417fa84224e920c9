"""True trajectories with process noise, of the kind that the filters assume."""

from collections.abc import Sequence

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.filters import Gaussian
from epicalib.problems.problem import Problem
from epicalib.solving.state_space.dynamics import Dynamics, Run
from epicalib.solving.state_space.formulas import formulas_of
from epicalib.solving.state_space.variances import Variance, check_names, stated_sd
from epicalib.solving.step_check import sufficient_steps


def disturbed(
    problem: Problem, variance: Variance, rngs: Sequence[np.random.Generator]
) -> tuple[Floats, Floats]:
    """The outputs and the compartments, each (trajectories, columns, days), one for each rng."""
    calibration, point = problem.calibration, np.empty((1, 0))
    compartments = calibration.model.compartments
    check_names(variance, compartments, "compartment")
    steps = calibration.solver.fixed_steps or sufficient_steps(problem, point, 1, states=True)[0]
    formulas = formulas_of(calibration)
    model = Dynamics(formulas, [Run(problem, int(steps) or limits.STEPS_PER_DAY, point[0])])
    days, n = len(model.timeline.time), len(compartments)
    noise = np.stack([rng.standard_normal((days, n)) for rng in rngs])
    noise *= np.nan_to_num(stated_sd(variance, compartments))

    outputs = np.empty((len(rngs), len(calibration.program.outputs), days))
    states = np.empty((len(rngs), n, days))
    with np.errstate(all="ignore"):
        start = model.initial(
            Gaussian(np.zeros((1, formulas.size)), np.zeros((1, formulas.size, 0)))
        )
        x = np.tile(start.mean, (1, len(rngs), 1))
        for day in range(days):
            if day:
                x = model.transition(day - 1).at(x)
                x[0, :, :n] += noise[:, day]
            if not np.isfinite(x).all():
                raise InputError(f"makes the model blow up on {problem.date_of(day)}. Lower it.")
            outputs[..., day], states[..., day] = model.measurement(day).at(x)[0], x[0, :, :n]
    return outputs, states
