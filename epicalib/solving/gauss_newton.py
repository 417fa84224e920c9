"""A loss's gradient and curvature, from how the fitted curves move with each parameter."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import names
from epicalib.kernels import Workload
from epicalib.optimizers.differences import neighbours
from epicalib.problems.problem import Problem

_RELATIVE_SPACING = 1e-7
_PART_OF_STEP = 0.1  # over which a second derivative is taken, as Transtrum and Sethna advise


class GaussNewton:
    """For the runs of a workload, whose problems have one shape. Penalties are not included."""

    def __init__(self, problems: Sequence[Problem], workload: Workload) -> None:
        self._workload, self._problems = workload, problems
        self._space, self._loss = problems[0].space, problems[0].calibration.loss
        # Runs whose noise has the same constants share its evaluation.
        sizes = names(*filter(None, problems[0].calibration.program.sizes))
        constants = [tuple(map(each.constants.get, sizes)) for each in problems]
        firsts: dict[object, int] = {}
        self._alike = np.array([firsts.setdefault(own, run) for run, own in enumerate(constants)])
        self._all_alike = len(firsts) == 1
        # A move is relative to its coordinate, within these limits.
        (lower, self._upper), logged = self._space.box, self._space.logged
        width = self._upper - lower
        self._most = np.minimum(0.25 * width, np.where(logged, _RELATIVE_SPACING, np.inf))
        self._least = np.where(logged, self._most, _RELATIVE_SPACING * 1e-3 * width)
        workload.prepare_normal_equations()

    def __call__(self, points: Floats, runs: Ints) -> tuple[Floats, Floats]:
        """At points (count, n) in search units, each of which belongs to one of `runs`."""
        spacing = self._moves(points)
        natural = self._space.unlogged(neighbours(points, spacing))
        gradient, curvature = self._per_move(natural, runs, self._sizes(natural, runs))
        with np.errstate(all="ignore"):
            gradient /= spacing
            curvature /= spacing[:, :, None] * spacing[:, None, :]
        return gradient, curvature

    def bend(self, points: Floats, steps: Floats, runs: Ints) -> Floats:
        """J'W r''/2 for the second derivative r'' of the curves along each of steps (count, k, n).

        A part of each step is taken as one more move. Its curvature with the others is J'W times
        the curves' change, from which the straight part is taken off. The noise is held as it is.
        """
        n, spacing, parts = points.shape[1], self._moves(points), _PART_OF_STEP * steps
        near = np.concatenate([neighbours(points, spacing), points[:, None] + parts], axis=1)
        natural = self._space.unlogged(near)
        sizes = self._sizes(natural[:, :1], runs).repeat(near.shape[1], axis=1)
        curvature = self._per_move(natural, runs, sizes)[1]
        with np.errstate(all="ignore"):
            straight = (parts / spacing[:, None]) @ curvature[:, :n, :n]
            return (curvature[:, n:, :n] - straight) / (spacing[:, None] * _PART_OF_STEP**2)

    def _sizes(self, natural: Floats, runs: Ints) -> Floats:
        if self._all_alike:
            return self._problems[0].noise_sizes(natural)
        alike = self._alike[runs]
        sizes = np.empty((*natural.shape[:2], len(self._problems[0].calibration.noises)))
        for run in set(alike.tolist()):
            sizes[alike == run] = self._problems[run].noise_sizes(natural[alike == run])
        return sizes

    def _per_move(self, natural: Floats, runs: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        sums, gradient, curvature = self._workload.normal_equations(natural, runs, sizes)
        if self._loss.root:
            with np.errstate(all="ignore"):
                chain = 0.5 / np.sqrt(np.maximum(sums, 1e-300))
                gradient *= chain[:, None]
                curvature *= chain[:, None, None]
        return gradient, curvature

    def _moves(self, points: Floats) -> Floats:
        """Small, and within the box."""
        spacing = np.minimum(
            np.maximum(_RELATIVE_SPACING * np.abs(points), self._least), self._most
        )
        return np.negative(spacing, out=spacing, where=points + spacing > self._upper)
