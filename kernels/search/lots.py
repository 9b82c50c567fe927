"""The best policy under a two-moment service rule, by branch and bound over the lots.

Each step cuts an interval into as many parts as a few vectors have lanes, and bounds them together.
`autocorrelation` is None for independent runs, which spares compiling and running what
autocorrelated ones need.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Autocorrelation, Run, autocorrelation_of, covariance_factor
from ..model.economics import ENDLESS, Curve, best_runs, covariance_cost, profit, value_at
from ..model.fields import Plant, YieldParameters, lot_of, read_plant, read_yields
from ..model.service import fewest_feasible_runs, fewest_runs, runs_needed, runs_threshold
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Autocorrelated, Matrix, OutFlags, OutMatrix, OutVector, Vector
from ..runtime.compiler import allocating, inlined, kernel
from ..yields.histogram import Curvature
from ..yields.models import curvature
from ..yields.moments import moments_along_lots
from .axes import (
    Axes,
    axes_for,
    first_lot_position,
    first_position_of,
    last_runs_position,
    value_on,
)
from .best_runs import (
    RESULT_ROW,
    WORK_ROWS,
    LotProfit,
    best_runs_of,
    feasible_profit,
    store_lot_profit,
    write_peaks,
)
from .bounds import UNBOUNDED, bound_by_chord, bound_by_ends, least_runs_threshold
from .selection import NO_POLICY, Policy, argmax_and_max, better, tie_width, to_beat, write_policy

_LANES = 16  # Speed only: so many lots are worked on at once, as vector instructions do.
_PARTS = _LANES - 1  # the intervals between the lanes' lots
_MOST_DEPTH = 12  # Derived: so many cuts take the largest lot down to `_LANES` lots.


class _Lanes(NamedTuple):
    """Scratch space, with an entry for each of the lots that are worked on at once."""

    position: OutVector
    lot: OutVector
    moments: OutMatrix  # m, σ² and κ
    peak: OutVector  # the highest profit of the lot, or a bound up to the next lane's lot
    lot_profits: OutMatrix  # the work matrix of `best_runs.py`


@allocating
def _new_lanes() -> _Lanes:
    room = _LANES + 1
    ones = filled(room, 1.0), filled(room, 1.0)
    return _Lanes(*ones, zeros(3, room), filled(room, 0.0), zeros(WORK_ROWS, 2 * _LANES))


@inlined
def _run_in_lane(lanes: _Lanes, j: int) -> Run:
    return Run(lanes.lot[j], lanes.moments[0, j], lanes.moments[1, j], lanes.moments[2, j])


@inlined
def _place_lots(plant: Plant, axes: Axes, lanes: _Lanes, start: float, stride: float) -> None:
    """Write evenly spaced positions on the axis of sizes to `lanes.position`, and their lots.

    Lane j gets position `start` + j·`stride`, capped at `axes.last_lot`, and `lanes.lot[j]` its lot
    in items. The arrays' spare last entry is left alone. It takes three loops, since looking up an
    axis would keep the other two from vectorising.
    """
    count = lanes.lot.size - 1
    for j in range(count):
        lanes.position[j] = position = min(start + j * stride, axes.last_lot)
        lanes.lot[j] = position + 1
    if axes.sizes.size:
        for j in range(count):
            lanes.lot[j] = value_on(axes.sizes, min(start + j * stride, axes.last_lot))
        for j in range(count):
            lanes.lot[j] = lot_of(plant.items_per_size, lanes.lot[j])


@inlined
def _runs_limits(axes: Axes) -> tuple[float, float]:
    """Return the least and the largest n on the axis."""
    return value_on(axes.runs, 0.0), value_on(axes.runs, last_runs_position(axes))


@inlined
def _feasible_peak(curve: Curve, fewest: float, limits: tuple[float, float]) -> float:
    """Return a curve's maximum over whole n from `fewest` up and within the limits, or -∞."""
    value = value_at(curve, best_runs(curve, max(fewest, limits[0]), limits[1]))
    return value if fewest <= limits[1] else -np.inf


