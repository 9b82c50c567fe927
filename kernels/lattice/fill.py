"""Dense scenario × n × lot blocks, for independent runs.

An output is the flat span of memory that holds the block; its rows of lots lie `stride` apart,
so a block is written straight into its place in a larger lattice.
"""

import numpy as np

from ..model import economics
from ..model.cycle import Run
from ..model.economics import Curve, value_at
from ..model.fields import read_plant
from ..model.service import cantelli_risk, fewest_runs, normal_risk, safety_of
from ..runtime.compiler import Matrix, OutFlags, OutVector, Vector, formula, kernel
from .measures import curve_of

LARGEST_N = 2_000_000_000  # Derived: thresholds are held in 32 bits.
_TILE = 8192  # Speed only: lots whose curves stay in cache while all n are written.


@formula
def _write_curves(
    curves: Matrix, width: int, runs: Vector, corner: int, stride: int, out: OutVector
) -> None:
    """Four rows at a time, so that a curve is loaded once for four stores."""
    whole = runs.size - runs.size % 4
    for i in range(0, whole, 4):
        four, start = (runs[i], runs[i + 1], runs[i + 2], runs[i + 3]), corner + i * stride
        for j in range(width):
            curve = Curve(curves[0, j], curves[1, j], curves[2, j])
            out[np.uint64(start + j)] = value_at(curve, four[0])
            out[np.uint64(start + stride + j)] = value_at(curve, four[1])
            out[np.uint64(start + 2 * stride + j)] = value_at(curve, four[2])
            out[np.uint64(start + 3 * stride + j)] = value_at(curve, four[3])
    for i in range(whole, runs.size):
        n, start = runs[i], corner + i * stride
        for j in range(width):
            out[np.uint64(start + j)] = value_at(Curve(curves[0, j], curves[1, j], curves[2, j]), n)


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
                run = Run(lots[row, k], mean[at, k], variance[at, k], 0.0)
                curves[0, j], curves[1, j], curves[2, j] = economics.profit(plant, run, 0.0)
                fewest[j] = np.int32(min(fewest_runs(plant, run, 0.0), LARGEST_N + 1.0))
            corner = at * runs.size * stride + first
            _write_curves(curves, width, runs, corner, stride, profit)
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
    """One of the `Measures` that is a curve in n."""
    curves = np.empty((3, min(_TILE, lots.shape[1]) + 8))
    for at in range(mean.shape[0]):
        plant = read_plant(table, at)
        row = min(at, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[at, k], variance[at, k], 0.0)
                curves[0, j], curves[1, j], curves[2, j] = curve_of(which, plant, run, 0.0)
            _write_curves(curves, width, runs, at * runs.size * stride + first, stride, out)


@kernel
def fill_risk(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    stride: int,
    out: OutVector,
) -> None:
    """The shortage probability under a two-moment rule."""
    safety = np.empty(min(_TILE, lots.shape[1]))
    for at in range(mean.shape[0]):
        plant = read_plant(table, at)
        row = min(at, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[at, k], variance[at, k], 0.0)
                safety[j] = safety_of(plant, run, 0.0)
            for i in range(runs.size):
                n, start = runs[i], (at * runs.size + i) * stride + first
                if plant.normal_tail:
                    for j in range(width):
                        out[np.uint64(start + j)] = normal_risk(safety[j], n)
                else:
                    for j in range(width):
                        out[np.uint64(start + j)] = cantelli_risk(safety[j], n)
