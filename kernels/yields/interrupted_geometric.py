"""The interrupted geometric: at each item, a run may shift out of control for good.

Its condition is G, the number of items made in control. The hazard must exceed 0.
"""

import numpy as np

from ..model.cycle import Run
from ..model.fields import Law
from ..numerics.series import decay, exp_remainder, sinh_remainder
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Random, formula, routine
from . import beta_binomial as beta
from .cells import (
    CONDITIONS,
    Cells,
    Curvature,
    Layout,
    apportion,
    beta_binomial,
    empty_cells,
    hump_of,
    spaced_about,
    whole_range,
)

HAS_CLOSED_FORM = False
LEAST_HAZARD = 1e-60  # Derived: below it λ³ nears underflow, and no run ever sees a shift.
_FORGOTTEN = 48.0  # Derived: from λy = 48 on, even (λy)² θʸ is below rounding.
# Empirical (test_lots_in_wide_cells_and_long_cycles): the cells between the two humps are at most
# these shares of the distance over which the density changes by e, and of that between the humps.
_OF_SCALE, _OF_GAP = 1 / 16, 1 / 128
_OF_DEVIATION = 1 / 20  # Speed only: but no narrower than this share of the later hump's deviation.
# Empirical (test_the_risk_of_spells): smaller lots are too far from normal to be apportioned. It is
# within the lots whose cells are single numbers at any fineness in use.
_ITEM_BY_ITEM = 128
# Derived: they keep the logarithms in `apportion` finite, and move no defect to another condition.
_LEAST_ITEMS, _LEAST_DISPERSION = 0.01, 1e-6


@formula
def control_moments(law: Law, lot: float) -> tuple[float, float, float]:
    """E[G], y - E[G] and Var G."""
    odds = law.stay / law.shift
    span = min(lot, _FORGOTTEN / law.hazard)
    x = span * law.hazard
    steady, shifted = decay(x)  # θ^y and 1 - θ^y
    inside = odds * shifted

    # The closed forms cancel for a reliable machine; these are sums of series remainders.
    u = x + 0.5 * law.hazard
    near_outside = odds * (lot * exp_remainder(-law.hazard) + exp_remainder(x))
    bracket = sinh_remainder(u) - (2 * lot + 1) * sinh_remainder(0.5 * law.hazard)
    near_spread = 2 * np.sqrt(law.stay) * steady * bracket
    far_spread = 1 - steady * ((2 * span + 1) * law.shift + law.stay * steady)

    near = u < 0.5
    outside = near_outside if near else lot - inside
    return inside, outside, (near_spread if near else far_spread) * (odds / law.shift)


@formula
def moments(law: Law, lot: float) -> Run:
    """(20) and (21), by conditioning on G."""
    before, after = law.in_control_rate, law.out_of_control_rate
    inside, outside, spread = control_moments(law, lot)
    sampling = before * (1 - before) * inside + after * (1 - after) * outside
    shared = (after - before) ** 2 * spread
    return Run(lot, before * inside + after * outside, sampling + shared, shared)


@formula
def curvature(law: Law) -> Curvature:
    before, after = law.in_control_rate, law.out_of_control_rate
    gap = after - before
    return Curvature(before, after, gap * law.hazard, gap * law.hazard + gap * gap, gap * gap)


@formula
def least_spread(law: Law, low: Run, lot: float) -> tuple[float, float]:
    return low.variance / (lot * lot), low.shared / (lot * lot)


@formula
def extent(law: Law, lot: float) -> tuple[float, float]:
    early, late = hump_of(lot, law.in_control_rate, 0.0), hump_of(lot, law.out_of_control_rate, 0.0)
    low = early.mean - early.reach
    if law.hazard * lot > _FORGOTTEN:  # no run stays in control to its end
        spared = _FORGOTTEN * (law.out_of_control_rate - law.in_control_rate) / law.hazard
        low = max(low, late.mean - early.reach - late.reach - spared)
    return whole_range(low, max(early.mean + early.reach, late.mean + late.reach), lot)


