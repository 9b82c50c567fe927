"""Distributions on an even grid: putting mass on one, and reading tails off one.

Mass is placed by linear binning: what lies between two nodes is split between them so that its mean
stays. That adds some variance. The nodes run from -M to M - 1, with node 0 in the middle of the
array.

Mass is first gathered as differences, each node's mass less that of the node above. An interval
then takes the same few steps, however many nodes it covers.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.annotations import Floats, OutVector
from ..runtime.compiler import allocating, inlined, nonallocating
from .vectors import filled

MARGIN = 2  # Derived: linear binning touches so many spare entries at each end.
_NARROWEST = 1e-3  # Derived from rounding: a narrower interval, in nodes, is taken for a point.
_ON_NODE = 1e-9  # Derived from rounding: a point this little under a node is on it.


@allocating
def new_differences(nodes: int) -> Floats:
    """Return zeros in which `bin_linearly` can gather mass, for a grid with M = `nodes`."""
    return filled(2 * (nodes + MARGIN), 0.0)


@inlined
def _add_density_edge(differences: OutVector, end: float, density: float) -> float:
    """Add to `differences`, in place, a constant `density` per node from far below up to `end`.

    `differences` holds each node's mass less that of the node above, and `end` is in nodes. A
    second call with the opposite density at a lower end makes an interval. The two calls' results
    sum to the interval's mass times the variance that linear binning adds, in nodes².
    """
    node = np.floor(end)
    fraction, index = end - node, np.uint64(node + (differences.size // 2 - 1))
    upper, lower = 0.5 * fraction * fraction, 0.5 * (1 - fraction) ** 2
    differences[index] += density * lower
    differences[index + np.uint64(1)] += density * (1 - upper - lower)
    differences[index + np.uint64(2)] += density * upper
    return density * (node * (1 / 6) + upper * (1 - fraction * (2 / 3)))


@inlined
def _add_point(differences: OutVector, position: float, mass: float) -> float:
    """Split a point mass between the two nodes around `position`, adding to `differences` in place.

    Returns the mass times the variance that this adds, in nodes². `position` is in nodes, and
    `differences` holds each node's mass less that of the node above, with node 0 in the middle.
    """
    node = np.floor(position)
    fraction, index = position - node, np.uint64(node + (differences.size // 2 - 1))
    differences[index] -= mass * (1 - fraction)
    differences[index + np.uint64(1)] += mass * (1 - 2 * fraction)
    differences[index + np.uint64(2)] += mass * fraction
    return mass * fraction * (1 - fraction)


@nonallocating
def bin_linearly(differences: OutVector, low: float, high: float, mass: float) -> float:
    """Bin a mass that is uniform from `low` to `high`, in nodes, adding to `differences` in place.

    Returns the mass times the variance that binning adds, in nodes². Mass between two nodes is
    split so that its mean stays. Mass above the grid is put on its last node, and mass below the
    grid is dropped. `differences` holds each node's mass less that of the node above.
    """
    bottom, top = float(MARGIN - differences.size // 2), differences.size // 2 - MARGIN - 1.0
    if high <= bottom or mass == 0:
        return 0.0
    if min(high, top) - low <= _NARROWEST:
        return _add_point(differences, min(max(0.5 * (low + high), bottom), top), mass)
    density = mass / (high - low)
    if high > top:
        _add_point(differences, top, density * (high - top))
    of_upper_edge = _add_density_edge(differences, min(high, top), density)
    return of_upper_edge + _add_density_edge(differences, max(low, bottom), -density)


@nonallocating
def accumulate_masses(differences: OutVector, masses: OutVector) -> None:
    """Add the masses gathered in `differences` to `masses` in place, and zero `differences`.

    `differences` holds each node's mass less that of the node above, with two spare entries at each
    end. It is summed from the top, where the masses are smallest, so that they keep their digits.
    """
    total = differences[differences.size - 1] + differences[differences.size - 2]
    for j in range(masses.size - 1, -1, -1):
        total += differences[np.uint64(j + MARGIN)]
        masses[np.uint64(j)] += total
    for j in range(differences.size):
        differences[j] = 0.0


class Tail(NamedTuple):
    """A distribution on a grid, with the cumulative sums that `tail_at` needs."""

    origin: float  # where the first node lies
    spacing: float
    rows: Floats  # for each node: its mass, the mass on later nodes, and the mean excess over it


MASS, ABOVE, _EXCESS = range(3)  # the columns of `Tail.rows`


@allocating
def tail_of(origin: float, spacing: float, mass: OutVector) -> Tail:
    """Return a `Tail` whose row for each node x holds P(X = x), P(X > x) and E max(X - x, 0).

    X has the masses `mass`, which are only read and not rescaled, on the nodes `origin`,
    `origin` + `spacing`, and so on. The last column is in the unit of `spacing`.
    """
    rows = np.empty((mass.size, 3))
    probability = excess = 0.0
    for j in range(mass.size - 1, -1, -1):
        index = np.uint64(j)
        excess += probability * spacing
        rows[index, MASS] = mass[index]
        rows[index, ABOVE] = probability
        rows[index, _EXCESS] = excess
        probability += mass[index]
    return Tail(origin, spacing, rows)


@nonallocating
def tail_at(tail: Tail, point: float) -> tuple[float, float]:
    """Return P(X > point) and E max(X - point, 0), for the variable X that `tail` describes.

    `point` is in the unit of X, from about the first node up. From the last node on, both are 0.
    Between two nodes the density is taken to be the lesser of theirs, and the rest of each node's
    mass to lie on the node. That keeps a sharp edge sharp, and the mean excess convex.
    """
    position, rows = (point - tail.origin) / tail.spacing, tail.rows
    if position >= len(rows) - 1:
        return 0.0, 0.0
    j = int(max(position + _ON_NODE, 0.0))
    fraction, above, density = position - j, rows[j, ABOVE], min(rows[j, MASS], rows[j + 1, MASS])
    excess = rows[j, _EXCESS] - fraction * tail.spacing * (above + 0.5 * density * (1 - fraction))
    return above + density * (0.5 - fraction), excess
