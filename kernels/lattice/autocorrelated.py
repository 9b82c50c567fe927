"""The blocks of `fill.py` for autocorrelated runs, where each n has its own covariance factor g."""

import numpy as np

from ..model import economics
from ..model.cycle import Run, autocorrelation_of, covariance_factor
from ..model.economics import Curve, covariance_cost, value_at
from ..model.fields import ROW, read_plant
from ..model.service import risk_of, runs_threshold, scaled_surplus
from ..runtime.annotations import Matrix, OutFlags, OutVector, Vector
from ..runtime.compiler import inlined, kernel
from .fill import PADDING
from .measures import MEASURE

_TILE = 1024  # Speed only: lots whose coefficients stay in cache while all n are written.


@inlined
def _write_factors(table: Matrix, scenario: int, runs: Vector, factors: OutVector) -> None:
    """Write one scenario's covariance factor g at each n to `factors`."""
    autocorrelation = autocorrelation_of(table[ROW.run_correlation, scenario])
    for i in range(runs.size):
        factors[i] = covariance_factor(autocorrelation, runs[i])


@kernel
def fill_profit_autocorrelated(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    latent_variance: Matrix,
    stride: int,
    profit: OutVector,
    feasible: OutFlags,
) -> None:
    """Write Φ to `profit` and a mask to `feasible`, for every scenario, n and lot of a block.

    Runs are autocorrelated. A policy is feasible if it passes the two-moment service rule (normal
    or Cantelli) and max_run_time. Φ is written either way.

    `mean` and `variance` are those of a run's defects, by scenario (a row) and lot. `lots` has such
    rows too, or one for all. Outputs are flat: scenario s, n = `runs[i]` and lot j go to index
    (s·`runs.size` + i)·`stride` + j. `latent_variance`, laid out like `mean`, is the part of the
    variance that can persist between runs.
    """
    room = min(_TILE, lots.shape[1]) + PADDING
    curves, costs, thresholds = np.empty((3, room)), np.empty(room), np.empty((2, room))
    factors = np.empty(runs.size)
    for scenario in range(mean.shape[0]):
        plant, row = read_plant(table, scenario), min(scenario, lots.shape[0] - 1)
        _write_factors(table, scenario, runs, factors)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                latent = latent_variance[scenario, k]
                run = Run(lots[row, k], mean[scenario, k], variance[scenario, k], latent)
                curves[0, j], curves[1, j], curves[2, j] = economics.profit(plant, run, 0.0)
                costs[j] = covariance_cost(plant, run)
                thresholds[0, j], thresholds[1, j] = runs_threshold(plant, run)
            for i in range(runs.size):
                n, factor, start = runs[i], factors[i], (scenario * runs.size + i) * stride + first
                for j in range(width):
                    uncorrelated = value_at(Curve(curves[0, j], curves[1, j], curves[2, j]), n)
                    profit[np.uint64(start + j)] = uncorrelated - costs[j] * factor
                for j in range(width):
                    base, slope = thresholds[0, j], thresholds[1, j]
                    feasible[np.uint64(start + j)] = n > base + slope * factor


@kernel
def fill_measure_autocorrelated(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    latent_variance: Matrix,
    stride: int,
    measure: int,
    out: OutVector,
) -> None:
    """Write the shortage probability or the holding cost to `out`, for each scenario, n and lot.

    `measure` is the position in `MEASURES` of one of these two, which alone depend on the
    autocorrelation of runs. The probability is that a cycle ends short, by the scenario's rule
    (normal or Cantelli). The cost is per unit time.

    `mean` and `variance` are those of a run's defects, by scenario (a row) and lot. `lots` has such
    rows too, or one for all. Outputs are flat: scenario s, n = `runs[i]` and lot j go to index
    (s·`runs.size` + i)·`stride` + j. `latent_variance`, laid out like `mean`, is the part of the
    variance that can persist between runs.
    """
    factors = np.empty(runs.size)
    for scenario in range(mean.shape[0]):
        plant, row = read_plant(table, scenario), min(scenario, lots.shape[0] - 1)
        _write_factors(table, scenario, runs, factors)
        for i in range(runs.size):
            n, factor, start = runs[i], factors[i], (scenario * runs.size + i) * stride
            for j in range(lots.shape[1]):
                latent = latent_variance[scenario, j]
                run = Run(lots[row, j], mean[scenario, j], variance[scenario, j], latent)
                if measure == MEASURE.shortage_probability:
                    value = risk_of(plant, scaled_surplus(plant, run, factor), n)
                else:
                    value = value_at(economics.holding_cost_rate(plant, run, factor), n)
                out[np.uint64(start + j)] = value
