"""The steps that a problem is given, against SciPy at a tight tolerance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.default_optimizer import study
from epicalib.kernels import Steps
from epicalib.solving.batch import Batch, solve
from epicalib.solving.step_check import (
    CURVE_TOLERANCE,
    check_steps,
    owes_loss_to_step,
    sufficient_steps,
)
from epicalib.solving.step_probe import starting_steps
from tests.support import problem_of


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
    problems = (
        school(),
        school(parameters=fast),
        school(parameters=fast, solver={"steps_per_day": 3}),
    )
    slow, quick, stated = (starting_steps([problem])[problem] for problem in problems)
    assert (slow, stated) == (1, 3)
    assert quick * 2.79 > 30  # the stability limit of RK4


def test_a_point_is_flattered_only_where_a_finer_step_costs_it_its_loss():
    problem = school()
    x = np.array([[1.6, 0.45], [1.9, 0.45], [0.2, 0.1]])
    coarse, fine = (solve(problem, x, steps).loss for steps in (1, 2))
    assert np.sign(np.round(fine / coarse - 1, 3)).tolist() == [-1, 1, 0]
    everyone = np.ones(3, bool)
    assert owes_loss_to_step(Batch([problem] * 3, [1] * 3), x, everyone).tolist() == [
        False,
        True,
        False,
    ]
    stated = school(solver={"steps_per_day": 1})
    assert not owes_loss_to_step(Batch([stated] * 3, [1] * 3), x, everyone).any()


DAYS = np.arange(600)
SLOW = np.array([[0.03, 0.012]])


def long_series(days=DAYS, infection="beta * S * I / N", **changes):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": infection},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    }
    config = {
        "model": {"compartments": ["S", "I", "R"], "flows": flows},
        "dataset": {"date": "day", "population": 1e6},
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": 100},
        "parameters": {"beta": [0.01, 3], "gamma": [0.001, 1]},
    }
    return problem_of(config | changes, day=days, y=100.0 + days)


def test_points_of_several_problems_get_the_verdicts_that_each_gets_alone(monkeypatch):
    problems = [long_series(), long_series(DAYS[:400:3]), long_series()] * 2
    points = np.array([*SLOW, *SLOW, (2.5, 0.9), (0.3, 0.12), (0.06, 0.01), *SLOW])
    steps = [
        Steps.of(1, 1 / 16),
        Steps.of(2),
        Steps.of(1),
        Steps.of(4, 1 / 8),
        Steps.of(1, 1 / 8),
        Steps.of(4, 1),
    ]
    alone = [
        check_steps([p], x[None], [n]) for p, x, n in zip(problems, points, steps, strict=True)
    ]
    for values in (10**6, 1200):
        monkeypatch.setattr("epicalib.base.arrays.VALUES_AT_ONCE", values)
        together = check_steps(problems, points, steps)
        assert np.array_equal(together, np.hstack(alone))
    assert together.holds.tolist() == [True, True, False, True, True, True]
    for at, problem in enumerate(problems):
        assert together.loss[at] == solve(problem, points[[at]], steps[at].finest).loss[0]


def test_a_step_that_aliases_the_forcing_does_not_hold():
    """Whole days and their halves meet this rate only at its crests."""
    forced = long_series(infection="beta * (1 + cos(4 * pi * t)) / 2 * S * I / N")
    plain, aliased = (check_steps([p], SLOW, [Steps.of(1, 1 / 8)]) for p in (long_series(), forced))
    assert plain.taken == aliased.taken == 1 / 8 and aliased.loss == pytest.approx(plain.loss)
    assert plain.holds and plain.taken_holds and not aliased.holds


def test_a_point_that_keeps_to_daily_steps_does_not_vouch_for_itself():
    found = check_steps([long_series()], np.array([[2.5, 0.9]]), [Steps.of(1, 1 / 8)])
    assert found.taken == 1 and not found.holds


def test_a_long_step_that_does_not_hold_vouches_for_nothing():
    """Without noise, its error is all of the loss."""
    blank = long_series()
    exact = replace(blank, observed=solve(blank, SLOW, 8).outputs[0].T.copy())
    found = check_steps([exact], SLOW, [Steps.of(1, 1 / 8)])
    assert found.taken == 1 / 8 and not found.taken_holds
    assert found.finer_loss == solve(exact, SLOW, 2).loss != found.loss


def test_the_held_out_rows_are_checked_too():
    """The state is slow for as long as it is fitted, and then explodes."""
    slow_start = long_series(infection="beta * S * I / N * (1 + (I / 1e5) ^ 8)")
    problem = replace(slow_start, holdout=300)
    found = check_steps([problem], np.array([[0.03, 0.01]]), [Steps.of(1, 1 / 8)])
    assert found.taken == 1 / 8 and not found.holds


def test_problems_that_are_probed_together_keep_their_own_steps():
    rate = "beta * S * I / 1e6"
    calm, crowded = (
        long_series(infection=rate, dataset={"date": "day", "population": size})
        for size in (1e5, 3e6)
    )
    found = starting_steps([calm, crowded, calm])
    assert found == starting_steps([calm]) | starting_steps([crowded])
    assert found[calm] == 1 < found[crowded]
