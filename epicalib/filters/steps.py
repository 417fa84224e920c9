"""Predict, update and smooth, on triangular roots of the covariances.

A state is mean + root @ u. Each step also says how the u before it depends on the u after it, and
the smoother follows those links backwards. No covariance is inverted, so one that is singular, as
with a conserved total or no process noise, needs no special care.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.filters.system import Gaussian

_LONGEST_MOVE = 10.0  # standard deviations, onto a bound; the rest of the way is a plain clip


class Link(NamedTuple):
    """u before = shift + gain @ (u after) + rest @ (an independent standard normal)."""

    shift: Floats
    gain: Floats
    rest: Floats

    def back(self, after: Gaussian) -> Gaussian:
        root = self.gain @ after.root
        if self.rest.size:
            root = triangular(np.concatenate([root, self.rest], axis=2))
        return Gaussian(self.shift + times(self.gain, after.mean), root)


class Innovation(NamedTuple):
    """What one observation adds to those before it, in units of `scale`."""

    error: Floats
    variance: Floats
    scale: Floats

    @property
    def log_density(self) -> Floats:
        error, variance, scale = self
        return -0.5 * (error**2 / variance + np.log(2 * np.pi * variance * scale**2))


def times(matrix: Floats, vector: Floats) -> Floats:
    return (matrix @ vector[..., None])[..., 0]


def triangular(root: Floats) -> Floats:
    """The lower triangular root of the same covariance."""
    rows, columns = root.shape[1:]
    # R transposed, with Q's reflectors above it
    factored, _ = np.linalg.qr(root.swapaxes(-1, -2), mode="raw")
    return np.multiply(factored[..., :rows], _lower(rows, 0)[:, :columns], order="C")


@cache
def _lower(n: int, diagonal: int) -> Floats:
    return np.tri(n, k=diagonal)


def predict(moved: Gaussian, noise: Floats, linked: bool) -> tuple[Gaussian, Link | None]:
    """Add process noise to a transformed state. The link costs time, so it must be asked for."""
    root = np.concatenate([moved.root, noise], axis=2)
    if not linked:
        return Gaussian(moved.mean, triangular(root)), None
    n = root.shape[1]
    source = np.broadcast_to(np.eye(n, root.shape[2]), root.shape)  # the u before, as further rows
    joint = triangular(np.concatenate([root, source], axis=1))
    link = Link(np.zeros_like(moved.mean), joint[:, n:, :n], joint[:, n:, n:])
    return Gaussian(moved.mean, joint[:, :n, :n]), link


def _whitened(expected: Gaussian, observed: Floats, sd: Floats, n: int) -> tuple[Floats, ...]:
    """Observations as errors = slopes @ u + standard normals, and the scales taken out of them."""
    errors, slopes = observed - expected.mean, expected.root[..., :n].copy()
    if expected.root.shape[2] > n:  # the UKF's second-order terms are further, shared noise
        own = sd[:, None] * np.eye(sd.shape[1])
        noise = triangular(np.concatenate([expected.root[..., n:], own], axis=2))
        sd = np.diagonal(noise, axis1=1, axis2=2)
        for row in range(sd.shape[1] - 1):
            shared = noise[:, row + 1 :, row] / sd[:, row, None]
            errors[:, row + 1 :] -= shared * errors[:, row, None]
            slopes[:, row + 1 :] -= shared[..., None] * slopes[:, row, None]
    return errors / sd, slopes / sd[..., None], sd


def _observe(error: Floats, slope: Floats) -> tuple[Floats, Floats, Floats]:
    """u's mean and triangular root after one whitened observation, and that one's variance.

    This is Carlson's update. It only adds squares, so a root stays regular at any precision.
    """
    slope = slope.T.copy()  # with the runs last, where NumPy broadcasts fastest
    n, runs = slope.shape
    variances = np.ones((n + 1, runs))  # of the observation, given the entries of u before each
    for row in reversed(range(n)):
        variances[row] = variances[row + 1] + slope[row] ** 2
    scales = np.sqrt(variances)
    before, after = scales[:-1], scales[1:]
    root = slope[:, None] * (slope / (-before * after)) * _lower(n, -1)[..., None]
    root.reshape(-1, runs)[:: n + 1] = after / before
    return (slope * (error / variances[0])).T.copy(), root.transpose(2, 0, 1).copy(), variances[0]


def update(
    x: Gaussian, expected: Gaussian, observed: Floats, sd: Floats
) -> tuple[Gaussian, Link, list[Innovation]]:
    """The state given some observations, which are taken one by one."""
    errors, slopes, scales = _whitened(expected, observed, sd, x.mean.shape[1])
    shift, gain, variance = _observe(errors[:, 0], slopes[:, 0])
    innovations = [Innovation(errors[:, 0], variance, scales[:, 0])]
    for row in range(1, errors.shape[1]):
        error = errors[:, row] - (slopes[:, row] * shift).sum(axis=1)
        mean, root, variance = _observe(error, times(gain.swapaxes(-1, -2), slopes[:, row]))
        shift, gain = shift + times(gain, mean), gain @ root
        innovations.append(Innovation(error, variance, scales[:, row]))
    x = Gaussian(x.mean + times(x.root, shift), x.root @ gain)
    return x, Link(shift, gain, gain[..., :0]), innovations


def confine(x: Gaussian, link: Link, bounds: Floats) -> tuple[Gaussian, Link]:
    """An updated state and its link, with the mean moved within bounds."""
    if not ((x.mean < bounds[0]) | (x.mean > bounds[1])).any():
        return x, link
    move = _onto_bounds(x, bounds)
    x = Gaussian((x.mean + times(x.root, move)).clip(*bounds), x.root)
    return x, link._replace(shift=link.shift + times(link.gain, move))


def _onto_bounds(x: Gaussian, bounds: Floats) -> Floats:
    """The likeliest u that meets each bound in turn. What is correlated thus moves along."""
    move = np.zeros_like(x.mean)
    for row in np.flatnonzero(np.isfinite(bounds).any(axis=0)):
        direction = x.root[:, row]
        value = x.mean[:, row] + (direction * move).sum(axis=1)
        sd = np.maximum(np.sqrt(np.square(direction).sum(axis=1)), 1e-150)
        distance = ((value.clip(*bounds[:, row]) - value) / sd).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        move += (distance / sd)[:, None] * direction
    return move
