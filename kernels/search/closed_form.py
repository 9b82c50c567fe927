"""The best policy of a binomial model under a two-moment rule. docs/optimizer.md has the argument.

For one n, Φ is a - b/y - c y and the rule is a quadratic inequality in y, so the best lot is a
formula. It is worked out for many n at a time.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Spells, spell_factor, spells_of
from ..model.economics import Curve, fixed_costs, plus, profit, times, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..model.service import fewest_runs, least_feasible, need_of
from ..runtime.compiler import Matrix, OutFlags, OutMatrix, OutVector, Vector, formula, kernel
from ..yields.beta_binomial import moments
from .axes import Axes, at_least, axes_for, last_runs, lot_on, value_on
from .selection import NO_POLICY, Policy, better, highest, tie_width

# Speed only. So many lanes take one n each. The others bound all later n, each from one multiple
# of the next n to another. After so many rounds, the search over lots is quicker.
_SINGLES = 16
_LATER = np.array([1] * _SINGLES + [1, 1.12, 1.3, 1.6, 2.1, 3, 5, 12, np.inf])
_LANES = _LATER.size - 1
_MOST_ROUNDS = 12
# Derived from rounding: the relative error of a bound or a lot, that of the quadratic's root
# where its leading term cancels, and the lot past which the first is nearly an item.
_ERROR, _ROOT_ERROR, _LARGEST_LOT = 1e-12, 1e-9, 1e10


class _Form(NamedTuple):
    """Φ = level - inverse/y - linear·y, feasible if n (share·y - drop)² > sampled·y + shared·y².

    Spells add g·`by_factor` to `linear`, and multiply `shared` by 1 + g.
    """

    level: Curve
    inverse: Curve
    linear: Curve
    by_factor: float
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
        shared * half * holding,
        share,
        drop,
        plant.safety_factor**2 * sampled,
        plant.safety_factor**2 * shared,
    )


@formula
def _best_between(
    form: _Form, fewest: float, most: float, factor: float, smallest: float, largest: float
) -> tuple[float, float]:
    """An upper bound on Φ for a range of n, and its lot. For one n, the peak over real lots."""
    each, shared = 1 / most, form.shared * (1 + factor)
    level = form.level.constant + form.level.linear * fewest
    inverse = form.inverse.constant + form.inverse.inverse * each + form.inverse.linear * fewest
    linear = form.linear.constant + form.linear.linear * fewest + form.by_factor * factor

    lead = form.share**2 - shared * each
    even, noise = form.share * form.drop, 0.5 * form.sampled * each
    root = np.sqrt(noise * (2 * even + noise) + shared * each * form.drop**2)
    least = (even + noise + root) / lead

    lot = min(max(np.sqrt(max(inverse, 0.0) / linear), least, smallest), largest)
    cost = inverse / lot + linear * lot
    feasible = (lead > 0) & (least <= largest * (1 + _ROOT_ERROR))
    return level - cost + _ERROR * (abs(level) + cost) if feasible else -np.inf, lot


@formula
def _try(
    plant: Plant, law: Law, axes: Axes, runs: float, factor: float, ideal: float, best: Policy
) -> Policy:
    """The two lots around the ideal one. If it only just fails the rule, it must be the lower."""
    above = at_least(axes.sizes, ideal * (1 + _ERROR) / plant.items_per_size)
    for position in (max(above - 1, 0.0), min(above, axes.last)):
        run = moments(law, lot_on(plant, axes, position))
        value = value_at(profit(plant, run, factor), runs)
        if (runs >= fewest_runs(plant, run, factor)) & (run.lot >= 1):
            best = better(Policy(value, runs, value_on(axes.sizes, position)), best)
    return best


@formula
def _runs_at(axes: Axes, first: float, lane: int) -> float:
    """NaN past the end of the axis."""
    position = np.uint64(np.int64(first) + lane)
    given = axes.runs[position] if position < axes.runs.size else np.nan
    return given if axes.runs.size else first + 1 + lane


@formula
def _span_at(axes: Axes, first: float, later: float, lane: int) -> tuple[float, float]:
    runs = _runs_at(axes, first, lane)
    return (runs, runs) if lane < _SINGLES else (later * _LATER[lane], later * _LATER[lane + 1])


@formula
def _solve(
    plant: Plant, law: Law, spells: Spells, axes: Axes, work: OutVector, best: Policy
) -> tuple[Policy, bool]:
    """The best policy, and whether it is proven. `work` takes the bounds, the lots and the g."""
    if axes.last < 0:
        return best, True
    form, lots, factors = _form_of(plant, law), _LANES, 2 * _LANES
    smallest = max(lot_on(plant, axes, 0.0), 1.0)
    largest, final = lot_on(plant, axes, axes.last), last_runs(axes)
    # The larger the lot, the fewer runs it needs.
    fewest = least_feasible(need_of(plant, moments(law, largest)), spells)
    if not (fewest <= value_on(axes.runs, final) and form.share > 0):
        return best, form.share < 0
    first = at_least(axes.runs, fewest)

    for _ in range(_MOST_ROUNDS):
        later = value_on(axes.runs, min(first + _SINGLES, final))
        for j in range(_LANES):
            work[factors + j] = 0.0
        if spells.keep > 0:
            for j in range(_LANES):
                work[factors + j] = spell_factor(spells, _span_at(axes, first, later, j)[0])
        for j in range(_LANES):
            low, high = _span_at(axes, first, later, j)
            found = _best_between(form, low, high, work[factors + j], smallest, largest)
            work[j], work[lots + j] = found

        while True:  # highest first: the rest then seldom need a closer look
            top, bound = highest(work, 0, _SINGLES)
            if bound == -np.inf or bound < best.profit - tie_width(best.profit):
                break
            if not work[lots + top] < _LARGEST_LOT:
                return best, False
            runs = _runs_at(axes, first, top)
            best = _try(plant, law, axes, runs, work[factors + top], work[lots + top], best)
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
    work = np.empty(3 * _LANES)
    for at in range(table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        spells, axes = spells_of(law.run_correlation), axes_for(plant, runs, sizes)
        best, proven = _solve(plant, law, spells, axes, work, NO_POLICY)
        found[0, at], found[1, at], found[2, at] = best
        unproven[at] = not proven
