"""The rule that sets each population method apart."""

import itertools

import numpy as np
import pytest

from epicalib.optimizers import differential, minimise
from epicalib.optimizers.differential import (
    CompositeDE,
    DifferentialEvolution,
    DiversityGuidedDE,
    SelfAdaptiveDE,
    selection_weights,
    tournament_survivors,
)
from epicalib.optimizers.genetic import GeneticAlgorithm
from epicalib.optimizers.lshade import Archive, LShade, SuccessMemory
from epicalib.optimizers.population import Population
from epicalib.optimizers.random_search import GlobalRandomSearch, LocalRandomSearch
from epicalib.optimizers.streams import Streams
from epicalib.optimizers.swarm import ParticleSwarm
from tests.optimizers.problems import BOWL, Spy, frozen


def factors(members, trials):
    """The F of each trial that is x1 + F (x2 - x3) in most coordinates, or else NaN."""
    found = np.full(len(trials), np.nan)
    for target, trial in enumerate(trials):
        for x1, x2, x3 in itertools.permutations(np.delete(members, target, axis=0), 3):
            ratios = (trial - x1) / (x2 - x3)
            agreeing = (np.abs(ratios - ratios[:, None]) < 1e-9).sum(axis=1)
            if agreeing.max() >= 3 and ratios[agreeing.argmax()] > 0:
                found[target] = ratios[agreeing.argmax()]
    return found


def factors_by_generation(optimizer, generations):
    first, later = frozen(optimizer, optimizer.population * (generations + 1), n=40)
    return np.array([factors(first[0], trials[0]) for trials in later])


def test_grs_ignores_what_it_has_found():
    _, later = frozen(GlobalRandomSearch(), 4_050, width=5)
    assert np.histogram(later, bins=5, range=(0, 5))[0] == pytest.approx(1_600, rel=0.1)


def test_lrs_scatters_around_the_best_by_a_share_of_the_range():
    first, later = frozen(LocalRandomSearch(sigma=0.001), 2_050, width=100)
    steps = np.array(later) - first[0, 0]
    assert (steps.mean(), steps.std()) == pytest.approx((0, 0.1), abs=0.005)


def test_de_adds_a_scaled_difference():
    assert factors_by_generation(DifferentialEvolution(population=4), 5) == pytest.approx(0.8)


def test_de_dithers_for_each_mutant():
    found = factors_by_generation(DifferentialEvolution(population=4, mutation_factor=(0.5, 1)), 20)
    assert 0.5 <= found.min() < 0.55 and 0.95 < found.max() <= 1
    assert len(np.unique(found.round(8))) == found.size


def test_tournament_survivors_include_the_two_best_and_three_worst():
    loss = np.tile(np.arange(15.0)[::-1], (300, 1))
    kept = tournament_survivors(Streams(range(300)), Population(loss[..., None], loss))
    assert (kept.loss[:, :5] == [0, 1, 12, 13, 14]).all() and kept.size == 15
    least_of_four = sum((k / 15) ** 4 for k in range(15))
    assert kept.loss[:, 5:].mean() == pytest.approx(least_of_four, abs=0.15)


@pytest.mark.parametrize(("preset", "tau", "top"), [("canonical", 0.1, 1), ("majeed", 0.354, 2)])
def test_jde_proposes_new_factors_and_forgets_those_that_fail(preset, tau, top):
    found = factors_by_generation(SelfAdaptiveDE(population=4, preset=preset), 150)
    proposed = found[np.abs(found - 0.5) > 1e-6]
    assert len(proposed) / found.size == pytest.approx(tau, rel=0.3)
    assert proposed.min() >= 0.1 and 0.9 * top < proposed.max() <= top


def test_jde_keeps_the_factors_that_win(monkeypatch):
    used, rand_1 = [], differential.rand_1
    monkeypatch.setattr(differential, "rand_1", lambda *a: used.append(a[2]) or rand_1(*a))
    minimise(SelfAdaptiveDE(), BOWL.landscape, [1], 5_000)
    assert (used[0] == 0.5).mean() > 0.8 and (used[-1] == 0.5).mean() < 0.5


def test_code_makes_three_kinds_of_trial():
    first, later = frozen(CompositeDE(population=6), 6 + 18 * 10, n=100)
    trials = np.reshape(later, (10, 6, 3, 100))
    changed = (trials != first[0, :, None]).mean(axis=3)
    assert changed[..., :2].mean() == pytest.approx((0.1 + 0.9 + 0.2) / 3, abs=0.08)
    assert np.median(changed[..., 2]) == 1
    assert set(factors(first[0], trials[0, :, 0]).round(6)) == {0.8, 1.0}
    assert np.isnan(factors(first[0], trials[0, :, 1])).all()


def test_dsp_amf_de_lowers_its_factor():
    found = factors_by_generation(DiversityGuidedDE(population=4), 10)
    assert found == pytest.approx(np.repeat(0.3 + 0.7 * np.exp(-np.c_[:10] / 5), 4, axis=1))


