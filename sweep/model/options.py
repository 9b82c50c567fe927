"""A study's options: choices by name, such as the service rule. Each may be fixed or swept."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import InputError, one_of, quoted
from .axes import mislabelled_error
from .labels import relabelled
from .parameters import OPTIONS
from .services import SERVICES

GivenOption: TypeAlias = str | Sequence[str] | xr.DataArray
Option: TypeAlias = str | tuple[str, ...] | xr.DataArray


def as_option(name: str, given: Any) -> Option:
    """Return an option's checked value: one choice, a tuple of choices, or a DataArray.

    A tuple is swept as a dimension called `name`. A DataArray is kept only if it is not such an
    axis.
    """
    if not isinstance(given, list | tuple) and not getattr(given, "ndim", 0):
        return str(one_of(name, given.item() if hasattr(given, "item") else given, OPTIONS[name]))
    if isinstance(given, xr.DataArray):
        values = np.array(given.values, object)
        for value in dict.fromkeys(values.flat):
            one_of(name, value, OPTIONS[name])
        if not (given.dims == (name,) and is_axis_of(name, given[name])):
            values.flags.writeable = False
            return relabelled(given, values)
        if not np.array_equal(values, given[name].values):
            raise mislabelled_error(name)
        given = values
    axis = tuple(str(one_of(name, value, OPTIONS[name])) for value in given)
    if not axis or len(set(axis)) < len(axis):
        raise InputError(
            f"{name} = {quoted(list(axis))} must list some choices, and each only once. "
            f"The choices are: {', '.join(OPTIONS[name])}."
        )
    return axis


def is_axis_of(name: object, labels: xr.DataArray | xr.Variable) -> bool:
    """Return whether `name` is an option and all the labels are among that option's choices."""
    return name in OPTIONS and set(labels.values.flat) <= set(OPTIONS[str(name)])


def as_array(name: str, option: Option) -> xr.DataArray:
    """Return an option as a DataArray. A tuple of choices lies on a dimension called `name`."""
    if isinstance(option, tuple):
        values = np.array(option, object)
        return xr.DataArray(values, {name: values})
    return option if isinstance(option, xr.DataArray) else xr.DataArray(np.array(option, object))


def choices_in(option: Option) -> list[str]:
    """Return the distinct choices that an option takes, in order of appearance."""
    if isinstance(option, xr.DataArray):
        return list(dict.fromkeys(option.values.flat))
    return [option] if isinstance(option, str) else list(option)


def numbered(values: np.ndarray, choices: Sequence[str]) -> np.ndarray:
    """Return each value's position among the choices."""
    codes = np.zeros(values.shape, np.int8)
    for code, choice in enumerate(choices):
        codes[values == choice] = code
    return codes


def holds_stock(service: Option) -> xr.DataArray:
    """Return, by scenario, whether the service rule holds a stock between cycles."""
    rules = [name for name, rule in SERVICES.items() if rule.holds_stock]
    return as_array("service", service).isin(rules)


def takes_whole_lots(service: Option) -> xr.DataArray:
    """Return, by scenario, whether the service rule needs whole lots."""
    rules = [name for name, rule in SERVICES.items() if rule.needs_distribution]
    return as_array("service", service).isin(rules)
