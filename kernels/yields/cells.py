"""What the yield models share to lay out the distribution of a run's defects.

A cell holds consecutive whole numbers. Where every cell is one number the masses are exact. Wider
cells keep the work from growing with the lot. A fineness of 2 halves their width.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import decay
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Floats, OutMatrix, OutVector, formula, light, routine

SMALL_LOT = 512  # Speed only: up to this, times the fineness, every cell is one number.
CONDITIONS = 96  # Empirical (test_spells_against_the_joint_chain): listed, of a continuum of them.
_FOCUS_WIDTH = 1 / 40  # Empirical (test_the_risk_of_spells): the share of them that lies densest.
# Empirical (test_lots_in_wide_cells_and_long_cycles): the width of a cell is at most these shares
# of a hump's deviation, of the distance to a long tail's mean, and of that to a steep end.
_OF_DEVIATION, _OF_TAIL, _OF_END = 1 / 20, 1 / 64, 1 / 16
_WIDENING = 1 / 4  # Speed only: how fast cells widen with the distance beyond a hump.
# Derived from Bernstein's inequality: so many deviations and items away, under 1e-17 is left.
_DEVIATIONS, _ITEMS = 9, 40
_NEGLIGIBLE = 1e-290  # Speed only: it stops short of subnormal numbers, which are slow.


class Cells(NamedTuple):
    """Ascending. Cell i holds `span[i]` numbers from `start[i]` on."""

    start: Floats
    span: Floats
    mass: Floats  # a row for each condition that is told apart, by ascending mean


class Curvature(NamedTuple):
    """How a model's moments may vary with the lot y, at any lot."""

    least_rate: float  # of m'
    most_rate: float
    mean: float  # the most that m'' reaches
    variance: float  # the same for σ²
    shared: float  # and for κ


class Hump(NamedTuple):
    """Where a binomial or a beta-binomial has its mass."""

    mean: float
    deviation: float
    reach: float  # how far from the mean it matters


@formula
def hump_of(lot: float, rate: float, rho: float) -> Hump:
    inflation = 1 + (lot - 1) * rho
    deviation = np.sqrt(lot * rate * (1 - rate) * inflation)
    reach = _DEVIATIONS * deviation + _ITEMS * inflation if deviation > 0 else 0.0
    return Hump(lot * rate, deviation, reach)


@formula
def whole_range(low: float, high: float, lot: float) -> tuple[float, float]:
    return np.floor(max(low, 0.0)), np.ceil(min(high, lot))


class Layout(NamedTuple):
    """Cells are narrow on two humps, which may be one, and no wider than `widest` anywhere."""

    low: float
    high: float
    first: Hump
    second: Hump
    widest: float
    long_tailed: bool  # the first hump is a beta's, which may also be steep at 0 and at the lot


@formula
def _width_near(hump: Hump, edge: float) -> float:
    return max(_OF_DEVIATION * hump.deviation, _WIDENING * (abs(edge - hump.mean) - hump.reach))


@formula
def _next_edge(layout: Layout, lot: float, fineness: float, edge: float) -> float:
    if lot <= SMALL_LOT * fineness:
        return edge + 1
    if layout.long_tailed:
        mean, deviation, _ = layout.first
        width = max(_OF_DEVIATION * deviation, _OF_TAIL * abs(edge - mean))
        width = min(width, _OF_END * min(edge, lot - edge))
    else:
        width = min(_width_near(layout.first, edge), _width_near(layout.second, edge))
    width = np.floor(min(width, layout.widest) * (1 / fineness))
    return min(edge + max(width, 1.0), layout.high + 1)


@routine
def empty_cells(layout: Layout, lot: float, fineness: float) -> Cells:
    """With one row of masses, all 0."""
    count, edge = 0, layout.low
    while edge <= layout.high:
        count, edge = count + 1, _next_edge(layout, lot, fineness, edge)
    cells, edge = Cells(filled(count, 0.0), filled(count, 0.0), rows_of(1, count)), layout.low
    for i in range(count):
        cells.start[i], edge = edge, _next_edge(layout, lot, fineness, edge)
        cells.span[i] = edge - cells.start[i]
    return cells


@formula
def centre_of(cells: Cells, i: int) -> float:
    return cells.start[i] + 0.5 * (cells.span[i] - 1)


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


@light
def beta_binomial(cells: Cells, lot: float, rate: float, rho: float, mass: OutVector) -> None:
    """Write its masses over zeros, outward from the mean. It is the binomial at ρ = 0."""
    if rate == 0 or rate == 1:
        mass[0 if rate == 0 else mass.size - 1] = 1.0
        return
    bad, good = rate * (1 - rho), (1 - rate) * (1 - rho)
    start = 0
    while start < mass.size - 1 and cells.start[start + 1] <= rate * lot + 0.5:
        start += 1
    mass[start] = total = cells.span[start]
    for direction in (1, -1):
        i, height = start, 1.0
        while 0 <= i + direction < mass.size and height > _NEGLIGIBLE:
            lower = min(i, i + direction)
            ends = centre_of(cells, lower), centre_of(cells, lower + 1)
            growth = _growth(lot, bad, good, rho, *ends)
            height *= growth if direction > 0 else 1 / growth
            i += direction
            mass[i] = height * cells.span[i]
            total += mass[i]
    for i in range(mass.size):
        mass[i] *= 1 / total


@routine
def spaced_about(focus: float, first: float, last: float) -> Floats:
    """The ends of `CONDITIONS` intervals, which are narrow at the focus and widen as sinh does."""
    focus, scale = min(max(focus, first), last), _FOCUS_WIDTH * (last - first)
    low, high = np.arcsinh((first - focus) / scale), np.arcsinh((last - focus) / scale)
    ends = filled(CONDITIONS + 1, last)
    for j in range(CONDITIONS):
        ends[j] = max(focus + scale * np.sinh(low + (high - low) * j / CONDITIONS), first)
    return ends


@routine
def apportion(
    cells: Cells, lot: float, priors: OutVector, rates: OutVector, dispersions: OutVector
) -> OutMatrix:
    """Share each cell's mass among some conditions by Bayes' rule. The total stays exact.

    A condition has a log prior, a defect rate, and a variance of `dispersion` times a binomial's.
    Its quasi-likelihood is exp(-deviance / 2 dispersion), which is exact at a dispersion of 1.
    """
    count = cells.start.size
    joint, work = rows_of(priors.size, count), rows_of(4, count)
    bad, saturated, top, total = work[0], work[1], work[2], work[3]
    for i in range(count):
        bad[i], top[i] = centre_of(cells, i), -np.inf
        for items in (bad[i], lot - bad[i]):
            saturated[i] += items * np.log(items / lot) if items > 0 else 0.0
    for j in range(priors.size):
        level, sharpness = priors[j] - 0.5 * np.log(dispersions[j]), 1 / dispersions[j]
        each_bad, each_good = np.log(rates[j]), np.log1p(-rates[j])
        for i in range(count):
            fit = bad[i] * each_bad + (lot - bad[i]) * each_good - saturated[i]
            joint[j, i] = level + sharpness * fit
            top[i] = joint[j, i] if joint[j, i] > top[i] else top[i]
    for j in range(priors.size):
        for i in range(count):
            gap = top[i] - joint[j, i]
            joint[j, i] = decay(gap if gap < _ITEMS else _ITEMS)[0] * (gap < _ITEMS)
            total[i] += joint[j, i]
    for i in range(count):
        total[i] = cells.mass[0, i] / total[i]
    for j in range(priors.size):
        for i in range(count):
            joint[j, i] *= total[i]
    return joint
