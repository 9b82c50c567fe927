"""The blocks of `fill.py` for correlated runs, where each n has a spell factor g of its own."""

import numpy as np

from ..model import economics
from ..model.cycle import Run, spell_factor, spells_of
from ..model.economics import Curve, spell_cost, value_at
from ..model.fields import ROW, read_plant
from ..model.service import need_of, risk_of, safety_of
from ..runtime.compiler import Matrix, OutFlags, OutVector, Vector, formula, kernel
from .measures import MEASURE

_TILE = 1024  # Speed only: lots whose coefficients stay in cache while all n are written.


@formula
def _write_factors(table: Matrix, at: int, runs: Vector, factors: OutVector) -> None:
    spells = spells_of(table[ROW.run_correlation, at])
    for i in range(runs.size):
        factors[i] = spell_factor(spells, runs[i])


@kernel
def fill_profit_in_spells(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    shared: Matrix,
    stride: int,
    profit: OutVector,
    feasible: OutFlags,
) -> None:
    """Φ and the threshold on n are both linear in g."""
    terms, factors = np.empty((6, min(_TILE, lots.shape[1]) + 8)), np.empty(runs.size)
    for at in range(mean.shape[0]):
        plant, row = read_plant(table, at), min(at, lots.shape[0] - 1)
        _write_factors(table, at, runs, factors)
        for first in range(0, lots.shape[1], _TILE):
            width = min(_TILE, lots.shape[1] - first)
            for j in range(width):
                k = np.uint64(first + j)
                run = Run(lots[row, k], mean[at, k], variance[at, k], shared[at, k])
                terms[0, j], terms[1, j], terms[2, j] = economics.profit(plant, run, 0.0)
                terms[3, j] = spell_cost(plant, run)
                terms[4, j], terms[5, j] = need_of(plant, run)
            for i in range(runs.size):
                n, factor, start = runs[i], factors[i], (at * runs.size + i) * stride + first
                for j in range(width):
                    plain = value_at(Curve(terms[0, j], terms[1, j], terms[2, j]), n)
                    profit[np.uint64(start + j)] = plain - terms[3, j] * factor
                for j in range(width):
                    feasible[np.uint64(start + j)] = n > terms[4, j] + terms[5, j] * factor


@kernel
def fill_measure_in_spells(
    table: Matrix,
    runs: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    shared: Matrix,
    stride: int,
    which: int,
    out: OutVector,
) -> None:
    """The risk or the holding cost: the two measures that depend on g."""
    factors = np.empty(runs.size)
    for at in range(mean.shape[0]):
        plant, row = read_plant(table, at), min(at, lots.shape[0] - 1)
        _write_factors(table, at, runs, factors)
        for i in range(runs.size):
            n, factor, start = runs[i], factors[i], (at * runs.size + i) * stride
            for j in range(lots.shape[1]):
                run = Run(lots[row, j], mean[at, j], variance[at, j], shared[at, j])
                if which == MEASURE.shortage_probability:
                    value = risk_of(plant, safety_of(plant, run, factor), n)
                else:
                    value = value_at(economics.holding_cost_rate(plant, run, factor), n)
                out[np.uint64(start + j)] = value
