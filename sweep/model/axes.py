"""Turns what users pass for a parameter into checked, read-only numbers."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, quoted
from ..kernels.runtime.annotations import Floats
from .labels import relabelled, tidy
from .parameters import PARAMETERS, SAFETY_STOCK

Given: TypeAlias = ArrayLike | xr.DataArray
Value: TypeAlias = float | Floats | xr.DataArray
LONGEST_AXIS = 10_000_000  # the most values that one axis may have
_LABEL_TOLERANCE = 1e-9  # the relative difference up to which a label equals its value


def as_value(name: str, given: Given) -> Value:
    """Return a parameter's checked value: a float, a 1-D axis, or a DataArray.

    An axis is swept as a dimension called `name`. A DataArray is kept only if it lies on other
    dimensions.
    """
    if isinstance(given, xr.DataArray) and given.ndim and given.dims != (name,):
        return _as_labelled(name, given)
    if isinstance(given, xr.DataArray) and name in given.indexes:
        labels = given[name].values
        numeric = labels.dtype.kind in "iuf"
        if not numeric or not np.allclose(labels, given.values, rtol=_LABEL_TOLERANCE, atol=0):
            raise mislabelled_error(name)
    numbers = as_numbers(name, given)
    return _checked_axis(name, numbers) if numbers.ndim else float(check_range(name, numbers))


def mislabelled_error(name: str) -> InputError:
    """Return the error for an array on the dimension of its own `name`, but with other labels."""
    return InputError(
        f"{name} lies on a dimension called {name} whose labels are not its values. "
        "Give the dimension another name."
    )


def as_axis(name: str, given: Given) -> Floats:
    """Return a checked, read-only policy axis. A single number becomes an axis of length 1."""
    return _checked_axis(name, np.atleast_1d(as_numbers(name, given)))


def as_numbers(name: str, given: Any) -> Floats:
    """Return `given` as a new float64 array of any shape, or raise InputError if not numeric."""
    if isinstance(given, range):
        check_length(name, (given.stop - given.start) // given.step)
        return np.arange(given.start, given.stop, given.step, dtype=float)
    try:
        array = np.asarray(given)
        array = np.array(array.tolist()) if array.dtype == object else array
    except ValueError:
        array = np.asarray(None)
    has_booleans = isinstance(given, list | tuple) and any(isinstance(item, bool) for item in given)
    if array.dtype.kind not in "iuf" or has_booleans:
        raise InputError(
            f"{name} = {quoted(given)} is not numeric. Give a number, or a list or array of them."
        )
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Fill or drop them.")
    return as_written(array)


def as_written(numbers: np.ndarray) -> Floats:
    """Return a float64 copy in which a single-precision 0.3 is still 0.3."""
    return np.array(numbers.astype(str) if numbers.dtype == np.float32 else numbers, dtype=float)


def ascending(axis: Floats) -> Floats:
    """Return the axis in ascending order, without a copy if it is already sorted."""
    return axis if (axis[1:] > axis[:-1]).all() else np.sort(axis)


def check_length(name: str, length: float) -> None:
    """Raise InputError if an axis of this length would be longer than `LONGEST_AXIS`."""
    if length > LONGEST_AXIS:
        raise InputError(
            f"{name} has {length:.3g} values; an axis holds at most {LONGEST_AXIS:,}. "
            "Use a larger step or a narrower range."
        )


def check_range(name: str, numbers: Floats) -> Floats:
    """Return `numbers`, or raise InputError unless all are valid for the parameter `name`."""
    parameter = SAFETY_STOCK if name == SAFETY_STOCK.name else PARAMETERS[name]
    valid = parameter.admits(numbers)
    if not valid.all():
        raise InputError(parameter.range_error(float(numbers[~valid].flat[0])))
    return numbers


def _checked_axis(name: str, numbers: Floats) -> Floats:
    """Return `numbers` as a read-only axis, after removing rounding noise in place.

    Raise InputError unless the axis is 1-D, not empty, in range and free of repeats.
    """
    if numbers.ndim > 1:
        raise InputError(
            f"{name} has shape {numbers.shape}. Give a flat list, or an xarray.DataArray with a "
            "name for each dimension."
        )
    _check_not_empty(name, numbers)
    check_length(name, numbers.size)
    check_range(name, tidy(numbers))
    ordered = ascending(numbers)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(
            f"{name} lists {quoted(float(repeated[0]))} more than once. Remove the repeat."
        )
    numbers.flags.writeable = False
    return numbers


def _check_not_empty(name: str, numbers: Floats) -> None:
    if not numbers.size:
        raise InputError(f"{name} is empty. Give at least one value.")


def _as_labelled(name: str, given: xr.DataArray) -> xr.DataArray:
    """Return a checked, read-only copy of a DataArray, with labels fit for a study."""
    numbers = check_range(name, as_numbers(name, given.values))
    _check_not_empty(name, numbers)
    numbers.flags.writeable = False
    return relabelled(given, numbers)
