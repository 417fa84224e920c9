"""The rule that sets each Harmony Search apart, seen on a memory that the test controls."""

import numpy as np
import pytest

from epicalib.optimizers import OPTIMIZERS, Landscape
from epicalib.optimizers.harmony import NovelGlobalHS
from epicalib.optimizers.harmony_frame import Block, Memory
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.streams import Streams
from tests.optimizers.problems import frozen

CLASSES = {kind().name: kind for kind in OPTIMIZERS}
RUNS, STEPS = 100, 10_000
BEST, WORST = 40.0, 60.0


def improvised(name, s, rows=(BEST, WORST), losses=(1.0, 2.0), blocks=1, enters=None):
    """Candidates from 100 steps, a share `s` through the search, in the box [0, 100]²."""
    x = np.full((RUNS, 2, 2), np.reshape(rows, (2, -1)))
    memory = Memory(x, np.tile(losses, (RUNS, 1)))
    landscape = Landscape(np.zeros(2), np.full(2, 100.0), None)
    objective, rng = Objective(landscape, range(RUNS), STEPS + 2), Streams(range(RUNS))
    first = round(s * (STEPS - 100)) + 1
    schedule = (Block(objective, rng, 2, range(first, first + 100)) for _ in range(blocks))
    candidates = []
    with np.errstate(all="ignore"):
        for y in CLASSES[name]().improvise(memory, schedule):
            candidates.append(y[:, 0])
            if enters:
                memory.entered = enters(y[:, 0]).nonzero()[0]
    return np.concatenate(candidates[-100:])


def distance(y):
    return np.minimum(np.abs(y - BEST), np.abs(y - WORST))


def test_only_a_better_candidate_replaces_the_worst_row():
    memory = Memory(np.tile([[1.0], [2], [3]], (3, 1, 1)), np.tile([5.0, 9, 7], (3, 1)))
    assert memory.best.ravel().tolist() == [1, 1, 1]
    memory.offer(np.zeros((3, 1, 1)), np.array([[4.0], [9], [8]]), always=False)
    assert memory.loss.tolist() == [[5, 4, 7], [5, 9, 7], [5, 8, 7]]
    assert memory.best.ravel().tolist() == [0, 1, 1]
    assert memory.worst.ravel().tolist() == [3, 2, 0]


@pytest.mark.parametrize(
    ("name", "s", "hmcr", "par", "bandwidth"),
    [
        ("hs", 0, 0.95, 0.3, 1),
        ("hs", 1, 0.95, 0.3, 1),
        ("ihs", 0, 0.95, 0.015, 5),
        ("ihs", 0.5, 0.95, 0.5, 0.5**0.5),
        ("ihs", 1, 0.95, 0.985, 0.1),
        ("pahs", 0, 0.7, 0.968, 5),
        ("pahs", 0.5, 0.845, 0.0995, 0.5**0.5),
        ("pahs", 1, 0.99, 0.01, 0.1),
    ],
)
def test_scheduled_rates_and_bandwidths(name, s, hmcr, par, bandwidth):
    moved = distance(improvised(name, s))
    assert (moved == 0).mean() == pytest.approx(hmcr * (1 - par), abs=0.012)
    for share in (0.5, 1.05, 2):
        by_pitch = hmcr * (1 - par + par * min(share, 1))
        by_chance = (1 - hmcr) * 4 * share * bandwidth / 100
        assert (moved <= share * bandwidth).mean() == pytest.approx(by_pitch + by_chance, abs=0.02)


def test_nghs_moves_the_worst_towards_its_clipped_mirror_image():
    y = improvised("nghs", 0, rows=(10.0, 60.0))
    assert np.quantile(y, [0.1, 0.5, 0.9]) == pytest.approx([6, 30, 54], abs=1)
    assert (y > 60).mean() == pytest.approx(0.005 * 0.4, abs=0.001)


@pytest.mark.parametrize(("replacement", "collapses"), [("better", False), ("always", True)])
def test_nghs_can_replace_without_improvement(replacement, collapses):
    first, later = frozen(
        NovelGlobalHS(population=2, mutation_rate=0, replacement=replacement), 200
    )
    assert np.allclose(later[-10:], first[0, 0]) == collapses


