"""The distribution of the defects in one run, on cells of any fineness.

Cell i holds the whole numbers from edges[i] up to, and without, edges[i + 1]. Where every cell is
one number the masses are exact. Wider cells keep the work from growing with the lot.
"""

from typing import NamedTuple

import numpy as np

from ..model.fields import Law, read_law
from ..numerics.vectors import filled
from ..runtime.compiler import Floats, Matrix, OutVector, Vector, formula, kernel, routine
from .moments import moments

_NEGLIGIBLE = 1e-290  # stop short of subnormal numbers, which are slow
_UNSEEN = 1e-20  # a cell with less mass is dropped
_SMALL_LOT = 512  # up to this, times the fineness, every cell is one number


class Defects(NamedTuple):
    """Mass spread evenly over stretches. That of a single number has no width."""

    centre: Floats
    width: Floats
    mass: Floats
    mean: float
    variance: float


@formula
def _growth(lot: float, bad: float, good: float, rho: float, start: float, stop: float) -> float:
    """P(stop) / P(start) of a beta-binomial."""
    gap, middle = stop - start, 0.5 * (start + stop - 1)
    if gap == 1:
        return (lot - start) * (start * rho + bad) / (stop * ((lot - stop) * rho + good))
    # Gauss's two-point rule, for the sum of the logarithms of that ratio.
    offset, both = np.sqrt((gap * gap - 1) / 12), 1.0
    for k in (middle - offset, middle + offset):
        both *= (lot - k) * (k * rho + bad) / ((k + 1) * ((lot - k - 1) * rho + good))
    return np.exp(0.5 * gap * np.log(both))


@routine
def _beta_binomial(edges: OutVector, lot: float, rate: float, rho: float) -> Floats:
    """Outward from the mean, cell by cell. The binomial at ρ = 0."""
    count = edges.size - 1
    mass = filled(count, 0.0)
    if rho == 1 or rate == 0 or rate == 1:
        mass[0] = 1 - rate
        mass[count - 1] += rate
        return mass
    bad, good = rate * (1 - rho), (1 - rate) * (1 - rho)
    start = 0
    while start < count - 1 and edges[start + 1] <= rate * lot + 0.5:
        start += 1
    mass[start] = total = edges[start + 1] - edges[start]
    for direction in (1, -1):
        i, height = start, 1.0
        while 0 <= i + direction < count and height > _NEGLIGIBLE:
            lower = min(i, i + direction)
            centres = (
                0.5 * (edges[lower] + edges[lower + 1] - 1),
                0.5 * (edges[lower + 1] + edges[lower + 2] - 1),
            )
            growth = _growth(lot, bad, good, rho, *centres)
            height *= growth if direction > 0 else 1 / growth
            i += direction
            mass[i] = height * (edges[i + 1] - edges[i])
            total += mass[i]
    for i in range(count):
        mass[i] *= 1 / total
    return mass


@routine
def _interrupted_geometric(edges: OutVector, lot: float, law: Law) -> Floats:
    """With a and b the generating functions of one item before and after the shift, the run's is

        (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

    The division by a linear polynomial runs in the direction in which errors shrink. Within a
    cell, Q's coefficients are taken to lie on a line.
    """
    before, after, shift = law.in_control_rate, law.out_of_control_rate, law.shift
    mass, shifted = _beta_binomial(edges, lot, before, 0.0), _beta_binomial(edges, lot, after, 0.0)
    steady = np.exp(-law.hazard * lot)
    linear = after - before + shift * before
    downward = linear >= abs(shift - linear)
    known = 0.0  # the coefficient at the end of the cell where the division enters it
    for visit in range(mass.size):
        i = mass.size - 1 - visit if downward else visit
        width = edges[i + 1] - edges[i]
        mass[i] *= steady
        weight = 0.5 * (width - 1) if downward else -0.5 * (width + 1)
        drop = (shifted[i] - mass[i] - shift * width * known) * (1 / (linear + shift * weight))
        mass[i] += shift * max(width * known + (weight + after) * drop, 0.0)
        known += drop if downward else -drop
    return mass


@routine
def _masses(edges: OutVector, lot: float, law: Law) -> Floats:
    """Without the two atoms of a common shock."""
    if law.hazard > 0:
        return _interrupted_geometric(edges, lot, law)
    return _beta_binomial(edges, lot, law.in_control_rate, 0.0 if law.common_shock else law.rho)


@formula
def _hump(lot: float, rate: float, rho: float) -> tuple[float, float, float]:
    """The mean and deviation of a beta-binomial, and how far from the mean it matters."""
    inflation = 1 + (lot - 1) * rho
    deviation = np.sqrt(lot * rate * (1 - rate) * inflation)
    return lot * rate, deviation, 9 * deviation + 40 * inflation if deviation > 0 else 0.0


