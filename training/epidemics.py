"""Weekly infections in sets of places that share a disease, its seasons and its variants.

Each strain follows an SIRS model in which infections are multiplied by Rt once a generation.
Every set draws its own disease, so that no real one is singled out. The ranges were set
by judgement, and compared on the benchmarks hub, weekly and hub_europe before September 2025.
"""

from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.members.features import YEAR

WEEKS = 470
# A recurrent disease has brief immunity and weak seasons, so its waves come at any time of year.
KINDS = {"seasonal": 0.4, "endemic": 0.16, "pandemic": 0.16, "outbreak": 0.18, "recurrent": 0.1}
_STEPS = 3  # a week
_STRAINS = 2


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def wander(rng, memory, shape):
    """Autoregressions of unit variance along the first axis, with a memory in weeks."""
    keep = np.exp(-1 / memory)
    path = rng.standard_normal(shape, dtype=np.float32)
    for week in range(1, len(path)):
        path[week] = keep * path[week - 1] + np.sqrt(1 - keep**2) * path[week]
    return path


def delayed(values, weeks):
    """Spread over the following weeks, by a geometric delay with this mean."""
    spread = values.copy()
    for week in range(1, len(spread)):
        spread[week] += weeks / (1 + weeks) * (spread[week - 1] - spread[week])
    return spread


@dataclass(frozen=True)
class World:
    """Places in sets. Arrays have one entry a place, as their last axis."""

    rng: np.random.Generator
    owner: np.ndarray  # each place's set
    kind: np.ndarray
    holiday: np.ndarray  # (weeks, places): 1 in the same week or two of every year
    new_year: np.ndarray  # one of the weeks in which a year begins

    @classmethod
    def draw(cls, rng, sets):
        kind = rng.choice(len(KINDS), sets, p=list(KINDS.values()))
        is_alone = rng.random(sets) < np.where(kind == list(KINDS).index("outbreak"), 0.6, 0.3)
        sizes = np.where(is_alone, 1, log_uniform(rng, 2, 60, sets).astype(int))
        owner = np.repeat(np.arange(sets), sizes)
        # Seasons peak near week 0. The holidays fall near that, or anywhere; mostly at New Year.
        anywhere = rng.uniform(0, YEAR, (2, sets))
        middle = np.where(rng.random(sets) < 0.6, rng.uniform(-4, 6, sets), anywhere[0])
        new_year = np.where(
            rng.random(sets) < 0.8, middle + rng.uniform(-0.5, 0.5, sets), anywhere[1]
        )
        since = (np.arange(WEEKS)[:, None] - middle + 2) % YEAR
        holiday = np.clip(1.3 - np.abs(since - 2) / rng.uniform(0.8, 1.8, sets), 0, 1)
        return cls(rng, owner, kind[owner], holiday[:, owner].astype(np.float32), new_year[owner])

    @property
    def sets(self):
        return int(self.owner[-1]) + 1

    def of_kind(self, *names):
        return np.isin(self.kind, [list(KINDS).index(name) for name in names])

    def shared(self, *ranges):
        """A value for each set, log-uniform in one range, or in one for each of KINDS."""
        low, high = np.log(np.broadcast_to(ranges, (len(KINDS), 2))[self.kind].T)
        return np.exp(low + (high - low) * self.rng.random(self.sets)[self.owner])

    def sometimes(self, chance):
        return (self.rng.random(self.sets) < chance)[self.owner]

    def own(self, spread):
        """A factor near 1 for each place."""
        return np.exp(spread * self.rng.standard_normal(len(self.owner)))

    def drift(self, memory, common):
        """Unit autoregressions, of whose variance a set has the share `common` in common."""
        first = np.searchsorted(self.owner, np.arange(self.sets))
        together = wander(self.rng, memory[first], (WEEKS, self.sets))[:, self.owner]
        apart = wander(self.rng, memory, (WEEKS, len(self.owner)))
        return np.sqrt(common) * together + np.sqrt(1 - common) * apart

    def events(self, per_year):
        """Exponential sizes in random weeks, which reach a set's places up to 3 weeks apart."""
        first = np.searchsorted(self.owner, np.arange(self.sets))
        happens = self.rng.random((WEEKS, self.sets)) < per_year[first] / YEAR
        sizes = happens * self.rng.exponential(size=happens.shape)
        weeks = np.arange(WEEKS)[:, None] - self.rng.integers(0, 4, len(self.owner))
        return sizes[weeks, self.owner]


def infections(world):
    """Shares of each place's population, shape (weeks, places)."""
    generation = world.shared((2.5, 8), (9, 22), (3, 8), (3, 18), (3, 7)) / 7
    common = 1 - world.shared((0.1, 0.7), (0.2, 1), (0.2, 1), (0.2, 1), (0.1, 0.8))
    season = _season(world)
    second = world.of_kind("seasonal", "endemic") * world.sometimes(0.6) * world.shared((0.1, 1))
    strains = [_strain(world, generation, season, common) for _ in range(_STRAINS)]
    return strains[0] + second * strains[1]


