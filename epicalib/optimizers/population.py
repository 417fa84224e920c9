"""Members with their losses, and the ways to choose among them."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers.streams import Streams


@dataclass
class Population:
    """Points `(runs, members, n)` and their losses `(runs, members)`."""

    x: Floats
    loss: Floats

    @property
    def size(self) -> int:
        return self.loss.shape[1]

    @property
    def leader(self) -> Floats:
        """Each run's best point, `(runs, 1, n)`."""
        return pick(self.x, self.loss.argmin(axis=1)[:, None])

    def order(self) -> Ints:
        """The members' indices, best first."""
        return self.loss.argsort(axis=1, kind="stable")

    def ranks(self) -> Ints:
        """Each member's rank, 0 for the best."""
        ranks = np.empty(self.loss.shape, dtype=np.int64)
        ranks[np.arange(len(ranks))[:, None], self.order()] = np.arange(self.size)
        return ranks

    def select(self, members: Ints) -> "Population":
        return Population(pick(self.x, members), pick(self.loss, members))

    def best(self, count: int) -> "Population":
        return self.select(self.order()[:, :count])

    def best_of_each(self, group: int) -> "Population":
        """The best of every `group` members in a row."""
        winners = self.loss.reshape(len(self.loss), -1, group).argmin(axis=2)
        return self.select(winners + np.arange(0, self.size, group))

    def joined(self, other: "Population") -> "Population":
        return Population(np.hstack([self.x, other.x]), np.hstack([self.loss, other.loss]))

    def replace(self, chosen: Mask, x: Floats, loss: Floats) -> None:
        # Taking rows is faster than np.where, which branches on every coordinate.
        rows = np.arange(chosen.size) + chosen.size * chosen.ravel()
        both = np.concatenate([self.x, x]).reshape(2 * chosen.size, -1)
        self.x = both.take(rows, axis=0).reshape(x.shape)
        self.loss = np.concatenate([self.loss, loss]).take(rows).reshape(loss.shape)

    def keep_better(self, x: Floats, loss: Floats) -> Mask:
        """Take the strict improvements, and say which they are."""
        better = loss < self.loss
        self.replace(better, x, loss)
        return better

    def keep_unless_worse(self, x: Floats, loss: Floats) -> None:
        self.replace(loss <= self.loss, x, loss)


def pick(values: np.ndarray, members: Ints) -> np.ndarray:
    """`values[run, members[run]]` for every run."""
    runs, size = values.shape[:2]
    rows = members + np.arange(0, runs * size, size)[:, None]
    return values.reshape(runs * size, *values.shape[2:]).take(rows, axis=0)


def spread(values: np.ndarray, x: Floats) -> np.ndarray:
    """One value a member, repeated for each coordinate of `x`. Faster than broadcasting."""
    return values.repeat(x.shape[2]).reshape(x.shape)


def tournament(rng: Streams, loss: Floats, count: int, entrants: int) -> Ints:
    """The winners of `count` contests, whose entrants are drawn with replacement."""
    winner = rng.integers(loss.shape[1], count)
    for _ in range(entrants - 1):
        rival = rng.integers(loss.shape[1], count)
        winner = np.where(pick(loss, rival) < pick(loss, winner), rival, winner)
    return winner


def roulette(rng: Streams, weights: Floats, count: int, skip_own: bool = False) -> Ints:
    """Members in proportion to their weights. With `skip_own`, draw i is never member i."""
    runs, size = weights.shape
    # Whole numbers add exactly, so all runs can share one wheel without affecting each other.
    slices = np.ceil(weights / weights.max(axis=1, keepdims=True) * 2**24).astype(np.int64)
    ends = slices.cumsum()
    starts = ends.reshape(runs, size) - slices
    skipped = slices if skip_own else 0
    ball = starts[:, :1] + rng.integers(slices.sum(axis=1, keepdims=True) - skipped, count)
    if skip_own:
        ball += slices * (ball >= starts)
    return ends.searchsorted(ball, side="right") % size
