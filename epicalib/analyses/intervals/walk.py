"""One side of one profile: away from the estimate, to the region's edge or to a bound."""

from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats

_STRIDE = 0.3  # in height
_GROWTH = 3  # of a stride over the last
_TOLERANCE = 0.01  # in height; the rest is interpolated
_NARROWEST = 1e-3  # bracket, relative to its distance, as where the profile jumps
_STALLED = 0.02  # of a stride
_MOST_STRIDES, _MOST_REFINEMENTS = 40, 12


class Stop(NamedTuple):
    distance: float  # from the estimate
    height: float  # the root of deviance / threshold: 1 at the edge, and straight in a linear fit
    x: Floats


class Walk:
    """`aim` is the distance to try next, or None at the end. `record` takes what was found."""

    def __init__(self, centre: Floats, tangent: Floats, guess: float, room: float) -> None:
        """`tangent` is how x moves with the distance, and `guess` the distance of the edge."""
        self._tangent, self._room = tangent, room
        self.inside = [Stop(0, 0, centre)]
        self.outside: list[Stop] = []
        self.aim: float | None = min(_STRIDE * guess, room / 4) if room > 0 else None
        self._refinements = 0

    @property
    def stride(self) -> float:
        assert self.aim is not None
        return self.aim - self.inside[-1].distance

    @property
    def starts(self) -> Floats:
        """The last point inside, and a straight line on from it."""
        last, tangent = self.inside[-1], self._tangent
        if len(self.inside) > 1:
            before = self.inside[-2]
            tangent = (last.x - before.x) / (last.distance - before.distance)
        return np.stack([last.x, last.x + self.stride * tangent])

    @property
    def end(self) -> float:
        last = self.inside[-1]
        return last.distance + self._share_to_edge() * self._gap if self.outside else last.distance

    @property
    def nearest_to_edge(self) -> Stop:
        return min(self.inside[-1:] + self.outside[-1:], key=lambda stop: abs(stop.height - 1))

    def record(self, stop: Stop) -> None:
        if stop.distance - self.inside[-1].distance <= _STALLED * self.stride:
            self.aim = None  # the bounds let R0 go no further
            return
        (self.inside if stop.height <= 1 else self.outside).append(stop)
        while self.outside and self._gap <= 0:
            self.outside.pop()
        self.aim = self._refine(stop) if self.outside else self._advance()

    @property
    def _gap(self) -> float:
        return self.outside[-1].distance - self.inside[-1].distance

    def _share_to_edge(self) -> float:
        low, high = self.inside[-1].height, self.outside[-1].height
        return (1 - low) / (high - low)

    def _advance(self) -> float | None:
        before, last = self.inside[-2:]
        if last.distance >= self._room * (1 - 1e-9) or len(self.inside) > _MOST_STRIDES:
            return None
        growth = _STRIDE / max(last.height - before.height, _STRIDE / _GROWTH)
        stride = min(growth * (last.distance - before.distance), self._room / 4)
        return min(last.distance + stride, self._room)

    def _refine(self, stop: Stop) -> float | None:
        """False position, and bisection once that proves slow."""
        self._refinements += 1
        settled = abs(stop.height - 1) < _TOLERANCE or self._gap < _NARROWEST * stop.distance
        if settled or self._refinements > _MOST_REFINEMENTS:
            return None
        share = min(max(self._share_to_edge(), 0.05), 0.95) if self._refinements < 4 else 0.5
        return self.inside[-1].distance + share * self._gap