def test_ibghs_sometimes_blends_best_and_worst_with_an_upward_pitch():
    y = improvised("ibghs", 0)
    assert np.isclose(y, 46).mean() == pytest.approx(0.1 * 0.7, abs=0.006)
    above, below = ((y > 46.001) & (y < 47)).mean(), ((y > 45) & (y < 45.999)).mean()
    assert (above, below) == pytest.approx((0.9 / 40 + 0.03, 0.9 / 40), abs=0.005)


@pytest.mark.parametrize(("s", "bandwidth"), [(0.25, 2.55), (0.6, 0.1)])
def test_sghs_copies_the_best_or_else_adjusts(s, bandwidth):
    y = improvised("sghs", s)
    assert (y == BEST).mean() == pytest.approx(0.98 * 0.897, abs=0.01)
    assert np.median(distance(y[np.abs(y - WORST) < 3])) == pytest.approx(bandwidth / 2, rel=0.15)


def test_sghs_learns_from_the_candidates_that_enter():
    taught = improvised("sghs", 0, blocks=12, enters=lambda y: (y != BEST).all(axis=1))
    assert (taught == BEST).mean() < 0.75


def test_iths_treats_better_and_worse_rows_differently():
    rows = ([40.0, 10.0], [60.0, 60.0])
    y = improvised("iths", 0, rows)[:, 0]
    adjusted = 0.95 * 0.985
    # The better row gives b or b + U (w - b); the worse moves towards either coordinate of b.
    assert (y == 40).mean() == pytest.approx(adjusted / 4 + (0.95 - adjusted) / 2, abs=0.015)
    assert ((y > 10) & (y < 40)).mean() == pytest.approx(adjusted / 4 * 0.6 + 0.015, abs=0.015)
    assert (distance(improvised("iths", 1)) == 0).mean() == pytest.approx(0.94, abs=0.01)


def test_nshs_always_adjusts_and_narrows_once_the_losses_agree():
    spread = distance(improvised("nshs", 0.5, losses=(1, 1.00021)))
    assert spread.min() > 0
    assert (spread < 0.51).mean() == pytest.approx(2 / 3 + 0.02 / 3, abs=0.015)
    assert (spread < 0.25).mean() == pytest.approx(1 / 3, abs=0.015)
    settled = improvised("nshs", 0.5, losses=(1, 1.00019))
    assert (distance(settled) <= 1e-4).mean() == pytest.approx(2 / 3, abs=0.015)
    assert np.abs(settled - 50).max() <= 10 + 1e-4


def test_gdhs_steps_by_rank_and_samples_around_the_memory():
    margin = 100 / (20 * 3)
    middle = improvised("gdhs", 0.5)
    step = margin * 0.001**0.5 * 0.5
    assert np.abs(middle[middle < 50] - BEST) == pytest.approx(2 * step, rel=0.06)
    assert np.abs(middle[middle > 50] - WORST) == pytest.approx(step, rel=0.06)
    early = improvised("gdhs", 0)
    assert (np.abs(early - 50) < 5).mean() == pytest.approx(0.087 * 10 / (20 + 2 * margin), 0.15)


def test_gdhs_cancels_a_step_out_of_the_box():
    y = improvised("gdhs", 0.5, rows=(0.0, 100.0))
    assert np.isin(y, [0, 100]).mean() == pytest.approx(0.5, abs=0.02)


def test_eshs_takes_its_bandwidth_from_the_memory_and_redraws_what_leaves_the_box():
    y = improvised("eshs", 0.5)
    assert y.min() >= 20 and y.max() <= 80
    recalled = 0.642  # the mean of (2 + Z) / 3, held to [0, 1]
    assert (y > 70).mean() == pytest.approx(recalled * 0.5 * 0.25 * 0.25, abs=0.005)
    near = y[(np.abs(y - BEST) < 3) & (y != BEST)]
    assert np.median(np.abs(near - BEST)) == pytest.approx(0.75 * 0.6745, rel=0.1)
    edge = improvised("eshs", 1, rows=(0.0, 0.0))
    assert edge.min() >= 0 and (edge > 1).mean() == pytest.approx((1 - recalled) / 2, abs=0.02)