@inlined
def _lot_profit_of(plant: Plant, run: Run) -> LotProfit:
    curve = profit(plant, run, 0.0)
    return LotProfit(curve, covariance_cost(plant, run), runs_threshold(plant, run))


@inlined
def _try_lot(
    plant: Plant,
    autocorrelation: Autocorrelation | None,
    run: Run,
    size: float,
    axes: Axes,
    best: Policy,
) -> Policy:
    """Return the best of `best` and one lot's feasible policies at the two n around its ideal n.

    The ideal is the most profitable feasible whole n, and the two are its neighbours on the axis of
    n. The lot must have a feasible n. `size` is the lot, or the run's length T, as the policy
    records it. `autocorrelation` is None for independent runs.
    """
    lot_profit, (first, last) = _lot_profit_of(plant, run), _runs_limits(axes)
    if autocorrelation is None:
        fewest = max(runs_needed(lot_profit.threshold, 0.0), first)
        ideal = best_runs(lot_profit.curve, fewest, last)
    else:
        ideal = best_runs_of(lot_profit, autocorrelation, (first, last))
    position = first_position_of(axes.runs, ideal)
    above, below = value_on(axes.runs, position), value_on(axes.runs, max(position - 1, 0.0))
    for runs in (below if above < ENDLESS else above, above):
        factor = 0.0 if autocorrelation is None else covariance_factor(autocorrelation, runs)
        value = feasible_profit(lot_profit, runs, factor)
        if value > -np.inf:
            best = better(Policy(value, runs, size), best)
    return best


@inlined
def _scan(
    plant: Plant, autocorrelation: Autocorrelation | None, axes: Axes, lanes: _Lanes, best: Policy
) -> Policy:
    """Return the best of `best` and the feasible policies of the lots in `lanes`.

    The lanes must hold their lots' positions, items and moments. Their `peak` and `lot_profits` are
    overwritten as scratch space. `autocorrelation` is None for independent runs.
    """
    limits = _runs_limits(axes)
    if autocorrelation is None:
        for j in range(_LANES):
            run = _run_in_lane(lanes, j)
            curve, fewest = profit(plant, run, 0.0), fewest_runs(plant, run, 0.0)
            lanes.peak[j] = _feasible_peak(curve, fewest, limits)
    else:
        for j in range(_LANES):
            store_lot_profit(_lot_profit_of(plant, _run_in_lane(lanes, j)), lanes.lot_profits, j)
        write_peaks(lanes.lot_profits, _LANES, autocorrelation, limits)
        for j in range(_LANES):
            lanes.peak[j] = lanes.lot_profits[RESULT_ROW, j]
    while True:  # highest first: the rest then seldom need a closer look
        top, peak = argmax_and_max(lanes.peak, 0, _LANES)
        if peak == -np.inf or peak < best.profit - tie_width(best.profit):
            return best
        lanes.peak[top] = -np.inf
        size = value_on(axes.sizes, lanes.position[top])
        best = _try_lot(plant, autocorrelation, _run_in_lane(lanes, top), size, axes, best)


@inlined
def _chord_autocorrelated(
    plant: Plant, model_curvature: Curvature, factor_limit: float, end: Run, low: Run, high: Run
) -> tuple[Curve, float]:
    """Return a curve in n and a cost, such that curve - cost·g bounds `bound_by_chord` at any g.

    That function gives the profit at one `end` of the lots from `low` to `high`, raised to bound
    those between. It is convex in the covariance factor g, so it lies under the line through its
    values at g = 0 and at `factor_limit`, g's limit for n → ∞. The cost is per unit time and unit
    of g, and is never negative.
    """
    uncorrelated = bound_by_chord(plant, model_curvature, end, low, high, 0.0)
    at_limit = bound_by_chord(plant, model_curvature, end, low, high, factor_limit)
    loss = uncorrelated.constant - at_limit.constant
    raised = Curve(uncorrelated.constant - loss, uncorrelated.inverse, uncorrelated.linear)
    cost = loss / factor_limit if loss > 0 else 0.0
    return raised if loss < 0 else uncorrelated, cost


