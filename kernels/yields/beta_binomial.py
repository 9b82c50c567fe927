"""The correlated binomial in which each run draws its own defect rate, from a beta law.

That rate is its condition. At ρ = 0 it is the binomial. ρ = 1 is left to the common shock.
"""

import numpy as np

from ..model.cycle import Run
from ..model.fields import Law
from ..numerics.vectors import filled
from ..runtime.compiler import Random, formula, routine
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

HAS_CLOSED_FORM = True
_LEAST_RHO = 1e-200  # Derived: below it a beta's parameters near overflow, and its rate is p.


@formula
def moments(law: Law, lot: float) -> Run:
    """(13), and (1) at ρ = 0."""
    mean = law.in_control_rate * lot
    sampling = mean * (1 - law.in_control_rate)
    return Run(lot, mean, sampling * (1 + (lot - 1) * law.rho), sampling * lot * law.rho)


@formula
def curvature(law: Law) -> Curvature:
    rate = law.in_control_rate
    bend = 2 * rate * (1 - rate) * law.rho
    return Curvature(rate, rate, 0.0, bend, bend)


@formula
def least_spread(law: Law, low: Run, lot: float) -> tuple[float, float]:
    each = law.in_control_rate * (1 - law.in_control_rate)
    return each * (law.rho + (1 - law.rho) / lot), each * law.rho


@formula
def extent(law: Law, lot: float) -> tuple[float, float]:
    mean, _, reach = hump_of(lot, law.in_control_rate, law.rho)
    return whole_range(mean - reach, mean + reach, lot)


@routine
def distribution(law: Law, lot: float, fineness: float) -> Cells:
    hump, (low, high) = hump_of(lot, law.in_control_rate, law.rho), extent(law, lot)
    cells = empty_cells(Layout(low, high, hump, hump, np.inf, law.rho > 0), lot, fineness)
    beta_binomial(cells, lot, law.in_control_rate, law.rho, cells.mass[0])
    return cells


@formula
def _log_mean_power(low: float, middle: float, high: float, power: float) -> float:
    """log of the mean of x^(power - 1) on an interval. It is exact where that has a pole."""
    if power >= 1:
        return (power - 1) * np.log(middle)
    return np.log((high**power - low**power) / (power * (high - low)))


@routine
def by_condition(law: Law, lot: float, cells: Cells, focus: float) -> Cells:
    """The rates are spaced in arcsin √rate, where sampling noise is the same everywhere."""
    rate, weight = law.in_control_rate, (1 - law.rho) / law.rho
    reach = hump_of(1 / law.rho**2, rate, law.rho).reach * law.rho**2  # of a lot with no noise
    first, last = np.arcsin(np.sqrt(max(rate - reach, 0))), np.arcsin(np.sqrt(min(rate + reach, 1)))
    priors, rates = filled(CONDITIONS, 0.0), filled(CONDITIONS, 0.0)
    angles = spaced_about(np.arcsin(np.sqrt(min(max(focus / lot, 0), 1))), first, last)
    for j in range(CONDITIONS):
        low, high = np.sin(angles[j]) ** 2, np.sin(angles[j + 1]) ** 2
        rates[j] = np.sin(0.5 * (angles[j] + angles[j + 1])) ** 2
        priors[j] = np.log(high - low) + _log_mean_power(low, rates[j], high, rate * weight)
        priors[j] += _log_mean_power(1 - high, 1 - rates[j], 1 - low, (1 - rate) * weight)
    joint = apportion(cells, lot, priors, rates, filled(CONDITIONS, 1.0))
    return Cells(cells.start, cells.span, joint)


@formula
def draw_condition(law: Law, lot: int, random: Random) -> float:
    rate = law.in_control_rate
    if law.rho > _LEAST_RHO and rate > 0:
        weight = (1 - law.rho) / law.rho
        return random.beta(rate * weight, (1 - rate) * weight)
    return rate


@formula
def draw(law: Law, lot: int, condition: float, random: Random) -> int:
    """Binomial, at the rate that is the condition."""
    if condition >= 1:
        return lot
    return random.binomial(lot, condition) if lot > 0 and condition > 0 else 0
