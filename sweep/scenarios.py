"""A study's parameters, broadcast by dimension name and handed to the kernels block by block."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import ndtri

from .blocks import Block, shape_of
from .errors import InputError, shown
from .kernels.compiler import Floats
from .kernels.moments import fill_lots
from .kernels.scenario import FIELDS
from .layout import RESERVED, attributes, described
from .parameters import PLANT
from .values import labelled

if TYPE_CHECKING:
    from .study import Study


class Scenarios:
    """Runs are sized by `size_name`, T or lot_size. `extras` broadcast with the parameters."""

    def __init__(
        self, study: Study, size_name: str, extras: Mapping[str, xr.DataArray] | None = None
    ) -> None:
        self.study, self.by_time = study, size_name == "T"
        arrays = {name: labelled(name, value) for name, value in study._numbers.items()}
        self.sizes, coordinates = _align(arrays | dict(extras or {}))
        _check_names({*self.sizes, *coordinates}, arrays)
        if spaced := [name for name in coordinates if " " in name and name not in self.sizes]:
            raise InputError(f"netCDF cannot attach the label {spaced[0]!r}. Use _ for its spaces.")

        # An axis is its own coordinate; parameters that move along other dimensions join those.
        own = {name: described(name, array.dims, array.values) for name, array in arrays.items()}
        fixed = {name: variable for name, variable in own.items() if not variable.ndim}
        coordinates |= {name: variable for name, variable in own.items() if variable.ndim}
        self.labels = xr.Dataset(fixed, coordinates, attributes(study))

        values = {name: self.spread(array) for name, array in arrays.items()}
        risk = values["shortage_risk"]
        self.fields: dict[str, Floats | float] = {
            **{name: values[name] for name in PLANT},
            **study.yields._law(values),
            # Exact service uses Cantelli's factor too: what meets it needs no convolution.
            "safety_factor": -ndtri(risk) if study.service == "normal" else np.sqrt(1 / risk - 1),
            "exact_inventory": float(study.inventory == "exact"),
            "items_per_size": values["production_rate"] if self.by_time else 1.0,
        }
        rows = [np.asarray(self.fields.get(field, 0.0)) for field in FIELDS]
        self.constants = np.array([values.flat[0] for values in rows])
        self.moving = {row: values for row, values in enumerate(rows) if values.size > 1}

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    def spread(self, array: xr.DataArray) -> Floats:
        """The array with one axis per scenario dimension, of length 1 where it is constant."""
        if not array.ndim:
            return array.values.reshape((1,) * len(self.sizes))
        return array.variable.set_dims(list(self.sizes)).values

    def take(self, values: Floats | float, block: Block, out: Floats | None = None) -> Floats:
        """The block's part of a `spread` array, with one value a scenario."""
        shape = shape_of(block, self.sizes)
        out = np.empty(math.prod(shape)) if out is None else out
        if np.size(values) == 1:
            out[:] = np.ravel(values)[0]
        else:
            lengths = zip(self.sizes, np.shape(values), strict=True)
            region = tuple(block[name] if length > 1 else slice(None) for name, length in lengths)
            out.reshape(shape)[...] = np.asarray(values)[region]
        return out

    def table(self, block: Block) -> Floats:
        table = np.empty((len(FIELDS), math.prod(shape_of(block, self.sizes))))
        table[...] = self.constants[:, None]
        for row, values in self.moving.items():
            self.take(values, block, table[row])
        return table

    def lots(self, table: Floats, sizes: Floats) -> Floats:
        """Lots for a matrix of sizes: one row if all scenarios share them, else one each."""
        shared = len(sizes) == 1 and np.size(self.fields["items_per_size"]) == 1
        lots = np.empty((1 if shared else table.shape[1], sizes.shape[1]))
        fill_lots(table, np.ascontiguousarray(sizes), lots)
        return lots

    def moments(self, table: Floats, lots: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, table.shape[1], lots.shape[1]))
        self.study.yields._fill_moments(table, lots, mean, variance)
        return mean, variance


def _align(arrays: Mapping[str, xr.DataArray]) -> tuple[dict[str, int], dict[str, xr.Variable]]:
    """The dimensions in order of appearance, and their labels. Nothing is joined or dropped."""
    sizes: dict[str, int] = {}
    coordinates: dict[str, xr.Variable] = {}
    owners: dict[object, str] = {}
    for name, array in arrays.items():
        for dimension, length in array.sizes.items():
            owner = owners.setdefault(dimension, name)
            if sizes.setdefault(str(dimension), length) != length:
                raise InputError(
                    f"{name} has {length} values along {dimension!r}, and {owner} has "
                    f"{sizes[str(dimension)]}. Arrays that share a dimension must be as long."
                )
        for key, labels in array.coords.variables.items():
            owner = owners.setdefault(key, name)
            if not coordinates.setdefault(str(key), labels).equals(labels):
                raise InputError(
                    f"{name} and {owner} have different labels for {key!r}. "
                    "Give both the same labels in the same order."
                )
    return sizes, coordinates


def _check_names(names: set[str], parameters: Mapping[str, xr.DataArray]) -> None:
    taken = {name.lower(): name for name in (*RESERVED, *parameters)}
    for name in sorted(names):
        if name in parameters and parameters[name].dims == (name,):
            continue
        if not re.fullmatch(r"\w([^/\\\x00-\x1f\x7f]{0,200}[^/\\\s\x00-\x1f\x7f])?", name):
            raise InputError(
                f"{shown(name)} cannot name a dimension or label in a netCDF file. "
                "Start with a letter, and use no slash."
            )
        if name.lower() in taken:
            raise InputError(
                f"The dimension or label {name!r} clashes with the result's "
                f"{taken[name.lower()]!r}. Rename it, for example to 'scenario'."
            )
        taken[name.lower()] = name
