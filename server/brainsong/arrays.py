"""The array type of all computation."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
