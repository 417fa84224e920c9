import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.base.errors import InputError
from epicalib.inference.batch import solve
from epicalib.inference.fit import fit
from epicalib.optimizers import Auto, LevenbergMarquardt

N, GAMMA = 1e6, 0.1
WAVES = 0.12 + 0.08 * np.cos(np.arange(30) / 2)  # one for each week


def outbreak(beta, days):
    """S and I on each day. beta takes the day and the time, so that no step spans a jump."""

    def slopes(t, x, day):
        infection = beta(day, t) * x[0] * x[1] / N
        return [-infection, infection - GAMMA * x[1]]

    states = [[N - 100, 100]]
    for day in range(days):
        states.append(
            solve_ivp(slopes, (day, day + 1), states[-1], args=(day,), rtol=1e-10).y[:, -1]
        )
    return np.array(states).T


def load(infected, vary=None, **more):
    config = {
        "name": "rates",
        "model": "sir",
        "dataset": {"date": "day", "population": N},
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": "first(y)"},
        "parameters": {"beta": {"bounds": [0.01, 1], "vary": vary}, "gamma": GAMMA},
    }
    return epicalib.load(config | more, pd.DataFrame({"day": range(len(infected)), "y": infected}))


@pytest.fixture(scope="module")
def waves():
    return outbreak(lambda day, _: WAVES[day // 7], 210)


@pytest.mark.parametrize("method", ["rk4", "abm4"])
@pytest.mark.parametrize("shape", ["step", "linear"])
def test_a_varying_rate_is_solved_as_scipy_does(method, shape):
    knots, values = [0, 13, 30, 50], [0.4, 0.05, 0.3, 0.1]
    if shape == "step":
        values = values[:3]
        _, infected = outbreak(lambda day, _: values[np.searchsorted(knots, day, "right") - 1], 50)
    else:
        _, infected = outbreak(lambda _, t: np.interp(t, knots, values), 50)
    problem = load(infected, {"at": ["13", "30"], "shape": shape}, solver=method).cells[0].problem
    assert solve(problem, np.array([values]), 8).outputs[0, 0] == pytest.approx(infected, rel=1e-6)


def test_thirty_knots_and_their_rt_are_recovered(waves, tmp_path):
    results = epicalib.run(load(waves[1], {"every": 7}), tmp_path, jobs=1)
    beta = WAVES[np.minimum(np.arange(211) // 7, 29)]
    assert results["varying"]["value"].to_numpy() == pytest.approx(beta, rel=1e-3)
    assert results["rt"]["rt"].to_numpy() == pytest.approx(beta / GAMMA * waves[0] / N, rel=1e-3)


def test_a_heavy_penalty_leaves_the_rate_constant(waves):
    problem = load(waves[1][:43], {"every": 7, "penalty": 1e16}).cells[0].problem
    (result,) = fit(LevenbergMarquardt(), [problem], [0], 20_000)
    assert np.ptp(result.estimates) < 1e-4


@pytest.mark.parametrize("budget", [1, 40, 700, 5000])
def test_a_run_keeps_its_budget_and_ignores_its_batch(waves, budget):
    ours, other = (load(waves[1][:days], {"every": 7}).cells[0].problem for days in (99, 96))
    (alone,) = fit(Auto(), [ours], [3], budget)
    among = fit(Auto(), [other, ours, ours], [1, 2, 3], budget)[2]
    assert np.array_equal(alone.estimates, among.estimates)
    assert alone.history.evaluations[-1] == alone.evaluations == among.evaluations <= budget
    assert alone.history.loss[-1] == alone.loss == alone.history.loss.min()


def breaks(infected, segmentation="changepoints", **more):
    cells = load(infected, segmentation=segmentation, **more).cells
    return [cell.problem.start for cell in cells[1:]]


def noisy(beta, seed):
    return np.random.default_rng(seed).poisson(outbreak(lambda day, _: beta(day), 90)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_drop_is_located_and_none_is_invented(seed):
    drop = 31 + 6 * seed
    (found,) = breaks(noisy(lambda day: 0.25 if day < drop else 0.12, seed))
    assert abs(found - drop) <= 3
    assert breaks(noisy(lambda _: 0.25, seed)) == []


def test_breaks_obey_their_settings_and_never_read_the_holdout():
    infected = noisy(lambda day: 0.2 if day < 25 or day >= 80 else 0.08, 0)
    assert breaks(infected, {"name": "changepoints", "min_days": 7}) == [25, 80]
    assert np.diff([0, *breaks(infected), 90]).min() >= 14
    assert breaks(infected, {"name": "changepoints", "penalty": 1e12}) == []
    assert (
        breaks(infected, holdout=12) == breaks(np.r_[infected[:-12], [1] * 12], holdout=12) == [25]
    )


def test_changepoints_need_constant_estimated_rates(waves):
    with pytest.raises(InputError, match="beta varies"):
        load(waves[1], {"every": 7}, segmentation="changepoints")
    with pytest.raises(InputError, match="none is estimated"):
        breaks(waves[1], parameters={"beta": 0.2, "gamma": GAMMA})
