"""Dense scenario × n × lot blocks.

An output is the flat span of memory that holds the block; its rows of lots lie `stride` apart,
so a block is written straight into its place in a larger lattice.
"""

import numpy as np

from . import economics
from .compiler import Matrix, OutFlags, OutVector, Vector, kernel
from .economics import Curve, value_at
from .fields import read_plant
from .measures import measure
from .service import fewest_runs

LARGEST_N = 2_000_000_000
_TILE = 8192  # lots whose curves stay in cache while all n are written


@kernel
def fill_profit(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    stride: int,
    profit: OutVector,
    feasible: OutFlags,
) -> None:
    """Φ and the service rule. `lots` has one row, or one a scenario."""
    # Thresholds in 32 bits compare and pack into bytes twice as fast as doubles.
    room = min(_TILE, lots.shape[1])
    curves, fewest = np.empty((3, room + 8)), np.empty(room, np.int32)
    for at in range(mean.shape[0]):
        plant = read_plant(table, at)
        row = min(at, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                # Unsigned indices spare the test for negative ones, which defeats vectorising.
                k = np.uint64(first + j)
                run = lots[row, k], mean[at, k], variance[at, k]
                curves[0, j], curves[1, j], curves[2, j] = economics.profit(plant, *run)
                fewest[j] = np.int32(min(fewest_runs(plant, *run), LARGEST_N + 1.0))
            corner = at * runs.size * stride + first
            for i in range(runs.size):
                n, start = runs[i], corner + i * stride
                for j in range(width):
                    curve = Curve(curves[0, j], curves[1, j], curves[2, j])
                    profit[np.uint64(start + j)] = value_at(curve, n)
            for i in range(runs.size):
                count, start = np.int32(runs[i]), corner + i * stride
                for j in range(width):
                    feasible[np.uint64(start + j)] = count >= fewest[j]


@kernel
def fill_measure(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    stride: int,
    which: int,
    out: OutVector,
) -> None:
    """One of `measures.MEASURES`, by position."""
    for at in range(mean.shape[0]):
        plant = read_plant(table, at)
        row = min(at, lots.shape[0] - 1)
        for i in range(runs.size):
            start = (at * runs.size + i) * stride
            for j in range(lots.shape[1]):
                out[np.uint64(start + j)] = measure(
                    which, plant, runs[i], lots[row, j], mean[at, j], variance[at, j]
                )
