"""A loss's gradient and curvature, from how the fitted curves move with each parameter."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.kernels import DISPERSION, Workload
from epicalib.optimizers.differences import neighbours
from epicalib.problems.problem import Problem

_RELATIVE_SPACING = 1e-7


class GaussNewton:
    """For the runs of a workload, whose problems have one shape. Penalties are not included."""

    def __init__(self, problems: Sequence[Problem], workload: Workload) -> None:
        self._workload = workload
        self._space, self._loss = problems[0].space, problems[0].calibration.loss
        counts = bool(self._loss.parameters)
        estimated = self._space.indices(DISPERSION) if counts else []
        self._dispersion_column = estimated[0] if estimated else -1
        self._dispersions = np.array(
            [each.constants.get(DISPERSION, np.inf) if counts else np.inf for each in problems]
        )
        workload.prepare_normal_equations()

    def __call__(self, points: Floats, runs: Ints) -> tuple[Floats, Floats]:
        """At points (count, n) in search units, each of which belongs to one of `runs`."""
        spacing, at = self._moves(points), self._dispersion_column
        natural = self._space.to_natural(neighbours(points, spacing))
        dispersion = natural[:, 0, at].copy() if at >= 0 else self._dispersions[runs]
        sums, gradient, curvature = self._workload.normal_equations(natural, runs, dispersion, at)
        if at >= 0:
            spacing[:, at] = 1 if self._space.logged[at] else dispersion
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
