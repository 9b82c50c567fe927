"""A study's parameters, handed to the kernels block by block."""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..errors import InputError, quoted
from ..kernels.model.fields import FIELDS, PROCESS_FIELDS, ROW, table_of
from ..kernels.runtime.annotations import Floats
from ..kernels.yields.moments import fill_lots
from ..model.axes import ascending
from ..model.grades import without_grades, without_seconds
from ..model.options import numbered
from ..model.parameters import PLANT
from ..model.services import SERVICES
from ..model.space import Space
from ..model.study import Study
from ..model.yields import NO_LATENT_VARIANCE, Moments
from ..results.attributes import labels_of
from .blocks import Block, shape_of

# The fields in a scenario's checksum. Stored lattices depend on the order, so add new ones last.
_CHECKSUM_FIELDS = (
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
    "reworked_distribution",
)
# The fields that add nothing to the checksum when 0, just as when the study leaves them out.
_ZERO_IF_ABSENT = _CHECKSUM_FIELDS[_CHECKSUM_FIELDS.index("run_correlation") :]
_TINY = 1e-15  # Keeps the logarithm of a field that is 0 finite.
_CHECKSUM_SCALE = 1e9  # A relative change of about 1e-9 in a field changes the checksum.
# For each service rule, by its code, whether it needs whole lots.
_NEEDS_WHOLE_LOTS = np.array([service.needs_distribution for service in SERVICES.values()])


