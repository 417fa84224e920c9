"""The steps that a problem is given, against SciPy at a tight tolerance."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.default_optimizer import study
from epicalib.problems.batch import Batch, solve
from epicalib.problems.step_check import (
    CURVE_TOLERANCE,
    is_flattered,
    starting_steps,
    sufficient_steps,
)


def school(**changes):
    return epicalib.load(study("boarding_school_flu", **changes)).cells[0].problem


def error(problem, point, steps):
    """Of I, as a share of its peak."""

    def rates(_, state):
        infection = point[0] * state[0] * state[1] / 763
        return -infection, infection - point[1] * state[1]

    first, days = problem.observed[0, 0], problem.rows
    exact = solve_ivp(rates, (0, days[-1]), [763 - first, first], t_eval=days, rtol=1e-11).y[1]
    return np.abs(solve(problem, point[None], steps).outputs[0, 0] - exact).max() / exact.max()


@pytest.mark.parametrize("states", [False, True])
def test_each_point_gets_a_step_that_is_fine_enough_and_not_wasteful(states):
    problem, points = school(), np.array([[0.2, 0.1], [1.7, 0.45], [3.0, 1.0]])
    needed = sufficient_steps(problem, points, 1, states=states)
    assert needed[0] == 1 < needed[1]
    for point, steps in zip(points, needed, strict=True):
        assert error(problem, point, steps) <= CURVE_TOLERANCE
        assert steps < 4 or error(problem, point, steps // 4) > CURVE_TOLERANCE


def test_a_point_that_no_step_can_solve_gets_none():
    assert sufficient_steps(school(), np.array([[1e7, 0.5], [0.2, 0.1]]), 1).tolist() == [0, 1]


def test_a_search_starts_on_a_step_that_is_stable_in_its_box():
    fast = {"beta": [30, 60], "gamma": [0.05, 1]}
    assert starting_steps(school()) == 1
    assert starting_steps(school(parameters=fast)) * 2.79 > 30  # the stability limit of RK4
    assert starting_steps(school(parameters=fast, solver={"steps_per_day": 3})) == 3


def test_a_point_is_flattered_only_where_a_finer_step_costs_it_its_loss():
    problem = school()
    x = np.array([[1.6, 0.45], [1.9, 0.45], [0.2, 0.1]])
    coarse, fine = (solve(problem, x, steps).loss for steps in (1, 2))
    assert np.sign(np.round(fine / coarse - 1, 3)).tolist() == [-1, 1, 0]
    everyone = np.ones(3, bool)
    assert is_flattered(Batch([problem] * 3, [1] * 3), x, everyone).tolist() == [False, True, False]
    stated = school(solver={"steps_per_day": 1})
    assert not is_flattered(Batch([stated] * 3, [1] * 3), x, everyone).any()
