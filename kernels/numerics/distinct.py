"""What `np.unique` does along an axis, several times as fast."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def distinct(keys: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return two index vectors, `firsts` and `which`, that group the equal columns of a matrix.

    `firsts` has the index at which each distinct column first occurs, in the order of `np.lexsort`:
    by the last row first. `which` has, for every column, the position of its group in `firsts`. So
    `keys[:, firsts][:, which]` equals `keys`.
    """
    rows = np.asarray(keys)
    rows = rows[(rows != rows[:, :1]).any(axis=1)]
    order = np.lexsort(rows) if rows.size else np.arange(rows.shape[1])
    ordered, new = rows.take(order, axis=1), np.ones(order.size, bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    which = np.empty(order.size, np.intp)
    which[order] = np.cumsum(new) - 1
    return order[new], which
