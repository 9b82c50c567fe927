"""The best policy with a stock found so far, in each of many scenarios."""

from typing import NamedTuple

import numpy as np

from ..model.economics import ENDLESS, holding_cost_rate, is_endless, profit, value_at
from ..model.fields import ROW, first_alike, read_law, read_plant
from ..runtime.compiler import Flags, Floats, Matrix, OutMatrix, Vector, kernel
from ..search.selection import NO_POLICY, Policy, better
from ..yields.models import moments
from .requests import requests
from .solver import Solver
from .stand_ins import cost_in_items


class Rows(NamedTuple):
    """Of a matrix with one scenario a column. The first three are a `Policy`, by position."""

    profit: int
    runs: int
    place: int
    cost: int  # of holding and back orders
    stock_cost: int  # the part of that which is not in Φ


BEST = Rows(*range(len(Rows._fields)))


def values_on(axis: Floats, positions: Floats) -> Floats:
    return axis[positions.astype(np.intp)] if axis.size else positions + 1


@kernel
def consider(
    table: Matrix, tried: Matrix, lots: Vector, runs: Vector, final: float, best: OutMatrix
) -> None:
    """The rows of `tried` are a scenario, the positions of n and the lot, and the stock's cost."""
    for i in range(lots.size):
        at, row, cost, n = int(tried[0, i]), tried[1, i], tried[3, i], runs[i]
        plant, run = read_plant(table, at), moments(read_law(table, at), lots[i])
        curve = profit(plant, run, 0.0)
        if np.isnan(cost) or run.lot > plant.largest_lot or (is_endless(curve) and row < final):
            continue
        old = Policy(best[BEST.profit, at], best[BEST.runs, at], best[BEST.place, at])
        new = better(Policy(value_at(curve, n) - cost, row, tried[2, i]), old)
        if new.runs != old.runs or new.size != old.size:
            best[BEST.profit, at], best[BEST.runs, at], best[BEST.place, at] = new
            best[BEST.cost, at] = value_at(holding_cost_rate(plant, run, 0.0), n) + cost
            best[BEST.stock_cost, at] = cost


class Incumbents:
    """The axes are sorted, and hold whole lots. Each scenario has its `level` of the one `rule`."""

    def __init__(
        self, solver: Solver, runs: Floats, lots: Floats, rule: int, levels: Floats
    ) -> None:
        self.solver, self.runs, self.lots, self.rule, self.levels = solver, runs, lots, rule, levels
        self.table = table = solver.table
        self.alike, self.final = first_alike(table), runs.size - 1.0 if runs.size else ENDLESS - 1
        self.best = np.zeros((len(BEST), table.shape[1]))
        self.best[: len(NO_POLICY)] = np.array(NO_POLICY)[:, None]

    def try_policies(self, scenarios: np.ndarray, rows: Floats, places: Floats) -> Flags:
        """At these positions of n and the lot. Says in which scenarios the incumbent was beaten."""
        before = self.best[BEST.profit].copy()
        if scenarios.size:
            runs, lots, levels = (
                values_on(self.runs, rows),
                values_on(self.lots, places),
                self.levels[scenarios],
            )
            asked = requests(self.alike[scenarios], lots, runs, self.rule, levels)
            items = cost_in_items(self.solver.outcomes(asked), self.rule, levels)
            tried = np.array(
                [scenarios, rows, places, self.table[ROW.holding_cost, scenarios] * items]
            )
            consider(self.table, tried, lots, runs, self.final, self.best)
        return self.best[BEST.profit] > before
