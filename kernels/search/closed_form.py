"""The best policy of a binomial model under a two-moment rule. docs/optimizer.md has the argument.

For one n, Φ is a - b/y - c y and the rule is a quadratic inequality in y, so the best lot is a
formula. It is worked out for many n at a time.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import Curve, fixed_costs, plus, profit, times, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..model.service import fewest_runs
from ..runtime.compiler import Matrix, OutFlags, OutMatrix, OutVector, Vector, formula, kernel
from ..yields.moments import correlated_binomial
from .axes import Axes, at_least, last_lot, last_runs, lot_on, value_on
from .selection import NO_POLICY, Policy, better, highest, tie_width

_SINGLES = 16
# The other lanes bound all later n, each from one multiple of the next n to another.
_LATER = np.array([1] * _SINGLES + [1, 1.12, 1.3, 1.6, 2.1, 3, 5, 12, np.inf])
_LANES = _LATER.size - 1
_MOST_ROUNDS = 12  # the search over lots is quicker where the best n is far from the fewest
_LARGEST_LOT = 1e10  # past this, rounding may put the formula's lot off by an item


class _Form(NamedTuple):
    """Φ = level - inverse/y - linear·y, feasible if n (share·y - drop)² > sampled·y + shared·y²."""

    level: Curve
    inverse: Curve
    linear: Curve
    share: float
    drop: float
    sampled: float
    shared: float


@formula
def _form_of(plant: Plant, law: Law) -> _Form:
    """(11) by powers of y."""
    rate, stop, half = law.in_control_rate, plant.maintenance_time, 0.5 * plant.demand_time
    share, drop = plant.spare_share - rate, stop * plant.demand_rate
    sampled, shared = rate * (1 - rate) * (1 - law.rho), rate * (1 - rate) * law.rho

    # The stock area of a run.
    overstated = 0.0 if plant.exact_inventory else stop * drop
    tilt = stop * (0.5 * plant.spare_share - share)
    tilt -= 0.5 * drop * plant.item_time if plant.exact_inventory else 0.0
    fixed = Curve(-1.5 * overstated, overstated, 0.5 * overstated)
    by_lot = Curve(sampled * half - tilt, 0.0, tilt)
    growth = 0.5 * plant.spare_share * plant.item_time + share * share * half
    by_square = Curve(shared * half, 0.0, growth)

    items = plant.demand_rate / (1 - rate)  # made per unit time
    margin = plant.price * (1 - rate) + plant.salvage_price * rate - plant.unit_cost
    holding = plant.holding_cost * items
    return _Form(
        plus(Curve(margin * items, 0.0, 0.0), times(by_lot, -holding)),
        plus(times(fixed_costs(plant), items), times(fixed, holding)),
        times(by_square, holding),
        share,
        drop,
        plant.safety_factor**2 * sampled,
        plant.safety_factor**2 * shared,
    )


@formula
def _best_between(
    form: _Form, fewest: float, most: float, smallest: float, largest: float
) -> tuple[float, float]:
    """A ceiling on Φ for a range of n, and its lot. For one n it is the peak over real lots."""
    each = 1 / most
    level = form.level.constant + form.level.linear * fewest
    inverse = form.inverse.constant + form.inverse.inverse * each + form.inverse.linear * fewest
    linear = form.linear.constant + form.linear.linear * fewest

    lead = form.share**2 - form.shared * each
    even, noise = form.share * form.drop, 0.5 * form.sampled * each
    root = np.sqrt(noise * (2 * even + noise) + form.shared * each * form.drop**2)
    least = (even + noise + root) / lead

    lot = min(max(np.sqrt(max(inverse, 0.0) / linear), least, smallest), largest)
    cost = inverse / lot + linear * lot
    feasible = (lead > 0) & (least <= largest * (1 + 1e-9))
    return level - cost + 1e-12 * (abs(level) + cost) if feasible else -np.inf, lot


@formula
def _try(plant: Plant, law: Law, axes: Axes, runs: float, ideal: float, best: Policy) -> Policy:
    """The two lots around the ideal one. If it only just fails the rule, it must be the lower."""
    above = at_least(axes.sizes, ideal * (1 + 1e-12) / plant.items_per_size)
    for position in (max(above - 1, 0.0), min(above, last_lot(axes))):
        lot = lot_on(plant, axes, position)
        mean, variance = correlated_binomial(law, lot)
        value = value_at(profit(plant, lot, mean, variance), runs)
        if (runs >= fewest_runs(plant, lot, mean, variance)) & (lot >= 1):
            best = better(Policy(value, runs, value_on(axes.sizes, position)), best)
    return best


@formula
def _runs_at(axes: Axes, first: float, lane: int) -> float:
    """NaN past the end of the axis."""
    position = np.uint64(np.int64(first) + lane)
    given = axes.runs[position] if position < axes.runs.size else np.nan
    return given if axes.runs.size else first + 1 + lane


@formula
def _solve(
    plant: Plant, law: Law, axes: Axes, work: OutVector, best: Policy
) -> tuple[Policy, bool]:
    """The best policy, and whether it is proven. `work` takes the ceilings, then the lots."""
    form = _form_of(plant, law)
    smallest = max(lot_on(plant, axes, 0.0), 1.0)
    largest, final = lot_on(plant, axes, last_lot(axes)), last_runs(axes)
    # The larger the lot, the fewer runs it needs.
    fewest = fewest_runs(plant, largest, *correlated_binomial(law, largest))
    if not (fewest <= value_on(axes.runs, final) and form.share > 0):
        return best, form.share < 0
    first = at_least(axes.runs, fewest)

    for _ in range(_MOST_ROUNDS):
        later = value_on(axes.runs, min(first + _SINGLES, final))
        for j in range(_LANES):
            runs = _runs_at(axes, first, j)
            span = (runs, runs) if j < _SINGLES else (later * _LATER[j], later * _LATER[j + 1])
            work[j], work[_LANES + j] = _best_between(form, span[0], span[1], smallest, largest)

        while True:  # highest first: the rest then seldom need a closer look
            top, ceiling = highest(work, 0, _SINGLES)
            if ceiling == -np.inf or ceiling < best.profit - tie_width(best.profit):
                break
            if not work[_LANES + top] < _LARGEST_LOT:
                return best, False
            best = _try(plant, law, axes, _runs_at(axes, first, top), work[_LANES + top], best)
            work[top] = -np.inf
        first += _SINGLES
        beyond = highest(work, _SINGLES, _LANES - _SINGLES)[1]
        if first > final or beyond < best.profit:
            return best, best.profit > -np.inf
    return best, False


@kernel
def solve_binomials(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Write each scenario's best `Policy` to a column of `found`, or mark it for the search."""
    axes, work = Axes(runs, sizes), np.empty(2 * _LANES)
    for at in range(table.shape[1]):
        best, proven = _solve(read_plant(table, at), read_law(table, at), axes, work, NO_POLICY)
        found[0, at], found[1, at], found[2, at] = best
        unproven[at] = not proven
