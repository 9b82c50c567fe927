"""Dense scenario × n × lot blocks, for independent runs.

`mean` and `variance` have a row for each scenario and a column for each lot. `lots` has such rows
too, or one for all scenarios.

An output is the flat span of memory that holds the block. Its rows of lots lie `stride` apart, so a
block is written straight into its place in a larger lattice.
"""

import numpy as np

from ..model import economics
from ..model.cycle import Run
from ..model.economics import Curve, value_at
from ..model.fields import read_plant
from ..model.service import cantelli_risk, fewest_runs, normal_risk, scaled_surplus
from ..runtime.annotations import Matrix, OutFlags, OutVector, Vector
from ..runtime.compiler import inlined, kernel
from .measures import curve_of

LARGEST_N = 2_000_000_000  # Derived: thresholds are held in 32 bits.
PADDING = 8  # Speed only: rows of curves are so much longer, lest they share sets of the cache.
_TILE = 8192  # Speed only: lots whose curves stay in cache while all n are written.


@inlined
def _write_curves(
    curves: Matrix, width: int, runs: Vector, corner: int, stride: int, out: OutVector
) -> None:
    """Write the values of the first `width` curves at each n to the flat array `out`.

    Column j of `curves` holds the coefficients of constant + inverse/n + linear·n. Its value at n =
    `runs[i]` goes to index `corner` + i·`stride` + j. Four n are written at a time, so that a curve
    is loaded once for four stores.
    """
    in_fours = runs.size - runs.size % 4
    for i in range(0, in_fours, 4):
        four, start = (runs[i], runs[i + 1], runs[i + 2], runs[i + 3]), corner + i * stride
        for j in range(width):
            curve = Curve(curves[0, j], curves[1, j], curves[2, j])
            out[np.uint64(start + j)] = value_at(curve, four[0])
            out[np.uint64(start + stride + j)] = value_at(curve, four[1])
            out[np.uint64(start + 2 * stride + j)] = value_at(curve, four[2])
            out[np.uint64(start + 3 * stride + j)] = value_at(curve, four[3])
    for i in range(in_fours, runs.size):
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
    """Write Φ to `profit` and a mask to `feasible`, for every scenario, n and lot of a block.

    Runs are independent. A policy is feasible if it passes the two-moment service rule (normal or
    Cantelli) and max_run_time. Φ is written either way.

    `mean` and `variance` are those of a run's defects, by scenario (a row) and lot. `lots` has such
    rows too, or one for all. Outputs are flat: scenario s, n = `runs[i]` and lot j go to index
    (s·`runs.size` + i)·`stride` + j.
    """
    # Thresholds in 32 bits compare and pack into bytes twice as fast as doubles.
    tile_width = min(_TILE, lots.shape[1])
    curves, fewest = np.empty((3, tile_width + PADDING)), np.empty(tile_width, np.int32)
    for scenario in range(mean.shape[0]):
        plant = read_plant(table, scenario)
        row = min(scenario, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                # Unsigned indices spare the test for negative ones, which defeats vectorising.
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[scenario, k], variance[scenario, k], 0.0)
                curves[0, j], curves[1, j], curves[2, j] = economics.profit(plant, run, 0.0)
                fewest[j] = np.int32(min(fewest_runs(plant, run, 0.0), LARGEST_N + 1.0))
            corner = scenario * runs.size * stride + first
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
    measure: int,
    out: OutVector,
) -> None:
    """Write one measure to `out` for every scenario, n and lot of a block, for independent runs.

    `measure` is a position in `MEASURES`: that of the cycle time, of a revenue or cost per unit
    time, or of the equivalent defect rate or ρ, but not of the shortage probability.

    `mean` and `variance` are those of a run's defects, by scenario (a row) and lot. `lots` has such
    rows too, or one for all. Outputs are flat: scenario s, n = `runs[i]` and lot j go to index
    (s·`runs.size` + i)·`stride` + j.
    """
    curves = np.empty((3, min(_TILE, lots.shape[1]) + PADDING))
    for scenario in range(mean.shape[0]):
        plant = read_plant(table, scenario)
        row = min(scenario, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[scenario, k], variance[scenario, k], 0.0)
                curves[0, j], curves[1, j], curves[2, j] = curve_of(measure, plant, run, 0.0)
            _write_curves(curves, width, runs, scenario * runs.size * stride + first, stride, out)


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
    """Write to `out` the probability that a cycle ends short, for every scenario, n and lot.

    Runs are independent. The rule is the normal approximation or Cantelli's bound, as the scenario
    says.

    `mean` and `variance` are those of a run's defects, by scenario (a row) and lot. `lots` has such
    rows too, or one for all. Outputs are flat: scenario s, n = `runs[i]` and lot j go to index
    (s·`runs.size` + i)·`stride` + j.
    """
    scaled_surpluses = np.empty(min(_TILE, lots.shape[1]))
    for scenario in range(mean.shape[0]):
        plant = read_plant(table, scenario)
        row = min(scenario, lots.shape[0] - 1)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[scenario, k], variance[scenario, k], 0.0)
                scaled_surpluses[j] = scaled_surplus(plant, run, 0.0)
            for i in range(runs.size):
                n, start = runs[i], (scenario * runs.size + i) * stride + first
                if plant.normal_tail:
                    for j in range(width):
                        out[np.uint64(start + j)] = normal_risk(scaled_surpluses[j], n)
                else:
                    for j in range(width):
                        out[np.uint64(start + j)] = cantelli_risk(scaled_surpluses[j], n)
