"""From infections to what a surveillance system publishes."""

import numpy as np

from training.epidemics import WEEKS, YEAR, World, delayed, infections

_SETTLING = 150  # weeks that an established disease runs before anyone counts it


def simulate(rng, sets):
    """For each set, its counts (places, weeks), and the weeks from a New Year to the first."""
    world = World.draw(rng, sets)
    counts = _misreported(world, _counted(world, _expected(world, infections(world))))
    found = []
    for number in range(sets):
        (places,) = np.nonzero(world.owner == number)
        if world.of_kind("outbreak")[places[0]]:
            weeks = slice(rng.integers(0, 8), rng.integers(40, 90))
        elif world.of_kind("pandemic")[places[0]]:
            weeks = slice(rng.integers(0, 8), rng.integers(100, 220))
        else:
            weeks = slice(_SETTLING + rng.integers(0, 52), None)
        found.append((counts[weeks, places].T, weeks.start - world.new_year[places[0]]))
    return found


def _expected(world, infected):
    """Delayed, partly ascertained, and mixed with other illnesses that look alike."""
    delay = world.shared((0.1, 1.5)) + world.sometimes(0.1) * world.shared((1, 3))  # as for beds
    infected = delayed(infected, delay)
    brief = world.of_kind("outbreak")
    usual = np.where(brief, infected[:60].mean(axis=0), infected[20:].mean(axis=0))
    winter = np.cos(
        2 * np.pi * (np.arange(WEEKS)[:, None] / YEAR - np.log(world.shared((0.9, 1.15))))
    )
    others = world.shared((0.01, 2), (0.005, 0.5), (0.001, 0.1), (1e-4, 0.02)) * world.own(0.4)
    others = others * np.exp(
        world.shared((0.2, 1.2)) * winter + 0.25 * world.drift(world.shared((4, 30)), 0.5)
    )
    size = world.shared((3, 3000), (2, 3000), (10, 1e5), (0.3, 500))
    size *= world.own(np.log(world.shared((1.3, 4))))
    ascertained = world.shared((0.03, 0.4)) * world.drift(world.shared((15, 150)), 0.4)
    rate = world.shared((0.02, 0.5))
    ascertained += 0.3 * (world.events(rate) - world.events(rate)).cumsum(axis=0) * world.own(0.5)
    ascertained -= ascertained.mean(axis=0)
    effect = np.log(world.shared((0.55, 1.45))) * world.sometimes(0.6) * world.own(0.3)
    return size * (infected / usual + others) * np.exp(ascertained + effect * world.holiday)


def _counted(world, means):
    """Poisson counts in clusters, with heavy-tailed errors and errors that last for weeks."""
    rng = world.rng
    size = world.shared((0.015, 0.15), (0.03, 0.35), (0.01, 0.2), (0.03, 0.35)) * world.own(0.4)
    size = size * np.exp(0.35 * world.drift(world.shared((10, 80)), 0.3))
    errors = rng.standard_t(4, means.shape).clip(-8, 8) * world.shared((0.4, 1))
    errors += world.drift(world.shared((0.5, 4)), world.shared((0.05, 0.6))) * world.shared(
        (0.4, 1.5)
    )
    means = (means * np.exp(size * errors)).clip(1e-9, 1e8)
    cluster = world.shared((0.05, 3)) * world.own(0.5)
    return rng.poisson(rng.gamma(means / cluster, cluster)).astype(np.float32)


def _misreported(world, counts):
    """Now and then some of a week's reports come a week late, or a backlog is cleared."""
    rng = world.rng
    chance = world.sometimes(0.5) * world.shared((0.002, 0.04)) * world.own(1)
    late = (rng.random(counts.shape) < chance) * rng.uniform(0.2, 1.3, counts.shape).clip(max=1)
    late = np.round(late * counts)
    counts = counts - late + np.roll(late, 1, axis=0) * (rng.random(counts.shape) < 0.7)
    backlog = (rng.random(counts.shape) < chance / 4) * rng.exponential(size=counts.shape)
    return np.round(counts * (1 + backlog)).astype(np.float32)
