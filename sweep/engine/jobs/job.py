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

MOST_SCENARIOS = 1e10  # So many optima take about an hour, and over a terabyte.


class Output(NamedTuple):
    """The layout of one array that a job computes."""

    dimensions: tuple[str, ...]
    dtype: str = "float64"
    coordinate: bool = False  # stored as a coordinate rather than as a data variable


class Job(ABC):
    """A labelled result whose arrays, the `outputs`, are computed one block at a time.

    A subclass sets `labels`, `outputs` and `tiling`, and implements `fill`.
    """

    labels: xr.Dataset  # all of the result but its outputs
    outputs: dict[str, Output]
    tiling: Tiling
    remedy = "Sweep fewer scenarios."  # ends the error for a result too large for memory

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios, self.study = scenarios, scenarios.study
        if scenarios.count > MOST_SCENARIOS:
            axes = " x ".join(f"{size:,} {name}" for name, size in scenarios.sizes.items())
            raise InputError(
                f"{axes} = {scenarios.count:.3g} scenarios, and the limit is {MOST_SCENARIOS:g}. "
                "Sweep fewer values, or sample many parameters at once with sobol."
            )
        self.rule = rule_for(scenarios)

    @abstractmethod
    def fill(self, block: Block, out: Arrays) -> None:
        """Write the block's results to `out`, which has an array for each of its `regions`."""

    def shape(self, name: str) -> tuple[int, ...]:
        """Return the shape of the whole output of that name."""
        return tuple(self.tiling.sizes[dimension] for dimension in self.outputs[name].dimensions)

    def chunk(self, name: str) -> tuple[int, ...]:
        """Return the shape of one full block of the output of that name."""
        return tuple(self.tiling.chunks[dimension] for dimension in self.outputs[name].dimensions)

    @property
    def cells(self) -> int:
        """Return the number of points in the space that the blocks cover."""
        return math.prod(self.tiling.sizes.values())

    @property
    def nbytes(self) -> int:
        """Return the size of all outputs together, in bytes."""
        return sum(
            math.prod(self.shape(name)) * np.dtype(output.dtype).itemsize
            for name, output in self.outputs.items()
        )

    def regions(self, block: Block) -> dict[str, tuple[slice, ...]]:
        """Return, for each output that the block must write, the slices that it covers.

        Where an output lacks a dimension, only the first block along that dimension writes it.
        """
        return {
            name: tuple(block[dimension] for dimension in output.dimensions)
            for name, output in self.outputs.items()
            if not any(part.start for key, part in block.items() if key not in output.dimensions)
        }

    def places(self, block: Block) -> dict[str, tuple[int, ...]]:
        """Return, for each output that the block must write, the index of its chunk."""
        return {
            name: tuple(
                part.start // size for part, size in zip(region, self.chunk(name), strict=True)
            )
            for name, region in self.regions(block).items()
        }

    def compute(self, block: Block) -> Arrays:
        """Return the block's outputs as new arrays, computed in float64 and cast to their dtype."""
        out = {}
        for name in self.regions(block):
            output = self.outputs[name]
            dtype = bool if output.dtype == "bool" else float
            out[name] = np.empty(shape_of(block, output.dimensions), dtype)
        self.fill(block, out)
        with np.errstate(over="ignore"):
            return {name: out[name].astype(self.outputs[name].dtype, copy=False) for name in out}

    def tiling_in_memory(self) -> Tiling:
        """Return the tiling that `collect` uses, which may differ from a file's chunks."""
        return self.tiling

    def collect(self) -> xr.Dataset:
        """Return the whole result in memory, with its blocks computed in parallel."""
        require_memory(self.nbytes, f"The result ({self.extent()})", self.remedy)
        arrays: dict[str, Any] = {
            name: np.empty(self.shape(name), out.dtype) for name, out in self.outputs.items()
        }

        tiling = self.tiling_in_memory()

        def fill(index: int) -> None:
            """Compute the block with this number, and write it into the whole arrays."""
            block = tiling[index]
            regions = self.regions(block).items()
            views = {name: arrays[name][(*region, ...)] for name, region in regions}
            if self.rule.costly:  # a costly rule's blocks need not be contiguous in memory
                for name, values in self.compute(block).items():
                    views[name][...] = values
            else:
                self.fill(block, views)

        # Threads start far apart: two that touch one fresh page both pay to clear it.
        blocks_per_core = math.ceil(len(tiling) / cores())
        order = sorted(range(len(tiling)), key=lambda index: index % blocks_per_core)
        for _ in with_progress(in_parallel(fill, order), len(order), "Computing"):
            pass
        return self.label(arrays)

    def pieces(self) -> Iterator[xr.Dataset]:
        """Yield the labelled result a piece at a time, in C order."""
        if not self.tiling.in_order:
            whole = self.collect()
            for block in cut_into_blocks(self.tiling.sizes, BLOCK_SCENARIOS):
                yield whole.isel(block)
            return
        for block, arrays in zip(self.tiling, self.blocks(), strict=True):
            yield self.label(arrays, block)

    def blocks(self) -> Iterator[Arrays]:
        """Return an iterator over each block's unlabelled outputs, in the tiling's order."""
        return with_progress(in_parallel(self.compute, self.tiling), len(self.tiling), "Computing")

    def label(self, arrays: Mapping[str, Any], block: Block | None = None) -> xr.Dataset:
        """Return the outputs in `arrays` as a labelled dataset, of one block or of the whole."""
        labels = self.labels.isel(block, missing_dims="ignore") if block else self.labels
        variables = {name: labels.variables[name] for name in labels.data_vars}
        outputs: dict[Hashable, xr.Variable] = {}
        attached: dict[Hashable, xr.Variable] = {}
        for name, data in arrays.items():
            output = self.outputs[name]
            variable = described(name, output.dimensions, data, self.study.units)
            (attached if output.coordinate else outputs)[name] = variable
        coordinates = xr.Coordinates({**labels.coords.variables, **attached}, labels.xindexes)
        return xr.Dataset(outputs | variables, coordinates, labels.attrs)

    def extent(self) -> str:
        """Return the result's size in words, such as "4 n x 500 lot_size = 2,000 cells"."""
        axes = " x ".join(f"{size:,} {name}" for name, size in self.tiling.sizes.items())
        return f"{axes or 'one scenario'} = {counted(self.cells, 'cell')}"
