"""White noise on a flow, and noise whose size follows the mean."""

import numpy as np
import pytest
from scipy import stats

from epicalib.solving.batch import Batch
from epicalib.solving.stochastic.filtering import log_likelihoods
from tests.solving.stochastic.test_outbreaks import config_of, drawn
from tests.support import problem_of, simulated


def arrivals(rate, **more):
    return {"compartments": ["X"], "flows": {"arrival": {"to": "X", "rate": rate, **more}}}


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("week", 7)])
@pytest.mark.parametrize(("sigma", "steps"), [(0.1, 1), (0.8, 4), (2, 2)])
def test_the_noise_over_one_unit_of_time_is_gamma_with_a_mean_of_1_and_its_sd(
    sigma, steps, unit, days
):
    """So many arrive that their own scatter is lost."""
    config = config_of(arrivals("1e12", noise="sigma"), 1, {"X": 0}, steps, sigma=sigma)
    noise = drawn(config | {"time_unit": unit}, days, 20_000)[:, 0, -1] / 1e12
    assert noise.mean() == pytest.approx(1, abs=4 * sigma / 20_000**0.5)
    assert noise.std() == pytest.approx(sigma, rel=0.05)
    assert stats.kstest(noise, stats.gamma(sigma**-2, scale=sigma**2).cdf).statistic < 0.015


def test_a_yearly_day_comes_once_in_every_year():
    """In one year of four, the middle of a step falls on the day's very start."""
    day = "365.25 * mod(t, 1)"
    config = config_of(arrivals(f"365.25e6 * ({day} >= 251) * ({day} < 252)"), 1, {"X": 0}, 1)
    totals = drawn(config | {"time_unit": "year"}, 7305, 1)[0, 0]
    np.testing.assert_allclose(
        np.diff(totals[(365.25 * np.arange(21)).astype(int)]), 1e6, rtol=0.01
    )


@pytest.mark.parametrize(
    ("rate", "totals"),
    [
        ("floor(t / 2) + mod(-t, 3)", [2.5, 4, 5.5, 9, 12.5, 15]),
        ("mod(t + 0.3, 2.5) < 1.2", [0.9, 0.9, 1.7, 2.1, 2.4, 3.3]),
    ],
)
def test_floor_and_mod_of_the_time_are_exact_on_one_step_a_day(rate, totals):
    found = simulated(arrivals(rate), {}, {"X": 0}, 6, solver={"steps_per_day": 1})
    np.testing.assert_allclose(found[0, 1:], totals, atol=1e-12)


def test_a_floor_that_jumps_many_times_a_day_is_followed():
    found = simulated(arrivals("floor(7 * t)"), {}, {"X": 0}, 2)
    np.testing.assert_allclose(found[0, 1:], [3, 13], rtol=0.01)


@pytest.mark.parametrize("solver", ["rk4", "binomial"])
@pytest.mark.parametrize("rounded", [False, True])
def test_a_normal_whose_sd_follows_the_mean_has_scipys_likelihood(rounded, solver):
    y, noise = np.array([0, 3, 9, 60]), {"kind": "gaussian", "sd": "sqrt(2 * mean)"}
    config = {
        "model": arrivals("0"),
        "dataset": {"date": "day", "population": 9},
        "observe": {"model": "X / 2", "data": "y", "noise": noise | {"rounded": rounded}},
        "initial": {"X": 9},
        "solver": solver,
    }
    problem, normal = problem_of(config, day=range(4), y=y), stats.norm(4.5, 3)
    masses = np.where(y > 0, normal.sf(y - 0.5), 1) - normal.sf(y + 0.5)
    if solver == "binomial":
        found = log_likelihoods(problem, np.empty((1, 0)), 16, np.random.default_rng(0))[0]
    else:
        found = -Batch([problem], [1]).losses(np.empty((1, 1, 0)), np.ones(1, dtype=bool))[0, 0]
    assert found == pytest.approx((np.log(masses) if rounded else normal.logpdf(y)).sum())
