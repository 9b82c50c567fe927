"""The best policy of a binomial model under a two-moment rule. docs/optimizer.md has the argument.

For one n, Φ is a - b/y - c y and the rule is a quadratic inequality in y, so the best lot is a
formula. It is worked out for many n at a time.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import autocorrelation_of, covariance_factor
from ..model.economics import Curve, fixed_costs, plus, profit, times, value_at
from ..model.fields import Plant, YieldParameters, read_plant, read_yields
from ..model.service import fewest_feasible_runs, fewest_runs, runs_threshold
from ..runtime.annotations import Matrix, OutFlags, OutMatrix, OutVector, Vector
from ..runtime.compiler import inlined, kernel
from ..yields.beta_binomial import moments
from .axes import Axes, axes_for, first_position_of, last_runs_position, lot_on, value_on
from .selection import NO_POLICY, Policy, argmax_and_max, better, tie_width, write_policy

# A round works on several lanes at once, as a vector instruction does.
_SINGLE_LANES = 16  # Speed only: so many lanes each solve one n.
# Speed only: each other lane bounds the n between two of these multiples of the next unsolved n.
_LATER_MULTIPLES = np.array([1] * _SINGLE_LANES + [1, 1.12, 1.3, 1.6, 2.1, 3, 5, 12, np.inf])
_LANES = _LATER_MULTIPLES.size - 1
_MOST_ROUNDS = 12  # Speed only: after so many rounds, the search over lots is quicker.
_ERROR = 1e-12  # Derived from rounding: the relative error of a bound or a lot.
_ROOT_ERROR = 1e-9  # Derived from rounding: that of the quadratic's root, where its lead cancels.
_LARGEST_LOT = 1e10  # Derived: past this lot, `_ERROR` of it is no longer far below an item.


class _PowersOfLot(NamedTuple):
    """Profit and the service rule of a binomial model, by powers of the lot y.

    Φ = constant - inverse/y - linear·y, with each coefficient a curve in n. A policy is feasible if
    n (net_yield·y - drop)² > sampling·y + correlated·y². Autocorrelation adds g·`linear_per_factor`
    to `linear`, and multiplies `correlated` by 1 + g.
    """

    constant: Curve
    inverse: Curve
    linear: Curve
    linear_per_factor: float
    net_yield: float
    drop: float
    sampling: float
    correlated: float


@inlined
def _powers_of_lot(plant: Plant, yields: YieldParameters) -> _PowersOfLot:
    """Return the coefficients of a binomial model's profit (11) and service rule (5) in the lot y.

    Φ = constant - inverse/y - linear·y, with each coefficient a curve in n. A policy is feasible if
    n(net_yield·y - drop)² > sampling·y + correlated·y², with a positive bracket. These are for
    independent runs, and `_PowersOfLot` says what autocorrelation adds.
    """
    rate = yields.in_control_rate
    stop = plant.maintenance_time
    half_sale_time = 0.5 * plant.time_per_sale
    net_yield, drop = plant.buildup_fraction - rate, stop * plant.demand_rate
    sampling, correlated = rate * (1 - rate) * (1 - yields.rho), rate * (1 - rate) * yields.rho

    # The stock area of a run.
    overstated = 0.0 if plant.exact_inventory else stop * drop
    slope = stop * (0.5 * plant.buildup_fraction - net_yield)
    slope -= 0.5 * drop * plant.time_per_item if plant.exact_inventory else 0.0
    fixed = Curve(-1.5 * overstated, overstated, 0.5 * overstated)
    by_lot = Curve(sampling * half_sale_time - slope, 0.0, slope)
    rising = 0.5 * plant.buildup_fraction * plant.time_per_item
    falling = net_yield * net_yield * half_sale_time
    by_square = Curve(correlated * half_sale_time, 0.0, rising + falling)

    items = plant.demand_rate / (1 - rate)  # made per unit time
    margin = plant.price * (1 - rate) + plant.salvage_price * rate - plant.unit_cost
    holding = plant.holding_cost * items
    return _PowersOfLot(
        plus(Curve(margin * items, 0.0, 0.0), times(by_lot, -holding)),
        plus(times(fixed_costs(plant), items), times(fixed, holding)),
        times(by_square, holding),
        correlated * half_sale_time * holding,
        net_yield,
        drop,
        plant.safety_factor**2 * sampling,
        plant.safety_factor**2 * correlated,
    )


@inlined
def _best_between(
    powers: _PowersOfLot, fewest: float, most: float, factor: float, smallest: float, largest: float
) -> tuple[float, float]:
    """Return an upper bound on feasible Φ for n from `fewest` to `most`, and the lot that gives it.

    Lots are real numbers from `smallest` to `largest`, and `factor` is the covariance factor g at
    `fewest`. For one n the bound is the true maximum plus a margin for rounding. If nothing is
    feasible it is -∞, and the lot means nothing.
    """
    reciprocal, correlated = 1 / most, powers.correlated * (1 + factor)
    a, b, c = powers.constant, powers.inverse, powers.linear  # Φ = a - b/y - c y
    constant = a.constant + a.linear * fewest
    inverse = b.constant + b.inverse * reciprocal + b.linear * fewest
    linear = c.constant + c.linear * fewest + powers.linear_per_factor * factor

    lead = powers.net_yield**2 - correlated * reciprocal
    cross_term, noise = powers.net_yield * powers.drop, 0.5 * powers.sampling * reciprocal
    root = np.sqrt(noise * (2 * cross_term + noise) + correlated * reciprocal * powers.drop**2)
    least = (cross_term + noise + root) / lead

    lot = min(max(np.sqrt(max(inverse, 0.0) / linear), least, smallest), largest)
    cost = inverse / lot + linear * lot
    feasible = (lead > 0) & (least <= largest * (1 + _ROOT_ERROR))
    return constant - cost + _ERROR * (abs(constant) + cost) if feasible else -np.inf, lot


@inlined
def _try_nearest_lots(
    plant: Plant,
    yields: YieldParameters,
    axes: Axes,
    runs: float,
    factor: float,
    ideal: float,
    best: Policy,
) -> Policy:
    """Return the best of `best` and the policies at n = `runs` of the two lots around `ideal`.

    `ideal` is a real number of items, and the two are its neighbours on the axis of sizes. A lot
    counts only if it is at least one item and passes the two-moment rule. `factor` is the
    covariance factor g at that n.
    """
    above = first_position_of(axes.sizes, ideal * (1 + _ERROR) / plant.items_per_size)
    for position in (max(above - 1, 0.0), min(above, axes.last_lot)):
        run = moments(yields, lot_on(plant, axes, position))
        value = value_at(profit(plant, run, factor), runs)
        if (runs >= fewest_runs(plant, run, factor)) & (run.lot >= 1):
            best = better(Policy(value, runs, value_on(axes.sizes, position)), best)
    return best


@inlined
def _runs_in_lane(axes: Axes, first: float, lane: int) -> float:
    """Return the n at `lane` positions after `first`, or NaN past the end of the axis."""
    position = np.uint64(np.int64(first) + lane)
    given = axes.runs[position] if position < axes.runs.size else np.nan
    return given if axes.runs.size else first + 1 + lane


@inlined
def _range_in_lane(axes: Axes, first: float, later: float, lane: int) -> tuple[float, float]:
    """Return the least and the largest n (values, not positions) that one vector lane bounds.

    Each of the first `_SINGLE_LANES` lanes has one n, at position `first` + `lane` on the axis, or
    NaN past its end. Each other lane spans the n = `later` times two consecutive
    `_LATER_MULTIPLES`, the last of which is infinite.
    """
    runs = _runs_in_lane(axes, first, lane)
    if lane < _SINGLE_LANES:
        return runs, runs
    return later * _LATER_MULTIPLES[lane], later * _LATER_MULTIPLES[lane + 1]


@inlined
def _solve(
    plant: Plant, yields: YieldParameters, axes: Axes, work: OutVector
) -> tuple[Policy, bool]:
    """Return the best policy found for one binomial scenario, and whether it is proved optimal.

    It finds each n's best lot by formula under the two-moment rule. It gives up unproved after
    `_MOST_ROUNDS` batches of n, at a lot too large to round reliably, or if it finds no feasible
    policy and cannot rule one out. `work` is scratch space for the lanes' bounds, lots and
    covariance factors, in that order.
    """
    best, autocorrelation = NO_POLICY, autocorrelation_of(yields.run_correlation)
    if axes.last_lot < 0:
        return best, True
    powers, lots_start, factors_start = _powers_of_lot(plant, yields), _LANES, 2 * _LANES
    smallest = max(lot_on(plant, axes, 0.0), 1.0)
    largest, last_position = lot_on(plant, axes, axes.last_lot), last_runs_position(axes)
    # The larger the lot, the fewer runs it needs.
    fewest = fewest_feasible_runs(runs_threshold(plant, moments(yields, largest)), autocorrelation)
    if not (fewest <= value_on(axes.runs, last_position) and powers.net_yield > 0):
        return best, powers.net_yield < 0
    first = first_position_of(axes.runs, fewest)

    for _ in range(_MOST_ROUNDS):
        later = value_on(axes.runs, min(first + _SINGLE_LANES, last_position))
        for j in range(_LANES):
            work[factors_start + j] = 0.0
        if autocorrelation.correlation > 0:
            for j in range(_LANES):
                low = _range_in_lane(axes, first, later, j)[0]
                work[factors_start + j] = covariance_factor(autocorrelation, low)
        for j in range(_LANES):
            low, high = _range_in_lane(axes, first, later, j)
            found = _best_between(powers, low, high, work[factors_start + j], smallest, largest)
            work[j], work[lots_start + j] = found

        while True:  # highest first: the rest then seldom need a closer look
            top, bound = argmax_and_max(work, 0, _SINGLE_LANES)
            if bound == -np.inf or bound < best.profit - tie_width(best.profit):
                break
            if not work[lots_start + top] < _LARGEST_LOT:
                return best, False
            runs = _runs_in_lane(axes, first, top)
            factor, ideal = work[factors_start + top], work[lots_start + top]
            best = _try_nearest_lots(plant, yields, axes, runs, factor, ideal, best)
            work[top] = -np.inf
        first += _SINGLE_LANES
        beyond = argmax_and_max(work, _SINGLE_LANES, _LANES - _SINGLE_LANES)[1]
        if first > last_position or beyond < best.profit:
            return best, best.profit > -np.inf
    return best, False


@kernel
def solve_binomials(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Write each scenario's best policy to a column of `found`, for a binomial yield model.

    The service rule is a two-moment one. The rows are the profit per unit time, n and the size, or
    -∞, NaN and NaN if no feasible policy was found. The mask `unproven` is set True where the
    result may not be the optimum, and `search_lots` must take over.

    `runs` and `sizes` are the sorted axes of n and of the run's size (its length T or its lot). An
    empty axis stands for all whole numbers from 1.
    """
    work = np.empty(3 * _LANES)
    for scenario in range(table.shape[1]):
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        best, proven = _solve(plant, yields, axes_for(plant, runs, sizes), work)
        write_policy(best, found, scenario)
        unproven[scenario] = not proven
