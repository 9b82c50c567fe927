"""A study's choices that are no numbers. Like a parameter, each may be fixed or swept."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import InputError, one_of, shown
from .labels import relabelled
from .parameters import OPTIONS
from .services import SERVICES

GivenOption: TypeAlias = str | Sequence[str] | xr.DataArray
Option: TypeAlias = str | tuple[str, ...] | xr.DataArray


def as_option(name: str, given: Any) -> Option:
    """One choice, an axis named after the option, or a DataArray on other dimensions."""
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
            raise InputError(
                f"{name} lies on a dimension called {name} with other labels. Rename it."
            )
        given = values
    axis = tuple(str(one_of(name, value, OPTIONS[name])) for value in given)
    if not axis or len(set(axis)) < len(axis):
        raise InputError(
            f"{name} = {shown(list(axis))} must list some choices, and each only once."
        )
    return axis


def is_axis_of(name: object, labels: xr.DataArray | xr.Variable) -> bool:
    """Whether these labels are an option's choices, and no words of the user's own."""
    return name in OPTIONS and set(labels.values.flat) <= set(OPTIONS[str(name)])


def as_array(name: str, option: Option) -> xr.DataArray:
    if isinstance(option, tuple):
        values = np.array(option, object)
        return xr.DataArray(values, {name: values})
    return option if isinstance(option, xr.DataArray) else xr.DataArray(np.array(option, object))


def choices_in(option: Option) -> list[str]:
    if isinstance(option, xr.DataArray):
        return list(dict.fromkeys(option.values.flat))
    return [option] if isinstance(option, str) else list(option)


def numbered(values: np.ndarray, choices: Sequence[str]) -> np.ndarray:
    """Each value's position among the choices."""
    codes = np.zeros(values.shape, np.int8)
    for code, choice in enumerate(choices):
        codes[values == choice] = code
    return codes


def holds_stock(service: Option) -> xr.DataArray:
    """In which scenarios the rule holds a stock between cycles."""
    return as_array("service", service).isin([x for x in SERVICES if SERVICES[x].holds_stock])


def takes_whole_lots(service: Option) -> xr.DataArray:
    return as_array("service", service).isin(
        [x for x in SERVICES if SERVICES[x].needs_distribution]
    )
