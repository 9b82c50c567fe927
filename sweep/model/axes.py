"""Turns what users pass for a parameter into checked, read-only numbers."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, shown
from ..kernels.runtime.compiler import Floats
from .labels import relabelled, tidy
from .parameters import PARAMETERS, SAFETY_STOCK

Given: TypeAlias = ArrayLike | xr.DataArray
Value: TypeAlias = float | Floats | xr.DataArray
LONGEST_AXIS = 10_000_000
_COUNTED = {"n": "runs", "safety_stock": "items"}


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
    parameter = SAFETY_STOCK if name == SAFETY_STOCK.name else PARAMETERS[name]
    valid = parameter.admits(numbers)
    if not valid.all():
        raise InputError(parameter.range_error(float(numbers[~valid].flat[0])))
    if name in _COUNTED and (fractional := numbers != np.rint(numbers)).any():
        value = float(numbers[fractional].flat[0])
        raise InputError(
            f"{name} = {shown(value)} is not whole. Count {_COUNTED[name]} in whole numbers."
        )
    return numbers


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
