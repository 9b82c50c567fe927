"""Distributions on an even grid: putting mass on one, and reading tails off one.

Mass between two nodes is shared between them so that its mean stays. Nodes run from -M to M - 1,
and lie in an array from index `size // 2` on.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Floats, OutVector, formula, light, routine
from .vectors import filled

MARGIN = 2  # Derived: sharing touches so many spare entries at each end.
_POINT = 1e-3  # Derived from rounding: a narrower stretch, in nodes, is taken for a point.
_ON_NODE = 1e-9  # Derived from rounding: a level this little under a node is on it.


@routine
def empty_grid(size: int) -> Floats:
    """For M = `size`. It holds each node's mass less that of the node above."""
    return filled(2 * (size + MARGIN), 0.0)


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
def _add_point(grid: OutVector, place: float, mass: float) -> float:
    node = np.floor(place)
    part, at = place - node, np.uint64(node + (grid.size // 2 - 1))
    grid[at] -= mass * (1 - part)
    grid[at + np.uint64(1)] += mass * (1 - 2 * part)
    grid[at + np.uint64(2)] += mass * part
    return mass * part * (1 - part)


@light
def share(grid: OutVector, low: float, high: float, mass: float) -> float:
    """Add mass spread evenly from `low` to `high`, in nodes. Gives the variance that this adds.

    Mass beyond the grid is put on its last node, or dropped if it is below.
    """
    bottom, top = float(MARGIN - grid.size // 2), grid.size // 2 - MARGIN - 1.0
    if high <= bottom or mass == 0:
        return 0.0
    if min(high, top) - low <= _POINT:
        return _add_point(grid, min(max(0.5 * (low + high), bottom), top), mass)
    density = mass / (high - low)
    if high > top:
        _add_point(grid, top, density * (high - top))
    return _add_end(grid, min(high, top), density) + _add_end(grid, max(low, bottom), -density)


@light
def move_masses(grid: OutVector, masses: OutVector) -> None:
    """Add the grid's masses to these, and empty it.

    They are summed from the top, where they are smallest, so that they keep their digits.
    """
    total = grid[grid.size - 1] + grid[grid.size - 2]
    for j in range(masses.size - 1, -1, -1):
        total += grid[np.uint64(j + MARGIN)]
        masses[np.uint64(j)] += total
    for j in range(grid.size):
        grid[j] = 0.0


class Tail(NamedTuple):
    """Between two nodes the density is taken to be the lesser of theirs, and the rest of each
    node's mass to lie on it. That keeps a sharp edge sharp, and the excess convex.
    """

    origin: float  # where the first node lies
    step: float
    nodes: Floats  # a row each: its mass, the mass on later nodes, and the expected excess over it


MASS, ABOVE, _EXCESS = range(3)


@routine
def tail_of(origin: float, step: float, mass: OutVector) -> Tail:
    nodes = np.empty((mass.size, 3))
    chance = excess = 0.0
    for j in range(mass.size - 1, -1, -1):
        at = np.uint64(j)
        excess += chance * step
        nodes[at, MASS], nodes[at, ABOVE], nodes[at, _EXCESS] = mass[at], chance, excess
        chance += mass[at]
    return Tail(origin, step, nodes)


@light
def beyond(tail: Tail, level: float) -> tuple[float, float]:
    """P(Z > level) and E max(Z - level, 0), for a level from about the first node up."""
    place, nodes = (level - tail.origin) / tail.step, tail.nodes
    if place >= len(nodes) - 1:
        return 0.0, 0.0
    j = int(max(place + _ON_NODE, 0.0))
    part, above, density = place - j, nodes[j, ABOVE], min(nodes[j, MASS], nodes[j + 1, MASS])
    excess = nodes[j, _EXCESS] - part * tail.step * (above + 0.5 * density * (1 - part))
    return above + density * (0.5 - part), excess
