"""The filters' step against the compiled solver, and its Jacobian against differences."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.filters import Gaussian
from epicalib.solving.batch import solve
from epicalib.solving.state_space.dynamics import Dynamics, Run
from epicalib.solving.state_space.formulas import formulas_of
from epicalib.solving.state_space.measurements import noise_sd

DAYS = [0, 3, 4, 9, 16, 17, 30]


@pytest.fixture(scope="module", params=["euler", "rk4"])
def run(request):
    """One model with all that a step must honour."""
    config = {
        "model": {
            "compartments": ["S", "I", "R"],
            "flows": {
                "infection": {"from": "S", "to": "I", "rate": "beta * (2 + sin(t)) * S * I / N"},
                "recovery": {"from": "I", "to": "R", "rate": "gamma * I ^ 0.9"},
            },
        },
        "dataset": {"population": 1000, "interval": "irregular"},
        "observe": [
            {"model": "new(infection)", "data": "a"},
            {"model": "gamma * total(recovery)", "data": "b"},
            {"model": "cumsum(beta * I)", "data": "c"},
        ],
        "initial": {"I": "I0"},
        "onset": "t0",
        "parameters": {
            "beta": {"bounds": [0, 1], "vary": {"every": 12, "shape": "linear"}},
            "gamma": {"bounds": [0.01, 1], "scale": "log"},
            "I0": [1, 50],
            "t0": [0, 9],
        },
        "loss": "sse",
        "solver": {"method": request.param, "steps_per_day": 2},
    }
    frame = pd.DataFrame({"date": DAYS, "a": 1.0, "b": 1.0, "c": 1.0})
    problem = epicalib.load(config, frame).cells[0].problem
    values = {"beta[1]": 0.2, "beta[2]": 0.1, "beta[3]": 0.3, "beta[4]": 0.25}
    values |= {"gamma": 0.15, "I0": 10, "t0": 1.2}
    return Run(problem, 2, np.array([values[name] for name in problem.space.names]))


def start_of(model, tracked=()):
    mean = np.zeros((1, model.formulas.size))
    mean[:, model.formulas.parameters] = tracked
    return model.initial(Gaussian(mean, np.eye(mean.size)[None]))


def test_a_day_is_the_solvers_day(run):
    model = Dynamics(formulas_of(run.problem.calibration), [run])
    solved = solve(run.problem, run.point[None], run.steps)
    x = start_of(model).mean[:, None]
    for day in range(run.problem.rows[-1] + 1):
        np.testing.assert_allclose(x[0, 0, :3], solved.states[0, :, day], rtol=1e-10)
        if day in run.problem.rows:
            outputs = model.measurement(day).at(x)[0, 0]
            np.testing.assert_allclose(outputs, solved.outputs[0, :, day], rtol=1e-10)
        x = model.transition(day).at(x)


def test_chained_jacobians_are_the_solvers_sensitivities(run):
    tracked, last = ("gamma", "I0", "t0"), int(run.problem.rows[-1])
    model = Dynamics(formulas_of(run.problem.calibration, tracked), [run])
    space = run.problem.space
    which, point = [space.names.index(name) for name in tracked], space.to_search(run.point)
    x = start_of(model, point[which])
    for day in range(last):
        x = model.transition(day).linearised(x)
    slopes = model.measurement(last).linearised(x).root[0, :, -3:]

    nudges = 1e-5 * np.eye(len(point))[which]
    above, below = (
        solve(run.problem, space.to_natural(point + sign * nudges), run.steps).outputs[..., last]
        for sign in (1, -1)
    )
    np.testing.assert_allclose(slopes, (above - below).T / 2e-5, rtol=1e-5)


@pytest.mark.parametrize("relative", [False, True])
def test_the_default_noise_is_near_the_true_one(relative):
    rng = np.random.default_rng(1)
    days = np.sort(rng.choice(600, 400, replace=False))
    curve = 50 + 5000 * np.exp(-(((days - 300) / 90) ** 2))
    true = 0.05 * curve if relative else np.full(400, 30.0)
    sd, grows = noise_sd(days, curve + true * rng.standard_normal(400), 400)
    ratio = sd[1:] / true[1:]  # nothing comes before the first to tell its level
    assert grows == relative
    assert 0.6 < ratio.min() <= ratio.max() < 1.6
