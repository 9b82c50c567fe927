"""A study's parameters, handed to the kernels block by block."""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..errors import InputError, shown
from ..kernels.model.fields import FIELDS, PROCESS_FIELDS, ROW
from ..kernels.runtime.compiler import Floats
from ..kernels.yields.moments import fill_lots
from ..model.grades import without_grades
from ..model.options import numbered
from ..model.parameters import PLANT
from ..model.services import SERVICES
from ..model.space import Space
from ..model.study import Study
from ..model.yields import NO_LATENT_VARIANCE, Moments
from ..results.attributes import labels_of
from .blocks import Block, shape_of

# Stored lattices hold a checksum of these, so new ones go at the end.
_CHECKED = (
    *PLANT,
    "exact_inventory",
    "service",
    "in_control_rate",
    "out_of_control_rate",
    "hazard",
    "rho",
    "common_shock",
    "run_correlation",
    "max_run_time",
    "rework_share",
)
_ZERO_IF_ABSENT = _CHECKED[_CHECKED.index("run_correlation") :]
_TINY = 1e-15
_TAKES_WHOLE = np.array([service.needs_distribution for service in SERVICES.values()])


class Scenarios:
    """Runs are sized by `size_name`, T or lot_size. `extras` broadcast with the parameters."""

    def __init__(
        self,
        study: Study,
        size_name: str | None = None,
        extras: Mapping[str, xr.DataArray] | None = None,
    ) -> None:
        self.study, self.by_time = study, (size_name or study.size_name) == "T"
        self.space = (
            Space(study.parameters, study.options, study.reserved, extras)
            if extras
            else study.space
        )
        self.sizes, self.count = self.space.sizes, self.space.count
        self.values = values = without_grades(self.space.values())
        rules = numbered(values["service"], list(SERVICES))
        self.fields: dict[str, Floats | float] = {
            **{name: values[name] for name in study.plant.parameters if name in FIELDS},
            **study.yields._kernel_fields(values),
            "exact_inventory": 1.0 * (values["inventory"] == "exact"),
            "service": 1.0 * rules,
            "items_per_size": values["production_rate"] if self.by_time else 1.0,
        }
        self._checked = dict(self.fields)
        if "distribution" in values:
            self._checked["common_shock"] = 1.0 * (values["distribution"] == "common-shock")
        self.autocorrelated = bool(np.any(self.fields.get("run_correlation", 0)))
        # Whether some scenario takes the whole lot nearest to αT.
        self.rounds = self.by_time and bool(_TAKES_WHOLE[rules].any())

    def labels(self) -> xr.Dataset:
        return labels_of(self.study, self.space)

    def take(self, values: Floats | float, block: Block, out: Floats | None = None) -> Floats:
        """The block's part of a spread array, with one value a scenario."""
        shape = shape_of(block, self.sizes)
        out = np.empty(math.prod(shape)) if out is None else out
        out.reshape(shape)[...] = self._part(values, block)
        return out

    def _part(self, values: Floats | float, block: Block) -> Floats:
        lengths = zip(self.sizes, np.shape(values), strict=False)
        region = tuple(block[name] if length > 1 else slice(None) for name, length in lengths)
        return np.asarray(values)[region]

    def checksum(self, block: Block) -> Floats:
        """It is linear in no parameter, so interpolating or relabelling a lattice breaks it."""
        total: Floats | float = self._fixed_checksum
        for name in _CHECKED:
            if np.size(values := self._checked.get(name, 0.0)) > 1:
                total = total + _checksum_term(name, self._part(values, block))
        return np.broadcast_to(total, shape_of(block, self.sizes))

    @functools.cached_property
    def _fixed_checksum(self) -> float:
        fixed = [x for x in _CHECKED if x in self._checked and np.size(self._checked[x]) == 1]
        return float(np.sum([_checksum_term(x, np.ravel(self._checked[x])) for x in fixed]))

    def cost_dimensions(self, more: Mapping[str, Floats | float]) -> list[str]:
        """Those along which the plant does the same, and only what it costs or is asked moves."""
        fields = {**self.fields, **more}
        physical = [x for name, x in fields.items() if name in PROCESS_FIELDS or name == "service"]
        shape = np.broadcast_shapes((1,) * len(self.sizes), *map(np.shape, physical))
        return [name for name, size in zip(self.sizes, shape, strict=True) if size == 1]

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
        shared &= not self.rounds or np.size(self.fields["service"]) == 1
        lots = np.empty((1 if shared else table.shape[1], sizes.shape[1]))
        fill_lots(table[ROW.items_per_size], np.ascontiguousarray(sizes), lots)
        if self.rounds:
            rows = _TAKES_WHOLE[table[ROW.service, : len(lots)].astype(int)]
            lots[rows] = made_whole(lots[rows])
        return lots

    def lots_at_each_rate(self, sizes: Floats) -> Iterator[Floats]:
        """The lots of an axis before any rounding, for each rate that gives other ones."""
        for scale in np.unique(self.fields["items_per_size"]):
            lots = np.empty((1, sizes.size))
            fill_lots(np.array([scale]), sizes[None], lots)
            yield lots[0]

    def moments(self, table: Floats, lots: Floats, *into: Floats) -> Moments:
        """`into` are arrays for the mean and the variance, if they have a place already."""
        shape = table.shape[1], lots.shape[1]
        mean, variance = into or np.empty((2, *shape))
        moments = Moments(
            mean, variance, np.empty(shape) if self.autocorrelated else NO_LATENT_VARIANCE
        )
        self.study.yields._fill_moments(table, lots, moments)
        return moments


def _checksum_term(name: str, values: Floats) -> Floats:
    """A whole number, so that the terms add up to the same in any order."""
    weight = 1e9 * math.sqrt(_CHECKED.index(name) + 1)
    at_zero = np.rint(weight * np.log(_TINY)) if name in _ZERO_IF_ABSENT else 0
    return np.rint(weight * np.log(np.abs(values) + _TINY)) - at_zero


def made_whole(lots: Floats) -> Floats:
    """Less than one item is no lot, and stays none."""
    return np.where(lots >= 1, np.rint(lots), lots)


def fractions_in(lots: Floats) -> Floats:
    return lots[(lots >= 1) & (lots != np.rint(lots))]


def check_whole(lots: Floats, purpose: str) -> None:
    if (fractional := fractions_in(lots)).size:
        raise InputError(
            f"{purpose} needs whole lots, and one is {shown(float(fractional[0]))} items. "
            "Give lot_size, in the policy or the study's grid, in whole numbers."
        )
