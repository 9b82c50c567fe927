"""How a result records its study and its format."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.runtime.compiler import Floats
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

FORMAT_VERSION = 3  # A result is marked with the oldest that holds its study, from 2 on.
WHOLE_RESULT = "the whole result, or a slice made with sel or isel"
# A result holds a choice as its position here, so new ones go at the end.
CHOICES = OPTIONS | {"yield_model": (*MODELS, CustomYield.name)}


def labels_of(study: Study, space: Space | None = None) -> xr.Dataset:
    """All of a result but its outputs. Writing into it never changes the study."""
    space = space or study.space
    fixed: dict[str, xr.Variable] = {}
    coordinates = dict(space.coordinates)
    # An axis is its own coordinate; parameters that move along other dimensions join those.
    for name, array in space.parameters.items():
        variable = described(name, array.dims, array.values, study.units)
        (coordinates if array.ndim else fixed)[name] = variable
    for name, array in study.space.options.items():
        fixed[OPTION_CODES[name]] = code_of(name, array)
        theirs = name in space.coordinates and not is_axis_of(name, space.coordinates[name])
        if array.ndim and not theirs and (name not in space.sizes or array.dims == (name,)):
            coordinates[name] = described(name, array.dims, array.values)
    attributes: dict[str, Any] = {k: x for k, x in study.options.items() if isinstance(x, str)}
    attributes |= {f"{kind}_unit": name for kind, name in study.units.items()}
    version = max(2, *(PARAMETERS[name].since for name in study.parameters))
    attributes |= {"epqsweep_version": __version__, "format_version": version}
    return xr.Dataset(_copied(fixed), _copied(coordinates), attributes)


def code_of(name: str, option: xr.DataArray) -> xr.Variable:
    """An option as a number. Unlike an attribute or a text, that survives joins and masks."""
    variable = described(name, option.dims, numbered(option.values, CHOICES[name]))
    variable.attrs["codes"] = ", ".join(f"{i} {x}" for i, x in enumerate(CHOICES[name]))
    return variable


def option_of(name: str, codes: xr.DataArray) -> xr.DataArray:
    """The choices that those numbers stand for."""
    return codes.copy(data=np.array(CHOICES[name], object)[codes.values.astype(int), ...])


def units_of(result: xr.Dataset) -> dict[str, str]:
    return {x: result.attrs[f"{x}_unit"] for x in KINDS if f"{x}_unit" in result.attrs}


def migrate(result: xr.Dataset) -> None:
    """Format 1 had its options as attributes alone."""
    for name, code in OPTION_CODES.items():
        if code not in result.variables and result.attrs.get(name) in CHOICES[name]:
            result[code] = code_of(name, xr.DataArray(result.attrs[name]))


def _copied(variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    return {name: xr.Variable(x.dims, x.values.copy(), x.attrs) for name, x in variables.items()}


def grid_attribute(study: Study) -> dict[str, str]:
    """The policy axes, as a study file gives them, for results that lack those dimensions."""
    return {"policy_grid": json.dumps({name: _briefly(x) for name, x in study.axes.items()})}


def _briefly(axis: Floats) -> Any:
    if axis.size > 3:
        span = {"start": axis[0].item(), "stop": axis[-1].item(), "num": axis.size}
        if np.array_equal(expand("axis", span), axis):
            return span
    return axis.tolist()


def content_of(result: object, where: str = "The dataset") -> str:
    """What kind of result this is. Refuses what this version did not write or cannot read."""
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
    """Refuse a result that lacks some variables; `needed` says what to pass instead."""
    content = content_of(result)
    if missing := [name for name in names if name not in result.variables]:
        raise InputError(f"This {content} has no {', '.join(missing)}. Pass {needed}.")