@routine
def distribution(law: Law, lot: float, fineness: float) -> Cells:
    """With a and b the generating functions of one item before and after the shift, the run's is

        (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

    The division by a linear polynomial runs in the direction in which errors shrink. Within a
    cell, Q's coefficients are taken to lie on a line.
    """
    before, after, shift = law.in_control_rate, law.out_of_control_rate, law.shift
    early, late = hump_of(lot, before, 0.0), hump_of(lot, after, 0.0)
    widest = min(_OF_SCALE * (after - before) / law.hazard, _OF_GAP * (late.mean - early.mean))
    widest, (low, high) = max(widest, _OF_DEVIATION * late.deviation), extent(law, lot)
    cells = empty_cells(Layout(low, high, early, late, widest, False), lot, fineness)
    mass, shifted = cells.mass[0], filled(cells.start.size, 0.0)
    beta_binomial(cells, lot, before, 0.0, mass)
    beta_binomial(cells, lot, after, 0.0, shifted)

    steady = np.exp(-law.hazard * lot)
    linear = after - before + shift * before
    downward = linear >= abs(shift - linear)
    known = 0.0  # the coefficient at the end of the cell where the division enters it
    for visit in range(mass.size):
        i = mass.size - 1 - visit if downward else visit
        width = cells.span[i]
        mass[i] *= steady
        weight = 0.5 * (width - 1) if downward else -0.5 * (width + 1)
        drop = (shifted[i] - mass[i] - shift * width * known) * (1 / (linear + shift * weight))
        mass[i] += shift * max(width * known + (weight + after) * drop, 0.0)
        known += drop if downward else -drop
    return cells


@routine
def _item_by_item(law: Law, cells: Cells, lot: int) -> Cells:
    """Row j holds the runs whose last j items are made out of control."""
    early, late, first = rows_of(lot + 1, lot + 2), rows_of(lot + 1, lot + 2), int(cells.start[0])
    for table, rate in ((early, law.in_control_rate), (late, law.out_of_control_rate)):
        table[0, 0] = 1.0  # a row for each number of items: Pascal's triangle
        for items in range(lot):
            for bad in range(items + 2):
                table[items + 1, bad] = (
                    table[items, bad] * (1 - rate) + table[items, bad - 1] * rate
                )
    joint = rows_of(lot + 1, cells.start.size)
    for j in range(lot + 1):
        chance = np.exp(-law.hazard * (lot - j)) * (law.shift if j else 1.0)
        for bad in range(lot - j + 1 if law.in_control_rate else 1):
            for i in range(max(bad - first, 0), min(bad + j + 1 - first, cells.start.size)):
                joint[j, i] += chance * early[lot - j, bad] * late[j, np.uint64(first + i - bad)]
    return Cells(cells.start, cells.span, joint)


@routine
def by_condition(law: Law, lot: float, cells: Cells, focus: float) -> Cells:
    """The runs that never shift, and then ever earlier shifts. It overwrites its argument."""
    if lot <= _ITEM_BY_ITEM:
        return _item_by_item(law, cells, int(lot))
    before, after, count = law.in_control_rate, law.out_of_control_rate, cells.start.size
    latest = np.ceil(min(lot, _FORGOTTEN / law.hazard))
    shifts = int(min(latest, CONDITIONS))
    joint, steady = rows_of(shifts + 1, count), np.exp(-law.hazard * lot)
    beta_binomial(cells, lot, before, 0.0, joint[0])
    for i in range(count):
        joint[0, i] = min(joint[0, i] * steady, cells.mass[0, i])
        cells.mass[0, i] -= joint[0, i]

    priors, rates, dispersions = filled(shifts, 0.0), filled(shifts, 0.0), filled(shifts, 0.0)
    ends = spaced_about(latest - (after * lot - focus) / (after - before), 0.0, latest)
    for j in range(shifts):  # of the shift, counted back from the latest
        start, stop = (ends[j], ends[j + 1]) if latest > CONDITIONS else (j + 0.0, j + 1.0)
        good = latest - 0.5 * (start + stop + 1)
        mean = min(max(before * good + after * (lot - good), _LEAST_ITEMS), lot - _LEAST_ITEMS)
        variance = before * (1 - before) * good + after * (1 - after) * (lot - good)
        priors[j], rates[j] = np.log(stop - start) - law.hazard * good, mean / lot
        dispersions[j] = max(variance / (mean * (1 - rates[j])), _LEAST_DISPERSION)
    shifted = apportion(cells, lot, priors, rates, dispersions)
    for j in range(shifts):
        for i in range(count):
            joint[j + 1, i] = shifted[j, i]
    return Cells(cells.start, cells.span, joint)


@formula
def draw_condition(law: Law, lot: int, random: Random) -> float:
    return np.floor(min(random.standard_exponential() / law.hazard, lot))


@formula
def draw(law: Law, lot: int, condition: float, random: Random) -> int:
    early = beta.draw(law, int(condition), law.in_control_rate, random)
    return early + beta.draw(law, lot - int(condition), law.out_of_control_rate, random)
