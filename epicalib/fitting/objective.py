"""A problem's loss as a plain function, for optimizers that are not ours."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, listed
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space
from epicalib.solving.batch import Batch

_ROUNDING = 1e-12  # of its range, by which a point may pass a bound


class UserObjective:
    """Call it with a point (n,) for a float, or with (points, n) for an array.

    Points are in the parameters' own units, and in the order of `names` and `bounds`. The loss is
    infinite outside the bounds, and where the model cannot be solved.
    """

    def __init__(self, space: Space, losses: Callable[[Floats], Floats]) -> None:
        self.names = list(space.names)
        self.bounds = [(low, high) for low, high in space.bounds.T.tolist()]
        self._space, self._losses = space, losses

    def __repr__(self) -> str:
        return f"<Objective of {listed(self.names)}>"

    def __call__(self, x: ArrayLike) -> Any:
        given, n = np.asarray(x, dtype=np.float64), len(self.names)
        if given.ndim not in (1, 2) or given.shape[-1] != n:
            raise InputError(
                f"a point has the shape {given.shape}. Give ({n},), for {listed(self.names)}, or "
                f"(points, {n})."
            )
        points, (low, high) = np.atleast_2d(given), self._space.bounds
        margin = _ROUNDING * (high - low)
        inside = ((points >= low - margin) & (points <= high + margin)).all(axis=1)
        with np.errstate(all="ignore"):
            searched = self._space.to_search(points.clip(low, high)).clip(*self._space.box)
            losses = self._losses(np.where(inside[:, None], searched, np.nan))
        return float(losses[0]) if given.ndim == 1 else losses


def only_inside(losses: Callable[[Floats], Floats], x: Floats) -> Floats:
    """`losses` of the points (count, n) that hold no NaN, and infinity for the rest."""
    found, known = np.full(len(x), np.inf), ~np.isnan(x).any(axis=1)
    if known.any():
        found[known] = losses(np.ascontiguousarray(x[known]))
    return np.where(np.isfinite(found), found, np.inf)


class _Losses:
    """It can be pickled, for an optimizer's own workers."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._problem, self._steps = problem, steps

    def __reduce__(self) -> tuple[type, tuple[Problem, int]]:
        return type(self), (self._problem, self._steps)

    @cached_property
    def _batch(self) -> Batch:
        return Batch([self._problem], [self._steps])

    def __call__(self, x: Floats) -> Floats:
        return only_inside(lambda part: self._batch.losses(part[None], np.array([True]))[0], x)


def objective_of(problem: Problem, steps: int) -> UserObjective:
    return UserObjective(problem.space, _Losses(problem, steps))
