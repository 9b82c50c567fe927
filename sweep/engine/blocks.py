"""Cuts a labelled space into blocks."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

Block: TypeAlias = Mapping[str, slice]  # a slice for each named dimension
Arrays: TypeAlias = dict[str, NDArray[Any]]
BLOCK_CELLS = 1 << 22  # Lattice cells in a block: 32 MB of doubles, a few milliseconds of work.
_FEWEST_BLOCK_CELLS = 1 << 18  # Speed only: smaller blocks spend their time in Python.
# Scenarios in a block with one policy each: few enough that table and results stay in cache.
BLOCK_SCENARIOS = 1 << 15
_TILE_HEIGHT = 128  # Fewest values of n to aim for in a tile: each tile computes its lots' curves.
_CELLS_PER_LOT = 3  # The room taken by a lot's moments, counted in cells.
_CELLS_PER_PARAMETER_SET = 20  # The room taken by a scenario's parameters, counted in cells.
_BLOCKS_PER_JOB = 15  # Enough blocks to keep every core busy.


@dataclass(frozen=True)
class Tiling:
    """A regular grid of blocks, numbered in C order, which are also the chunks of stored arrays.

    For each dimension, `sizes` has its whole length and `chunks` its length within one block.
    """

    sizes: dict[str, int]
    chunks: dict[str, int]

    @property
    def counts(self) -> dict[str, int]:
        """Return the number of blocks along each dimension."""
        return {name: math.ceil(size / self.chunks[name]) for name, size in self.sizes.items()}

    def __len__(self) -> int:
        return math.prod(self.counts.values())

    def __getitem__(self, index: int) -> Block:
        block = {}
        for name, count in reversed(self.counts.items()):
            index, position = divmod(index, count)
            start = position * self.chunks[name]
            block[name] = slice(start, min(start + self.chunks[name], self.sizes[name]))
        return block

    @property
    def in_order(self) -> bool:
        """Return whether each block is a contiguous part of the whole array, in C order."""
        wide_axes = [axis for axis, name in enumerate(self.sizes) if self.chunks[name] > 1]
        first_wide = min(wide_axes, default=len(self.sizes))
        return all(count == 1 for count in list(self.counts.values())[first_wide + 1 :])

    def sharing(self, sizes: Mapping[str, int], most: int) -> "Tiling":
        """Return the tiling extended to all the dimensions of `sizes`.

        A block spans up to `most` points of the added dimensions, so that those can share work.
        """
        others = {name: size for name, size in sizes.items() if name not in self.sizes}
        return Tiling(dict(sizes), self.chunks | cut_into_blocks(others, most).chunks)

    def __iter__(self) -> Iterator[Block]:
        return map(self.__getitem__, range(len(self)))


def cut_into_blocks(sizes: Mapping[str, int], cells: float) -> Tiling:
    """Return a tiling whose blocks are contiguous in C order and have 1 to `cells` cells."""
    chunks, room = {}, max(int(cells), 1)
    for name, size in reversed(list(sizes.items())):
        parts = math.ceil(size / room)
        chunks[name] = math.ceil(size / parts)  # equal parts, rather than a short last one
        room = max(room // size, 1)
    return Tiling(dict(sizes), chunks)


def cut_lattice(scenarios: Mapping[str, int], grid: Mapping[str, int], cells: float) -> Tiling:
    """Return a tiling of a lattice into blocks of about `cells` cells.

    A block has whole scenarios if one fits, and is otherwise a tile of one scenario's n × lot grid.
    `scenarios` and `grid` give the lengths of the dimensions.
    """
    (runs_name, runs), (size_name, lots) = grid.items()
    outer = cut_into_blocks(scenarios, cells / cells_per_scenario(runs, lots))
    least_height = min(runs, _TILE_HEIGHT)
    width = cut_into_blocks({size_name: lots}, cells / (least_height + _CELLS_PER_LOT)).chunks
    height = cut_into_blocks({runs_name: runs}, max(cells / width[size_name], least_height)).chunks
    return Tiling({**scenarios, **grid}, outer.chunks | width | height)


def cells_per_scenario(runs: int, lots: int) -> int:
    """Return the room that one scenario takes, in cells, with its moments and parameters."""
    return (runs + _CELLS_PER_LOT) * lots + _CELLS_PER_PARAMETER_SET


def block_size(total: float, least: float, most: float) -> float:
    """Return a block size, from `least` to `most`, that spreads `total` work over the cores."""
    return min(max(total / _BLOCKS_PER_JOB, least), most)


def cells_per_block(total: int) -> float:
    """Return how many cells to put in a block of a lattice that has `total` cells."""
    return block_size(total, _FEWEST_BLOCK_CELLS, BLOCK_CELLS)


def shape_of(block: Block, dimensions: Iterable[str]) -> tuple[int, ...]:
    """Return the block's length along each of the dimensions."""
    return tuple(block[name].stop - block[name].start for name in dimensions)
