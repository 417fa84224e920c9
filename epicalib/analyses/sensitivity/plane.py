"""R0 over two parameters, in a box that holds the line R0 = 1 where there is one."""

import numpy as np

from epicalib.analyses.sensitivity.indices import elasticities, nudges
from epicalib.analyses.sensitivity.response import Response
from epicalib.base.arrays import Floats
from epicalib.results.batches import Columns

_SIDE = 41
_SCAN = np.geomspace(1 / 20, 20, 121)  # the factors among which the threshold is looked for
_LEAST, _MARGIN = (0.5, 1.5), 1.3  # the box at least, and its room beyond the threshold


def r0_plane(response: Response, point: Floats, named: tuple[str, str] | None) -> Columns | None:
    """None if fewer than two parameters move R0."""
    varied, space = response.varied, response.problem.space
    slopes = elasticities(response.r0(response.scaled(point, nudges(len(varied))))[:, None])[:, 0]
    ranked = np.argsort(-np.abs(np.nan_to_num(slopes)).round(6), kind="stable")
    pair = (
        [*map(varied.index, named)]
        if named
        else [at for at in ranked[:2] if abs(slopes[at]) > 1e-6]
    )
    if len(pair) < 2:
        return None

    def r0(x: Floats | float, y: Floats | float) -> Floats:
        factors = np.ones((np.broadcast(x, y).size, len(varied)))
        factors[:, pair[0]], factors[:, pair[1]] = x, y
        return response.r0(response.scaled(point, factors))

    x, y = (each.ravel() for each in np.meshgrid(_axis(r0(_SCAN, 1)), _axis(r0(1, _SCAN))))
    sizes = [point[0, space.indices(varied[at])[0]] for at in pair]
    return {
        "x_parameter": varied[pair[0]],
        "y_parameter": varied[pair[1]],
        "x": x * sizes[0],
        "y": y * sizes[1],
        "r0": r0(x, y),
        "fitted": np.where((x == 1) & (y == 1), "true", "false"),
    }


def _axis(scanned: Floats) -> Floats:
    """Factors, of which one is 1."""
    low, high = _LEAST
    crossings = _SCAN[1:][(scanned[1:] - 1) * (scanned[:-1] - 1) <= 0]
    if len(crossings):
        nearest = crossings[np.abs(np.log(crossings)).argmin()]
        low, high = min(low, nearest / _MARGIN), max(high, nearest * _MARGIN)
    factors = np.linspace(low, high, _SIDE)
    factors[np.abs(factors - 1).argmin()] = 1
    return factors
