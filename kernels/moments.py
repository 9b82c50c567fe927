"""Mean and variance of the defects in one run."""

import numpy as np

from .compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel
from .fields import Law, lot_of, read_law

_FORGOTTEN = 48.0  # x² exp(-x) is below rounding from here on


@formula
def _exp_remainder(x: float) -> float:
    """exp(-x) - 1 + x, for |x| ≤ 1/2."""
    total = 1.0
    for order in range(14, 2, -1):
        total = 1 - x * (1 / order) * total
    return 0.5 * x * x * total


@formula
def _sinh_remainder(x: float) -> float:
    """sinh x - x, for |x| ≤ 1/2."""
    total = 1.0
    for order in range(15, 3, -2):
        total = 1 + x * x * (1 / (order * (order - 1))) * total
    return x * x * x * (1 / 6) * total


@formula
def _decayed(x: float) -> float:
    """1 - exp(-x), for 0 ≤ x ≤ 64, by doubling: a call to expm1 would keep the loop scalar."""
    part = x * (1 / 128)
    decayed = part - _exp_remainder(part)
    for _ in range(7):
        decayed *= 2 - decayed
    return decayed


@formula
def control_moments(law: Law, lot: float) -> tuple[float, float, float]:
    """E[G], y - E[G] and Var G, where G counts the items made in control. Needs a hazard."""
    odds = law.stay / law.shift
    span = min(lot, _FORGOTTEN / law.hazard)
    x = span * law.hazard
    shifted = _decayed(x)  # 1 - θ^y
    steady = 1 - shifted
    inside = odds * shifted

    # The closed forms cancel for a reliable machine; these are sums of series remainders.
    u = x + 0.5 * law.hazard
    near_outside = odds * (lot * _exp_remainder(-law.hazard) + _exp_remainder(x))
    bracket = _sinh_remainder(u) - (2 * lot + 1) * _sinh_remainder(0.5 * law.hazard)
    near_spread = 2 * np.sqrt(law.stay) * steady * bracket
    far_spread = 1 - steady * ((2 * span + 1) * law.shift + law.stay * steady)

    near = u < 0.5
    outside = near_outside if near else lot - inside
    return inside, outside, (near_spread if near else far_spread) * (odds / law.shift)


@formula
def interrupted_geometric(law: Law, lot: float) -> tuple[float, float]:
    """(20) and (21), by conditioning on G."""
    before, after = law.in_control_rate, law.out_of_control_rate
    inside, outside, spread = control_moments(law, lot)
    sampling = before * (1 - before) * inside + after * (1 - after) * outside
    return before * inside + after * outside, sampling + (after - before) ** 2 * spread


@formula
def correlated_binomial(law: Law, lot: float) -> tuple[float, float]:
    """(13), and (1) at ρ = 0."""
    mean = law.in_control_rate * lot
    return mean, mean * (1 - law.in_control_rate) * (1 + (lot - 1) * law.rho)


@formula
def moments(law: Law, lot: float) -> tuple[float, float]:
    return interrupted_geometric(law, lot) if law.hazard > 0 else correlated_binomial(law, lot)


@formula
def moments_along(law: Law, lots: Vector, count: int, mean: OutVector, variance: OutVector) -> None:
    """`moments` of the first `count` lots, with the branch outside so each loop vectorises."""
    if law.hazard > 0:
        for j in range(count):
            mean[j], variance[j] = interrupted_geometric(law, lots[j])
    else:
        for j in range(count):
            mean[j], variance[j] = correlated_binomial(law, lots[j])


@formula
def least_dispersion(law: Law, variance_low: float, lot_high: float) -> float:
    """A floor on σ²/y² from a lot whose variance is `variance_low` up to `lot_high`."""
    if law.hazard > 0:
        return variance_low / (lot_high * lot_high)
    rate = law.in_control_rate
    return rate * (1 - rate) * (law.rho + (1 - law.rho) / lot_high)


@formula
def equivalent_rho(lot: float, mean: float, variance: float) -> float:
    """(23); NaN where no two items exist, or none varies."""
    independent = mean * (1 - mean / lot)
    return (variance / independent - 1) / (lot - 1) if lot > 1 and independent > 0 else np.nan


@kernel
def fill_lots(items_per_size: Vector, sizes: Matrix, lots: OutMatrix) -> None:
    """The lot of each size. `sizes` has one row for all scenarios, or one for each."""
    for at in range(lots.shape[0]):
        row = min(at, sizes.shape[0] - 1)
        for j in range(lots.shape[1]):
            lots[at, j] = lot_of(items_per_size[at], sizes[row, j])


@kernel
def fill_moments(table: Matrix, lots: Matrix, mean: OutMatrix, variance: OutMatrix) -> None:
    """Moments by scenario and lot; NaN below one item. `lots` has one row, or one a scenario."""
    for at in range(mean.shape[0]):
        row = min(at, lots.shape[0] - 1)
        moments_along(read_law(table, at), lots[row], lots.shape[1], mean[at], variance[at])
        for j in range(lots.shape[1]):
            blank = 0.0 if lots[row, j] >= 1 else np.nan
            mean[at, j] += blank
            variance[at, j] += blank
