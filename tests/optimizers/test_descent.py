"""Levenberg-Marquardt: alone, as a polish, and inside `auto`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from epicalib.optimizers import Auto, LevenbergMarquardt, descend, minimise
from epicalib.optimizers.descent import Descent
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population
from epicalib.optimizers.random_search import GlobalRandomSearch
from tests.optimizers.problems import BOWL, KNOWN, VALLEY, Problem, Spy, bowl, least_squares, valley

pytestmark = pytest.mark.filterwarnings("error")

DAYS = np.arange(1.0, 31)


def ripples(x):
    """Rastrigin's function as a sum of squares."""
    return np.concatenate([x, np.sqrt(20) * np.sin(np.pi * x)], axis=-1)


def growth(x):
    return x[..., :1] * np.exp(x[..., 1:] * DAYS)


def late_wave(x):
    """Flat until an onset, then two rises that can almost stand in for each other."""
    onset, fast, fast_size, slow, slow_size = (x[..., i : i + 1] for i in range(5))
    age = np.maximum(DAYS - onset, 0)
    return -fast_size * np.expm1(-fast * age) - slow_size * np.expm1(-slow * age)


def exact_fit(curve, answer, lower, upper):
    data = curve(np.array(answer))
    return Problem(least_squares(lambda x: curve(x) - data, lower, upper), answer)


HARD = {
    "narrow valley": Problem(least_squares(lambda x: valley(x, 300), [-2, -2], [2, 2]), (1, 1)),
    "valley cut by a bound": Problem(
        least_squares(lambda x: valley(x, 300), [-2, -2], [0.5, 2]), (0.5, 0.25)
    ),
    "low end of a wide range": exact_fit(growth, (30.0, 0.02), [0, 0], [1e6, 2]),
    "many minima": Problem(least_squares(ripples, [-4] * 3, [5.12] * 3), (0, 0, 0)),
    "kinked and sloppy": exact_fit(
        late_wave, (7.4, 0.4, 300.0, 0.05, 2e3), [0, 0.2, 0, 0, 0], [50, 2, 3e4, 0.2, 3e4]
    ),
}


def test_lm_follows_a_curved_valley_and_stops():
    outcome = minimise(LevenbergMarquardt(), VALLEY.landscape, range(20), 10_000)
    assert VALLEY.error(outcome.x).max() < 1e-8
    assert outcome.converged.all() and outcome.evaluations.max() < 400


def test_a_descent_stays_in_the_basin_of_its_start():
    landscape, start = least_squares(ripples, [-5], [5]), np.array([[3.1], [-1.9]])
    outcome = descend(landscape, start[:, None], 1_000)
    assert outcome.x.ravel() == pytest.approx([3, -2], abs=0.02)


@pytest.mark.parametrize("n", [1, 8, 120])
def test_descent_agrees_with_bounded_linear_least_squares(n):
    rng = np.random.default_rng(n)
    matrix = np.tril(np.ones((2 * n, 2 * n)))[:, ::2] + 0.1 * rng.normal(size=(2 * n, n))
    data = matrix @ rng.uniform(-0.7, 1.7, n) + rng.normal(size=2 * n)
    landscape = least_squares(lambda x: x @ matrix.T - data, np.zeros(n), np.ones(n))
    outcome = descend(landscape, np.full((1, 1, n), 0.5), 100 * (n + 5))
    reference = lsq_linear(matrix, data, (0, 1), method="bvls", tol=1e-14)
    assert outcome.loss[0] == pytest.approx(2 * reference.cost, rel=1e-8)
    assert outcome.converged[0] and outcome.evaluations[0] < 30 * (n + 5)


@pytest.mark.parametrize("size", [2.0**-20, 2.0**25])
def test_descent_does_not_depend_on_units(size):
    units, start = np.array([2.0**-10, 2.0**14]), np.array([[[-1.2, 1.0]]])
    scaled = least_squares(lambda x: size * valley(x / units), -2 * units, 2 * units)
    plain, other = descend(VALLEY.landscape, start, 60), descend(scaled, start * units, 60)
    assert other.x / units == pytest.approx(plain.x, rel=1e-9)
    assert not plain.converged[0]


