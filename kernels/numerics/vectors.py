"""NumPy's own helpers each take Numba a good part of a second to compile."""

import numpy as np

from ..runtime.compiler import Floats, routine


@routine
def filled(count: int, value: float) -> Floats:
    values = np.empty(count)
    for i in range(count):
        values[i] = value
    return values
