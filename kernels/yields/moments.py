"""Loops that fill arrays with moments. The model is chosen outside them, so that they vectorise."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.cycle import Run
from ..model.fields import ROW, Law, lot_of, read_law
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel
from .models import MODELS, by_model

_FEW_LOTS = 32  # Speed only: with fewer, the loops run along the scenarios instead.
_TILE = 128  # Speed only: so many scenarios, or lots, are worked out at a time.


@functools.cache
def _along_lots(moments: Callable[[Law, float], Run]) -> Any:
    def along_lots(law: Law, lots: Vector, count: int, out: OutMatrix) -> None:
        for j in range(count):
            _, out[0, j], out[1, j], out[2, j] = moments(law, lots[j])

    return formula(along_lots)


@functools.cache
def _along_scenarios(moments: Callable[[Law, float], Run]) -> Any:
    def along_scenarios(
        law: Law, table: Matrix, first: int, lots: Vector, count: int, out: OutMatrix
    ) -> None:
        for i in range(count):
            own = read_law(table, np.uint64(first + i))
            _, out[0, i], out[1, i], out[2, i] = moments(own, lots[i])

    return formula(along_scenarios)


# Both write m, σ² and κ to the rows of `out`, for the first `count` lots.
moments_along = by_model([_along_lots(model.moments) for model in MODELS])
_moments_across = by_model([_along_scenarios(model.moments) for model in MODELS])


@kernel
def fill_lots(items_per_size: Vector, sizes: Matrix, lots: OutMatrix) -> None:
    """The lot of each size. `sizes` has one row for all scenarios, or one for each."""
    for at in range(lots.shape[0]):
        row = min(at, sizes.shape[0] - 1)
        for j in range(lots.shape[1]):
            lots[at, j] = lot_of(items_per_size[at], sizes[row, j])


@formula
def _store(values: OutMatrix, row: int, lots: OutVector, count: int, out: OutVector) -> None:
    for i in range(count):
        out[i] = values[row, i] if lots[i] >= 1 else np.nan


@kernel
def fill_moments(
    table: Matrix, lots: Matrix, mean: OutMatrix, variance: OutMatrix, shared: OutMatrix
) -> None:
    """m, σ² and κ by scenario and lot; NaN below one item.

    `lots` has one row, or one a scenario. `shared` has no rows if it is not wanted.
    """
    work, some = np.empty((3, _TILE)), np.empty(_TILE)
    outs, at = (mean, variance, shared), 0
    while at < mean.shape[0]:
        law, count = read_law(table, at), 1
        if lots.shape[1] >= _FEW_LOTS:
            for first in range(0, lots.shape[1], _TILE):
                tile = lots[min(at, lots.shape[0] - 1), first : first + _TILE]
                moments_along(law, tile, tile.size, work)
                for row in range(3 if shared.size else 2):
                    _store(work, row, tile, tile.size, outs[row][at, first:])
        else:
            most = min(_TILE, mean.shape[0] - at)
            while count < most and table[ROW.yield_model, at + count] == law.model:
                count += 1
            for j in range(lots.shape[1]):
                for i in range(count):
                    some[i] = lots[np.uint64(min(at + i, lots.shape[0] - 1)), j]
                _moments_across(law, table, at, some, count, work)
                for row in range(3 if shared.size else 2):
                    _store(work, row, some, count, outs[row][at:, j])
        at += count
