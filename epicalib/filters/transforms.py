"""Two ways to carry a Gaussian through a function: all that tells the EKF from the UKF.

The first n columns of the result's root belong to the argument's n. Any others are independent of
it, and hold what a straight line cannot explain.
"""

from collections.abc import Callable

import numpy as np

from epicalib.filters.system import Function, Gaussian

Transform = Callable[[Function, Gaussian], Gaussian]


def extended(function: Function, x: Gaussian) -> Gaussian:
    return function.linearised(x)


def unscented(function: Function, x: Gaussian) -> Gaussian:
    """The scaled unscented transform with alpha = 1, beta = 2 and kappa = 0.

    Its weighted sum of squares is regrouped by pairs of sigma points, into first and second
    differences. That
    gives a root directly, with no subtraction that could leave a covariance indefinite.
    """
    n = x.mean.shape[1]
    centre, offsets = x.mean[:, None], np.sqrt(n) * x.root.swapaxes(-1, -2)
    values = function.at(np.concatenate([centre, centre + offsets, centre - offsets], axis=1))
    middle = values[:, :1]
    above, below = values[:, 1 : n + 1] - middle, values[:, n + 1 :] - middle
    slopes, bends = (above - below) / (2 * np.sqrt(n)), (above + below) / (2 * np.sqrt(n))
    shift = bends.sum(axis=1, keepdims=True) / np.sqrt(n)
    root = np.concatenate([slopes, bends, shift], axis=1).swapaxes(-1, -2)
    return Gaussian((middle + shift)[:, 0], root)
