"""Checks the counts of an inspection log that are passed from Python."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, quoted
from ..inputs.logs.validity import first_fault
from ..kernels.runtime.annotations import Floats
from ..model.axes import as_numbers


def checked_counts(items: ArrayLike, defects: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Return each run's items and defects as arrays, or raise InputError if they are invalid.

    `name` is what the caller's user calls `items`.
    """
    lots, counts = as_numbers(name, items), as_numbers("defects", defects)
    if counts.ndim != 1 or not counts.size or lots.shape not in ((), counts.shape):
        raise InputError(
            f"{name} has shape {lots.shape} and defects {counts.shape}. Give one count of "
            "defects for each run, and one lot size for each or for all."
        )
    _check_same_runs(items, defects, name)
    lots = np.broadcast_to(lots, counts.shape).copy()
    if fault := first_fault(lots, counts):
        row, which, problem = fault
        raise InputError(f"{(name, 'defects')[which]}[{row}]: {problem}")
    if (counts == lots).all():
        raise InputError("Every item is defective. Check that defects does not count good items.")
    return lots, counts


def _check_same_runs(items: object, defects: object, name: str) -> None:
    """Raise InputError if both counts have an index, and the two indexes differ.

    They are not aligned, since either order could be the order of time.
    """
    indexes = [
        x.index if isinstance(x, pd.Series) else x.get_index(x.dims[0])
        for x in (items, defects)
        if isinstance(x, pd.Series) or (isinstance(x, xr.DataArray) and x.ndim and x.indexes)
    ]
    if len(indexes) < 2 or indexes[0].equals(indexes[1]):
        return
    for row, labels in enumerate(zip(*indexes, strict=True)):
        first, second = map(str, labels)
        if first != second:
            raise InputError(
                f"{name} and defects have different indexes: position {row} is {quoted(first)} in "
                f"{name} and {quoted(second)} in defects. Put both in the order of time, for "
                "example with .sort_index(). To pair them by position, pass their .to_numpy()."
            )
