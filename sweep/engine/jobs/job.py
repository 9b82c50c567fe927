"""A job is a result that can be computed block by block: in memory, into a file or under Dask."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import InputError, counted
from ...kernels.runtime.machine import cores
from ...kernels.runtime.threads import in_parallel
from ...progress import with_progress
from ...results.descriptions import described
from ..blocks import BLOCK_SCENARIOS, Arrays, Block, Tiling, cut_into_blocks, shape_of
from ..memory import require_memory
from ..scenarios import Scenarios
from ..service import rule_for
from .grading import warn_of_rework

MOST_SCENARIOS = 1e10  # their optima take about an hour, and over a terabyte


class Output(NamedTuple):
    dimensions: tuple[str, ...]
    dtype: str = "float64"
    coordinate: bool = False


class Job(ABC):
    labels: xr.Dataset  # all of the result but its outputs
    outputs: dict[str, Output]
    tiling: Tiling
    remedy = "Sweep fewer scenarios."  # of a result too large for memory

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios, self.study = scenarios, scenarios.study
        if scenarios.count > MOST_SCENARIOS:
            axes = " x ".join(f"{size:,} {name}" for name, size in scenarios.sizes.items())
            raise InputError(
                f"{axes} = {scenarios.count:.3g} scenarios, and the limit is {MOST_SCENARIOS:g}. "
                "Sweep fewer values, or sample many parameters at once with sobol."
            )
        self.rule = rule_for(scenarios)
        if self.rule.costly:
            warn_of_rework(scenarios)

    @abstractmethod
    def fill(self, block: Block, out: Arrays) -> None:
        """Write the block into `out`, which holds the outputs that it owns."""

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.tiling.sizes[dimension] for dimension in self.outputs[name].dimensions)

    def chunk(self, name: str) -> tuple[int, ...]:
        return tuple(self.tiling.chunks[dimension] for dimension in self.outputs[name].dimensions)

    @property
    def cells(self) -> int:
        return math.prod(self.tiling.sizes.values())

    @property
    def nbytes(self) -> int:
        return sum(
            math.prod(self.shape(name)) * np.dtype(output.dtype).itemsize
            for name, output in self.outputs.items()
        )

    def regions(self, block: Block) -> dict[str, tuple[slice, ...]]:
        """Where the block lies in each output. Of blocks that share a region, the first owns it."""
        return {
            name: tuple(block[dimension] for dimension in output.dimensions)
            for name, output in self.outputs.items()
            if not any(part.start for key, part in block.items() if key not in output.dimensions)
        }

    def places(self, block: Block) -> dict[str, tuple[int, ...]]:
        """As `regions`, counted in chunks."""
        return {
            name: tuple(
                part.start // size for part, size in zip(region, self.chunk(name), strict=True)
            )
            for name, region in self.regions(block).items()
        }

    def compute(self, block: Block) -> Arrays:
        """The block on its own. It is computed in float64, whatever it is stored in."""
        out = {}
        for name in self.regions(block):
            dimensions, dtype, _ = self.outputs[name]
            out[name] = np.empty(shape_of(block, dimensions), bool if dtype == "bool" else float)
        self.fill(block, out)
        with np.errstate(over="ignore"):
            return {name: out[name].astype(self.outputs[name].dtype, copy=False) for name in out}

    def tiling_in_memory(self) -> Tiling:
        return self.tiling

    def collect(self) -> xr.Dataset:
        """The whole result in memory, each block written in place."""
        require_memory(self.nbytes, f"The result ({self.extent()})", self.remedy)
        arrays: dict[str, Any] = {
            name: np.empty(self.shape(name), out.dtype) for name, out in self.outputs.items()
        }

        tiling = self.tiling_in_memory()

        def fill(index: int) -> None:
            block = tiling[index]
            regions = self.regions(block).items()
            places = {name: arrays[name][(*region, ...)] for name, region in regions}
            if self.rule.costly:  # its blocks need not be stretches of memory
                for name, values in self.compute(block).items():
                    places[name][...] = values
            else:
                self.fill(block, places)

        # Threads start far apart: two that touch one fresh page both pay to clear it.
        share = math.ceil(len(tiling) / cores())
        order = sorted(range(len(tiling)), key=lambda index: index % share)
        for _ in with_progress(in_parallel(fill, order), len(order), "Computing"):
            pass
        return self.label(arrays)

    def pieces(self) -> Iterator[xr.Dataset]:
        """The result in order, a block at a time."""
        if not self.tiling.in_order:
            whole = self.collect()
            yield from (
                whole.isel(block) for block in cut_into_blocks(self.tiling.sizes, BLOCK_SCENARIOS)
            )
            return
        for block, arrays in zip(self.tiling, self.blocks(), strict=True):
            yield self.label(arrays, block)

    def blocks(self) -> Iterator[Arrays]:
        return with_progress(in_parallel(self.compute, self.tiling), len(self.tiling), "Computing")

    def label(self, arrays: Mapping[str, Any], block: Block | None = None) -> xr.Dataset:
        labels = self.labels.isel(block, missing_dims="ignore") if block else self.labels
        variables = {name: labels.variables[name] for name in labels.data_vars}
        outputs: dict[Hashable, xr.Variable] = {}
        attached: dict[Hashable, xr.Variable] = {}
        for name, data in arrays.items():
            dimensions, _, coordinate = self.outputs[name]
            variable = described(name, dimensions, data, self.study.units)
            (attached if coordinate else outputs)[name] = variable
        coordinates = xr.Coordinates({**labels.coords.variables, **attached}, labels.xindexes)
        return xr.Dataset(outputs | variables, coordinates, labels.attrs)

    def extent(self) -> str:
        axes = " x ".join(f"{size:,} {name}" for name, size in self.tiling.sizes.items())
        return f"{axes or 'one scenario'} = {counted(self.cells, 'cell')}"
