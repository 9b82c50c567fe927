"""Labels that select as typed, and that netCDF can hold."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.runtime.compiler import Floats
from .parameters import PARAMETERS

_PIECE = 1 << 16  # values at a time, so that a long axis needs no long temporaries


def relabelled(array: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """`values` under the array's labels, made fit for a study and for netCDF.

    Float labels are tidied, to line up with the study's axes. What an earlier result attached, or
    left behind in a selection, says nothing about this study and is dropped.
    """
    stacked = [name for name in array.dims if isinstance(array.indexes.get(name), pd.MultiIndex)]
    coordinates = {}
    for name, labels in array.coords.variables.items():
        if not labels.ndim or name in stacked or (name in PARAMETERS and name not in array.dims):
            continue
        plain = np.array(
            labels.values if isinstance(labels.dtype, np.dtype) else labels.data.tolist()
        )
        if plain.dtype == object:
            plain = np.array([str(label) for label in plain.flat], object).reshape(plain.shape)
        elif plain.dtype == float and plain.size and name in array.dims:
            tidy(plain)
        coordinates[name] = xr.Variable(labels.dims, plain, labels.attrs)
    return xr.DataArray(values, coordinates, array.dims)


def tidy(axis: Floats) -> Floats:
    """Undo the rounding of `linspace` and `arange`, in place, so that labels select as typed.

    A value moves only by rounding error, and only to a short decimal: 1/3 and 1 - 1e-15 stay.
    """
    step = (axis[-1] - axis[0]) / max(axis.size - 1, 1)
    even = axis.size > 2 and 1e-14 < abs(step) < 1e14
    even = even and abs(axis[1] - axis[0] - step) < 1e-6 * abs(step)
    for start in range(0, axis.size, _PIECE):
        piece = axis[start : start + _PIECE]
        with np.errstate(all="ignore"):
            if even:
                # arange adds up the error of its first step.
                position = np.arange(start, start + piece.size)
                drift = position * np.spacing(np.abs(axis[:2]).max())
                drift += 2 * np.spacing(np.abs(piece))
                _snap(piece, 4 - np.floor(np.log10(abs(step))), np.minimum(drift, 1e-6 * abs(step)))
            _snap(piece, 9 - np.floor(np.log10(np.abs(piece))), 8e-16 * np.abs(piece))
    return axis


def _snap(values: Floats, decimals: Any, tolerance: Floats) -> None:
    scale = 10.0 ** np.clip(decimals, 0, 22)  # the powers of ten that doubles hold exactly
    rounded = np.rint(values * scale) / scale + 0.0
    np.copyto(values, rounded, where=np.abs(rounded - values) <= tolerance)