@inlined
def _bound_parts(
    plant: Plant,
    yields: YieldParameters,
    autocorrelation: Autocorrelation | None,
    axes: Axes,
    lanes: _Lanes,
) -> None:
    """Write to `lanes.peak[j]` an upper bound on feasible Φ for the lots from lane j's to j + 1's.

    The bound is over all n in the axis's range, and is -∞ where none can be feasible. The lanes
    must hold their lots and moments. `autocorrelation` is None for independent runs, and otherwise
    `lanes.lot_profits` is overwritten too.
    """
    limits, model_curvature, work = _runs_limits(axes), curvature(yields), lanes.lot_profits
    for j in range(_LANES):
        low, high = _run_in_lane(lanes, j), _run_in_lane(lanes, j + 1)
        threshold = least_runs_threshold(plant, yields, low, high)
        if autocorrelation is None:
            fewest = runs_needed(threshold, 0.0)
            curve = bound_by_chord(plant, model_curvature, low, low, high, 0.0)
            at_low = _feasible_peak(curve, fewest, limits)
            curve = bound_by_chord(plant, model_curvature, high, low, high, 0.0)
            lanes.peak[j] = max(at_low, _feasible_peak(curve, fewest, limits))
        else:
            limit = autocorrelation.factor_limit
            curve, cost = _chord_autocorrelated(plant, model_curvature, limit, low, low, high)
            store_lot_profit(LotProfit(curve, cost, threshold), work, j)
            curve, cost = _chord_autocorrelated(plant, model_curvature, limit, high, low, high)
            store_lot_profit(LotProfit(curve, cost, threshold), work, _LANES + j)
    if autocorrelation is not None:
        write_peaks(work, 2 * _LANES, autocorrelation, limits)
        for j in range(_LANES):
            lanes.peak[j] = max(work[RESULT_ROW, j], work[RESULT_ROW, _LANES + j])


@inlined
def _search_from(
    plant: Plant,
    yields: YieldParameters,
    autocorrelation: Autocorrelation | None,
    axes: Axes,
    lanes: _Lanes,
    stack: OutVector,
    start: float,
    stride: float,
    best: Policy,
) -> tuple[Policy, Run]:
    """Return the best policy in a range of lots, or `best`, and the `Run` of the range's last lot.

    The range is the positions from `start` to `start` + `_PARTS`·`stride` on the axis of sizes,
    capped at `axes.last_lot`. Branch and bound cuts it into `_PARTS` intervals, and goes depth
    first into that with the highest bound. `lanes` and `stack` are scratch space. For each depth,
    `stack` holds the bounds of its intervals, then its start and its stride.
    """
    depth, per_depth, end = 0, _LANES + 2, UNBOUNDED
    while True:
        _place_lots(plant, axes, lanes, start, stride)
        moments_along_lots(yields, lanes.lot, _LANES, lanes.moments)
        end = end if depth else _run_in_lane(lanes, _PARTS)
        if stride == 1:
            best = _scan(plant, autocorrelation, axes, lanes, best)
        else:
            _bound_parts(plant, yields, autocorrelation, axes, lanes)
            offset = depth * per_depth
            for j in range(_LANES):
                exists = (j < _PARTS) & (start + j * stride <= axes.last_lot)
                stack[np.uint64(offset + j)] = lanes.peak[j] if exists else -np.inf
            stack[offset + _LANES], stack[offset + _LANES + 1] = start, stride
            depth += 1
        while True:
            if depth == 0:
                return best, end
            offset = (depth - 1) * per_depth
            part, bound = argmax_and_max(stack, offset, _LANES)
            if bound > to_beat(best.profit, axes):
                break
            depth -= 1
        stack[offset + part], width = -np.inf, stack[offset + _LANES + 1]
        start = stack[offset + _LANES] + part * width
        stride = np.ceil(width / _PARTS) if width > _LANES else 1.0


