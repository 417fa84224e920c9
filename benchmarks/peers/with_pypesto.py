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


def searched(file: Path, target: float, seconds: float) -> tuple[int, int, float]:
    """The starts that it begins in so much CPU time, how many reach the target, and the least loss.

    A start ends as soon as it reaches the target, which a user could not know.
    """
    np.random.seed(0)
    posed = _imported(file).create_problem()
    least, starts, solved = np.inf, 0, 0
    deadline = time.process_time() + seconds

    def loss(x):
        nonlocal least, solved
        value = posed.objective(x)
        least = np.fmin(least, value)
        solved += bool(value <= target)
        if value <= target or time.process_time() > deadline:
            raise _Enough
        return value

    objective = pypesto.FD(pypesto.Objective(fun=loss), hess=False, method="forward")
    problem = pypesto.Problem(objective, posed.lb, posed.ub)
    optimizer = optimize.FidesOptimizer(hessian_update=fides.BFGS(), verbose=logging.CRITICAL)
    while time.process_time() < deadline:
        starts += 1
        with suppress(_Enough):
            optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    return starts, solved, float(least)
