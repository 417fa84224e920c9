"""What a sampler is given, and where its walkers stand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.samplers.charts import Chart, Logit, SmoothChart

_SPACING = 1e-7


class Gradient(NamedTuple):
    """A better way to it than differences of the whole density."""

    of: Callable[[Floats], tuple[Floats, Floats]]  # points to their log density and its gradient
    cost: int  # in evaluations, for each point


@dataclass
class Target:
    """An unnormalised density within a box, of points (count, n). It counts its evaluations.

    A log density that is not finite marks a point without mass.
    """

    box: Logit
    chart: SmoothChart  # one without bounds: `box`, or a better one
    positive: Mask  # the coordinates that may well enter as products and ratios
    log_density: Callable[[Floats], Floats]
    gradient: Gradient | None = None
    evaluations: int = 0

    def __call__(self, chart: Chart, u: Floats) -> Floats:
        """The log density of points in a chart."""
        self.evaluations += len(u)
        x, jacobian = chart.back(u)
        inside = ((x > self.box.lower) & (x < self.box.upper)).all(axis=1)
        values = np.full(len(u), -np.inf)
        if inside.any():
            values[inside] = self.log_density(x if inside.all() else x[inside])
        values += jacobian
        return np.where(np.isfinite(values), values, -np.inf)

    def with_gradient(self, u: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient in `chart`, which is 0 where it is unknown."""
        values, gradient = self._given(u, self.gradient) if self.gradient else self._differences(u)
        return values, np.where(np.isfinite(gradient), gradient, 0)

    def _given(self, u: Floats, gradient: Gradient) -> tuple[Floats, Floats]:
        self.evaluations += gradient.cost * len(u)
        (x, jacobian), box = self.chart.back(u), self.box
        inside = np.asarray(((x > box.lower) & (x < box.upper)).all(axis=1))
        values, by_x = gradient.of(np.where(inside[:, None], x, box.lower + box.width / 2))
        values = np.where(inside & np.isfinite(values + jacobian), values + jacobian, -np.inf)
        return values, self.chart.gradient(u, by_x) * np.isfinite(values)[:, None]

    def _differences(self, u: Floats) -> tuple[Floats, Floats]:
        count, n = u.shape
        near = u[:, None] + _SPACING * np.eye(n + 1, n, -1)
        values = self(self.chart, near.reshape(-1, n)).reshape(count, -1)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _SPACING


@dataclass
class Walkers:
    """The present state of each chain, and its log density, both in one chart."""

    chart: Chart
    u: Floats  # (chains, n)
    log_density: Floats

    @property
    def x(self) -> Floats:
        return self.chart.back(self.u)[0]

    def enter(self, chart: Chart) -> None:
        if chart is not self.chart:
            x, jacobian = self.chart.back(self.u)
            self.chart, self.u = chart, chart.forward(x)
            self.log_density = self.log_density - jacobian + chart.back(self.u)[1]

    def move(self, accepted: Mask, u: Floats, log_density: Floats) -> None:
        self.u = np.where(accepted[:, None], u, self.u)
        self.log_density = np.where(accepted, log_density, self.log_density)