class Scenarios:
    """All combinations of a study's parameters, handed to the kernels a block at a time.

    A run's "size" is its T or its lot_size, as `size_name` says; the default is the study's choice.
    `extras` are further arrays, such as a policy, whose dimensions join those of the parameters.
    """

    def __init__(
        self,
        study: Study,
        size_name: str | None = None,
        extras: Mapping[str, xr.DataArray] | None = None,
    ) -> None:
        self.study = study
        self.by_time = (size_name or study.size_name) == "T"
        self.space = study.space
        if extras:
            self.space = Space(study.parameters, study.options, study.reserved, extras)
        self.sizes, self.count = self.space.sizes, self.space.count
        self.values = values = without_grades(self.space.values())
        rule_codes = numbered(values["service"], list(SERVICES))
        self.fields: dict[str, Floats | float] = {
            **{name: values[name] for name in study.plant.parameters if name in FIELDS},
            **study.yields._kernel_fields(values),
            "exact_inventory": 1.0 * (values["inventory"] == "exact"),
            "service": 1.0 * rule_codes,
            "items_per_size": values["production_rate"] if self.by_time else 1.0,
        }
        self._checksum_values = dict(self.fields)
        if "distribution" in values:
            self._checksum_values["common_shock"] = 1.0 * (values["distribution"] == "common-shock")
        if "rework_share" in values and "rho" in values:
            # Earlier releases gave these scenarios a substitute distribution, and no such term.
            thinned = values["rework_share"] * values["rho"] * values["defect_rate"] > 0
            uses_it = _NEEDS_WHOLE_LOTS[rule_codes]
            self._checksum_values["reworked_distribution"] = 1.0 * (thinned & uses_it)
        self.autocorrelated = bool(np.any(self.fields.get("run_correlation", 0)))
        # Whether some scenario takes the whole lot nearest to αT.
        self.rounds = self.by_time and bool(_NEEDS_WHOLE_LOTS[rule_codes].any())

    def labels(self) -> xr.Dataset:
        """Return the coordinates, parameters and attributes that every result carries."""
        return labels_of(self.study, self.space)

    @functools.cached_property
    def search_axes(self) -> list[Floats]:
        """The study's axes of n and run size, sorted. An empty one stands for all whole numbers."""
        axes = self.study.n, self.study.size_axis
        return [np.empty(0) if axis is None else ascending(axis) for axis in axes]

    def take(self, values: Floats | float, block: Block, out: Floats | None = None) -> Floats:
        """Return the block's part of `values` as a flat array, with one value a scenario.

        `values` is a number, or has an axis for each scenario dimension, of full length or of 1.
        """
        shape = shape_of(block, self.sizes)
        out = np.empty(math.prod(shape)) if out is None else out
        out.reshape(shape)[...] = self._part(values, block)
        return out

    def _part(self, values: Floats | float, block: Block) -> Floats:
        """Return the block's part of `values`, in which axes of length 1 stay unexpanded."""
        lengths = zip(self.sizes, np.shape(values), strict=False)
        region = tuple(block[name] if length > 1 else slice(None) for name, length in lengths)
        return np.asarray(values)[region]

    def checksum(self, block: Block) -> Floats:
        """Return a checksum of the parameters of each scenario in the block.

        The checksum is linear in no parameter, so interpolating or relabelling a lattice breaks it.
        """
        total: Floats | float = self._fixed_checksum
        for name in _CHECKSUM_FIELDS:
            if np.size(values := self._checksum_values.get(name, 0.0)) > 1:
                total = total + _checksum_term(name, self._part(values, block))
        return np.broadcast_to(total, shape_of(block, self.sizes))

    def checksum_with_substitute(self, block: Block) -> Floats:
        """Return the `checksum` of releases that approximated the distribution after rework."""
        name = "reworked_distribution"
        flags = self._part(self._checksum_values.get(name, 0.0), block)
        return self.checksum(block) - _checksum_term(name, flags)

    def first_pass_fields(self) -> dict[str, Floats | float]:
        """Return the fields in which a simulation's table differs, as it draws the rework too."""
        values = without_seconds(self.space.values())
        fields = self.study.yields._kernel_fields(values)
        return fields | {"salvage_price": values["salvage_price"]}

    @functools.cached_property
    def _fixed_checksum(self) -> float:
        """Return the part of the checksum from fields that are the same in all scenarios."""
        values = self._checksum_values
        fixed = [name for name in _CHECKSUM_FIELDS if name in values and np.size(values[name]) == 1]
        return float(np.sum([_checksum_term(name, np.ravel(values[name])) for name in fixed]))

    def cost_dimensions(self, more: Mapping[str, Floats | float]) -> list[str]:
        """Return the dimensions along which only prices, costs or limits vary.

        `more` has the fields that a service rule adds to the study's own.
        """
        fields = {**self.fields, **more}
        physical = [x for name, x in fields.items() if name in PROCESS_FIELDS or name == "service"]
        shape = np.broadcast_shapes((1,) * len(self.sizes), *map(np.shape, physical))
        return [name for name, size in zip(self.sizes, shape, strict=True) if size == 1]

    def table(self, block: Block, more: Mapping[str, Floats | float]) -> Floats:
        """Return the kernels' table for the block: a row a field, and a column a scenario.

        `more` has the fields that a service rule adds to the study's own.
        """
        fields = {**self.fields, **more}
        varying = [name for name, x in fields.items() if isinstance(x, np.ndarray) and x.size > 1]
        table = np.empty((len(FIELDS), math.prod(shape_of(block, self.sizes))))
        table[...] = table_of(fields | dict.fromkeys(varying, 0.0))
        for name in varying:
            self.take(fields[name], block, table[FIELDS[name]])
        return table

    def lots(self, table: Floats, sizes: Floats) -> Floats:
        """Return the lots for a matrix of run sizes, which has one row or a row a scenario.

        The result has one row if all scenarios have the same lots, and otherwise a row for each.
        """
        one_row = len(sizes) == 1 and np.size(self.fields["items_per_size"]) == 1
        one_row &= not self.rounds or np.size(self.fields["service"]) == 1
        lots = np.empty((1 if one_row else table.shape[1], sizes.shape[1]))
        fill_lots(table[ROW.items_per_size], np.ascontiguousarray(sizes), lots)
        if self.rounds:
            rows = _NEEDS_WHOLE_LOTS[table[ROW.service, : len(lots)].astype(int)]
            lots[rows] = made_whole(lots[rows])
        return lots

    def lots_at_each_rate(self, sizes: Floats) -> Iterator[Floats]:
        """Yield the unrounded lots of an axis of run sizes, for each distinct items_per_size."""
        for scale in np.unique(self.fields["items_per_size"]):
            lots = np.empty((1, sizes.size))
            fill_lots(np.array([scale]), sizes[None], lots)
            yield lots[0]

    def moments(self, table: Floats, lots: Floats, *into: Floats) -> Moments:
        """Return the moments of a run's defects, by scenario and lot.

        `into` may give two arrays to which the mean and the variance are written.
        """
        shape = table.shape[1], lots.shape[1]
        mean, variance = into or np.empty((2, *shape))
        moments = Moments(
            mean, variance, np.empty(shape) if self.autocorrelated else NO_LATENT_VARIANCE
        )
        self.study.yields._fill_moments(table, lots, moments)
        return moments


def _checksum_term(name: str, values: Floats) -> Floats:
    """Return one field's term of the checksum: a whole number, so that sums are exact."""
    weight = _CHECKSUM_SCALE * math.sqrt(_CHECKSUM_FIELDS.index(name) + 1)
    at_zero = np.rint(weight * np.log(_TINY)) if name in _ZERO_IF_ABSENT else 0
    return np.rint(weight * np.log(np.abs(values) + _TINY)) - at_zero


def made_whole(lots: Floats) -> Floats:
    """Return the lots rounded to whole items. A lot below one item is left as it is, invalid."""
    return np.where(lots >= 1, np.rint(lots), lots)


def fractions_in(lots: Floats) -> Floats:
    """Return the lots of at least one item that are not whole numbers."""
    return lots[(lots >= 1) & (lots != np.rint(lots))]


def check_whole(lots: Floats, purpose: str) -> None:
    """Raise InputError if a lot above one item is not whole. `purpose` begins the message."""
    if (fractional := fractions_in(lots)).size:
        raise InputError(
            f"{purpose} needs whole lots, and one is {quoted(float(fractional[0]))} items. "
            "Give lot_size, in the policy or the study's grid, in whole numbers."
        )