@inlined
def _search(
    plant: Plant,
    yields: YieldParameters,
    autocorrelation: Autocorrelation | None,
    axes: Axes,
    lanes: _Lanes,
    stack: OutVector,
) -> tuple[Policy, bool]:
    """Return one scenario's best policy by two moments, and whether all larger lots were ruled out.

    It searches ever wider ranges of lots, until a bound on all the rest is under the best profit or
    the axis ends. The flag is False only if a lot past `LARGEST_LOT` might do better. The policy is
    `NO_POLICY` if none is feasible. `lanes` and `stack` are scratch space.
    """
    best, start = NO_POLICY, first_lot_position(plant, axes)
    proven = start > axes.last_lot and (axes.is_bounded or plant.buildup_fraction <= 0)
    while start <= axes.last_lot and not proven:
        stride = max(start, _LANES)
        best, end = _search_from(
            plant, yields, autocorrelation, axes, lanes, stack, start, stride, best
        )
        start += _PARTS * stride
        threshold = least_runs_threshold(plant, yields, end, UNBOUNDED)
        if autocorrelation is None:
            fewest = runs_needed(threshold, 0.0)
        else:
            fewest = fewest_feasible_runs(threshold, autocorrelation)
        bound = bound_by_ends(plant, end, UNBOUNDED, 0.0, 0.0, 1.0)
        beyond = _feasible_peak(bound, fewest, _runs_limits(axes))
        proven = beyond <= to_beat(best.profit, axes) or (start > axes.last_lot and axes.is_bounded)
    return best, proven


@kernel
def search_lots(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    found: OutMatrix,
    unproven: OutFlags,
    autocorrelated: Autocorrelated,
) -> None:
    """Write each scenario's best policy under a two-moment rule to a column of `found`.

    The rows are the profit per unit time, n and the size, or -∞, NaN and NaN if no feasible policy
    was found. The mask `unproven` is set True where a lot past `LARGEST_LOT` might do better.

    `runs` and `sizes` are the sorted axes of n and of the run's size (its length T or its lot). An
    empty axis stands for all whole numbers from 1. `autocorrelated` is True if any scenario has a
    run_correlation, and otherwise None.
    """
    lanes, stack = _new_lanes(), np.empty(_MOST_DEPTH * (_LANES + 2))
    for scenario in range(table.shape[1]):
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        axes = axes_for(plant, runs, sizes)
        if autocorrelated is not None and yields.run_correlation > 0:
            autocorrelation = autocorrelation_of(yields.run_correlation)
            best, proven = _search(plant, yields, autocorrelation, axes, lanes, stack)
        else:
            best, proven = _search(plant, yields, None, axes, lanes, stack)
        write_policy(best, found, scenario)
        unproven[scenario] = not proven


@kernel
def scan_tabulated_lots(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    found: OutMatrix,
) -> None:
    """Write each scenario's best policy under a two-moment rule to `found`, by trying every lot.

    `found` has a column for each scenario. The rows are the profit per unit time, n and the size,
    or -∞, NaN and NaN if no feasible policy was found.

    Runs are independent, and only the `mean` and `variance` of their defects are known, with a row
    for each scenario and a column for each of the `sizes`. `lots` has such rows too, or one for
    all. `runs` is the axis of n, or empty for all whole n.
    """
    lanes = _new_lanes()
    for scenario in range(table.shape[1]):
        plant, best = read_plant(table, scenario), NO_POLICY
        axes, row = axes_for(plant, runs, sizes), min(scenario, lots.shape[0] - 1)
        for first in range(0, sizes.size, _LANES):
            for j in range(_LANES):
                lanes.position[j] = k = min(first + j, sizes.size - 1)
                lanes.lot[j], lanes.moments[0, j] = lots[row, k], mean[scenario, k]
                lanes.moments[1, j] = variance[scenario, k]
            best = _scan(plant, None, axes, lanes, best)
        write_policy(best, found, scenario)
