"""The best policy with a stock that has been found so far, in each of many scenarios."""

from typing import NamedTuple

import numpy as np

from ...model.economics import ENDLESS, holding_cost_rate, is_endless, profit, value_at
from ...model.fields import ROW, first_with_same_process, read_plant, read_yields
from ...runtime.annotations import Floats, Matrix, OutMatrix, OutVector, Vector
from ...runtime.compiler import kernel
from ...search.axes import value_on
from ...search.selection import POLICY_ROW, Policy, better, no_policies
from ...yields.models import moments
from ..policies.requests import make_requests
from ..policies.solver import Solver
from .stock_costs import cost_in_items, least_cost_in_items


class _Rows(NamedTuple):
    """The rows of a matrix with each scenario's incumbent in a column."""

    profit: int
    runs_position: int
    lot_position: int
    cost: int  # of holding and back orders, per unit time
    stock_cost: int  # the part of that which is not in Φ


_BEST = _Rows(*range(len(_Rows._fields)))


def values_on(axis: Floats, positions: Floats) -> Floats:
    """Return an axis's values at some positions, or the positions plus 1 if it is empty."""
    return axis[positions.astype(np.intp)] if axis.size else positions + 1


@kernel
def keep_the_better(
    table: Matrix,
    runs: Vector,
    lots: Vector,
    last_runs: float,
    scenarios: Vector,
    runs_positions: Vector,
    lot_positions: Vector,
    stock_costs: Vector,
    profits: OutVector,
    best: OutMatrix,
) -> None:
    """Overwrite a scenario's column of `best` with each tried policy that is allowed and better.

    `best` has the `_Rows`. `runs` and `lots` are the axes, and `last_runs` is the last position on
    the first. The next five arguments have an entry for each policy. Its profit, Φ less its
    `stock_costs` in money per unit time, is written to `profits`. Ties go to the smaller n, then
    the smaller lot.

    A policy is skipped if that cost is NaN, which means unstable, if its lot is over the plant's
    limit, or if Φ rises with n for ever and its n is not the last.
    """
    for i in range(scenarios.size):
        scenario, position, cost = int(scenarios[i]), runs_positions[i], stock_costs[i]
        plant, n = read_plant(table, scenario), value_on(runs, position)
        run = moments(read_yields(table, scenario), value_on(lots, lot_positions[i]))
        curve = profit(plant, run, 0.0)
        more_runs_pay = is_endless(curve) and position < last_runs
        if np.isnan(cost) or run.lot > plant.largest_lot or more_runs_pay:
            continue
        own = best[:, scenario]
        old = Policy(own[_BEST.profit], own[_BEST.runs_position], own[_BEST.lot_position])
        profits[i] = value_at(curve, n) - cost
        new = better(Policy(profits[i], position, lot_positions[i]), old)
        if new.runs != old.runs or new.size != old.size:
            own[_BEST.profit], own[_BEST.runs_position], own[_BEST.lot_position] = new
            own[_BEST.cost] = value_at(holding_cost_rate(plant, run, 0.0), n) + cost
            own[_BEST.stock_cost] = cost


class Incumbents:
    """Tries policies, and keeps the best of each scenario in the solver's table.

    `runs` and `lots` are sorted axes of whole numbers, and an empty one stands for all from 1 up. R
    is picked by `rule`, a `StockRules` code, at each scenario's entry of `targets`, its ceiling on
    the chance of a shortage. A scenario with no incumbent has a profit of -∞ and NaN positions.
    """

    def __init__(
        self, solver: Solver, runs: Floats, lots: Floats, rule: int, targets: Floats
    ) -> None:
        self.solver, self.table, self.rule, self.targets = solver, solver.table, rule, targets
        self.runs, self.lots = runs, lots
        self.last_runs = runs.size - 1.0 if runs.size else ENDLESS - 1  # a position
        self.same_process = first_with_same_process(self.table)
        self._best = np.zeros((len(_BEST), self.table.shape[1]))
        # Views, with an entry for each scenario, that `try_policies` updates.
        self.profit = self._best[_BEST.profit]
        self.runs_position = self._best[_BEST.runs_position]
        self.lot_position = self._best[_BEST.lot_position]
        self.cost, self.stock_cost = self._best[_BEST.cost], self._best[_BEST.stock_cost]
        self.profit[:], self.runs_position[:], self.lot_position[:] = -np.inf, np.nan, np.nan

    def try_policies(
        self, scenarios: np.ndarray, runs_positions: Floats, lot_positions: Floats
    ) -> Floats:
        """Make the better of some policies incumbents, and return each one's profit, or -∞.

        The arguments have an entry for each policy: its scenario, and its positions on the axes of
        n and of lots.
        """
        if not scenarios.size:
            return np.empty(0)
        runs, lots = values_on(self.runs, runs_positions), values_on(self.lots, lot_positions)
        targets, holding = self.targets[scenarios], self.table[ROW.holding_cost, scenarios]
        requests = make_requests(self.same_process[scenarios], lots, runs, self.rule, targets)
        tried = scenarios.astype(float), runs_positions.copy(), lot_positions.copy()

        def keep(items: Floats, best: Floats) -> Floats:
            axes, profits = (self.runs, self.lots, self.last_runs), np.full(items.size, -np.inf)
            keep_the_better(self.table, *axes, *tried, holding * items, profits, best)
            return profits

        # A finer grid for autocorrelated runs takes up to seconds, so only a possible winner gets
        # one. The others keep the most that they might earn.
        may_win = self.table[ROW.run_correlation, scenarios] == 0
        items = np.empty(scenarios.size)
        if not may_win.all():
            unrefined = self.solver.outcomes_on_one_grid(requests)
            items = least_cost_in_items(unrefined, self.rule, targets)
            may_win |= keep(items, self._best.copy()) >= self.profit[scenarios]
        if may_win.any():
            outcomes = self.solver.outcomes(requests[:, may_win])
            items[may_win] = cost_in_items(outcomes, self.rule, targets[may_win])
        return keep(items, self._best)

    def policies(self) -> Floats:
        """Return a new matrix with rows of profit, n and lot, and each incumbent in a column.

        n and the lot are values, not positions. A scenario with no incumbent has -∞, NaN and NaN.
        """
        policies, found = no_policies(self.profit.size), self.profit > -np.inf
        policies[POLICY_ROW.profit] = self.profit
        policies[POLICY_ROW.runs, found] = values_on(self.runs, self.runs_position[found])
        policies[POLICY_ROW.size, found] = values_on(self.lots, self.lot_position[found])
        return policies
