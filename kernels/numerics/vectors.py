"""NumPy's own helpers each take Numba a good part of a second to compile."""

import numpy as np

from ..runtime.compiler import Floats, routine


@routine
def filled(count: int, value: float) -> Floats:
    values = np.empty(count)
    for i in range(count):
        values[i] = value
    return values


@routine
def rows_of(rows: int, count: int) -> Floats:
    """A matrix of zeros."""
    values = np.empty((rows, count))
    for k in range(rows):
        for i in range(count):
            values[k, i] = 0.0
    return values
