"""Cleans coordinate labels, so that `sel` finds a value as typed, and netCDF can store it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.runtime.annotations import Floats
from .parameters import PARAMETERS

_PIECE = 1 << 16  # Memory only: an axis is tidied so many values at a time.
_LEAST_STEP, _LARGEST_STEP = 1e-14, 1e14  # Only a step of a size between these counts as even.
_STEP_TOLERANCE = 1e-6  # A difference of up to this fraction of a step counts as rounding error.
_VALUE_TOLERANCE = 8e-16  # So does a difference of up to this fraction of a value: a few ulps.
# The digits of a short decimal, after the leading digit of the step, or of the value itself.
_STEP_DIGITS, _VALUE_DIGITS = 4, 9
_MOST_DECIMALS = 22  # Doubles hold the powers of ten exactly up to this exponent.


def relabelled(array: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """Return `values` as a DataArray with the dimensions and cleaned labels of `array`.

    Float labels are tidied, to line up with the study's axes, and objects become text. Scalar
    labels, stacked indexes and parameters attached by an earlier result are dropped, since they say
    nothing about this study.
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
    """Remove the rounding error of `linspace` and `arange` in place, and return the axis.

    Then `sel` finds a label as typed. A value moves only by rounding error, and only to a short
    decimal: 1/3 and 1 - 1e-15 stay.
    """
    step = (axis[-1] - axis[0]) / max(axis.size - 1, 1)
    even = axis.size > 2 and _LEAST_STEP < abs(step) < _LARGEST_STEP
    even = even and abs(axis[1] - axis[0] - step) < _STEP_TOLERANCE * abs(step)
    for start in range(0, axis.size, _PIECE):
        piece = axis[start : start + _PIECE]
        with np.errstate(all="ignore"):
            if even:
                # arange adds up the error of its first step.
                position = np.arange(start, start + piece.size)
                drift = position * np.spacing(np.abs(axis[:2]).max())
                drift += 2 * np.spacing(np.abs(piece))
                decimals = _STEP_DIGITS - np.floor(np.log10(abs(step)))
                _snap(piece, decimals, np.minimum(drift, _STEP_TOLERANCE * abs(step)))
            decimals = _VALUE_DIGITS - np.floor(np.log10(np.abs(piece)))
            _snap(piece, decimals, _VALUE_TOLERANCE * np.abs(piece))
    return axis


def _snap(values: Floats, decimals: Any, tolerance: Floats) -> None:
    """Round to `decimals` places, in place, the values that this moves by at most `tolerance`."""
    scale = 10.0 ** np.clip(decimals, 0, _MOST_DECIMALS)
    rounded = np.rint(values * scale) / scale + 0.0  # adding 0 turns -0.0 into 0.0
    np.copyto(values, rounded, where=np.abs(rounded - values) <= tolerance)
