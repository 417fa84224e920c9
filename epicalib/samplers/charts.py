"""Changes of variables, under which a density within bounds is easier to draw from.

x is a point between the bounds, and u the same point in a chart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Protocol

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask

_DEGREE = 3
_MOST_ARGUMENTS = 6  # of a polynomial
_POINTS_PER_TERM = 10
_CLEARLY = 0.5  # less volume, in its logarithm, for which two components change places


class Chart(Protocol):
    def forward(self, x: Floats) -> Floats: ...

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        """x, and the log of the Jacobian determinant of x by u, but for a constant."""


class SmoothChart(Chart, Protocol):
    def gradient(self, u: Floats, by_x: Floats) -> Floats:
        """Of the log density of u (count, n), from that of x."""


@dataclass(frozen=True, eq=False)
class Logit:
    """The logit of each coordinate's share of its range, which has no bounds."""

    lower: Floats
    upper: Floats

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    def forward(self, x: Floats, margin: float = 1e-100) -> Floats:
        """`margin` is the share of its range by which a point on a bound is moved inside."""
        least = margin * self.width
        return np.log(np.maximum(x - self.lower, least) / np.maximum(self.upper - x, least))

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        shares, ones = 1 / (1 + np.exp(-u)), np.ones(u.shape[-1])
        return self.lower + self.width * shares, (2 * np.log(shares) - u) @ ones

    def part(self, coordinates: Ints) -> "Logit":
        return Logit(self.lower[coordinates], self.upper[coordinates])

    def stretch(self, u: Floats) -> Floats:
        """Return the derivative of x by u."""
        return self.width / 4 / np.cosh(u / 2) ** 2

    def gradient(self, u: Floats, by_x: Floats) -> Floats:
        """Of the log density of u, from that of x."""
        return by_x * self.stretch(u) - np.tanh(u / 2)

    def curvature(self, u: Floats, by_x: Floats) -> Floats:
        """The same for a positive semi-definite approximation of minus the Hessian.

        At a mode that presses against a bound, the log density of u has a curvature of 1.
        """
        stretch, own = self.stretch(u), 0.5 + 0.5 * np.tanh(u / 2) ** 2
        scaled = by_x * stretch[..., None] * stretch[..., None, :]
        return scaled + own[..., None] * np.eye(u.shape[-1])


class Straightened:
    """Takes the bend out of a ridge that these draws lie along.

    Logarithms of the `positive` coordinates straighten products and ratios. Then each principal
    component loses its regression on a cubic of the wider ones. That is a triangular transport map
    (Parno and Marzouk, "Transport map accelerated Markov chain Monte Carlo") that keeps volumes.
    """

    def __init__(self, x: Floats, positive: Mask) -> None:
        self._positive, logs = positive, self._logs(x, positive)
        self._centre = logs.mean(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(logs.T)))
        sizes = np.sqrt(np.maximum(variances[::-1], 1e-20 * variances[-1]))
        whitening, n = (axes[:, ::-1] / sizes).T, x.shape[1]
        z = whitening @ (logs - self._centre).T
        affordable = (m for m in range(n) if comb(m + _DEGREE, m) * _POINTS_PER_TERM <= len(x))
        self._arguments = min(max(affordable, default=0), _MOST_ARGUMENTS)
        order = np.arange(n)
        left, self._coefficients = self._regress(z)
        for at in range(self._arguments):  # a sharp bend is wider across than along
            swapped = order.copy()
            swapped[[at, at + 1]] = order[[at + 1, at]]
            if (other := self._regress(z[swapped]))[0] < left - _CLEARLY:
                order, (left, self._coefficients) = swapped, other
        self._whitening, self._axes = whitening[order], (axes[:, ::-1] * sizes).T[order]

    def _regress(self, z: Floats) -> tuple[float, list[Floats]]:
        """The log of the volume that the residuals fill, and the coefficients."""
        volume = 0.0
        found: list[np.ndarray] = []
        for rows, terms in self._regressors(z):
            gram = terms @ terms.T + 1e-3 * np.eye(len(terms))
            found.append(np.linalg.solve(gram, terms @ z[rows].T).T)
            volume += np.log((z[rows] - found[-1] @ terms).std(axis=1)).sum()
        return volume, found

    @staticmethod
    def _logs(x: Floats, positive: Mask) -> Floats:
        return np.log(x, out=x.copy(), where=positive)

    def forward(self, x: Floats) -> Floats:
        z = self._whitening @ (self._logs(x, self._positive) - self._centre).T
        u = z.copy()
        for (rows, terms), coefficients in zip(
            self._regressors(z), self._coefficients, strict=True
        ):
            u[rows] -= coefficients @ terms
        return u.T

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        z = u.T.copy()
        for (rows, terms), coefficients in zip(
            self._regressors(z), self._coefficients, strict=True
        ):
            z[rows] += coefficients @ terms
        logs = z.T @ self._axes + self._centre
        return np.where(self._positive, np.exp(logs), logs), logs @ self._positive

    def _regressors(self, z: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield rows of z (n, points) with the monomials of those before, which may be edited."""
        by_degree = [np.ones((1, z.shape[1])), *[z[:0]] * _DEGREE]
        for row in range(self._arguments):
            for degree in range(1, _DEGREE + 1):
                by_degree[degree] = np.concatenate(
                    [by_degree[degree], by_degree[degree - 1] * z[row]]
                )
            last = row + 1 == self._arguments
            yield slice(row + 1, None if last else row + 2), np.concatenate(by_degree)
