"""The correlated binomial in which, with chance ρ, a run is all good or all bad.

Its condition is one of three defect rates: 0, p or 1. Its moments are the beta-binomial's.
"""

import numpy as np

from ..model.fields import Law
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Random, formula, routine
from . import beta_binomial as beta
from .cells import Cells, Layout, beta_binomial, empty_cells, hump_of, whole_range

HAS_CLOSED_FORM = True
moments, curvature, least_spread, draw = beta.moments, beta.curvature, beta.least_spread, beta.draw


@formula
def extent(law: Law, lot: float) -> tuple[float, float]:
    return (0.0, lot) if law.rho > 0 else beta.extent(law, lot)


@routine
def distribution(law: Law, lot: float, fineness: float) -> Cells:
    """A binomial's cells, between two more for the runs that are all good and all bad."""
    rate = law.in_control_rate
    hump = hump_of(lot, rate, 0.0)
    low, high = whole_range(hump.mean - hump.reach, hump.mean + hump.reach, lot)
    usual = empty_cells(Layout(low, high, hump, hump, np.inf, False), lot, fineness)
    beta_binomial(usual, lot, rate, 0.0, usual.mass[0])
    last = usual.start.size + 1
    cells = Cells(filled(last + 1, 0.0), filled(last + 1, 1.0), rows_of(1, last + 1))
    for i in range(1, last):
        cells.start[i], cells.span[i] = usual.start[i - 1], usual.span[i - 1]
        cells.mass[0, i] = usual.mass[0, i - 1] * (1 - law.rho)
    cells.mass[0, 0] = law.rho * (1 - rate)
    cells.start[last], cells.mass[0, last] = lot, law.rho * rate
    return cells


@routine
def by_condition(law: Law, lot: float, cells: Cells, focus: float) -> Cells:
    last = cells.start.size - 1
    joint = rows_of(3, last + 1)
    for i in range(last + 1):
        joint[(i > 0) + (i == last), i] = cells.mass[0, i]
    return Cells(cells.start, cells.span, joint)


@formula
def draw_condition(law: Law, lot: int, random: Random) -> float:
    if law.rho == 1 or random.random() < law.rho:
        return 1.0 if random.random() < law.in_control_rate else 0.0
    return law.in_control_rate
