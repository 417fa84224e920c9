"""The annotations that a compiled function's arguments may have, besides `int`.

Each array is writable and C-contiguous, with the stated type and number of dimensions.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from epicalib.base.arrays import Floats, Ints, Mask

Row = Annotated[Floats, np.float64, 1]
Rows = Annotated[Floats, np.float64, 2]
Cube = Annotated[Floats, np.float64, 3]
Cubes = Annotated[Floats, np.float64, 4]
IntRow = Annotated[Ints, np.int64, 1]
IntRows = Annotated[Ints, np.int64, 2]
IntCube = Annotated[Ints, np.int64, 3]
Flags = Annotated[Mask, np.bool_, 1]
Indices = Annotated[NDArray[np.int32], np.int32, 1]
Words = Annotated[NDArray[np.uint64], np.uint64, 1]
