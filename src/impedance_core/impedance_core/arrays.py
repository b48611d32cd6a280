"""The array type of all public functions."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