def test_dsp_amf_de_weighs_rank_and_distance():
    x, loss = np.array([[[0.0], [1], [5]], [[2], [2], [2]]]), np.array([[5.0, 1, 9], [1, 2, 3]])
    expected = [[2 * (1 + 4 / 9), 3 * (1 + 1 / 9), 1 * 2], [3, 2, 1]]
    assert selection_weights(Population(x, loss)) == pytest.approx(np.array(expected))


def test_lshade_shrinks_linearly_and_never_lands_on_a_bound():
    first, later = frozen(LShade(), 2_000)
    sizes = np.array([x.shape[1] for x in [first, *later]])
    assert sizes[0] == 36
    assert sizes[2:-1] == pytest.approx(36 - 32 * sizes.cumsum()[1:-2] / 2_000, abs=0.51)
    assert all(((x > 0) & (x < 1)).all() for x in later)


def test_lshade_learns_weighted_lehmer_means():
    memory = SuccessMemory(3)
    factor, rate = np.tile([0.2, 0.8], (3, 1)), np.array([[0.5, 1], [0.5, 1], [0, 1]])
    with np.errstate(all="ignore"):
        memory.learn(factor, rate, np.array([[3.0, 1], [0, 0], [np.inf, 1]]))
    assert memory.factor[:, 0] == pytest.approx([0.76 / 1.4, 0.5, 0.2])
    assert memory.rate[:2, 0] == pytest.approx([1.75 / 2.5, 0.5])
    factors, rates = memory.draw(Streams([1, 2, 3]), 6_000)
    assert (rates[2] == 0).mean() == pytest.approx(1 / 6, abs=0.02)
    beyond = 0.5 - np.arctan(5) / np.pi  # of a Cauchy distribution, five scales from its middle
    assert factors.min() > 0
    assert (factors[1] == 1).mean() == pytest.approx(beyond / (1 - beyond), abs=0.01)


def test_lshade_archives_beaten_parents_up_to_its_capacity():
    x, rng = np.arange(1.0, 5).reshape(1, 4, 1), Streams([1])
    archive = Archive(Population(x, x[..., 0]))
    archive.add(rng, x, np.array([[False, True, False, True]]))
    assert archive.x[0, : archive.count.item(), 0].tolist() == [2, 4]
    for _ in range(3):
        archive.add(rng, x, np.ones((1, 4), dtype=bool))
    assert archive.count == 10 and archive.x.all()


@pytest.mark.parametrize(
    ("pull", "goals"), [("social", [0] * 6), ("neighbourhood", [0, 0, 1, 2, 3, 0])]
)
def test_pso_moves_part_of_the_way_to_its_goal(pull, goals):
    swarm = ParticleSwarm(population=6, **{"social": 0, pull: 1})
    first, (second,) = frozen(swarm, 12, n=200)
    shares = (second - first)[0, 1:] / (first[0, goals] - first[0])[1:]
    assert shares.min() >= 0 and shares.max() <= 1
    assert shares.mean() == pytest.approx(0.5, abs=0.05)


def test_pso_keeps_a_share_of_its_velocity():
    first, (second, third) = frozen(
        ParticleSwarm(population=2, inertia=0.5, cognitive=0, social=0.01), 6, n=4_000
    )
    assert np.abs(third - second).sum() / np.abs(second - first).sum() == pytest.approx(1.5, 0.03)


@pytest.mark.parametrize(
    ("selection", "expected"),
    [("tournament", np.array([19, 7, 1]) / 27), ("roulette", np.array([6, 3, 2]) / 11)],
)
def test_ga_selects_parents(selection, expected):
    copying = GeneticAlgorithm(
        population=3, selection=selection, crossover_rate=0, mutation_rate=0, elites=0
    )
    first, (children,) = frozen(copying, 6, runs=800, n=1)
    shares = (children == first.transpose(0, 2, 1)).mean(axis=(0, 1))
    assert shares == pytest.approx(expected, abs=0.03)


def test_ga_keeps_its_elite_without_evaluating_it_again():
    first, later = frozen(GeneticAlgorithm(population=5, mutation_rate=0), 405)
    assert {x.shape[1] for x in later} == {4}
    assert later[-1][0] == pytest.approx(np.tile(first[0, 0], (4, 1)), abs=1e-6)


def test_ga_blends_beyond_its_parents():
    spy = Spy(BOWL.landscape)
    minimise(GeneticAlgorithm(population=2, mutation_rate=0), spy.landscape, range(500), 3)
    parents, child = spy.calls[0][0], spy.calls[1][0][:, 0]
    shares = (child - parents[:, 0]) / (parents[:, 1] - parents[:, 0])
    assert -0.5 <= shares.min() < -0.3 and 1.3 < shares.max() <= 1.5