@routine
def extent_of(law: Law, lot: float) -> tuple[float, float]:
    """The fewest and the most defects that matter, but for the two atoms of a common shock."""
    mean, _, reach = _hump(lot, law.in_control_rate, 0.0 if law.common_shock else law.rho)
    low, high = mean - reach, mean + reach
    if law.hazard > 0:
        late_mean, _, late_reach = _hump(lot, law.out_of_control_rate, 0.0)
        high = max(high, late_mean + late_reach)
        if law.hazard * lot > 45:  # no run stays in control to its end
            scale = (law.out_of_control_rate - law.in_control_rate) / law.hazard
            low = max(low, late_mean - reach - late_reach - 45 * scale)
    return np.floor(max(low, 0.0)), np.ceil(min(high, lot))


@routine
def _edges(law: Law, lot: float, fineness: float) -> Floats:
    """Cells over all the mass, narrow wherever it changes quickly."""
    rho = 0.0 if law.common_shock else law.rho
    mean, deviation, reach = _hump(lot, law.in_control_rate, rho)
    (low, high), widest = extent_of(law, lot), np.inf
    late_mean, late_deviation, late_reach = mean, deviation, reach
    if law.hazard > 0:
        late_mean, late_deviation, late_reach = _hump(lot, law.out_of_control_rate, 0.0)
        scale = (law.out_of_control_rate - law.in_control_rate) / law.hazard
        widest = max(min(scale / 16, (late_mean - mean) / 128), late_deviation / 20)

    edges, count, edge = np.empty(1024), 0, low
    while True:
        if count == edges.size:
            edges, old = np.empty(2 * count), edges
            for i in range(count):
                edges[i] = old[i]
        edges[count] = edge
        count += 1
        if edge > high:
            return edges[:count]
        if rho > 0:  # the density may be steep at either end, and its tail is long
            width = min(max(deviation / 20, abs(edge - mean) / 64), min(edge, lot - edge) / 16)
        else:
            early = max(deviation / 20, (abs(edge - mean) - reach) / 4)
            late = max(late_deviation / 20, (abs(edge - late_mean) - late_reach) / 4)
            width = min(early, late, widest)
        width = np.floor(width / fineness) if lot > _SMALL_LOT * fineness else 1.0
        edge = min(edge + max(width, 1.0), high + 1)


@routine
def defects_of(law: Law, lot: float, fineness: float) -> Defects:
    """A run's defects, with their true mean and variance. A fineness of 1 errs by about 0.1%."""
    edges = _edges(law, lot, fineness)
    masses = _masses(edges, lot, law)
    shock = law.rho if law.common_shock else 0.0
    cells, count, total = np.empty((3, edges.size + 1)), 0, 0.0
    centre, width, mass = cells[0], cells[1], cells[2]
    for i in range(-1, edges.size):
        if i < 0:
            cell = 0.0, 0.0, shock * (1 - law.in_control_rate)
        elif i == masses.size:
            cell = lot, 0.0, shock * law.in_control_rate
        else:
            span = edges[i + 1] - edges[i]
            cell = edges[i] + 0.5 * (span - 1), span if span > 1 else 0.0, masses[i] * (1 - shock)
        if cell[2] > _UNSEEN:
            centre[count], width[count], mass[count] = cell
            count, total = count + 1, total + cell[2]

    # Wide cells miss the moments by a little, and near a balance with demand a little is much.
    mean, variance = moments(law, lot)
    bias = spread = widths = 0.0
    for i in range(count):
        mass[i] *= 1 / total
        bias += mass[i] * (centre[i] - mean)
        spread += mass[i] * ((centre[i] - mean) ** 2 + width[i] ** 2 * (1 / 12))
        widths += width[i]
    if widths > 0:
        stretch = np.sqrt(variance / (spread - bias * bias))
        for i in range(count):
            centre[i], width[i] = mean + (centre[i] - mean - bias) * stretch, width[i] * stretch
    return Defects(centre[:count], width[:count], mass[:count], mean, variance)


@routine
def less(defects: Defects, amount: float) -> Defects:
    """With so many fewer in every run. It overwrites its argument."""
    for i in range(defects.centre.size):
        defects.centre[i] -= amount
    return Defects(
        defects.centre, defects.width, defects.mass, defects.mean - amount, defects.variance
    )


@kernel
def share_up_to(table: Matrix, lot: float, counts: Vector, out: OutVector) -> None:
    """The chance of at most each count of defects."""
    centre, width, mass, _, _ = defects_of(read_law(table, 0), lot, 1.0)
    for j in range(counts.size):
        out[j] = 0.0
        for i in range(mass.size):
            part = (counts[j] + 0.5 - centre[i]) / max(width[i], 1.0) + 0.5
            out[j] += mass[i] * min(max(part, 0.0), 1.0)
