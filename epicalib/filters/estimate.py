"""The pass forwards that filters, and the pass backwards that smooths (Rauch, Tung, Striebel)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.filters.steps import Innovation, Link, confine, predict, times, triangular, update
from epicalib.filters.system import Gaussian, Measurements, System
from epicalib.filters.transforms import Transform


@dataclass(frozen=True)
class Track:
    """Arrays of shape (runs, steps, ...). A run's estimates are NaN from where it diverged."""

    states: Gaussian
    predicted: Floats  # each observation's mean, given the ones before it
    predicted_sd: Floats  # with the measurement noise
    diverged_at: Ints  # the step, or -1


@dataclass
class _Step:
    state: Gaussian
    links: list[Link]  # in order of time
    expected: Gaussian | None = None
    innovations: Sequence[Innovation] = ()


def track(
    system: System, transform: Transform, measurements: Measurements, smooth: bool = False
) -> Track:
    """Estimate each step's state from the observations up to it or, with `smooth`, from all.

    A run that diverges cannot be smoothed, and has no smoothed estimates at all.
    """
    with np.errstate(all="ignore"):
        steps = list(_forwards(system, transform, measurements, smooth))
        predicted, sd = np.full((2, *measurements.values.shape), np.nan)
        for index, step in enumerate(steps):
            if step.expected:
                predicted[:, index], sd[:, index] = step.expected.mean, step.expected.sd
        lost = np.isnan([step.state.mean[:, 0] for step in steps]).T
        states = _backwards(steps, system.bounds) if smooth else [step.state for step in steps]
        means, roots = (np.array(part).swapaxes(0, 1) for part in zip(*states, strict=True))
        diverged_at = np.where(lost[:, -1], lost.argmax(axis=1), -1)
        if smooth:
            means[lost[:, -1]] = np.nan
        predicted[lost] = np.nan
        return Track(Gaussian(means, roots), predicted, np.hypot(sd, measurements.sd), diverged_at)


def log_likelihood(
    system: System, transform: Transform, measurements: Measurements
) -> tuple[Floats, Floats]:
    """Each run's log-likelihood, -inf if it diverges, and its last mean. No path is kept."""
    total = np.zeros(len(measurements.values))
    with np.errstate(all="ignore"):
        for step in _forwards(system, transform, measurements, linked=False):
            total += sum(innovation.log_density for innovation in step.innovations)
    last = step.state.mean
    return np.where(np.isnan(last[:, 0] + total), -np.inf, total), last


def _forwards(
    system: System, transform: Transform, measurements: Measurements, linked: bool
) -> Iterator[_Step]:
    present = ~np.isnan(measurements.values[0])
    assert (np.isnan(measurements.values) != present).all(), "the runs miss different values"
    x = Gaussian(system.start.mean, triangular(system.start.root))
    bounded = np.isfinite(system.bounds).any()
    for index, seen in enumerate(present.tolist()):
        step = _Step(x, [])
        if index:
            moved = transform(system.transition(index - 1), x)
            x, link = predict(moved, system.process_root(index - 1, x.mean), linked)
            step.links += [link] if link else []
        if any(seen):
            # The transform starts afresh from the prediction, so it sees the process noise.
            step.expected = transform(system.measurement(index), x)
            which = slice(None) if all(seen) else seen
            expected = Gaussian(step.expected.mean[:, which], step.expected.root[:, which])
            values, sd = (part[:, index, which] for part in measurements)
            x, link, step.innovations = update(x, expected, values, sd)
            if bounded:
                x, link = confine(x, link, system.bounds)
            step.links.append(link)
        step.state = x = _without_diverged(x, system.limit)
        yield step


def _without_diverged(x: Gaussian, limit: Floats) -> Gaussian:
    within = np.abs(x.mean) <= limit
    if within.all() and np.isfinite(x.root).all():
        return x
    sound = (within & np.isfinite(x.root).all(axis=2)).all(axis=1, keepdims=True)
    return Gaussian(np.where(sound, x.mean, np.nan), x.root)


def _backwards(steps: list[_Step], bounds: Floats) -> list[Gaussian]:
    runs, n = steps[-1].state.mean.shape
    u = Gaussian(np.zeros((runs, n)), np.tile(np.eye(n), (runs, 1, 1)))
    smoothed = []
    for step in reversed(steps):
        mean, root = step.state
        smoothed.append(Gaussian((mean + times(root, u.mean)).clip(*bounds), root @ u.root))
        for link in reversed(step.links):
            u = link.back(u)
    return smoothed[::-1]
