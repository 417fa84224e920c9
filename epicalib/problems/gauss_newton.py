"""A loss's gradient and curvature, from how the fitted curves move with each parameter."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import names
from epicalib.kernels import Workload
from epicalib.optimizers.differences import neighbours
from epicalib.problems.problem import Problem

_RELATIVE_SPACING = 1e-7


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
        workload.prepare_normal_equations()

    def __call__(self, points: Floats, runs: Ints) -> tuple[Floats, Floats]:
        """At points (count, n) in search units, each of which belongs to one of `runs`."""
        spacing, alike = self._moves(points), self._alike[runs]
        natural = self._space.unlogged(neighbours(points, spacing))
        if self._alike.any():
            sizes = np.empty((*natural.shape[:2], len(self._problems[0].calibration.noises)))
            for run in set(alike.tolist()):
                sizes[alike == run] = self._problems[run].noise_sizes(natural[alike == run])
        else:
            sizes = self._problems[0].noise_sizes(natural)
        sums, gradient, curvature = self._workload.normal_equations(natural, runs, sizes)
        with np.errstate(all="ignore"):
            gradient /= spacing
            curvature /= spacing[:, :, None] * spacing[:, None, :]
            if self._loss.root:
                chain = 0.5 / np.sqrt(np.maximum(sums, 1e-300))
                gradient *= chain[:, None]
                curvature *= chain[:, None, None]
        return gradient, curvature

    def _moves(self, points: Floats) -> Floats:
        """Small, and within the box."""
        lower, upper = self._space.box
        size = np.where(self._space.logged, 1, np.maximum(np.abs(points), 1e-3 * (upper - lower)))
        spacing = np.minimum(_RELATIVE_SPACING * size, 0.25 * (upper - lower))
        return np.where(points + spacing > upper, -spacing, spacing)
