"""Predict, update and smooth, by orthogonal transformations of covariance roots.

A state is mean + root @ u. Each step also says how the u before it depends on the u after it, and
the smoother follows those links backwards. No covariance is inverted, so one that is singular, as
with a conserved total or no process noise, needs no special care.
"""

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


def times(matrix: Floats, vector: Floats) -> Floats:
    return (matrix @ vector[..., None])[..., 0]


def triangular(root: Floats) -> Floats:
    """The lower triangular root of the same covariance."""
    return np.ascontiguousarray(np.asarray(np.linalg.qr(root.mT, mode="r")).mT)


def _with_source(root: Floats, noise: Floats, n: int) -> Floats:
    """The triangular joint root of a noisy value and, in the last n rows, the u that it is from."""
    runs, rows, columns = root.shape
    joint = np.zeros((runs, rows + n, columns + noise.shape[2]))
    joint[:, :rows, :columns], joint[:, :rows, columns:] = root, noise
    joint[:, rows:, :n] = np.eye(n)
    return triangular(joint)


def predict(moved: Gaussian, noise: Floats, linked: bool) -> tuple[Gaussian, Link | None]:
    """Add process noise to a transformed state. The link costs time, so it must be asked for."""
    n = moved.mean.shape[1]
    if not linked:
        return Gaussian(moved.mean, triangular(np.concatenate([moved.root, noise], axis=2))), None
    joint = _with_source(moved.root, noise, n)
    link = Link(np.zeros_like(moved.mean), joint[:, n:, :n], joint[:, n:, n:])
    return Gaussian(moved.mean, joint[:, :n, :n]), link


def update(
    x: Gaussian, expected: Gaussian, observed: Floats, sd: Floats, bounds: Floats
) -> tuple[Gaussian, Link, Floats]:
    """The state given an observation, the link, and the observation's log density."""
    n, m = x.mean.shape[1], observed.shape[1]
    joint = _with_source(expected.root, sd[:, None] * np.eye(m), n)
    surprise = observed - expected.mean
    for row in range(m):  # forward substitution, which leaves independent standard normals
        surprise[:, row] /= joint[:, row, row]
        surprise[:, row + 1 :] -= joint[:, row + 1 : m, row] * surprise[:, row, None]
    scales = np.abs(joint[:, range(m), range(m)])
    density = -(0.5 * surprise**2 + np.log(np.sqrt(2 * np.pi) * scales)).sum(axis=1)

    shift, gain = times(joint[:, m:, :m], surprise), joint[:, m:, m:]
    x = Gaussian(x.mean + times(x.root, shift), x.root @ gain)
    if ((x.mean < bounds[0]) | (x.mean > bounds[1])).any():
        move = _onto_bounds(x, bounds)
        x = Gaussian((x.mean + times(x.root, move)).clip(*bounds), x.root)
        shift = shift + times(gain, move)
    return x, Link(shift, gain, gain[..., :0]), density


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
