"""The sampler on densities whose quantiles are known."""

import numpy as np
import pytest
from scipy import stats

from epicalib.optimizers.differences import forward_differences
from epicalib.samplers.chains import sample
from epicalib.samplers.charts import Logit, Straightened
from epicalib.samplers.hamiltonian import Hamiltonian
from epicalib.samplers.metropolis import jump, random_walk
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.target import Target, Walkers


def target_of(log_density, low, high, n):
    box = Logit(np.full(n, float(low)), np.full(n, float(high)))
    return Target(box, box, np.full(n, low >= 0), log_density)


def draw(target, *starts, width=0.01, effective=2000, budget=2_000_000):
    starts = target.box.forward(np.array(starts, dtype=float))
    roots = np.tile(width * np.eye(starts.shape[1]), (len(starts), 1, 1))
    modes = Mixture(np.ones(len(starts)), starts, roots)
    return sample(target, modes, effective, budget, np.random.default_rng(0))


def distance(draws, distribution):
    return stats.kstest(draws.ravel(), distribution.cdf).statistic


@pytest.mark.parametrize("move", ["jump", "random_walk", "hamiltonian"])
def test_each_move_leaves_the_density_as_it_is(move):
    """From exact draws, with a proposal that is far from the density."""
    rng, exact = np.random.default_rng(0), stats.beta(2, 5)
    target = target_of(lambda x: (np.log(x) + 4 * np.log1p(-x))[..., 0], 0, 1, 1)
    u = target.box.forward(exact.rvs((20_000, 1), random_state=rng))
    walkers = Walkers(target.box, u, target(target.box, u))
    mixture = Mixture(np.ones(2), np.array([[-2.0], [1.0]]), np.array([[[0.3]], [[2.0]]]))
    for _ in range(6):
        if move == "jump":
            jump(walkers, target, mixture, 3, rng)
        elif move == "random_walk":
            random_walk(walkers, target, mixture, rng)
        else:
            Hamiltonian(np.array([[5.0]])).move(walkers, target, rng, tuning=False)
    assert (walkers.u != u).mean() > 0.7
    assert distance(walkers.x, exact) < 0.012


def test_straightening_is_undone_exactly_and_its_jacobian_is_right():
    x = np.random.default_rng(0).gamma(3, size=(600, 4))
    x[:, 1] += x[:, 0] ** 2
    chart = Straightened(x, np.array([True, False, True, True]))
    u = chart.forward(x[:5])
    np.testing.assert_allclose(chart.back(u)[0], x[:5], rtol=1e-8)

    def back(near):
        return chart.back(near.reshape(-1, 4))[0].reshape(near.shape)

    slopes = forward_differences(back, u, np.full(u.shape, 1e-7))[1]
    assert np.ptp(np.linalg.slogdet(slopes).logabsdet - chart.back(u)[1]) < 1e-4


def test_a_thin_bent_ridge_is_drawn_from_end_to_end():
    def banana(x):
        return -0.5 * x[..., 0] ** 2 - 0.5 * ((x[..., 1] - x[..., 0] ** 2) / 0.02) ** 2

    chains = draw(target_of(banana, -40, 40, 2), [0, 0], width=1e-3)
    assert chains.finished
    assert distance(chains.points[..., 0], stats.norm()) < 0.03


def test_separate_modes_get_their_own_masses_whatever_their_widths():
    def two(x):
        narrow = np.log(0.2) + stats.norm.logpdf(x, -3, 0.02).sum(axis=-1)
        return np.logaddexp(narrow, np.log(0.8) + stats.norm.logpdf(x, 4, 0.2).sum(axis=-1))

    chains = draw(target_of(two, -10, 10, 3), [-3] * 3, [4] * 3)
    assert chains.finished
    assert (chains.points[..., 0] < 0).mean() == pytest.approx(0.2, abs=0.03)


def test_a_random_walk_of_many_steps_has_its_known_spread():
    def walk(x):
        return -0.5 * (np.diff(x, axis=-1, prepend=0) ** 2).sum(axis=-1)

    chains = draw(target_of(walk, -100, 100, 30), np.zeros(30), effective=1000)
    assert chains.finished
    assert chains.diagnostics.least_ess >= 1000
    np.testing.assert_allclose(chains.points.std(axis=(0, 1)), np.arange(1, 31) ** 0.5, rtol=0.08)


def test_it_stops_at_its_budget_and_says_so():
    target = target_of(lambda x: -0.5 * (x**2).sum(axis=-1), -9, 9, 3)
    chains = draw(target, [0, 0, 0], effective=100_000, budget=100_000)
    assert not chains.finished
    assert 100_000 <= target.evaluations < 110_000