def test_descent_returns_the_best_of_its_starts_and_ignores_unsolvable_ones():
    landscape = least_squares(lambda x: ripples(x) + 0 * np.sqrt(4 - x), [-5], [5])
    starts = np.array([[2.0, 0.3, 4.5], [4.5, 3.1, 1.2], [4.5, 4.6, 4.7]])[..., None]
    outcome = descend(landscape, starts, 5_000)
    assert outcome.x[:2, 0] == pytest.approx([0, 1], abs=0.01)
    assert outcome.converged.tolist() == [True, True, False]
    assert outcome.loss[2] == np.inf and outcome.evaluations[2] == 3


@pytest.mark.parametrize("budget", [1, 2, 12, 60, 5_000])
def test_descent_keeps_each_runs_accounts_apart(budget):
    starts = np.array([[[1.0, 1]] * 3, [[-1.2, 1], [-2, 2], [0, -2]], [[0.9, 0.8]] * 3])
    spy = Spy(VALLEY.landscape)
    batch = descend(spy.landscape, starts, budget)
    assert np.array_equal(batch.evaluations, spy.spent) and spy.spent.max() <= budget
    assert batch.evaluations[0] <= 3 + 3 * (3 + 3 * 5)  # one linearisation, and three quiet steps
    for run in range(3):
        alone = descend(VALLEY.landscape, starts[run : run + 1], budget)
        assert np.array_equal(alone.x[0], batch.x[run])
        assert alone.evaluations[0] == batch.evaluations[run]


def test_descent_survives_parameters_that_cannot_be_told_apart():
    landscape = least_squares(
        lambda x: 1e7 * (x[..., :1] + x[..., 1:2] - np.array([0.9, 1.1])), [0] * 3, [1] * 3
    )
    outcome = descend(landscape, np.array([[[0.1, 0.1, 0.7]]]), 1_000)
    assert outcome.x[0] == pytest.approx([0.5, 0.5, 0.7]) and outcome.converged[0]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_descent_gives_up_without_usable_derivatives(bad):
    def linearise(x, active):
        return np.full(x.shape, bad), np.full((*x.shape, 2), bad)

    outcome = descend(replace(BOWL.landscape, linearise=linearise), np.zeros((1, 1, 2)), 1_000)
    assert np.isfinite(outcome.loss[0]) and not outcome.converged[0]
    assert outcome.evaluations[0] < 20


def test_descent_handles_a_negative_loss():
    landscape = replace(VALLEY.landscape, loss=lambda *a: VALLEY.landscape.loss(*a) - 1e3)
    assert VALLEY.error(descend(landscape, np.array([[[-1.2, 1.0]]]), 2_000).x) < 1e-4


def test_bent_steps_follow_a_curved_valley():
    def bend(x, steps, active):
        slopes = np.stack([-2 * x[..., 0], np.ones(x.shape[:2])], axis=-1)[:, :, None]
        return -2e6 * slopes * steps[..., :1] ** 2

    def narrow(x):
        return np.stack([1e3 * (x[..., 1] - x[..., 0] ** 2), 1 - x[..., 0]], axis=-1)

    straight, start = least_squares(narrow, [-3, -3], [3, 9]), np.array([[[-2.0, 4.0]]])
    slow, quick = (descend(replace(straight, bend=own), start, 10**5) for own in (None, bend))
    assert quick.loss < 1e-15 and 3 * quick.evaluations < slow.evaluations
    for budget in range(140, 160):
        assert descend(replace(straight, bend=bend), start, budget).evaluations <= budget


def test_a_wide_descent_needs_fewer_iterations_and_pays_for_its_trials():
    def iterations(wide, budget=10**5):
        spy = Spy(HARD["low end of a wide range"].landscape)
        objective = Objective(spy.landscape, range(40), budget)
        x = objective.sample(1)
        Descent(objective, Population(x, objective(x)), wide=wide).advance()
        assert np.array_equal(objective.evaluations, spy.spent) and spy.spent.max() <= budget
        return (objective.evaluations - 1) / (18 if wide else 8)

    assert iterations(wide=True).mean() < 0.9 * iterations(wide=False).mean()
    assert (iterations(wide=True, budget=36) == 1).all()


