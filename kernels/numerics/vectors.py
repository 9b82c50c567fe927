"""New arrays inside kernels. NumPy's own helpers each take Numba most of a second to compile."""

import numpy as np

from ..runtime.annotations import Floats
from ..runtime.compiler import allocating


@allocating
def filled(count: int, value: float) -> Floats:
    """Return a vector of `count` copies of a value."""
    values = np.empty(count)
    for i in range(count):
        values[i] = value
    return values


@allocating
def zeros(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros."""
    values = np.empty((rows, columns))
    for k in range(rows):
        for i in range(columns):
            values[k, i] = 0.0
    return values
