"""Heavy tails for any density: as it is within two standard deviations, and a power law beyond."""

import numpy as np

from epicalib.base.arrays import Floats

_CORE = 2.0**2  # beyond it the density falls as the fourth power, like Student's t with 3 df
TAIL_FREEDOM = 8.0  # Student's t with so many has about as much beyond the core: 8%


def tamed(squares: Floats) -> Floats:
    """Return squared standard scores, or deviances, with logarithmic growth past the core."""
    return np.minimum(squares, _CORE) + _CORE * np.log(np.maximum(squares / _CORE, 1))


def trust(squares: Floats, core: float = _CORE) -> Floats:
    """Return the derivative of `tamed`, which is the weight of each in reweighted least squares."""
    return core / np.maximum(squares, core)
