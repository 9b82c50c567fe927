"""Mean and variance of the defects in one run."""

import numpy as np

from ..model.fields import Law, lot_of, read_law
from ..numerics.series import decay, exp_remainder, sinh_remainder
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel, routine

_FORGOTTEN = 48.0  # x² exp(-x) is below rounding from here on
_FEW_LOTS = 32
_TILE = 128  # scenarios


@formula
def control_moments(law: Law, lot: float) -> tuple[float, float, float]:
    """E[G], y - E[G] and Var G, where G counts the items made in control. Needs a hazard."""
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


@formula
def _blank(lot: float) -> float:
    return 0.0 if lot >= 1 else np.nan


@routine
def _fill_by_lot(table: Matrix, lots: Matrix, mean: OutMatrix, variance: OutMatrix) -> None:
    """With too few lots to fill a vector, the loops run along the scenarios."""
    work = np.empty((3, _TILE))
    for first in range(0, mean.shape[0], _TILE):
        count, shifting = min(_TILE, mean.shape[0] - first), 0
        for i in range(count):
            shifting += read_law(table, np.uint64(first + i)).hazard > 0
        for j in range(lots.shape[1]):
            for i in range(count):
                work[0, i] = lots[np.uint64(min(first + i, lots.shape[0] - 1)), j]
            for i in range(count):
                law = read_law(table, np.uint64(first + i))
                work[1, i], work[2, i] = correlated_binomial(law, work[0, i])
            for i in range(count if shifting else 0):
                law = read_law(table, np.uint64(first + i))
                shifted = interrupted_geometric(law, work[0, i])
                work[1, i], work[2, i] = shifted if law.hazard > 0 else (work[1, i], work[2, i])
            for i in range(count):
                at, blank = np.uint64(first + i), _blank(work[0, i])
                mean[at, j], variance[at, j] = work[1, i] + blank, work[2, i] + blank


@kernel
def fill_moments(table: Matrix, lots: Matrix, mean: OutMatrix, variance: OutMatrix) -> None:
    """Moments by scenario and lot; NaN below one item. `lots` has one row, or one a scenario."""
    if lots.shape[1] < _FEW_LOTS:
        _fill_by_lot(table, lots, mean, variance)
        return
    for at in range(mean.shape[0]):
        row = min(at, lots.shape[0] - 1)
        moments_along(read_law(table, at), lots[row], lots.shape[1], mean[at], variance[at])
        for j in range(lots.shape[1]):
            mean[at, j] += _blank(lots[row, j])
            variance[at, j] += _blank(lots[row, j])
