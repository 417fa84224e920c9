"""Changes in time that fall between a solver's nodes."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.expressions import enclose, evaluate, parse
from epicalib.solving.forcing import forcing_steps
from epicalib.solving.simulation import NO_POINT
from tests.support import error_by_peak, problem_of, simulated

PULSE = "a * exp(-((t - t0) / w)^2)"


def model(beta):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": f"({beta}) * S * I / N"},
        "recovery": {"from": "I", "to": "R", "rate": "0.05 * I"},
    }
    return {"compartments": ["S", "I", "R"], "infected": ["I"], "flows": flows}


def by_scipy(beta, values, days):
    rate = parse(beta)

    def slopes(t, x):
        infection = evaluate(rate, values | {"t": t}) * x[0] * x[1] / 1e6
        return [-infection, infection - 0.05 * x[1]]

    times = np.arange(days + 1)
    return solve_ivp(
        slopes, (0, days), [1e6 - 100, 100], "DOP853", times, max_step=0.04, rtol=1e-9
    ).y


def config(beta, parameters):
    return {
        "model": model(beta),
        "dataset": {"population": 1e6},
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": 100},
        "parameters": parameters,
    }


def fitted(tmp_path, beta, parameters, infected):
    data = pd.DataFrame({"day": range(len(infected)), "y": infected})
    return epicalib.run(epicalib.load(config(beta, parameters), data), tmp_path, jobs=1).runs.iloc[
        0
    ]


def test_a_cycle_of_six_hours_does_not_pass_for_a_constant(tmp_path):
    beta = "b * (1 + 0.5 * cos(2 * pi * t / 0.25))"
    run = fitted(tmp_path, beta, {"b": [0.01, 0.6]}, by_scipy(beta, {"b": 0.1}, 20)[1])
    assert run["param_b"] == pytest.approx(0.1, rel=1e-3)


def test_a_pulse_between_the_nodes_is_fitted(tmp_path):
    shape = {"t0": 9.37, "w": 0.02}
    infected = by_scipy(f"0.08 + {PULSE}", shape | {"a": 15}, 20)[1]
    run = fitted(tmp_path, f"0.08 + {PULSE}", shape | {"a": [0, 45]}, infected)
    assert run["param_a"] == pytest.approx(15, rel=1e-3)
    ours = simulated(model(f"0.08 + {PULSE}"), shape | {"a": 15}, {"I": 100}, 20, 1e6)
    assert error_by_peak(ours[1], infected) < 1e-5


def test_a_pulse_that_no_step_can_see_is_no_result(tmp_path):
    parameters = {"t0": 9.37, "w": 1e-6, "a": [1e5, 1e6]}
    with pytest.raises(epicalib.RunError, match="still changes at 1,024 steps"):
        fitted(tmp_path, f"0.08 + {PULSE}", parameters, np.arange(100, 120))


@pytest.mark.parametrize(
    ("beta", "least", "most"),
    [
        ("1 + sin(2 * pi * t / 365) + cos(2 * pi * t / 7)", 1, 1),
        ("1 + tanh((t - 9.37) / 1e-7)", 1, 1),
        ("(t > 9.3) * (t < 9.30001) + exp((t > 3) + (t <= 3))", 1, 1),
        ("1 / (1 + (5 / (t - 0.3))^4) + t * exp(-t / 9)", 1, 1),
        ("sin(t)^2 + cos(t)^2", 1, 1),
        ("1 + sin(2 * pi * t / 365) + 0.01 * sin(4 * pi * t)", 4, 4),
        ("sin(8 * pi * t + 0.1) > 0.5", 8, 16),
        ("abs(t - 9.37) < 0.01", 4, 64),
        ("max(0, 1 - abs(t - 9.37) / 0.01)", 16, 256),
        ("1 / (1 + ((t - 9.37) / 0.01)^2)", 16, 128),
        ("tanh((t - 9.3) / 1e-4) - tanh((t - 9.32) / 1e-4)", 4, 32),
    ],
)
def test_only_a_hidden_turn_asks_for_more_steps(beta, least, most):
    problem = problem_of(config(beta, {}), day=range(20), y=np.ones(20))
    assert least <= forcing_steps(problem, NO_POINT)[0] <= most


@pytest.mark.parametrize(
    "formula",
    ["sin(3 * t)", "cos(t)^3", "t^2 - t", "abs(t) / (2 + t^2)", "max(t, -t^3) * tanh(t)", "2^(-t)"],
)
def test_an_enclosure_holds_every_value(formula):
    start, width = np.random.default_rng(0).uniform([-5, 0], [5, 4], (200, 2)).T
    lower, upper = enclose(parse(formula), {"t": (start, start + width)})
    values = evaluate(parse(formula), {"t": start + width * np.linspace(0, 1, 500)[:, None]})
    assert (lower <= values + 1e-12).all() and (values <= upper + 1e-12).all()
    if formula.count("t") == 1:
        np.testing.assert_allclose([lower, upper], [values.min(0), values.max(0)], atol=1e-3)
