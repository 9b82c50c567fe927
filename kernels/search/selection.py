"""Which of two policies is better, and the best of a block of a lattice."""

from typing import NamedTuple

import numpy as np

from ..runtime.annotations import FlagMatrix, Floats, Matrix, OutMatrix, Vector
from ..runtime.compiler import inlined, inlined_without_nan, kernel
from .axes import Axes

TIE = 2.0**-46  # Derived from rounding: profits this close, relatively, differ by it alone.
BOUND_TIE = 4 * TIE  # Derived: an upper bound has up to four times that rounding.


class Policy(NamedTuple):
    profit: float
    runs: float
    size: float  # T or the lot, as the study gives it


class PolicyRows(NamedTuple):
    """The rows of a matrix that holds a `Policy` for each scenario."""

    profit: int
    runs: int
    size: int


NO_POLICY = Policy(-np.inf, np.nan, np.nan)
POLICY_ROW = PolicyRows(*range(len(PolicyRows._fields)))


@inlined
def read_policy(policies: Matrix, scenario: int) -> Policy:
    """Return the `Policy` in one column of a matrix with the `PolicyRows`."""
    profit, runs, size = POLICY_ROW
    return Policy(policies[profit, scenario], policies[runs, scenario], policies[size, scenario])


@inlined
def write_policy(policy: Policy, policies: OutMatrix, scenario: int) -> None:
    """Write a `Policy` to one column of a matrix with the `PolicyRows`."""
    policies[POLICY_ROW.profit, scenario] = policy.profit
    policies[POLICY_ROW.runs, scenario] = policy.runs
    policies[POLICY_ROW.size, scenario] = policy.size


def no_policies(scenarios: int) -> Floats:
    """Return a matrix with the `PolicyRows` that holds `NO_POLICY` for each scenario."""
    return np.repeat(np.array(NO_POLICY)[:, None], scenarios, axis=1)


@inlined
def tie_width(profit: float) -> float:
    """Return by how much another profit may differ from this one and still count as tied."""
    return TIE * abs(profit) if profit > -np.inf else 0.0


@inlined
def tie_floor(profit: float) -> float:
    """Return the value above which an upper bound may hide a tie with this profit."""
    return profit - BOUND_TIE * abs(profit)


@inlined
def to_beat(profit: float, axes: Axes) -> float:
    """Return what an upper bound must exceed for its lots to be searched, given the best profit.

    A study's own axis of sizes is searched for ties too. Without one, ties might never end.
    """
    return tie_floor(profit) if axes.sizes.size else profit + tie_width(profit)


@inlined
def better(new: Policy, old: Policy) -> Policy:
    """Return the more profitable of two policies, or `old` if they are alike.

    Between different n, profits within rounding are tied and the smaller n wins. At the same n only
    equal profits are tied, and the smaller size wins.
    """
    if new.runs == old.runs:
        wins = new.profit > old.profit or (new.profit == old.profit and new.size < old.size)
    elif abs(new.profit - old.profit) <= tie_width(old.profit):
        wins = new.runs < old.runs
    else:
        wins = new.profit > old.profit
    return new if wins else old


@inlined_without_nan
def argmax_and_max(values: Vector, first: int, count: int) -> tuple[int, float]:
    """Return the offset from `first` of the highest of `values[first : first + count]`, and it.

    Ties go to the smallest offset. `count` must be even, and no value may be NaN.
    """
    top, even, odd = count - 1, -np.inf, -np.inf
    for j in range(0, count, 2):  # two chains of comparisons take half as long as one
        even = max(even, values[np.uint64(first + j)])
        odd = max(odd, values[np.uint64(first + j + 1)])
    peak = max(even, odd)
    for j in range(count - 1, -1, -1):
        top = j if values[np.uint64(first + j)] == peak else top
    return top, peak


@kernel
def update_optima(
    profit: Matrix, feasible: FlagMatrix, runs: Vector, sizes: Vector, best: OutMatrix
) -> None:
    """Replace in place each scenario's policy in `best` by a block's best feasible one, if better.

    `best` has a column for each scenario, and the rows profit, n and size. `profit` and the mask
    `feasible` have a column for each size, and row s·`runs.size` + i for scenario s and n =
    `runs[i]`. Ties go to the smaller n, then the smaller size.
    """
    for scenario in range(best.shape[1]):
        leader = read_policy(best, scenario)
        floor = leader.profit - tie_width(leader.profit)
        for i in range(runs.size):
            row = scenario * runs.size + i
            contenders = 0
            for j in range(sizes.size):  # this count vectorises, and clears most rows
                contenders += (profit[row, j] >= floor) & feasible[row, j]
            if contenders:
                for j in range(sizes.size):
                    if profit[row, j] >= floor and feasible[row, j]:
                        leader = better(Policy(profit[row, j], runs[i], sizes[j]), leader)
                floor = leader.profit - tie_width(leader.profit)
        write_policy(leader, best, scenario)