def test_auto_reaches_a_plain_minimum_before_it_has_drawn_most_of_its_samples():
    (history,) = minimise(Auto(), BOWL.landscape, [1], 10**5).history
    assert history.loss[history.evaluations < 128][-1] < 1e-12


def test_auto_gives_up_a_landscape_that_still_misleads_after_three_rounds():
    def misleads(x, active):
        return active & np.array([True, False])

    plain = bowl([0.3] * 4, [0] * 4, [1] * 4).landscape
    short, long = (minimise(Auto(patience=p), plain, [1, 2], 10**6) for p in (2, 6))
    told = minimise(Auto(patience=6), replace(plain, misleads=misleads), [1, 2], 10**6)
    assert told.evaluations.tolist() == [short.evaluations[0], long.evaluations[1]]
    assert told.converged.tolist() == [False, True]


def test_auto_descends_from_the_first_member_that_every_optimizer_has():
    """Its basin is narrow and high, and only at its floor lower than the plain around it."""
    first = Objective(bowl([0] * 6, [0] * 6, [1] * 6).landscape, [3], 10).sample(1)[0, 0]

    def pit(x):
        inside = (np.abs(x - first) < 0.002).all(axis=-1, keepdims=True)
        return np.where(inside, 1e4 * (x - first - 0.001), 1 + 0 * x)

    assert minimise(Auto(), least_squares(pit, [0] * 6, [1] * 6), [3], 10**5).loss < 1e-6


def test_polish_finishes_a_rough_search_within_its_budget():
    rough = minimise(GlobalRandomSearch(), VALLEY.landscape, range(5), 1_000)
    polished = minimise(GlobalRandomSearch(polish=True), VALLEY.landscape, range(5), 1_000)
    assert rough.loss.min() > 1e-4 and polished.loss.max() < 1e-15
    assert polished.converged.all() and not rough.converged.any()


@pytest.mark.parametrize("problem", HARD.values(), ids=HARD)
def test_auto_solves_hard_problems_and_stops(problem):
    budget = Auto().default_budget(len(problem.answer))
    outcome = minimise(Auto(), problem.landscape, range(8), budget)
    assert problem.error(outcome.x).max() < 1e-6
    assert outcome.converged.all() and outcome.evaluations.max() < budget / 2


def test_patience_buys_more_rounds():
    landscape = bowl([0.3] * 4, [0] * 4, [1] * 4).landscape
    hasty, patient = (minimise(Auto(patience=p), landscape, [1], 10**6) for p in (1, 5))
    assert patient.evaluations / hasty.evaluations == pytest.approx(6 / 2, rel=0.15)


@pytest.mark.parametrize("n", [2, 5])
def test_more_patience_never_does_worse(n):
    def ripples(x):
        return np.concatenate([0.2 * x, np.sin(9 * x + np.roll(x, 1, axis=-1) ** 2) + 1.1], axis=-1)

    landscape = least_squares(ripples, [-9] * n, [9] * n)
    losses = [minimise(Auto(patience=p), landscape, range(10), 10**5).loss for p in (1, 2, 4)]
    assert (np.diff(losses, axis=0) <= 0).all() and (losses[0] > losses[-1]).any()


def test_auto_stops_early_only_where_all_descents_meet_inside_the_box():
    def two_wells(x):
        return np.stack([x[..., 0] ** 2 - 1, 0.1 * (x[..., 0] - 1), x[..., 1]], axis=-1)

    one, two, pressed = (
        minimise(Auto(), landscape, range(20), 10**5)
        for landscape in (
            BOWL.landscape,
            least_squares(two_wells, [-2, -2], [2, 2]),
            KNOWN["on a bound"].landscape,
        )
    )
    assert one.converged.all() and BOWL.error(one.x).max() < 1e-8 and two.loss.max() < 1e-15
    assert 5 * one.evaluations.max() < min(two.evaluations.min(), pressed.evaluations.min())


def test_auto_descends_on_a_small_budget():
    assert minimise(Auto(), VALLEY.landscape, range(10), 300).loss.max() < 1e-10
