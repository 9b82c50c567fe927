"""Cuts a labelled space into blocks."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

Block: TypeAlias = Mapping[str, slice]
Arrays: TypeAlias = dict[str, NDArray[Any]]
BLOCK_CELLS = 1 << 22  # 32 MB of doubles: a few milliseconds of work
BLOCK_SCENARIOS = 1 << 15  # with one policy each: their table and results stay in cache


@dataclass(frozen=True)
class Tiling:
    """A regular grid of blocks, numbered in C order. They are also the chunks of stored arrays."""

    sizes: dict[str, int]
    chunks: dict[str, int]

    @property
    def counts(self) -> dict[str, int]:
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
        """Whether each block is one stretch of the whole, in C order."""
        wide = [at for at, name in enumerate(self.sizes) if self.chunks[name] > 1]
        return all(
            count == 1
            for count in list(self.counts.values())[min(wide, default=len(self.sizes)) + 1 :]
        )

    def sharing(self, sizes: Mapping[str, int], most: int) -> "Tiling":
        """With the other dimensions of `sizes` added, and up to so many of those in each block."""
        others = {name: size for name, size in sizes.items() if name not in self.sizes}
        return Tiling(dict(sizes), self.chunks | cut_into_blocks(others, most).chunks)

    def __iter__(self) -> Iterator[Block]:
        return map(self.__getitem__, range(len(self)))


def cut_into_blocks(sizes: Mapping[str, int], cells: float) -> Tiling:
    """Blocks of at most `cells` (and at least one) that are contiguous in C order."""
    chunks, room = {}, max(int(cells), 1)
    for name, size in reversed(list(sizes.items())):
        parts = math.ceil(size / room)
        chunks[name] = math.ceil(size / parts)  # equal parts, rather than a short last one
        room = max(room // size, 1)
    return Tiling(dict(sizes), chunks)


def cut_lattice(scenarios: Mapping[str, int], grid: Mapping[str, int], cells: float) -> Tiling:
    """Whole scenarios while they fit in `cells`, else tiles of one scenario's n × lot grid."""
    (runs_name, runs), (size_name, lots) = grid.items()
    outer = cut_into_blocks(scenarios, cells / cells_per_scenario(runs, lots))
    # Each lot's curve is worked out once a tile, so tiles stay many n tall.
    width = cut_into_blocks({size_name: lots}, cells / (min(runs, 128) + 3)).chunks
    height = cut_into_blocks(
        {runs_name: runs}, max(cells / width[size_name], min(runs, 128))
    ).chunks
    return Tiling({**scenarios, **grid}, outer.chunks | width | height)


def cells_per_scenario(runs: int, lots: int) -> int:
    """One scenario's, in cells. Its moments and parameters count when the grid is tiny."""
    return (runs + 3) * lots + 20


def block_size(total: float, least: float, most: float) -> float:
    """A block size that gives even a small job enough blocks to keep every core busy."""
    return min(max(total / 15, least), most)


def shape_of(block: Block, dimensions: Iterable[str]) -> tuple[int, ...]:
    return tuple(block[name].stop - block[name].start for name in dimensions)
