"""Steps that follow each candidate's own rates."""

from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.fitting import fit as fitting
from epicalib.kernels import Steps, Workload, adaptive_steps
from epicalib.kernels.generate import generate
from epicalib.optimizers import Auto
from epicalib.solving.step_probe import offered_steps
from tests.support import error_by_peak, problem_of, reference, sir

N, DAYS = 1e6, np.arange(600)
SLOW, BRISK, FAST = (0.03, 0.012), (0.3, 0.12), (9.0, 4.0)
CONFIG = {
    "model": "sir",
    "dataset": {"date": "day", "population": N},
    "observe": {"model": "I", "data": "y"},
    "initial": {"I": 100},
    "parameters": {"beta": [0.01, 20], "gamma": [0.001, 10]},
}


def solution(beta, gamma, days=DAYS):
    return reference(sir(beta, gamma, N), [N - 100, 100, 0, 0], days.astype(float))


def workload_of(problem, *steps):
    cases = [problem.case] * len(steps)
    return Workload(
        problem.calibration.program, problem.space.columns, cases, [*map(Steps.of, steps)]
    )


def steps_taken(workload, run, x):
    return workload.traces(np.full(len(x), run), x).taken


def fitted(tmp_path, config, days, y):
    experiment = epicalib.load(config, pd.DataFrame({"day": days, "y": y}))
    results = epicalib.run(experiment, tmp_path, jobs=1)
    return results.runs.iloc[0], results


@pytest.fixture(scope="module")
def problem():
    return problem_of(CONFIG, day=DAYS, y=solution(*SLOW)[1])


def test_each_candidate_takes_the_step_that_its_rates_need(problem):
    workload, x = workload_of(problem, Steps.of(64, 1 / 8)), np.array([SLOW, BRISK, FAST])
    slow, brisk, fast = steps_taken(workload, 0, x)
    assert slow == 1 / 8 and 1 <= brisk <= 2 and fast >= 16
    for curve, rates in zip(workload.trace(0, x)[1][:, 0], x, strict=True):
        assert error_by_peak(curve, solution(*rates)[1]) < 2e-4


def test_a_candidate_depends_on_no_neighbour(problem):
    x = 10 ** np.random.default_rng(0).uniform(-2.5, 1, (3, 40, 2))
    offers = Steps.of(16, 1 / 16), Steps.of(2, 1 / 8), 4
    together = workload_of(problem, *offers).losses(x, np.ones(3, bool))
    for run, steps in enumerate(offers):
        alone = workload_of(problem, steps)
        each = [alone.losses(point[None, None], np.ones(1, bool)).item() for point in x[run]]
        assert each == together[run].tolist()
    assert len(set(steps_taken(workload_of(problem, offers[0]), 0, x[0]))) > 4


@pytest.mark.parametrize("second", ["0.3 * total(infection) - R / 2", "I * S / N", "R + 5"])
def test_the_loss_of_long_steps_is_that_of_their_curves(second):
    """The first is linear, so each step's squares are summed at once."""
    days, rng = np.delete(DAYS, np.s_[100:130]), np.random.default_rng(0)
    y, z = solution(*SLOW)[1:3, days] * rng.normal(1, 1e-3, (2, len(days)))
    z[rng.random(len(days)) < 0.7] = np.nan
    observe = [{"model": "I", "data": "y"}, {"model": second, "data": "z", "weight": 1e-4}]
    problems = [
        problem_of(CONFIG | {"observe": observe}, day=days[:end], y=y[:end], z=z[:end])
        for end in (301, 570)
    ]
    program, columns = problems[0].calibration.program, problems[0].space.columns
    assert ("summed_squares" in generate(replace(program, pacing="long"))) == ("total" in second)
    if "total" in second:
        workload = Workload(program, columns, [p.case for p in problems], [Steps.of(1, 1 / 16)] * 2)
        x = np.outer(np.geomspace(0.3, 2, 20), SLOW)
        assert len(set(steps_taken(workload, 1, x))) >= 3
        for _ in range(2):
            losses = workload.losses(np.array([x, x]), np.ones(2, bool))
            for run, each in enumerate(problems):
                errors = workload.trace(run, x)[1][..., each.rows] - each.observed.T
                summed = np.nansum(each.weights.T * errors**2, axis=(1, 2))
                np.testing.assert_allclose(losses[run], summed, 1e-10)


