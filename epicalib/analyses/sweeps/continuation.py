"""A branch of endemic equilibria, followed by pseudo-arclength continuation.

A point holds the logarithms of the compartments that are not empty, and then the parameter's share
of its range. Each rate is divided by its own compartment, which takes the disease-free root away.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicalib.analyses.equilibria.system import System
from epicalib.base.arrays import Floats, Mask

_STRETCH = 8.0  # the change of a logarithm that counts as much as the whole range
_LONGEST, _SHORTEST, _MOST_STEPS = 0.0125, 1e-7, 2000
_STRAIGHT = 0.98  # the least cosine between two tangents that follow each other
_SPACING, _EXACT, _ITERATIONS = 1e-6, 1e-9, 8
_EMPTY = 1e-9  # of all people: a branch ends on another where a compartment sinks so far


@dataclass(frozen=True, eq=False)
class Branch:
    system: System
    bounds: tuple[float, float]
    laws: tuple[Floats, Floats]  # the lags' weights are for each day of their delay
    start: Floats  # the state whose conserved sums are kept
    filled: Mask

    def point(self, x: Floats, value: float) -> Floats:
        low, high = self.bounds
        return np.r_[np.log(x[self.filled]) / _STRETCH, (value - low) / (high - low)]

    def unpacked(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the states and the parameter's values, of points (count, n + 1)."""
        x, (low, high) = np.zeros((len(y), len(self.filled))), self.bounds
        x[:, self.filled] = np.exp(_STRETCH * y[:, :-1])
        return x, low + (high - low) * y[:, -1]

    def _residuals(self, y: Floats) -> Floats:
        (x, values), count = self.unpacked(y), len(self.filled)
        self.system.set(values)
        formulas, at_first = self.system.at_rest(x), self.system.at_rest(self.start + 0 * x)
        held = (formulas - at_first)[:, count:] * self.system.delays
        conserved = (x - self.start) @ self.laws[0].T + held @ self.laws[1].T
        return np.hstack([formulas[:, :count][:, self.filled] / x[:, self.filled], conserved])

    def _linearised(self, y: Floats) -> tuple[Floats, Floats]:
        moves = _SPACING * np.eye(len(y))
        found = self._residuals(np.vstack([y, y + moves, y - moves]))
        jacobian = np.subtract(*np.split(found[1:], 2)).T / (2 * _SPACING)
        norms = np.maximum(np.linalg.norm(jacobian, axis=1), 1e-300)
        return found[0] / norms, jacobian / norms[:, None]

    def corrected(self, y: Floats, normal: Floats) -> tuple[Floats, Floats] | None:
        """Return the branch's point in the plane through y, and its tangent along the `normal`."""
        for _ in range(_ITERATIONS):
            residual, jacobian = self._linearised(y)
            if not np.isfinite(jacobian).all():
                break
            sides = np.column_stack([np.r_[-residual, 0], np.r_[0 * residual, 1]])
            move, tangent = np.linalg.lstsq(np.vstack([jacobian, normal]), sides, rcond=None)[0].T
            y = y + move
            if max(np.abs(move).max(), np.abs(residual).max()) < _EXACT:
                return y, tangent / np.linalg.norm(tangent)
        return None

    def through(self, y: Floats) -> tuple[Floats, bool]:
        """Return its points in order, and whether it could be followed to both its ends."""
        tangent = np.linalg.svd(np.nan_to_num(self._linearised(y)[1]))[2][-1]
        onward = [*self._onward(y, tangent * np.copysign(1, tangent[-1]))]
        if is_loop := len(onward) > 2 and onward[-1] is y:
            return np.array([y, *onward]), is_loop
        back = [*self._onward(y, -tangent * np.copysign(1, tangent[-1]))]
        points = np.array([*back[::-1], y, *onward])
        return points, self._has_ended(points[0]) and self._has_ended(points[-1])

    def _has_ended(self, y: Floats) -> bool:
        x = self.unpacked(y[None])[0][0, self.filled]
        return bool(not _EXACT < y[-1] < 1 - _EXACT or x.min() < _EMPTY * np.abs(self.start).sum())

    def _onward(self, first: Floats, tangent: Floats) -> Iterator[Floats]:
        y, length, taken = first, _LONGEST, 0
        while length > _SHORTEST and taken < _MOST_STEPS:
            guess, normal = y + length * tangent, tangent
            if not 0 < guess[-1] < 1:  # it lands on the end of the range
                share = (guess[-1].clip(0, 1) - y[-1]) / (guess[-1] - y[-1])
                if not share > _EXACT:
                    return
                guess, normal = y + share * (guess - y), np.eye(len(y))[-1] * np.sign(tangent[-1])
            found = self.corrected(guess, normal)
            if (
                not found
                or found[1] @ tangent < _STRAIGHT
                or not -_EXACT < found[0][-1] < 1 + _EXACT
            ):
                length /= 2
                continue
            (y, tangent), taken, length = found, taken + 1, min(1.5 * length, _LONGEST)
            yield y
            if self._has_ended(y):
                return
            if (first - y) @ tangent > 0 and np.linalg.norm(first - y) < length and taken > 2:
                yield first
                return