def _season(world):
    """The logarithm of the season's effect on transmission: a yearly wave, and school holidays."""
    apart = world.shared((0.3, 3), (1, 15), (1, 15), (1, 15), (1, 10))
    shift = apart * world.rng.standard_normal(len(world.owner)) + 6 * np.log(
        world.shared((0.4, 2.5))
    )
    angle = 2 * np.pi * (np.arange(WEEKS)[:, None] - shift) / YEAR
    overtone = world.shared((0.02, 0.5)) * np.cos(2 * angle + world.shared((1, 1 + 2 * np.pi)))
    size = world.shared((0.08, 0.4), (0.08, 0.5), (0.01, 0.2), (0.005, 0.05), (0.01, 0.1))
    size *= world.own(0.2)
    closed = world.sometimes(0.6) * world.shared((0.03, 0.25))
    return size * (np.cos(angle) + overtone) - closed * np.roll(world.holiday, 1, axis=0)


def _control(world, growth, sudden):
    """Measures that come and go in a pandemic, and the response that ends an outbreak."""
    rng, places = world.rng, len(world.owner)
    rate = world.shared((0.5, 4))
    steps = (world.events(rate) - world.events(rate)) * world.own(0.5) * world.shared((0.03, 0.2))
    for week in range(1, WEEKS):
        steps[week] += 0.95 * steps[week - 1]
    # A sudden response comes when infections have multiplied so many times.
    alarming = np.minimum(np.log(world.shared((100, 1e7))) / growth.clip(min=0.01), 40)
    begins = np.where(sudden, alarming, world.shared((4, 25))) * world.own(0.25)
    lasts = np.where(sudden, world.shared((0.2, 2)), world.shared((1, 12)))
    taken = 0.5 + np.tanh((np.arange(WEEKS)[:, None] - begins) / lasts) / 2
    after = np.log(world.shared((1, 1), (1, 1), (0.8, 1.4), (0.4, 1.05), (1, 1)))
    after += rng.normal(0, 0.07, places)
    new = world.of_kind("pandemic", "outbreak")
    return new * steps, new * taken, after


def _strain(world, generation, season, common):
    places = len(world.owner)
    new = world.of_kind("pandemic", "outbreak")
    r0 = world.shared((1.15, 2.2), (1.5, 12), (1.4, 3), (1.15, 3.5), (1.3, 3))
    r0 = np.log(r0 * world.own(0.04))
    # Some outbreaks grow unchecked, until they are stopped at once or run out of people.
    sudden = world.of_kind("outbreak") & world.sometimes(0.5)
    steps, taken, after = _control(world, r0 / generation, sudden)
    fast = world.shared((0.01, 0.08), (0.02, 0.2), (0.01, 0.1), (0.005, 0.15), (0.005, 0.04))
    slow = world.shared((0.02, 0.12), (0.02, 0.2), (0.04, 0.25), (0.005, 0.2), (0.05, 0.2))
    log_r = r0 + taken * (after - r0) + season + steps
    fast = fast * np.exp(0.4 * world.drift(world.shared((10, 50)), 0.7))  # calm and restless times
    log_r += fast * world.drift(world.shared((0.7, 4)), common)
    log_r += slow * delayed(world.drift(world.shared((6, 40)), common), world.shared((0.5, 6)))

    waning = 1 / (YEAR * world.shared((0.7, 6), (3, 25), (0.4, 3), (20, 50), (0.5, 3)))
    escape = world.events(world.shared((0.3, 2), (0.05, 0.4), (0.7, 2.5), (0.01, 0.1), (0.7, 3)))
    escape *= world.shared((0.03, 0.25), (0.01, 0.08), (0.1, 0.5), (0.01, 0.1), (0.05, 0.3))
    escape = delayed(
        escape * world.own(0.2), world.shared((0.3, 5))
    )  # a variant takes weeks to spread
    advantage = world.of_kind("pandemic") * escape
    imports = world.shared((1e-6, 2e-4), (1e-7, 3e-5), (1e-7, 1e-5), (1e-9, 3e-7), (2e-6, 1e-4))
    imports *= world.own(0.7)
    coupling = world.shared((5e-4, 0.05))
    # People avoid contacts as infections near `alarm` a week, and are slow to notice and to forget.
    alarm = world.shared((0.01, 0.3), (0.003, 0.3), (5e-4, 0.03), (1e-4, 0.03), (0.01, 0.3))
    alarm *= world.own(0.5)
    noticing = 1 / (_STEPS * world.shared((1, 12)))
    caution = world.shared((0.1, 0.6)) * ~sudden
    mixing = 1 + world.sometimes(0.5) * world.shared((0.2, 2))  # the most exposed are hit first

    members = np.bincount(world.owner)
    s = np.where(new, 1, np.exp(-r0 / mixing).clip(max=1))
    i = np.where(new, world.shared((1e-7, 1e-5)) * world.own(1.5), waning * (1 - s) + imports)
    seen, gain, total = np.zeros(places), np.zeros(places), np.zeros((WEEKS, places))
    for week in range(WEEKS):
        s += (1 - s) * -np.expm1(-escape[week])
        gain = 0.97 * gain + advantage[week]
        around = (np.bincount(world.owner, i) / members)[world.owner]
        for _ in range(_STEPS):
            seen += noticing * (i - seen)
            log_rt = log_r[week] + gain + mixing * np.log(s) - caution * np.log1p(seen / alarm)
            i = i * np.exp(log_rt.clip(-1.5, 1.5) / (generation * _STEPS))
            i += (coupling * (around - i) + imports * s) / _STEPS
            i = i.clip(1e-12, s)
            s += (waning * (1 - s) - i) / _STEPS
            total[week] += i / _STEPS
    return total
