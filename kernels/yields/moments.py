"""Loops that fill arrays with moments. The model is chosen outside them, so that they vectorise."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.cycle import Run
from ..model.fields import ROW, YieldParameters, lot_of, read_yields
from ..runtime.annotations import Matrix, OutMatrix, OutVector, Vector
from ..runtime.compiler import inlined, kernel
from .models import MODELS, by_model

_FEW_LOTS = 32  # Speed only: with fewer, the loops run along the scenarios instead.
_TILE = 128  # Speed only: so many scenarios, or lots, are worked out at a time.


@functools.cache
def _along_lots(moments: Callable[[YieldParameters, float], Run]) -> Any:
    """Return a compiled loop that writes one model's moments for many lots of one scenario.

    The loop takes (yields, lots, count, out). For each j under `count`, it writes the mean,
    variance and latent variance of the defects of `lots[j]` to column j of `out`.
    """

    def along_lots(yields: YieldParameters, lots: Vector, count: int, out: OutMatrix) -> None:
        for j in range(count):
            _, out[0, j], out[1, j], out[2, j] = moments(yields, lots[j])

    return inlined(along_lots)


@functools.cache
def _along_scenarios(moments: Callable[[YieldParameters, float], Run]) -> Any:
    """Return a compiled loop that writes one model's moments for many scenarios, each at one lot.

    The loop takes (yields, table, first, lots, count, out). For each i under `count`, it writes the
    mean, variance and latent variance of the defects of scenario `first` + i at `lots[i]` to column
    i of `out`. Its `yields` only serves `by_model` to choose it.
    """

    def along_scenarios(
        yields: YieldParameters, table: Matrix, first: int, lots: Vector, count: int, out: OutMatrix
    ) -> None:
        for i in range(count):
            own = read_yields(table, np.uint64(first + i))
            _, out[0, i], out[1, i], out[2, i] = moments(own, lots[i])

    return inlined(along_scenarios)


# Both write m, σ² and κ to the rows of `out`, for the first `count` lots.
moments_along_lots = by_model([_along_lots(model.moments) for model in MODELS])
_moments_along_scenarios = by_model([_along_scenarios(model.moments) for model in MODELS])


@kernel
def fill_lots(items_per_size: Vector, sizes: Matrix, lots: OutMatrix) -> None:
    """Write the lot of each size to `lots`. `sizes` has one row for all scenarios, or one each."""
    for scenario in range(lots.shape[0]):
        row = min(scenario, sizes.shape[0] - 1)
        for j in range(lots.shape[1]):
            lots[scenario, j] = lot_of(items_per_size[scenario], sizes[row, j])


@inlined
def _store(values: OutMatrix, row: int, lots: OutVector, count: int, out: OutVector) -> None:
    """Copy `count` values of one row to `out`, with NaN where the lot is under one item."""
    for i in range(count):
        out[i] = values[row, i] if lots[i] >= 1 else np.nan


@kernel
def fill_moments(
    table: Matrix, lots: Matrix, mean: OutMatrix, variance: OutMatrix, latent_variance: OutMatrix
) -> None:
    """Write the moments of a run's defects to three matrices, by scenario (a row) and lot.

    They are the `mean`, the `variance` and the `latent_variance`, Var E[X | latent state], which
    has no rows if it is not wanted. Lots under one item get NaN. `lots` has one row for all
    scenarios, or one for each.
    """
    work, own_lots = np.empty((3, _TILE)), np.empty(_TILE)
    outs, scenario = (mean, variance, latent_variance), 0
    while scenario < mean.shape[0]:
        yields, count = read_yields(table, scenario), 1
        if lots.shape[1] >= _FEW_LOTS:
            for first in range(0, lots.shape[1], _TILE):
                tile = lots[min(scenario, lots.shape[0] - 1), first : first + _TILE]
                moments_along_lots(yields, tile, tile.size, work)
                for row in range(3 if latent_variance.size else 2):
                    _store(work, row, tile, tile.size, outs[row][scenario, first:])
        else:
            most = min(_TILE, mean.shape[0] - scenario)
            while count < most and table[ROW.yield_model, scenario + count] == yields.model:
                count += 1
            for j in range(lots.shape[1]):
                for i in range(count):
                    own_lots[i] = lots[np.uint64(min(scenario + i, lots.shape[0] - 1)), j]
                _moments_along_scenarios(yields, table, scenario, own_lots, count, work)
                for row in range(3 if latent_variance.size else 2):
                    _store(work, row, own_lots, count, outs[row][scenario:, j])
        scenario += count
