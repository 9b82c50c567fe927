"""How a result records its study and its format."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.runtime.annotations import Floats
from ..model.measures import OPTION_CODES
from ..model.options import is_axis_of, numbered
from ..model.parameters import OPTIONS, PARAMETERS
from ..model.ranges import expand
from ..model.space import Space
from ..model.study import Study
from ..model.units import KINDS
from ..model.yields import MODELS, CustomYield
from ..version import __version__
from .descriptions import described

# The newest format of results. A result is marked with the oldest format that can hold its study,
# but never one before `_OLDEST_WRITTEN`.
FORMAT_VERSION = 3
_OLDEST_WRITTEN = 2
_LONGEST_LISTED = 3  # An axis of more values is recorded as a range, if it is evenly spaced.
# What a message asks for when a result lacks a variable.
WHOLE_RESULT = "the whole result, or a slice made with sel or isel"
# A result holds a choice as its position here, so new ones go at the end.
CHOICES = OPTIONS | {"yield_model": (*MODELS, CustomYield.name)}


def labels_of(study: Study, space: Space | None = None) -> xr.Dataset:
    """Return a Dataset with the study's parameters, options and attributes, but no outputs.

    `space` replaces the study's own scenarios, for a result with more dimensions. The arrays are
    copies, so writing into them never changes the study.
    """
    space = space or study.space
    fixed: dict[str, xr.Variable] = {}
    coordinates = dict(space.coordinates)
    # An axis is its own coordinate; parameters that move along other dimensions join those.
    for name, array in space.parameters.items():
        variable = described(name, array.dims, array.values, study.units)
        (coordinates if array.ndim else fixed)[name] = variable
    for name, array in study.space.options.items():
        fixed[OPTION_CODES[name]] = code_of(name, array)
        is_users_label = name in space.coordinates and not is_axis_of(name, space.coordinates[name])
        name_is_free = name not in space.sizes or array.dims == (name,)
        if array.ndim and not is_users_label and name_is_free:
            coordinates[name] = described(name, array.dims, array.values)
    attributes: dict[str, Any] = {
        name: option for name, option in study.options.items() if isinstance(option, str)
    }
    attributes |= {f"{kind}_unit": name for kind, name in study.units.items()}
    version = max(_OLDEST_WRITTEN, *(PARAMETERS[name].since for name in study.parameters))
    attributes |= {"epqsweep_version": __version__, "format_version": version}
    return xr.Dataset(_copied(fixed), _copied(coordinates), attributes)


def code_of(name: str, option: xr.DataArray) -> xr.Variable:
    """Return an option as a variable of numeric codes, which survives joins and masks."""
    variable = described(name, option.dims, numbered(option.values, CHOICES[name]))
    variable.attrs["codes"] = ", ".join(f"{i} {x}" for i, x in enumerate(CHOICES[name]))
    return variable


def option_of(name: str, codes: xr.DataArray) -> xr.DataArray:
    """Return the choices of the option `name` that the numeric codes stand for."""
    return codes.copy(data=np.array(CHOICES[name], object)[codes.values.astype(int), ...])


def units_of(result: xr.Dataset) -> dict[str, str]:
    """Return the names of the units that a result records, by kind ("time", "money")."""
    return {kind: result.attrs[f"{kind}_unit"] for kind in KINDS if f"{kind}_unit" in result.attrs}


def migrate(result: xr.Dataset) -> None:
    """Add the option codes in place to a result of format 1, which has only attributes."""
    for name, code in OPTION_CODES.items():
        if code not in result.variables and result.attrs.get(name) in CHOICES[name]:
            result[code] = code_of(name, xr.DataArray(result.attrs[name]))


def _copied(variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    return {name: xr.Variable(x.dims, x.values.copy(), x.attrs) for name, x in variables.items()}


def grid_attribute(study: Study) -> dict[str, str]:
    """Return the attribute `policy_grid`: the study's policy axes as JSON.

    The notation is that of a study file. Results without the policy dimensions record their axes
    this way.
    """
    axes = {name: _as_range_or_list(axis) for name, axis in study.axes.items()}
    return {"policy_grid": json.dumps(axes)}


def _as_range_or_list(axis: Floats) -> Any:
    """Return an axis as {start, stop, num} if that reproduces it exactly, or else as a list."""
    if axis.size > _LONGEST_LISTED:
        span = {"start": axis[0].item(), "stop": axis[-1].item(), "num": axis.size}
        if np.array_equal(expand("axis", span), axis):
            return span
    return axis.tolist()


def content_of(result: object, where: str = "The dataset") -> str:
    """Return the kind of a result, such as "lattice" or "optimum".

    Raise InputError unless `result` is an epqsweep result in a format that this version reads.
    `where` is the subject of the message.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a whole result Dataset, and got a {type(result).__name__}.")
    if not {"format_version", "epqsweep_version", "content"} <= result.attrs.keys():
        raise InputError(
            f"{where} is not an epqsweep result: it lacks the attributes that results carry. "
            "Make one with `epqsweep run` or evaluate()."
        )
    version = result.attrs["format_version"]
    if np.ndim(version) or version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{where} has format version {version}, and this epqsweep reads up to "
            f"{FORMAT_VERSION}. Upgrade epqsweep."
        )
    return str(result.attrs["content"])


def require(result: xr.Dataset, names: Iterable[str], needed: str) -> None:
    """Raise InputError unless the result has all the named variables.

    `needed` tells the user what to pass instead.
    """
    content = content_of(result)
    if missing := [name for name in names if name not in result.variables]:
        raise InputError(f"This {content} has no {', '.join(missing)}. Pass {needed}.")
