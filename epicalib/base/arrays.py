"""Names for the arrays that pass between layers, and ways to keep them small."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
T = TypeVar("T", bound=np.generic)

VALUES_AT_ONCE = 1_000_000  # in one array; a computation holds a few such


def chunks(count: int, values_each: int | np.integer, multiple: int = 1) -> list[slice]:
    """Return slices of `count` items, each of a `multiple` of them that fits in memory at once."""
    size = max(int(VALUES_AT_ONCE // values_each) // multiple, 1) * multiple
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def thinned(x: NDArray[T], most: int) -> NDArray[T]:
    """Return at most so many of the rows, evenly spread."""
    return x[np.linspace(0, len(x) - 1, min(len(x), most)).astype(int)]
