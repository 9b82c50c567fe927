"""The distribution of the defects in one run of whole items, each in time linear in the lot."""

import numpy as np

from .compiler import Floats, Matrix, OutVector, Vector, formula, kernel
from .fields import Law, read_law

_NEGLIGIBLE = 1e-290  # stop short of subnormal numbers, which are slow


@formula
def beta_binomial(lot: int, rate: float, rho: float) -> Floats:
    """By the ratio of neighbouring terms, outward from the mean. The binomial at ρ = 0."""
    mass = np.zeros(lot + 1)
    if rho == 1 or rate == 0 or rate == 1:
        mass[0], mass[lot] = 1 - rate, rate
        return mass
    bad, good = rate * (1 - rho), (1 - rate) * (1 - rho)
    centre = int(rate * lot + 0.5)
    mass[centre] = total = 1.0
    for k in range(centre, lot):
        ratio = (lot - k) * (k * rho + bad) / ((k + 1) * ((lot - k - 1) * rho + good))
        mass[k + 1] = mass[k] * ratio
        total += mass[k + 1]
        if mass[k + 1] < _NEGLIGIBLE:
            break
    for k in range(centre, 0, -1):
        ratio = k * ((lot - k) * rho + good) / ((lot - k + 1) * ((k - 1) * rho + bad))
        mass[k - 1] = mass[k] * ratio
        total += mass[k - 1]
        if mass[k - 1] < _NEGLIGIBLE:
            break
    for k in range(lot + 1):
        mass[k] *= 1 / total
    return mass


@formula
def common_shock(lot: int, rate: float, rho: float) -> Floats:
    mass = beta_binomial(lot, rate, 0.0)
    for k in range(lot + 1):
        mass[k] *= 1 - rho
    mass[0] += rho * (1 - rate)
    mass[lot] += rho * rate
    return mass


@formula
def interrupted_geometric(lot: int, law: Law) -> Floats:
    """With a and b the generating functions of one item before and after the shift, the run's is

        (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

    The division by a linear polynomial runs in the direction in which errors shrink.
    """
    before, after = law.in_control_rate, law.out_of_control_rate
    mass, quotient = beta_binomial(lot, before, 0.0), beta_binomial(lot, after, 0.0)
    steady = np.exp(-law.hazard * lot)
    for k in range(lot + 1):
        mass[k] *= steady
        quotient[k] -= mass[k]
    linear = after - before + law.shift * before
    constant = law.shift - linear
    term = 0.0
    if linear >= abs(constant):
        for k in range(lot, -1, -1):
            quotient[k], term = term, (quotient[k] - constant * term) * (1 / linear)
    else:
        for k in range(lot):
            quotient[k] = term = (quotient[k] - linear * term) * (1 / constant)
    for k in range(lot):
        share = law.shift * max(quotient[k], 0.0)
        mass[k] += share * (1 - after)
        mass[k + 1] += share * after
    return mass


@kernel
def defect_distribution(table: Matrix, at: int, lot: int) -> Floats:
    """P(X = 0), ..., P(X = lot) in scenario `at`."""
    law = read_law(table, at)
    if law.hazard > 0:
        return interrupted_geometric(lot, law)
    if law.common_shock:
        return common_shock(lot, law.in_control_rate, law.rho)
    return beta_binomial(lot, law.in_control_rate, law.rho)


@kernel
def observed_probabilities(table: Matrix, lots: Vector, defects: Vector, out: OutVector) -> None:
    """P(X = defects) under an interrupted geometric, for runs sorted by lot."""
    law = read_law(table, 0)
    mass = np.empty(0)
    for i in range(lots.size):
        lot = int(lots[i])
        if mass.size != lot + 1:
            mass = interrupted_geometric(lot, law)
        out[i] = mass[int(defects[i])]
