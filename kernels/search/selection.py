"""Which of two policies is better, and the best of a block of a lattice."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import FlagMatrix, Matrix, OutMatrix, Vector, comparing, formula, kernel
from .axes import Axes

TIE = 2.0**-46  # Derived from rounding: profits this close, relatively, differ by it alone.
BOUND_TIE = 4 * TIE  # Derived: an upper bound has up to four times that rounding.


class Policy(NamedTuple):
    profit: float
    runs: float
    size: float  # T or the lot, as the study gives it


NO_POLICY = Policy(-np.inf, np.nan, np.nan)


@formula
def tie_width(profit: float) -> float:
    return TIE * abs(profit) if profit > -np.inf else 0.0


@formula
def tie_floor(profit: float) -> float:
    """An upper bound above this may hide a tie, which a smaller n would win."""
    return profit - BOUND_TIE * abs(profit)


@formula
def to_beat(profit: float, axes: Axes) -> float:
    """What an upper bound must exceed. A given axis is searched for ties, which else never end."""
    return tie_floor(profit) if axes.sizes.size else profit + tie_width(profit)


@formula
def better(new: Policy, old: Policy) -> Policy:
    """The more profitable. Ties go to the smaller n, then the smaller lot."""
    if new.runs == old.runs:
        wins = new.profit > old.profit or (new.profit == old.profit and new.size < old.size)
    elif abs(new.profit - old.profit) <= tie_width(old.profit):
        wins = new.runs < old.runs
    else:
        wins = new.profit > old.profit
    return new if wins else old


@comparing
def highest(values: Vector, first: int, count: int) -> tuple[int, float]:
    """Of `count` values from position `first` on, which is the highest, and that value."""
    top, even, odd = count - 1, -np.inf, -np.inf
    for j in range(0, count, 2):  # two chains of comparisons take half as long as one
        even = max(even, values[np.uint64(first + j)])
        odd = max(odd, values[np.uint64(first + j + 1)])
    peak = max(even, odd)
    for j in range(count - 1, -1, -1):
        top = j if values[np.uint64(first + j)] == peak else top
    return top, peak


@kernel
def improve(
    profit: Matrix, feasible: FlagMatrix, runs: Vector, sizes: Vector, best: OutMatrix
) -> None:
    """Fold a block, with one row per (scenario, n), into `best`: a `Policy` row per scenario."""
    for at in range(best.shape[0]):
        leader = Policy(best[at, 0], best[at, 1], best[at, 2])
        floor = leader.profit - tie_width(leader.profit)
        for i in range(runs.size):
            row = at * runs.size + i
            contenders = 0
            for j in range(sizes.size):  # this count vectorises, and clears most rows
                contenders += (profit[row, j] >= floor) & feasible[row, j]
            if contenders:
                for j in range(sizes.size):
                    if profit[row, j] >= floor and feasible[row, j]:
                        leader = better(Policy(profit[row, j], runs[i], sizes[j]), leader)
                floor = leader.profit - tie_width(leader.profit)
        best[at, 0], best[at, 1], best[at, 2] = leader
