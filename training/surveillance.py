"""From infections to what a surveillance system publishes."""

import numpy as np

from training.epidemics import WEEKS, YEAR, World, delayed, infections, log_uniform

_SETTLING = 150  # weeks that an established disease runs before anyone counts it


def simulate(rng, sets):
    """For each set, its counts (places, weeks), and the weeks from a New Year to the first."""
    world = World.draw(rng, sets)
    counts = _misreported(world, _counted(world, _expected(world, infections(world))))
    found = []
    for number in range(sets):
        (places,) = np.nonzero(world.owner == number)
        if world.of_kind("outbreak")[places[0]]:
            weeks = _outbreak(rng, counts[:90, places].sum(axis=1))
        elif world.of_kind("pandemic")[places[0]]:
            weeks = slice(rng.integers(0, 8), rng.integers(100, 320))
        else:
            weeks = slice(_SETTLING + rng.integers(0, 52), None)
        found.append((counts[weeks, places].T, weeks.start - world.new_year[places[0]]))
    return found


def _outbreak(rng, counts):
    """Return the weeks from about its first few cases until well after nearly all of them."""
    totals = counts.cumsum()
    first = int(np.argmax(totals >= min(log_uniform(rng, 1, 100), 0.05 * totals[-1])))
    last = int(np.argmax(totals >= 0.99 * totals[-1]))
    return slice(first, max(last, first + 4) + int(log_uniform(rng, 8, 50)))


def _expected(world, infected):
    """Delayed, partly ascertained, and mixed with other illnesses that look alike."""
    delay = world.shared((0.1, 1.5)) + world.sometimes(0.1) * world.shared((1, 3))  # as for beds
    infected = delayed(infected, delay)
    brief = world.of_kind("outbreak")
    usual = np.where(brief, infected[:60].mean(axis=0), infected[20:].mean(axis=0))
    winter = np.cos(
        2 * np.pi * (np.arange(WEEKS)[:, None] / YEAR - np.log(world.shared((0.9, 1.15))))
    )
    others = world.shared((0.01, 2), (0.005, 0.5), (0.001, 0.1), (1e-5, 0.02), (0.003, 0.1))
    others = (
        others
        * world.own(0.4)
        * np.exp(world.shared((0.2, 1.2)) * winter + 0.25 * world.drift(world.shared((4, 30)), 0.5))
    )
    size = world.shared((2, 3000), (1, 3000), (10, 1e5), (0.3, 1e4), (3, 5000))
    size *= world.own(np.log(world.shared((1.3, 4))))
    ascertained = world.shared((0.03, 0.4)) * world.drift(world.shared((15, 150)), 0.4)
    rate = world.shared((0.02, 0.5))
    ascertained += 0.3 * (world.events(rate) - world.events(rate)).cumsum(axis=0) * world.own(0.5)
    # Immunity makes a new disease milder, and fewer are tested for it, year by year.
    fading = world.of_kind("pandemic", "recurrent") * world.sometimes(0.6) * world.shared((0.1, 1))
    ascertained -= fading * world.own(0.3) * np.arange(WEEKS)[:, None] / YEAR
    ascertained -= ascertained.mean(axis=0)
    effect = np.log(world.shared((0.55, 1.45))) * world.sometimes(0.6) * world.own(0.3)
    return size * (infected / usual + others) * np.exp(ascertained + effect * world.holiday)


def _counted(world, means):
    """Poisson counts in clusters, with heavy-tailed errors and errors that last for weeks."""
    rng = world.rng
    size = world.shared((0.015, 0.15), (0.03, 0.35), (0.01, 0.2), (0.02, 0.35), (0.01, 0.12))
    size = size * world.own(0.4) * np.exp(0.35 * world.drift(world.shared((10, 80)), 0.3))
    errors = rng.standard_t(4, means.shape).clip(-8, 8) * world.shared((0.4, 1))
    errors += world.drift(world.shared((0.5, 4)), world.shared((0.05, 0.6))) * world.shared(
        (0.4, 1.5)
    )
    means = (means * np.exp(size * errors)).clip(1e-9, 1e8)
    cluster = world.shared((0.05, 3)) * world.own(0.5)
    # A case leads to others, so chance in small counts carries over: an INGARCH(1, 0) process.
    carried = world.sometimes(0.4)
    carried = carried * world.shared((0.1, 0.4), (0.2, 0.9), (0.1, 0.6), (0.2, 0.9), (0.1, 0.4))
    counts, excess = np.zeros_like(means), 0
    for week, mean in enumerate(means):
        expected = (mean + carried * excess).clip(min=(1 - carried) * mean)
        counts[week] = rng.poisson(rng.gamma(expected / cluster, cluster))
        excess = counts[week] - mean
    return counts.astype(np.float32)


def _misreported(world, counts):
    """Now and then some of a week's reports come a week late, or a backlog is cleared."""
    rng = world.rng
    chance = world.sometimes(0.5) * world.shared((0.002, 0.04)) * world.own(1)
    late = (rng.random(counts.shape) < chance) * rng.uniform(0.2, 1.3, counts.shape).clip(max=1)
    late = np.round(late * counts)
    counts = counts - late + np.roll(late, 1, axis=0) * (rng.random(counts.shape) < 0.7)
    backlog = (rng.random(counts.shape) < chance / 4) * rng.exponential(size=counts.shape)
    return np.round(counts * (1 + backlog) * _reporting(world)).astype(np.float32)


def _reporting(world):
    """Return the share of reports that arrive. In a few places, most stop for weeks at a time."""
    rng, places = world.rng, len(world.owner)
    stops = (rng.random(places) < 0.03) * log_uniform(rng, 0.003, 0.3, places)
    resumes, left = log_uniform(rng, 0.15, 0.7, places), rng.uniform(-0.4, 0.4, places).clip(min=0)
    is_out = np.zeros((WEEKS, places), dtype=bool)
    for week, draw in enumerate(rng.random((WEEKS - 1, places))):
        is_out[week + 1] = np.where(is_out[week], draw > resumes, draw < stops)
    return np.where(is_out, left, 1)
