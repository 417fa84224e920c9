import numpy as np
import pytest
from scipy.optimize import brentq

from epicalib.models import find_model
from tests.support import error_by_peak, reference, simulated, sir

VALUES = {"beta": 1.7, "gamma": 0.45, "sigma": 0.6, "omega": 0.05, "mu": 0.04}
REDUCED = {"alpha": 0.09, "nu": 2000, "xi0": 5, "I0": 12}
DAYS = np.arange(61.0)


def textbook(name):
    """The built-in models, written apart from their files."""
    beta, gamma, sigma, omega, mu = VALUES.values()
    return {
        "si": lambda S, i: [-beta * S * i / 1e3, beta * S * i / 1e3],
        "sis": lambda S, i: [gamma * i - beta * S * i / 1e3, beta * S * i / 1e3 - gamma * i],
        "sir": lambda S, i, R: [-beta * S * i / 1e3, (beta * S / 1e3 - gamma) * i, gamma * i],
        "sirs": lambda *y: np.add(textbook("sir")(*y), omega * y[2] * np.array([1, 0, -1])),
        "sird": lambda S, i, R, D: np.add([*textbook("sir")(S, i, R), 0], [0, -mu * i, 0, mu * i]),
        "seir": lambda S, E, i, R: [
            -beta * S * i / 1e3,
            beta * S * i / 1e3 - sigma * E,
            sigma * E - gamma * i,
            gamma * i,
        ],
        "seirs": lambda *y: np.add(textbook("seir")(*y), omega * y[3] * np.array([1, 0, 0, -1])),
        "seird": lambda *y: np.add(
            [*textbook("seir")(*y[:4]), 0], mu * y[2] * np.array([0, 0, -1, 0, 1])
        ),
    }[name]


def reduced_sir(t, v):
    return -0.09 * v + 2000 * 5 * (1 - np.exp(-0.09 * v / 2000)) + 12


def ours(name, **solver):
    parameters = {key: VALUES[key] for key in find_model(name).parameters()}
    return simulated(name, parameters, {"I": 3}, 60, solver=solver)


@pytest.mark.parametrize("name", ["si", "sis", "sir", "sirs", "sird", "seir", "seirs", "seird"])
def test_built_in_models_agree_with_scipy(name):
    states = ours(name)
    expected = reference(lambda t, y: textbook(name)(*y), states[:, 0], DAYS)
    assert states[0, 0] == 997
    assert error_by_peak(states, expected) < 1e-4


@pytest.mark.parametrize("onset", [0, 7, 7.37])
def test_reduced_sir_agrees_with_scipy_from_any_onset(onset):
    states = simulated(
        "reduced_sir", REDUCED | {"t0": onset + 1}, {"v": 5}, 60, onset="t0 - 1", solver="abm4"
    )
    assert (states[0, onset >= DAYS] == 5).all()
    moving = onset < DAYS
    assert error_by_peak(states[:, moving], reference(reduced_sir, [5], DAYS[moving], onset)) < 1e-4


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("abm4", 4), ("euler", 1)])
def test_order_of_convergence(method, order):
    exact = reference(sir(1.7, 0.45, 1000), [997, 3, 0, 0], DAYS)[:3]
    coarse, fine = (
        error_by_peak(ours("sir", method=method, steps_per_day=n), exact) for n in (64, 128)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_one_step_a_day_would_not_do():
    assert error_by_peak(ours("sir", steps_per_day=1), ours("sir")) > 50 * 1e-4


def test_euler_is_the_discrete_model():
    y, expected = np.array([997.0, 3, 0]), []
    for _ in DAYS:
        expected.append(y)
        y = y + textbook("sir")(*y)
    np.testing.assert_allclose(ours("sir", method="euler"), np.transpose(expected), rtol=1e-10)


def test_the_final_size_relation():
    left = simulated("sir", {"beta": 0.3, "gamma": 0.1}, {"I": 3}, 600)[0, -1]
    assert left == pytest.approx(brentq(lambda s: s - 997 * np.exp(-3 * (1000 - s) / 1000), 1, 500))


def test_time_enters_at_each_stage():
    model = {"compartments": ["X"], "equations": {"X": "cos(w * t) + t ^ 2"}}
    states = simulated(model, {"w": 0.8}, {"X": 0}, 20)
    np.testing.assert_allclose(
        states[0], np.sin(0.8 * DAYS[:21]) / 0.8 + DAYS[:21] ** 3 / 3, atol=1e-3
    )
