"""What a sampler is given, and where its walkers stand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.samplers.charts import Chart, Logit

_SPACING = 1e-7


@dataclass
class Target:
    """An unnormalised density within a box, of points (count, n). It counts its evaluations.

    A log density that is not finite marks a point without mass.
    """

    box: Logit
    chart: Chart  # one without bounds: `box`, or a better one
    positive: Mask  # the coordinates that may well enter as products and ratios
    log_density: Callable[[Floats], Floats]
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

    def slopes(self, u: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient in `chart`, by forward differences; 0 if unknown."""
        count, n = u.shape
        near = u[:, None] + _SPACING * np.eye(n + 1, n, -1)
        values = self(self.chart, near.reshape(-1, n)).reshape(count, -1)
        gradient = (values[:, 1:] - values[:, :1]) / _SPACING
        return values[:, 0], np.where(np.isfinite(gradient), gradient, 0)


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
