"""The three distributions of the shortfall. With Wₖ the walk after k runs,

    D' = max(0, D + Wₙ)               the deficit that a cycle hands on: a Lindley recursion, whose
                                      stationary distribution is wanted
    L  = D + max(0, W₁, ..., Wₙ)      the deepest shortfall of a cycle
    Z  = D + Wₖ + part of a run       the shortfall at a random time, for a random k below n

A solver writes them as a `Solution`, and the rules read them as `Shortfalls`.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.grid import Tail, tail_of
from ...numerics.spectra import to_masses
from ...runtime.annotations import OutMatrix, OutStack, OutVector, Spectra
from ...runtime.compiler import allocating, inlined, with_reordered_sums
from ..walk.grid import Grid
from ..walk.steps import Walk

# The rows of one n's masses: L, Z, and from `DEFICIT` on, D given each state of the last run.
DEEPEST, RANDOM_TIME, DEFICIT = range(3)


class RequiredOutputs(NamedTuple):
    """Which distributions a solver is to compute, beside the mean deficit."""

    deepest: bool  # L
    most_peak_runs: float  # L counts only so many first runs of a cycle; infinite for the true L
    random_time: bool  # Z
    deficit: bool  # D; only together with Z


class Solution(NamedTuple):
    """One walk's distributions at several n.

    For a walk that may end, L and Z hold only the cycles and times that it survives to see.
    """

    grid: Grid
    masses: OutStack  # by n, by the rows above, and by the nodes from 0 up
    mean_deficits: OutVector  # this walk's part of E[D], for each n
    unconverged: OutVector  # for each n, above 0 if an iteration was given up


class Layer(NamedTuple):
    """The part of the distributions of L and Z above 0 that one grid holds, at one n."""

    grid: Grid
    deepest: Tail
    random_time: Tail


class Shortfalls(NamedTuple):
    """L and Z at one n, each the sum of two layers. `calm` is empty unless the walk is split."""

    main: Layer
    calm: Layer


@inlined
def required_rows(walk: Walk, outputs: RequiredOutputs) -> tuple[int, int]:
    """Return the half-open range of the rows of masses that hold the required outputs."""
    first = DEEPEST if outputs.deepest else RANDOM_TIME
    if outputs.deficit:
        return first, DEFICIT + walk.weight.size
    return first, DEFICIT if outputs.random_time else RANDOM_TIME


@allocating
def write_masses(
    walk: Walk, spectra: Spectra, first_row: int, runs: OutVector, masses: OutStack
) -> None:
    """Turn tilted spectra into untilted masses, and write them to `masses` by n, row and node.

    `spectra` has equally many consecutive rows for each n in `runs`, which go to the rows from
    `first_row` on, in the order L, Z, and D by state. Only the nodes from 0 up are kept. Z comes n
    times too large, and is divided by n. With s the probability that the walk goes on after a run,
    L is also multiplied by sⁿ and Z by s.
    """
    tilted, rows_each, untilt = to_masses(spectra), len(spectra) // runs.size, walk.untilt
    for source in range(len(spectra)):
        i, row, factor = source // rows_each, first_row + source % rows_each, 1.0
        if row < DEFICIT:
            factor = walk.survival ** runs[i] if row == DEEPEST else walk.survival / runs[i]
        for j in range(walk.grid.nodes):
            masses[i, row, j] = tilted[source, j] * untilt[j] * factor


@with_reordered_sums
def mean_deficit(masses: OutMatrix, weight: OutVector, spacing: float) -> float:
    """Return Σ weightₖ E[D | the last run's state is k] in items, from the masses of one n."""
    total = 0.0
    for k in range(weight.size):
        for j in range(masses.shape[1]):
            total += weight[k] * masses[DEFICIT + k, j] * np.int32(j)
    return total * spacing


@allocating
def layer_of(grid: Grid, origin: float, masses: OutMatrix) -> Layer:
    """Return the tails of L and Z on one grid, as a `Layer` whose node 0 lies at `origin` items.

    `masses` is one n's, by row and node, and is changed in place. Node 0 of L and of Z also holds
    all that lies below 0, so it is overwritten with node 1's mass.
    """
    for row in (DEEPEST, RANDOM_TIME):
        masses[row, 0] = masses[row, 1]
    deepest = tail_of(origin, grid.spacing, masses[DEEPEST])
    return Layer(grid, deepest, tail_of(origin, grid.spacing, masses[RANDOM_TIME]))
