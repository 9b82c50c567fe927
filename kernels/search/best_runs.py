"""The best feasible n of one lot, or of a bound on many lots, where runs are autocorrelated.

Profit is A - B/n - Cn - Eg. One more run pays while B > C n(n + 1) + E·`covariance_factor_growth`,
and the right side rises with n. So the best n is the least that is feasible and past which none
pays. An argument `limits` has the least and the largest n allowed.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Autocorrelation, covariance_factor, covariance_factor_growth
from ..model.economics import Curve, best_runs, value_at
from ..model.service import RunsThreshold, runs_needed
from ..runtime.annotations import OutMatrix
from ..runtime.compiler import inlined

# A work matrix has the six numbers of one `LotProfit` in each column, and under them a result.
RESULT_ROW, WORK_ROWS = 6, 7


class LotProfit(NamedTuple):
    """Profit and feasibility at one lot, as functions of n."""

    curve: Curve  # at g = 0
    covariance_cost: float  # E
    threshold: RunsThreshold


@inlined
def feasible_profit(lot_profit: LotProfit, runs: float, factor: float) -> float:
    """Return the profit at one n and its covariance factor g, or -∞ if that n is infeasible."""
    value = value_at(lot_profit.curve, runs) - lot_profit.covariance_cost * factor
    return value if runs >= runs_needed(lot_profit.threshold, factor) else -np.inf


@inlined
def _first_guess(
    lot_profit: LotProfit, autocorrelation: Autocorrelation, limits: tuple[float, float]
) -> float:
    """Return a whole lower bound on a lot's most profitable feasible n, within the `limits` on n.

    It takes the cost of covariance that one more run adds at its largest, and feasibility as for
    independent runs.
    """
    curve, covariance_cost, threshold = lot_profit
    most_added = covariance_cost * autocorrelation.factor_limit * autocorrelation.mean_spell
    eased = Curve(0.0, curve.inverse + most_added, curve.linear)
    return best_runs(eased, max(runs_needed(threshold, 0.0), limits[0]), limits[1])


@inlined
def _next_guess(
    lot_profit: LotProfit, autocorrelation: Autocorrelation, runs: float, most: float
) -> float:
    """Return the next lower bound on a lot's best feasible n, given the lower bound `runs`.

    That is `runs` + 1 if one more run pays and otherwise `runs`, raised to the n that the service
    rule needs at the covariance factor of `runs`, and capped at `most`. Getting `runs` back means
    that the climb is over.
    """
    curve, growth = lot_profit.curve, covariance_factor_growth(autocorrelation, runs)
    pays = -curve.inverse > lot_profit.covariance_cost * growth - curve.linear * runs * (runs + 1)
    needed = runs_needed(lot_profit.threshold, covariance_factor(autocorrelation, runs))
    return min(max(runs + pays, needed), most)


@inlined
def best_runs_of(
    lot_profit: LotProfit, autocorrelation: Autocorrelation, limits: tuple[float, float]
) -> float:
    """Return the feasible whole n at which a lot earns most, where runs may be autocorrelated.

    `limits` has the least and the largest n allowed. The largest is returned if none is feasible.
    """
    last, runs = 0.0, _first_guess(lot_profit, autocorrelation, limits)
    while autocorrelation.correlation > 0 and runs > last:
        last, runs = runs, _next_guess(lot_profit, autocorrelation, runs, limits[1])
    return runs


@inlined
def store_lot_profit(lot_profit: LotProfit, work: OutMatrix, j: int) -> None:
    """Write a `LotProfit` to column j of a work matrix."""
    work[0, j], work[1, j], work[2, j] = lot_profit.curve
    work[3, j], (work[4, j], work[5, j]) = lot_profit.covariance_cost, lot_profit.threshold


@inlined
def _stored(work: OutMatrix, j: int) -> LotProfit:
    """Return the `LotProfit` in column j of a work matrix."""
    curve = Curve(work[0, j], work[1, j], work[2, j])
    return LotProfit(curve, work[3, j], RunsThreshold(work[4, j], work[5, j]))


@inlined
def write_peaks(
    work: OutMatrix, count: int, autocorrelation: Autocorrelation, limits: tuple[float, float]
) -> None:
    """Write to `work[RESULT_ROW]` the highest feasible profit of each of the first `count` columns.

    Each column holds a `LotProfit` from `store_lot_profit`. Its maximum is over whole n within the
    `limits` (least, largest), and is -∞ if none is feasible. The columns climb to their best n in
    step, so that the loops vectorise.
    """
    for j in range(count):
        work[RESULT_ROW, j] = _first_guess(_stored(work, j), autocorrelation, limits)
    climbing = count
    while climbing:
        climbing = 0
        for j in range(count):
            runs = _next_guess(_stored(work, j), autocorrelation, work[RESULT_ROW, j], limits[1])
            climbing += runs > work[RESULT_ROW, j]
            work[RESULT_ROW, j] = runs
    for j in range(count):
        runs = work[RESULT_ROW, j]
        factor = covariance_factor(autocorrelation, runs)
        work[RESULT_ROW, j] = feasible_profit(_stored(work, j), runs, factor)
