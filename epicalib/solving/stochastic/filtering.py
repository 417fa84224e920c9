"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), for several points at once."""

import math
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import ONE, substitute
from epicalib.kernels.losses import MEAN, TERMS
from epicalib.problems.problem import Problem
from epicalib.solving.stochastic.particles import (
    FAULT,
    Particles,
    in_blocks,
    new_streams,
    particle_bytes,
)

_BYTES = 4_000_000  # of the filters that run together, so that they stay in the processor's cache


class Filters:
    """`count` filters, each of `size` particles. `points` are for each filter, or each particle.

    Unless they are `strict`, a count that a particle cannot give costs it a finite penalty.
    """

    def __init__(
        self,
        problem: Problem,
        points: Floats,
        count: int,
        size: int,
        rng: np.random.Generator,
        strict: bool = True,
    ) -> None:
        from epicalib.kernels.cache import load_shared  # LLVM is slow to load

        self._update, self._rng, self._strict = load_shared("stochastic/weights.py"), rng, strict
        self.problem, self.count, self.size = problem, count, in_blocks(size)
        self.particles = Particles(problem, points, new_streams(count * self.size, rng))
        noises, process = problem.calibration.noises, self.particles.process
        self._terms = np.array([TERMS.index(noise.kind) for noise in noises], dtype=np.int64)
        means = process.outputs or [ONE]
        sizes = (substitute(n.size or ONE, {MEAN: m}) for n, m in zip(noises, means, strict=True))
        self._formulas = [*process.outputs, *sizes]
        self._spare, self._free = np.empty_like(self.particles.state), np.zeros(count * self.size)
        self.ancestors = np.arange(count * self.size, dtype=np.int32)

    def expectations(self) -> Floats:
        """Shape (2, quantities, particles): the model's values now, and their noise's sizes."""
        return self.particles.evaluate(self._formulas).reshape(2, len(self._terms), -1)

    def update(self, row: int, costs: Floats | None = None) -> Floats:
        """Goes on to a row of the data, and resamples by it.

        Gives each filter's term of the log-likelihood, less its constant, and its effective sample
        size. Particles pay their `costs` too.
        """
        particles, found = self.particles, np.empty((2, self.count))
        particles.advance(self.problem.rows[row])
        (fitted, sizes), observed = self.expectations(), self.problem.observed[row].copy()
        data = self._terms, fitted, observed, sizes, self._strict
        costs, offsets = self._free if costs is None else costs, self._rng.random(self.count)
        self._update(*data, costs, offsets, found, self.ancestors, particles.state, self._spare)
        particles.state, self._spare = self._spare, particles.state
        return found

    @property
    def met_fault(self) -> bool:
        """Whether the last update dropped a particle for its `FAULT`."""
        return bool(np.isnan(self._spare[0]).any())


def collapse(problem: Problem, row: int, met_fault: bool) -> str:
    """What to tell a user whose filter has no particle left with any weight at that row."""
    remedy = (
        f"as {FAULT}: guard it with max or where, or narrow the bounds"
        if met_fault
        else "as no particle can give that count: check it, raise solver.particles, or let the "
        "model give it, as by more infected in initial, an earlier begins, or cases from outside"
    )
    return f"the filter collapses on {problem.date_of(problem.rows[row])}, {remedy}"


def in_groups(problem: Problem, filters: int, size: int) -> list[slice]:
    """The filters that run together."""
    most = max(_BYTES // (size * particle_bytes(problem.calibration)), 1)
    return [slice(first, first + most) for first in range(0, filters, most)]


def log_likelihoods(
    problem: Problem, points: Floats, size: int, rng: np.random.Generator, strict: bool = True
) -> Floats:
    """One filter's estimate at each of points (count, n), or -inf. Its exponential is unbiased."""
    found = np.full(len(points), -problem.loss_constant)
    for group in in_groups(problem, len(points), size):
        part, own = points[group], found[group]
        filters = Filters(problem, part, len(part), size, rng, strict)
        for row in range(problem.fitted_rows):
            own += filters.update(row)[0]
            if own.max() == -np.inf:
                break
    return found


class Estimate(NamedTuple):
    log_likelihood: float
    standard_error: float

    @classmethod
    def of(cls, logs: Floats) -> "Estimate":
        """The log of the mean of some filters' likelihoods, with the jackknife's standard error."""
        count, whole = len(logs), float(np.logaddexp.reduce(logs))
        others = np.logaddexp.reduce(np.where(np.eye(count, dtype=bool), -np.inf, logs), axis=1)
        error = float(others.std()) * math.sqrt(count - 1) if np.isfinite(others).all() else np.inf
        return cls(whole - math.log(count), error)
