"""A study's parameters, handed to the kernels block by block."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..errors import InputError, shown
from ..kernels.compiler import Floats
from ..kernels.fields import FIELDS, ROW
from ..kernels.moments import fill_lots
from ..model.space import Space
from ..model.study import Study
from ..results.attributes import labels_of
from .blocks import Block, shape_of


class Scenarios:
    """Runs are sized by `size_name`, T or lot_size. `extras` broadcast with the parameters."""

    def __init__(
        self,
        study: Study,
        size_name: str | None = None,
        extras: Mapping[str, xr.DataArray] | None = None,
    ) -> None:
        self.study, self.by_time = study, (size_name or study.size_name) == "T"
        self.space = Space(study.parameters, study.reserved, extras) if extras else study.space
        self.sizes, self.count = self.space.sizes, self.space.count
        values = self.space.values()
        self.fields: dict[str, Floats | float] = {
            **{name: values[name] for name in study.plant.parameters},
            **study.yields.law(values),
            "exact_inventory": float(study.inventory == "exact"),
            "items_per_size": values["production_rate"] if self.by_time else 1.0,
        }

    def labels(self) -> xr.Dataset:
        return labels_of(self.study, self.space)

    def take(self, values: Floats | float, block: Block, out: Floats | None = None) -> Floats:
        """The block's part of a spread array, with one value a scenario."""
        shape = shape_of(block, self.sizes)
        out = np.empty(math.prod(shape)) if out is None else out
        lengths = zip(self.sizes, np.shape(values), strict=True)
        region = tuple(block[name] if length > 1 else slice(None) for name, length in lengths)
        out.reshape(shape)[...] = np.asarray(values)[region]
        return out

    def table(self, block: Block, more: Mapping[str, Floats | float]) -> Floats:
        """The kernels' table, with `more` fields than the study's own."""
        constants, moving = np.zeros(len(FIELDS)), {}
        for name, values in {**self.fields, **more}.items():
            if isinstance(values, np.ndarray) and values.size > 1:
                moving[FIELDS[name]] = values
            else:
                constants[FIELDS[name]] = np.asarray(values).item()
        table = np.empty((len(FIELDS), math.prod(shape_of(block, self.sizes))))
        table[...] = constants[:, None]
        for row, values in moving.items():
            self.take(values, block, table[row])
        return table

    def lots(self, table: Floats, sizes: Floats) -> Floats:
        """Lots for a matrix of sizes: one row if all scenarios share them, else one each."""
        shared = len(sizes) == 1 and np.size(self.fields["items_per_size"]) == 1
        lots = np.empty((1 if shared else table.shape[1], sizes.shape[1]))
        fill_lots(table[ROW.items_per_size], np.ascontiguousarray(sizes), lots)
        return lots

    def lots_at_each_rate(self, sizes: Floats) -> Iterator[Floats]:
        """The lots of an axis, for each production rate that gives other ones, ascending."""
        for scale in np.unique(self.fields["items_per_size"]):
            lots = np.empty((1, sizes.size))
            fill_lots(np.array([scale]), sizes[None], lots)
            yield lots[0]

    def moments(self, table: Floats, lots: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, table.shape[1], lots.shape[1]))
        self.study.yields.fill_moments(table, lots, mean, variance)
        return mean, variance


def check_whole(lots: Floats, purpose: str) -> None:
    fractional = lots[(lots >= 1) & (lots != np.rint(lots))]
    if fractional.size:
        raise InputError(
            f"{purpose} needs whole lots, and one is {shown(float(fractional[0]))} items. "
            "Give lot_size in whole numbers, or T in multiples of 1 / production_rate."
        )
