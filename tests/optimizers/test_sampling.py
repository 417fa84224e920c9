"""The random streams, and the ways to choose members."""

import itertools
from collections import Counter

import numpy as np
import pytest

from epicalib.optimizers.differential import binomial, donors
from epicalib.optimizers.population import roulette, tournament
from epicalib.optimizers.streams import Streams


@pytest.mark.parametrize("draw", [Streams.uniform, Streams.normal])
def test_a_stream_does_not_depend_on_its_batch_or_how_it_is_cut(draw):
    whole = draw(Streams([7]), 12_000)[0]
    batch = Streams(range(300))
    parts = [draw(batch, count)[7] for count in (1, 999, 30, 9_000, 1_970)]
    assert np.array_equal(np.concatenate(parts), whole)


def test_donors_are_distinct_and_uniform():
    drawn = np.stack(donors(Streams(range(2_400)), 5, 3), axis=2)
    for target in range(5):
        counts = Counter(map(tuple, drawn[:, target].tolist()))
        assert set(counts) == set(itertools.permutations(set(range(5)) - {target}, 3))
        assert min(counts.values()) > 60 and max(counts.values()) < 140


def test_donors_keep_a_given_first():
    first = np.tile([3, 0, 1, 2], (50, 1))
    drawn = donors(Streams(range(50)), 4, 3, first)
    assert np.array_equal(drawn[0], first)
    everyone = np.dstack([np.tile(np.arange(4), (50, 1)), *drawn])
    assert (np.sort(everyone) == np.arange(4)).all()


def test_crossover_always_takes_one_coordinate():
    x = np.zeros((2, 2_000, 4))
    assert (binomial(Streams([1, 2]), x, x + 1, 0.0).sum(axis=2) == 1).all()
    shares = binomial(Streams([1, 2]), x, x + 1, 0.6).mean(axis=(0, 1))
    assert shares == pytest.approx(0.6 + 0.4 / 4, abs=0.03)


def test_roulette_follows_the_weights():
    drawn = roulette(Streams([1, 2]), np.array([[1.0, 0, 3], [0, 5e9, 5e9]]), 4_000)
    assert np.bincount(drawn[0]) / 4_000 == pytest.approx([0.25, 0, 0.75], abs=0.03)
    assert np.bincount(drawn[1]) / 4_000 == pytest.approx([0, 0.5, 0.5], abs=0.03)


def test_roulette_can_skip_each_members_own_slice():
    drawn = roulette(Streams(range(2_000)), np.tile([1.0, 6, 3], (2_000, 1)), 3, skip_own=True)
    assert (drawn != np.arange(3)).all()
    assert (drawn[:, 1] == 2).mean() == pytest.approx(0.75, abs=0.03)


def test_a_tournament_is_won_by_its_best_entrant():
    winners = tournament(Streams([1]), np.array([[np.inf, 1.0]]), 8_000, 4)
    assert (winners == 0).mean() == pytest.approx(0.5**4, abs=0.01)
