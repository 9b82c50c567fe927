"""What `np.unique` does along an axis, several times as fast."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def distinct(keys: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the first index of each distinct column, and which of those each column equals.

    So `keys[:, firsts][:, which]` equals `keys`. The distinct columns are in the order of
    `np.lexsort`: by the last row first.
    """
    rows = np.asarray(keys)
    rows = rows[(rows != rows[:, :1]).any(axis=1)]
    order = np.lexsort(rows) if rows.size else np.arange(rows.shape[1])
    ordered, new = rows.take(order, axis=1), np.ones(order.size, bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    which = np.empty(order.size, np.intp)
    which[order] = np.cumsum(new) - 1
    return order[new], which
