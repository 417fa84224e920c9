import numpy as np
import pytest

import epicalib
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto, LevenbergMarquardt
from epicalib.solving.batch import solve
from tests.support import GAMMA, N, load_rates, outbreak

WAVES = 0.12 + 0.08 * np.cos(np.arange(30) / 2)  # one for each week


@pytest.fixture(scope="module")
def waves():
    return outbreak(lambda day, _: WAVES[day // 7], 210)


@pytest.mark.parametrize("method", ["rk4", "abm4"])
@pytest.mark.parametrize("shape", ["step", "linear"])
def test_a_varying_rate_is_solved_as_scipy_does(method, shape):
    """Days 13 and 30 start where the rows before them end."""
    knots, values = [0, 12, 29, 50], [0.4, 0.05, 0.3, 0.1]
    if shape == "step":
        values = values[:3]
        _, infected = outbreak(lambda day, _: values[np.searchsorted(knots, day, "right") - 1], 50)
    else:
        _, infected = outbreak(lambda _, t: np.interp(t, knots, values), 50)
    problem = (
        load_rates(infected, {"at": ["13", "30"], "shape": shape}, solver=method).cells[0].problem
    )
    assert solve(problem, np.array([values]), 8).outputs[0, 0] == pytest.approx(infected, rel=1e-6)


def test_thirty_knots_and_their_rt_are_recovered(waves, tmp_path):
    results = epicalib.run(load_rates(waves[1], {"every": 7}), tmp_path, jobs=1)
    beta = WAVES[np.minimum(np.arange(211) // 7, 29)]
    assert results["varying"]["value"].to_numpy() == pytest.approx(beta, rel=1e-3)
    assert results["rt"]["rt"].to_numpy() == pytest.approx(beta / GAMMA * waves[0] / N, rel=1e-3)


def test_a_heavy_penalty_leaves_the_rate_constant(waves):
    problem = load_rates(waves[1][:43], {"every": 7, "penalty": 1e16}).cells[0].problem
    (result,) = fit(LevenbergMarquardt(), [problem], [0], 20_000)
    assert np.ptp(result.estimates) < 1e-4


@pytest.mark.parametrize("budget", [1, 40, 700, 5000])
def test_a_run_keeps_its_budget_and_ignores_its_batch(waves, budget):
    ours, other = (load_rates(waves[1][:days], {"every": 7}).cells[0].problem for days in (99, 96))
    (alone,) = fit(Auto(), [ours], [3], budget)
    among = fit(Auto(), [other, ours, ours], [1, 2, 3], budget)[2]
    assert np.array_equal(alone.estimates, among.estimates)
    assert alone.history.evaluations[-1] == alone.evaluations == among.evaluations <= budget
    assert alone.history.loss[-1] == alone.loss == alone.history.loss.min()
