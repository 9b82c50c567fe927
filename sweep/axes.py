"""Turns what users pass for a parameter into checked, read-only numbers with tidy labels."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .errors import InputError, shown
from .kernels.compiler import Floats
from .parameters import PARAMETERS

Given: TypeAlias = ArrayLike | xr.DataArray
Value: TypeAlias = float | Floats | xr.DataArray
LONGEST_AXIS = 10_000_000
_PIECE = 1 << 16


def as_value(name: str, given: Given) -> Value:
    """A number, an axis named after the parameter, or a DataArray on other dimensions."""
    if isinstance(given, xr.DataArray) and given.ndim and given.dims != (name,):
        return _as_labelled(name, given)
    if isinstance(given, xr.DataArray) and name in given.indexes:
        labels = given[name].values
        if labels.dtype.kind not in "iuf" or not np.allclose(labels, given.values, 1e-9, 0):
            raise InputError(
                f"{name} lies on a dimension called {name} whose labels are not its values. "
                "Give the dimension another name."
            )
    numbers = as_numbers(name, given)
    return _checked_axis(name, numbers) if numbers.ndim else float(check_range(name, numbers))


def as_axis(name: str, given: Given) -> Floats:
    """A policy axis; one number is an axis of one."""
    return _checked_axis(name, np.atleast_1d(as_numbers(name, given)))


def as_numbers(name: str, given: Any) -> Floats:
    """A fresh float64 array of any shape."""
    if isinstance(given, range):
        check_length(name, (given.stop - given.start) // given.step)
        return np.arange(given.start, given.stop, given.step, dtype=float)
    try:
        array = np.asarray(given)
        array = np.array(array.tolist()) if array.dtype == object else array
    except ValueError:
        array = np.asarray(None)
    flags = isinstance(given, list | tuple) and any(isinstance(item, bool) for item in given)
    if array.dtype.kind not in "iuf" or flags:
        raise InputError(
            f"{name} = {shown(given)} is not numeric. Give a number, or a list or array of numbers."
        )
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Fill or drop them.")
    return as_written(array)


def as_written(numbers: np.ndarray) -> Floats:
    """A copy in double precision, in which a single-precision 0.3 is still 0.3."""
    return np.array(numbers.astype(str) if numbers.dtype == np.float32 else numbers, dtype=float)


def ascending(axis: Floats) -> Floats:
    """Sorted, and no copy if it already is."""
    return axis if (axis[1:] > axis[:-1]).all() else np.sort(axis)


def check_length(name: str, length: float) -> None:
    if length > LONGEST_AXIS:
        raise InputError(
            f"{name} has {length:.3g} values; an axis holds at most {LONGEST_AXIS:,}. "
            "Use a larger step or a narrower range."
        )


def check_range(name: str, numbers: Floats) -> Floats:
    parameter = PARAMETERS[name]
    valid = parameter.admits(numbers)
    if not valid.all():
        raise InputError(parameter.complaint(float(numbers[~valid].flat[0])))
    if name == "n" and (fractional := numbers != np.rint(numbers)).any():
        value = float(numbers[fractional].flat[0])
        raise InputError(f"n = {shown(value)} is not whole. Count runs in whole numbers.")
    return numbers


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
                drift = position * np.spacing(np.abs(axis[:2]).max()) + 2 * np.spacing(
                    np.abs(piece)
                )
                _snap(piece, 4 - np.floor(np.log10(abs(step))), np.minimum(drift, 1e-6 * abs(step)))
            _snap(piece, 9 - np.floor(np.log10(np.abs(piece))), 8e-16 * np.abs(piece))
    return axis


def _snap(values: Floats, decimals: Any, tolerance: Floats) -> None:
    scale = 10.0 ** np.clip(decimals, 0, 22)  # the powers of ten that doubles hold exactly
    rounded = np.rint(values * scale) / scale + 0.0
    np.copyto(values, rounded, where=np.abs(rounded - values) <= tolerance)


def _checked_axis(name: str, numbers: Floats) -> Floats:
    if numbers.ndim > 1:
        raise InputError(
            f"{name} has shape {numbers.shape}. Give one dimension, or name each in a DataArray."
        )
    _check_filled(name, numbers)
    check_length(name, numbers.size)
    check_range(name, tidy(numbers))
    ordered = ascending(numbers)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(
            f"{name} lists {shown(float(repeated[0]))} more than once. Remove the repeat."
        )
    numbers.flags.writeable = False
    return numbers


def _check_filled(name: str, numbers: Floats) -> None:
    if not numbers.size:
        raise InputError(f"{name} is empty. Give at least one value.")


def _as_labelled(name: str, given: xr.DataArray) -> xr.DataArray:
    numbers = check_range(name, as_numbers(name, given.values))
    _check_filled(name, numbers)
    numbers.flags.writeable = False
    return relabelled(given, numbers)
