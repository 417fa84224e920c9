"""pyPESTO's multistart on libroadrunner: Fides, with derivatives by differences."""

import logging
import time
from contextlib import suppress
from pathlib import Path

import fides
import numpy as np
import pypesto
from pypesto import optimize, petab


class _Enough(BaseException):
    """Not an Exception, which pyPESTO would take for a failed start."""


def _imported(file: Path) -> petab.PetabImporter:
    logging.disable(logging.CRITICAL)
    return petab.PetabImporter.from_yaml(str(file), simulator_type="roadrunner")


def nominal_loss(file: Path) -> float:
    importer = _imported(file)
    try:
        return importer.create_problem().objective(importer.petab_problem.x_nominal_free_scaled)
    except RuntimeError:  # of the solver
        return np.nan


def searched(file: Path, seconds: float) -> list[float]:
    """The least loss of each start that it begins in so much CPU time. The last is cut short."""
    np.random.seed(0)
    posed = _imported(file).create_problem()
    ends, deadline = [], time.process_time() + seconds

    def loss(x):
        if time.process_time() > deadline:
            raise _Enough
        value = posed.objective(x)
        ends[-1] = np.fmin(ends[-1], value)
        return value

    objective = pypesto.FD(pypesto.Objective(fun=loss), hess=False, method="forward")
    problem = pypesto.Problem(objective, posed.lb, posed.ub)
    optimizer = optimize.FidesOptimizer(hessian_update=fides.BFGS(), verbose=logging.CRITICAL)
    with suppress(_Enough):
        while time.process_time() < deadline:
            ends.append(np.inf)
            optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    return ends
