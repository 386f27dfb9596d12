"""Names for the array types in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # of float64; numpy's stubs lose the width in arithmetic
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
