import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.solving.batch import solve
from tests.support import error_by_peak, problem_of, simulated

RATES = {"beta": 0.18, "gamma": 0.03, "alpha": 0.01}
START = np.array([0.999, 0.001, 0])
STUDY = {
    "model": "delayed_sir",
    "dataset": {
        "population": 1,
        "simulate": {"parameters": RATES | {"tau1": 3, "tau2": 8}, "days": 200},
    },
    "observe": [{"model": "I", "data": "I"}],
    "initial": {"I": 0.001},
    "parameters": {"alpha": 0.01},
    "loss": "rmse",
}


def method_of_steps(tau1, tau2, days):
    """SciPy on stretches no longer than the shorter delay, each reading the finished ones."""
    length, pieces, y = min(tau1, tau2), [], START

    def past(t):
        return START if t <= 0 else pieces[min(int(t / length), len(pieces) - 1)](t)

    def rates(t, y):
        (S, i, _), recovery = past(t - tau1), 0.03 * past(t - tau2)[1]
        return [-0.18 * S * i, 0.18 * S * i - recovery - 0.01 * y[1], recovery]

    for begin in np.arange(0, days, length):
        piece = solve_ivp(
            rates, (begin, begin + length), y, "DOP853", dense_output=True, rtol=1e-11, atol=1e-14
        )
        pieces.append(piece.sol)
        y = piece.y[:, -1]
    return np.transpose([past(t) for t in range(days + 1)])


def ours(tau1, tau2, days=150, **solver):
    parameters = RATES | {"tau1": tau1, "tau2": tau2}
    return simulated("delayed_sir", parameters, {"I": 0.001}, days, population=1, solver=solver)


@pytest.mark.parametrize("delays", [(3, 8), (2.63, 8.41), (0.37, 5.5), (0.8, 0.25)])
def test_agreement_with_the_method_of_steps(delays):
    expected = method_of_steps(*delays, 150)
    assert error_by_peak(ours(*delays), expected) < 1e-6
    assert error_by_peak(ours(*delays, method="abm4"), expected) < 1e-6
    assert error_by_peak(ours(*delays, steps_per_day=1), expected) < 1e-4


def test_the_studys_peak():
    infected = ours(3, 8)[1]
    assert (infected.argmax(), infected.max().round(3)) == (72, 0.573)


def test_zero_delays_give_the_ordinary_model():
    rates = {"beta": 0.18, "gamma": 0.03, "mu": 0.01}
    ordinary = simulated(
        "sird", rates, {"I": 0.001}, 150, population=1, solver={"steps_per_day": 1}
    )
    np.testing.assert_allclose(ours(0, 0, steps_per_day=1), ordinary[:3], rtol=1e-12)


def test_a_delay_beyond_the_series_reads_only_the_constant_history():
    susceptible = ours(1e12, 1e12, days=10, steps_per_day=1)[0]
    np.testing.assert_allclose(susceptible, 0.999 - 0.18 * 0.999 * 0.001 * np.arange(11))


def test_a_negative_delay_cannot_be_solved():
    with pytest.raises(epicalib.RunError, match="delay"):
        ours(-1, 8)


def test_the_loss_is_smooth_across_whole_and_half_steps():
    problem = problem_of(STUDY | {"loss": "sse"})
    delays = np.linspace(0, 2.5, 251)
    points = np.column_stack(np.broadcast_arrays(0.18, delays, 0.03, 8))
    slopes = np.diff(solve(problem, points, steps=1).loss)
    assert np.abs(np.diff(slopes, 2)).max() < 0.002 * np.abs(slopes).max()


def test_a_lag_may_be_observed_and_may_hold_a_formula():
    observe = [{"model": "I", "data": "I"}, {"model": "lag(2 * I, 4)", "data": "late"}]
    late, now = problem_of(STUDY | {"observe": observe}).observed.T[::-1]
    np.testing.assert_allclose(late, 2 * np.r_[[0.001] * 4, now[:-4]], rtol=1e-9)


@pytest.mark.parametrize("formula", ["lag(I, S)", "lag(t * I, 2)", "lag(new(infection), 2)"])
def test_what_lag_cannot_take(formula):
    with pytest.raises(epicalib.InputError, match="which lag cannot take"):
        epicalib.load(STUDY | {"observe": [{"model": formula, "data": "I"}]})


def test_recovery_without_noise(tmp_path):
    runs = epicalib.run(STUDY, tmp_path).runs
    found = runs.loc[0, ["param_beta", "param_gamma", "param_tau1", "param_tau2"]]
    assert list(found) == pytest.approx([0.18, 0.03, 3, 8], rel=0.005)


def test_a_fit_that_goes_negative_is_flagged_with_the_day(tmp_path):
    fixed = {"alpha": 0.01, "beta": 0.3, "gamma": 0.06, "tau1": 3, "tau2": 8}
    states = simulated("delayed_sir", fixed, {"I": 0.001}, 200, population=1)
    warnings = epicalib.run(STUDY | {"parameters": fixed}, tmp_path).runs.loc[0, "warnings"]
    assert f"I goes negative on day {np.argmax(states[1] < 0)}," in warnings
