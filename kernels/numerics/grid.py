"""Distributions on an even grid: putting mass on one, and reading tails off one.

Mass between two nodes is shared between them so that its mean stays. Nodes run from -M to M - 1,
and lie in an array from index `size // 2` on, with a spare one at each end.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Floats, OutVector, Spectrum, formula, routine
from .spectra import forward
from .vectors import filled


@routine
def empty_grid(size: int) -> Floats:
    """For M = `size`. It holds each node's mass less that of the node above."""
    return filled(2 * size + 4, 0.0)


@formula
def _add_end(grid: OutVector, end: float, density: float) -> float:
    node = np.floor(end)
    part, at = end - node, np.uint64(node + (grid.size // 2 - 1))
    upper, lower = 0.5 * part * part, 0.5 * (1 - part) ** 2
    grid[at] += density * lower
    grid[at + np.uint64(1)] += density * (1 - upper - lower)
    grid[at + np.uint64(2)] += density * upper
    return density * (node * (1 / 6) + upper * (1 - part * (2 / 3)))


@formula
def share(grid: OutVector, low: float, high: float, mass: float) -> float:
    """Add mass spread evenly from `low` to `high`, in nodes. Gives the variance that this adds.

    Mass beyond the grid is put on its last node, or dropped if it is below.
    """
    bottom, top = 2.0 - grid.size // 2, grid.size // 2 - 3.0
    if high <= bottom:
        return 0.0
    if min(high, top) - low > 1e-3:
        high = min(high, top)
        density = mass / (high - low)
        return _add_end(grid, high, density) + _add_end(grid, max(low, bottom), -density)
    place = min(max(0.5 * (low + high), bottom), top)
    node = np.floor(place)
    part, at = place - node, np.uint64(node + (grid.size // 2 - 1))
    grid[at] -= mass * (1 - part)
    grid[at + np.uint64(1)] += mass * (1 - 2 * part)
    grid[at + np.uint64(2)] += mass * part
    return mass * part * (1 - part)


@routine
def masses_on(grid: OutVector) -> Floats:
    """Summed from the top, where masses are smallest, so that they keep their digits."""
    total = 0.0
    for at in range(grid.size - 1, -1, -1):
        total += grid[at]
        grid[at] = total
    return grid[2 : grid.size - 2]


@routine
def spectrum_of(masses: OutVector, fade: OutVector) -> Spectrum:
    """The spectrum of the masses, each divided by exp(-θx). `fade` is that for x = 0 to M."""
    size = masses.size // 2
    tilted = np.empty(2 * size)
    for j in range(size):
        tilted[j] = masses[size + j] / fade[j]
        tilted[size + j] = masses[j] * fade[size - j]
    return forward(tilted)


class Tail(NamedTuple):
    origin: float  # where the first node lies
    step: float
    mass: Floats
    above: Floats  # the mass on later nodes
    area: Floats  # the expected excess over each node


@routine
def tail_of(origin: float, step: float, mass: OutVector) -> Tail:
    above, area = np.empty(mass.size), np.empty(mass.size)
    chance = excess = 0.0
    for j in range(mass.size - 1, -1, -1):
        excess += chance * step
        above[j], area[j] = chance, excess
        chance += mass[j]
    return Tail(origin, step, mass, above, area)


@formula
def chance_above(tail: Tail, level: float) -> float:
    """P(Z > level), where each node stands for the half step on either side of it."""
    place = max((level - tail.origin) / tail.step, 0.0)
    if place >= tail.mass.size - 1:
        return 0.0
    j = int(place + 0.5)
    return tail.above[j] + tail.mass[j] * (j + 0.5 - place)


@formula
def excess_over(tail: Tail, level: float) -> float:
    """E max(Z - level, 0), for a level on the grid or above it."""
    place = max((level - tail.origin) / tail.step, 0.0)
    if place >= tail.mass.size - 1:
        return 0.0
    j = int(place)
    part = place - j
    sag = 0.25 * (1 - part) * (tail.mass[j] + tail.mass[j + 1])
    return tail.area[j] - part * tail.step * (tail.above[j] + sag)
