"""Random numbers for a batch of runs, each from its own seed."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask

_AHEAD = 2**16  # numbers drawn ahead, over all runs: they stay in the processor's cache
_LEAST_AHEAD = 1024  # per run, to keep the calls of its generator few


class Streams:
    """One stream a run. Every draw has the shape `(runs, *shape)`.

    All runs take the same count of numbers at each draw. A run is therefore independent of its
    batch as long as no draw is made, skipped or sized because of what another run did.
    """

    def __init__(self, seeds: Sequence[int], channel: int = 0) -> None:
        self.runs = len(seeds)
        self._uniform = _Supply(seeds, (channel, 0), np.random.Generator.random)
        self._normal = _Supply(seeds, (channel, 1), np.random.Generator.standard_normal)

    def uniform(self, *shape: int) -> Floats:
        """On [0, 1)."""
        return self._uniform.take(shape)

    def uniform_like(self, x: Floats) -> Floats:
        return self._uniform.take(x.shape[1:])

    def normal(self, *shape: int) -> Floats:
        return self._normal.take(shape)

    def chance(self, probability: float | Floats, *shape: int) -> Mask:
        return self.uniform(*shape) < probability

    def integers(self, count: int | Ints, *shape: int) -> Ints:
        """Draw uniformly from 0 to `count - 1`."""
        return (self.uniform(*shape) * count).astype(np.int64)


class _Supply:
    """Numbers of one distribution, drawn ahead. How far ahead does not change their sequence."""

    def __init__(
        self, seeds: Sequence[int], key: tuple[int, int], draw: Callable[..., object]
    ) -> None:
        self._seeds, self._key, self._draw = seeds, key, draw
        self._ahead = max(_LEAST_AHEAD, _AHEAD // max(len(seeds), 32))
        self._numbers = np.empty((len(seeds), 0))
        self._used = 0

    @cached_property
    def _generators(self) -> list[np.random.Generator]:
        sequences = (np.random.SeedSequence(int(seed), spawn_key=self._key) for seed in self._seeds)
        return [np.random.Generator(np.random.PCG64(sequence)) for sequence in sequences]

    def take(self, shape: tuple[int, ...]) -> Floats:
        count = math.prod(shape)
        if self._used + count > self._numbers.shape[1]:
            self._refill(max(count, self._ahead))
        self._used += count
        return self._numbers[:, self._used - count : self._used].reshape(len(self._seeds), *shape)

    def _refill(self, count: int) -> None:
        left = self._numbers[:, self._used :]
        self._numbers, self._used = np.empty((len(self._seeds), count)), 0
        self._numbers[:, : left.shape[1]] = left
        for generator, row in zip(self._generators, self._numbers[:, left.shape[1] :], strict=True):
            self._draw(generator, out=row)
