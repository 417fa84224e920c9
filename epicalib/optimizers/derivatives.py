"""The gradient and curvature of the loss, paid for from the budget."""

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population

_MOST_COUPLED = 30  # with more parameters, differences give only the Hessian's diagonal
_STEP = 1e-5


def linearisation_cost(objective: Objective) -> int:
    """Evaluations per point."""
    n = objective.n
    return n + 1 if objective.landscape.linearise else 2 * n + len(_pairs(n)[0])


def linearise(objective: Objective, points: Population, active: Mask) -> tuple[Floats, Floats]:
    """The landscape's own derivatives, or else differences. The active runs must afford them."""
    if objective.landscape.linearise is None:
        return _differences(objective, points, active)
    objective.charge(active * (points.size * linearisation_cost(objective)))
    return objective.landscape.linearise(np.ascontiguousarray(points.x), active)


def _pairs(n: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n if n <= _MOST_COUPLED else 0, k=1)


def _differences(objective: Objective, points: Population, active: Mask) -> tuple[Floats, Floats]:
    """Second-order differences towards the middle of the box, so that no probe leaves it."""
    x, n = points.x, objective.n
    i, j = _pairs(n)
    step = _STEP * np.minimum(np.abs(x) + 1e-3 * objective.width, objective.width)
    step = np.where(x - objective.lower < objective.upper - x, step, -step)
    axes = np.eye(n)
    probes = x[:, :, None] + step[:, :, None] * np.vstack([axes, 2 * axes, axes[i] + axes[j]])
    loss = objective(objective.clip(probes.reshape(objective.runs, -1, n)), active)
    rise = loss.reshape(probes.shape[:3]) - points.loss[..., None]
    once, twice, both = np.split(rise, [n, 2 * n], axis=2)
    second = (twice - 2 * once)[..., None] * axes
    second[..., i, j] = second[..., j, i] = both - once[..., i] - once[..., j]
    values, vectors = np.linalg.eigh(np.where(np.isfinite(second), second, 0.0))
    convex = (vectors * np.abs(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return (2 * once - twice / 2) / step, convex / (step[..., None] * step[..., None, :])
