"""The best policy under a two-moment service rule, by branch and bound over the lots.

An axis is a sorted vector; an empty one stands for all whole numbers from 1 up.
"""

import numpy as np

from .bounds import UNBOUNDED, Run, fewest_runs_between, profit_ceiling, run_of
from .boxes import LARGEST_LOT
from .compiler import Matrix, OutFlags, OutMatrix, OutVector, Vector, formula, kernel
from .economics import ENDLESS, Curve, best_runs, profit, value_at
from .fields import Law, Plant, lot_of, read_law, read_plant
from .moments import moments_along
from .selection import NO_POLICY, Policy, better, tie_width
from .service import fewest_runs

_LEAF = 32  # lots: one vector scan of this many costs about as much as splitting them
_DEPTH = 128  # waiting intervals: at most 40 doublings and 40 halvings


@formula
def _size_at(sizes: Vector, position: int) -> float:
    return sizes[np.uint64(min(position, sizes.size - 1))] if sizes.size else position + 1.0


@formula
def _first_at_least(runs: Vector, value: float) -> int:
    low, high = 0, runs.size - 1
    if runs[high] - runs[0] == high:  # no gaps
        return int(value - runs[0])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if runs[middle] < value else (low, middle)
    return low


@formula
def _peak(curve: Curve, fewest: float, limits: tuple[float, float]) -> float:
    """The most that a curve reaches at a feasible whole n within the limits."""
    value = value_at(curve, best_runs(curve, max(fewest, limits[0]), limits[1]))
    return value if fewest <= limits[1] else -np.inf


@formula
def _limits(runs: Vector) -> tuple[float, float]:
    return (runs[0], runs[runs.size - 1]) if runs.size else (1.0, ENDLESS)


@formula
def _try_lot(plant: Plant, run: Run, size: float, runs: Vector, best: Policy) -> Policy:
    first, last = _limits(runs)
    fewest = fewest_runs(plant, run.lot, run.mean, run.variance)
    if not fewest <= last:
        return best
    curve = profit(plant, run.lot, run.mean, run.variance)
    above = best_runs(curve, max(fewest, first), last)
    below = above - 1
    if runs.size:
        position = _first_at_least(runs, above)
        above, below = runs[position], runs[max(position - 1, 0)]
    if below >= fewest and above < ENDLESS:
        best = better(Policy(value_at(curve, below), below, size), best)
    return better(Policy(value_at(curve, above), above, size), best)


@formula
def _scan(
    plant: Plant,
    lots: Vector,
    mean: Vector,
    variance: Vector,
    peaks: OutVector,
    count: int,
    sizes: Vector,
    first: int,
    runs: Vector,
    best: Policy,
) -> Policy:
    """Try `count` lots, from position `first` of `sizes`, whose moments are known."""
    limits = _limits(runs)
    for j in range(count):
        run = lots[j], mean[j], variance[j]
        peaks[j] = _peak(profit(plant, *run), fewest_runs(plant, *run), limits)
    # Highest first: the rest then seldom need a closer look.
    while True:
        top, peak = 0, -np.inf
        for j in range(count):
            if peaks[j] > peak:
                top, peak = j, peaks[j]
        if peak == -np.inf or peak < best.profit - tie_width(best.profit):
            return best
        peaks[top] = -np.inf
        leader = Run(lots[top], mean[top], variance[top])
        best = _try_lot(plant, leader, _size_at(sizes, first + top), runs, best)


@formula
def _ceiling(plant: Plant, law: Law, low: Run, high: Run, runs: Vector) -> float:
    fewest = fewest_runs_between(plant, law, low, high)
    return _peak(profit_ceiling(plant, low, high, 0.0, 1.0), fewest, _limits(runs))


@formula
def _hopeless(ceiling: float, best: Policy, sizes: Vector) -> bool:
    # A given axis is searched for ties too. Among all lots, ties may never end.
    margin = tie_width(best.profit)
    return ceiling <= best.profit + (-4 * margin if sizes.size else margin)


@formula
def _put(stack: OutMatrix, at: int, start: int, stop: int, top: float, low: Run, high: Run) -> None:
    stack[at, 0], stack[at, 1], stack[at, 2] = start, stop, top
    stack[at, 3], stack[at, 4], stack[at, 5] = low
    stack[at, 6], stack[at, 7], stack[at, 8] = high


@kernel
def search(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Write each scenario's best `Policy` to a row of `found`.

    `unproven` marks the scenarios in which a lot past `LARGEST_LOT` might do better.
    """
    stack = np.empty((_DEPTH, 9))
    lots, mean, variance, peaks = np.empty(_LEAF), np.empty(_LEAF), np.empty(_LEAF), np.empty(_LEAF)
    end = sizes.size if sizes.size else LARGEST_LOT
    for at in range(table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        scale, best, depth, start = plant.items_per_size, NO_POLICY, 0, 0
        while start < end and lot_of(scale, _size_at(sizes, start)) < 1:
            start += 1

        # Double the reach, trying each end, until all that lies beyond is ruled out.
        low = run_of(law, lot_of(scale, _size_at(sizes, start)))
        closed = False
        while start < end and not closed:
            stop = min(max(2 * start, start + _LEAF), end)
            size = _size_at(sizes, stop)
            high = run_of(law, lot_of(scale, size))
            best = _try_lot(plant, high, size, runs, best)
            _put(stack, depth, start, stop, _ceiling(plant, law, low, high, runs), low, high)
            closed = _hopeless(_ceiling(plant, law, high, UNBOUNDED, runs), best, sizes)
            depth, start, low = depth + 1, stop, high

        while depth:
            depth -= 1
            if _hopeless(stack[depth, 2], best, sizes):
                continue
            start, stop = int(stack[depth, 0]), int(stack[depth, 1])
            count = stop - start
            if count <= _LEAF:
                for j in range(count):
                    lots[j] = lot_of(scale, _size_at(sizes, start + j))
                moments_along(law, lots, count, mean, variance)
                best = _scan(plant, lots, mean, variance, peaks, count, sizes, start, runs, best)
                continue
            low = Run(stack[depth, 3], stack[depth, 4], stack[depth, 5])
            high = Run(stack[depth, 6], stack[depth, 7], stack[depth, 8])
            split = start + count // 2
            middle = run_of(law, lot_of(scale, _size_at(sizes, split)))
            left = _ceiling(plant, law, low, middle, runs)
            right = _ceiling(plant, law, middle, high, runs)
            # The more promising half goes on top.
            _put(stack, depth + (left >= right), start, split, left, low, middle)
            _put(stack, depth + (left < right), split, stop, right, middle, high)
            depth += 2

        found[at, 0], found[at, 1], found[at, 2] = best
        unproven[at] = not closed and sizes.size == 0


@kernel
def scan_given(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    found: OutMatrix,
) -> None:
    """As `search`, for moments of which nothing is known but their values: every lot is tried."""
    peaks = np.empty(_LEAF)
    for at in range(table.shape[1]):
        plant, best = read_plant(table, at), NO_POLICY
        row = min(at, lots.shape[0] - 1)
        for first in range(0, sizes.size, _LEAF):
            run = lots[row, first:], mean[at, first:], variance[at, first:]
            count = min(_LEAF, sizes.size - first)
            best = _scan(plant, run[0], run[1], run[2], peaks, count, sizes, first, runs, best)
        found[at, 0], found[at, 1], found[at, 2] = best
