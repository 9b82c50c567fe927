"""The scenarios of a study: its parameters, lined up by the names of their dimensions."""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from ..errors import InputError, quoted
from ..kernels.runtime.annotations import Floats
from .axes import Value
from .options import Option, as_array

# A name that netCDF accepts: no slash, no control character, and no space at the end.
_NETCDF_NAME = r"\w([^/\\\x00-\x1f\x7f]{0,200}[^/\\\s\x00-\x1f\x7f])?"


class Space:
    """The dimensions and labels of all scenarios, with the parameters and options on them.

    `extras` are further arrays, such as a policy, to line up with the parameters. No dimension or
    label may take a `reserved` name.
    """

    def __init__(
        self,
        parameters: Mapping[str, Value],
        options: Mapping[str, Option],
        reserved: Collection[str],
        extras: Mapping[str, xr.DataArray] | None = None,
    ) -> None:
        """Line up the arrays, and raise InputError if their lengths, labels or names clash."""
        self.parameters = {name: labelled(name, value) for name, value in parameters.items()}
        self.options = {name: as_array(name, option) for name, option in options.items()}
        self.sizes, self.coordinates = _align(self.parameters | self.options | dict(extras or {}))
        _check_names({*self.sizes, *self.coordinates}, self.parameters, reserved)
        for name in self.coordinates:
            if " " in name and name not in self.sizes:
                raise InputError(
                    f"The label {name!r} has a space in its name, which a netCDF file cannot "
                    "store. Use _ for its spaces."
                )

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return math.prod(self.sizes.values())

    def broadcast(self, array: xr.DataArray) -> Floats:
        """Return the array's values with an axis per dimension, of length 1 where constant."""
        if not array.ndim:
            return array.values.reshape((1,) * len(self.sizes))
        return array.variable.set_dims(list(self.sizes)).values

    def values(self) -> dict[str, np.ndarray]:
        """Return every parameter and option by name, as arrays that broadcast together."""
        arrays = self.parameters | self.options
        return {name: self.broadcast(array) for name, array in arrays.items()}


def labelled(name: str, value: Value) -> xr.DataArray:
    """Return a parameter's value as a DataArray. An axis lies on a dimension called `name`."""
    if isinstance(value, xr.DataArray):
        return value
    return xr.DataArray(value, {name: value} if np.ndim(value) else None)


def _align(arrays: Mapping[str, xr.DataArray]) -> tuple[dict[str, int], dict[str, xr.Variable]]:
    """Return the sizes of the arrays' dimensions, in order of appearance, and their labels.

    Raise InputError if two arrays disagree on a length or on labels. Nothing is joined or dropped.
    """
    sizes: dict[str, int] = {}
    coordinates: dict[str, xr.Variable] = {}
    owners: dict[object, str] = {}
    for name, array in arrays.items():
        for dimension, length in array.sizes.items():
            owner = owners.setdefault(dimension, name)
            if sizes.setdefault(str(dimension), length) != length:
                raise InputError(
                    f"{name} has {length} values along {dimension!r}, and {owner} has "
                    f"{sizes[str(dimension)]}. Arrays that share a dimension must be as long as "
                    "each other."
                )
        for key, labels in array.coords.variables.items():
            owner = owners.setdefault(key, name)
            if not coordinates.setdefault(str(key), labels).equals(labels):
                raise InputError(
                    f"{name} and {owner} have different labels for {key!r}. "
                    "Give both the same labels in the same order."
                )
    return sizes, coordinates


def _check_names(
    names: set[str], parameters: Mapping[str, xr.DataArray], reserved: Collection[str]
) -> None:
    """Raise InputError unless netCDF can store each dimension or label name without a clash.

    A name clashes with a parameter, a `reserved` name or another of the `names`, whatever its case.
    Only a parameter's own axis may have that parameter's name.
    """
    taken = {name.lower(): name for name in (*reserved, *parameters)}
    for name in sorted(names):
        if name in parameters and parameters[name].dims == (name,):
            continue
        if not re.fullmatch(_NETCDF_NAME, name):
            raise InputError(
                f"{quoted(name)} cannot name a dimension or label in a netCDF file. "
                "Start with a letter, and use no slash."
            )
        if name.lower() in taken:
            raise InputError(
                f"The dimension or label {name!r} clashes with the result's "
                f"{taken[name.lower()]!r}. Rename it, for example to 'scenario'."
            )
        taken[name.lower()] = name
