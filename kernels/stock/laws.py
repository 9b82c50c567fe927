"""How far net stock falls below R. With Wₖ the walk after k runs,

    D' = max(0, D + Wₙ)               the deficit: a Lindley recursion, of which we want the
                                      stationary law
    L  = D + max(0, W₁, ..., Wₙ)      the deepest shortfall of a cycle
    Z  = D + Wₖ + part of a run       the shortfall at a random moment, for a random k below n

A solver writes these laws as a `Solution`, and the rules read them as `Shortfalls`.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.grid import Tail, tail_of
from ..numerics.spectra import backward
from ..runtime.compiler import OutMatrix, OutStack, OutVector, Spectra, formula, routine, summing
from .sizing import Grid
from .walk import Walk

DEEPEST, MOMENT, DEFICIT = range(3)  # the rows of L, of Z, and of D after each slice


class Wishes(NamedTuple):
    """What to work out beside the mean deficit."""

    peak_runs: float  # L, with the peak over at most so many runs, if over 0
    moment: bool  # Z
    deficit: bool  # the masses of D, which need those of Z
    risk: float  # how rare the events of interest are


class Solution(NamedTuple):
    """For a walk that may end, L and Z hold only the cycles and moments that it lives to see."""

    grid: Grid
    masses: OutStack  # on n, the rows above, and the nodes from 0 up
    deficits: OutVector  # E[D], for each n


class Layer(NamedTuple):
    """The part of the laws above 0 that one grid holds, at one n."""

    grid: Grid
    deepest: Tail
    moment: Tail


class Shortfalls(NamedTuple):
    """Each law is the sum of its two layers. The second is empty unless the walk is split."""

    main: Layer
    calm: Layer


@formula
def wished_rows(walk: Walk, wishes: Wishes) -> tuple[int, int]:
    stop = DEFICIT + walk.weight.size if wishes.deficit else DEFICIT if wishes.moment else MOMENT
    return DEEPEST if wishes.peak_runs else MOMENT, stop


@routine
def write_masses(walk: Walk, laws: Spectra, first: int, runs: OutVector, masses: OutStack) -> None:
    """`laws` has as many spectra for each n, which are those of the rows from `first` on."""
    tilted, each, untilt = backward(laws), len(laws) // runs.size, walk.untilt
    for row in range(len(laws)):
        i, k, factor = row // each, first + row % each, 1.0
        if k < DEFICIT:
            factor = walk.survival ** runs[i] if k == DEEPEST else walk.survival / runs[i]
        for j in range(walk.grid.size):
            masses[i, k, j] = tilted[row, j] * untilt[j] * factor


@summing
def mean_deficit(masses: OutMatrix, weight: OutVector, step: float) -> float:
    """E[D] at one n, with those weights for the slices of the last run."""
    total = 0.0
    for k in range(weight.size):
        for j in range(masses.shape[1]):
            total += weight[k] * masses[DEFICIT + k, j] * np.int32(j)
    return total * step


@routine
def layer_of(grid: Grid, origin: float, masses: OutMatrix) -> Layer:
    for row in range(DEFICIT):
        masses[row, 0] = masses[row, 1]  # node 0 also holds what lies at or below 0
    deepest = tail_of(origin, grid.step, masses[DEEPEST])
    return Layer(grid, deepest, tail_of(origin, grid.step, masses[MOMENT]))