def test_long_steps_count_new_cases_by_interval_and_stop_at_knots():
    weeks = np.arange(6, 600, 7)
    config = CONFIG | {
        "observe": {"model": "new(infection)", "data": "y"},
        "parameters": {"beta": {"bounds": [0.01, 1], "vary": {"every": 101}}, "gamma": 0.012},
    }
    problem = problem_of(config, day=weeks, y=100.0 + weeks % 5)
    x = np.random.default_rng(0).uniform(0.01, 0.025, (4, len(problem.space)))
    workload = workload_of(problem, Steps.of(1, 1 / 8), 4)
    long, fine = (workload.trace(run, x)[1][:, 0, problem.rows] for run in (0, 1))
    assert (steps_taken(workload, 0, x) < 1).all()
    assert error_by_peak(long, fine) < 1e-4


@pytest.mark.parametrize(
    "change", [{"solver": {"steps_per_day": 2}}, {"solver": "euler"}, {"solver": "abm4"}]
)
def test_a_stated_step_or_another_method_has_one_size(problem, change):
    changed = problem_of(CONFIG | change, day=DAYS, y=DAYS + 1.0)
    assert offered_steps(problem, 1).is_adaptive
    assert not offered_steps(changed, 1).is_adaptive


def test_steps_stay_short_enough_to_meet_a_rate_that_changes_in_time(problem):
    model = {"compartments": ["S", "I"], "equations": {"S": "0", "I": "beta * sin(t) - gamma * I"}}
    forced = problem_of(CONFIG | {"model": model}, day=DAYS, y=DAYS + 1.0)
    days = [
        adaptive_steps(1, each.calibration.program, 600).longest_days for each in (problem, forced)
    ]
    assert days == [32, 8]
    assert adaptive_steps(8, problem.calibration.program, 200) == Steps(
        8, 1, 1
    )  # too short for more


def test_a_slow_fit_reports_its_long_step_and_the_loss_of_its_curve(tmp_path):
    y = solution(*SLOW)[1] * np.random.default_rng(0).normal(1, 0.02, len(DAYS))
    run, results = fitted(tmp_path, CONFIG, DAYS, y)
    assert (run.steps_per_day, run.step_days) == (1, 8)
    assert (run.param_beta, run.param_gamma) == pytest.approx(SLOW, rel=0.01)
    errors = results["fit"]["fitted"] - results["fit"]["observed"]
    assert run.loss == pytest.approx((errors**2).sum(), rel=1e-10)
    assert results["history"]["loss"].iloc[-1] == run.loss
    assert results["history"]["loss"].is_monotonic_decreasing


def test_a_fit_that_its_long_step_does_not_hold_is_made_again(tmp_path):
    """Without noise, the error of a long step is all of the loss."""
    run, _ = fitted(tmp_path, CONFIG, DAYS, solution(*SLOW)[1])
    assert run.step_days == 1
    assert (run.param_beta, run.param_gamma) == pytest.approx(SLOW, rel=1e-7)


def test_a_fit_that_needs_a_finer_step_is_made_again_with_its_long_ones(monkeypatch):
    config = CONFIG | {"parameters": {"beta": [0.01, 2.5], "gamma": [0.001, 1]}}
    noise = np.random.default_rng(0).normal(1, 0.05, len(DAYS))
    quick = problem_of(config, day=DAYS, y=solution(2.0, 0.8)[1] * noise)
    offered, search = [], fitting.search

    def watched(estimator, batch, *rest):
        offered.append(astuple(batch.steps[0]))
        return search(estimator, batch, *rest)

    monkeypatch.setattr(fitting, "search", watched)
    (found,) = fitting.fit(Auto(), [quick], [0], 20_000)
    assert found.estimates == pytest.approx((2.0, 0.8), rel=0.05)
    assert offered[0] == (1, 32, 1) and offered[-1][0] >= 4 and offered[-1][1] == 32
