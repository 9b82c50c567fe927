"""What the rules that hold a stock between cycles share."""

import warnings

import numpy as np

from ...errors import InputError
from ...kernels.compiler import Floats
from ...kernels.fields import ROW
from ...kernels.stock import OUTCOME, measure_stock
from ...kernels.stock_search import search_stock
from ..blocks import Arrays, Block
from ..scenarios import Scenarios
from .rule import Choice, Rule

_MOST_CELLS = 1e9  # several hours
_MOST_SEARCHES = 1e7  # a day
_CELLS_A_BLOCK = 4000  # a fraction of a second
# A deficit that grows without end.
_UNSETTLED = {"backlog": np.inf, "fill_rate": 0.0, "risk": 1.0}


class StockRule(Rule):
    """With no safety factor, the kernels call a policy feasible when its deficit settles."""

    whole_lots = costly = holds_stock = True
    outputs = ("safety_stock",)
    measures = ("fill_rate", "backlog")
    scenarios_a_block = (1, 32)
    chosen_lots = 400

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        if scenarios.study.inventory == "published":
            warnings.warn(
                'inventory = "published" overstates the stock of every cycle with several runs, so '
                'profit is too low and n too small. Set inventory = "exact" for a real plant.',
                stacklevel=5,
            )

    def plan_lattice(self, runs: Floats, sizes: Floats) -> float:
        self._check_count(self.scenarios.count * runs.size * sizes.size, "cells", _MOST_CELLS)
        self.check_axis(sizes)
        return _CELLS_A_BLOCK

    def check_search(self, runs: Floats, sizes: Floats) -> None:
        self._check_count(self.scenarios.count, "scenarios", _MOST_SEARCHES)
        self.check_axis(sizes)

    def search(self, block: Block, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        found, unproven = np.empty((table.shape[1], 3)), np.empty(table.shape[1], bool)
        search_stock(table, runs, sizes, found, unproven)
        return Choice(found[:, 1], found[:, 2], unproven)

    def settle(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        order = np.argsort(runs)
        columns = np.arange(len(lots))[:, None, None]
        with_risk = "shortage_probability" in out
        found = self.outcomes(table, columns, lots[:, :, None], runs[order], np.nan, with_risk)
        in_place = found[:, :, np.argsort(order)].swapaxes(1, 2)
        _apply(in_place, table[ROW.backorder_cost, :, None, None], out)

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        columns, given = np.arange(table.shape[1]), np.nan if stocks is None else stocks
        found = self.outcomes(table, columns, values["lot_size"], values["n"], given, True)
        found[np.isnan(values["n"])] = np.nan
        for name in (*self.outputs, *self.measures):
            values[name] = np.empty(columns.size)
        _apply(found, table[ROW.backorder_cost], values)

    def outcomes(
        self,
        table: Floats,
        columns: np.ndarray,
        lots: Floats,
        runs: Floats,
        stocks: Floats | float,
        with_risk: bool,
    ) -> Floats:
        """The `Outcomes`, along a last axis, of policies in some columns of the table.

        The arguments broadcast. It is quickest where n ascends along their last axis.
        """
        arrays = np.broadcast_arrays(columns, lots, runs, stocks)
        found = np.empty((*arrays[0].shape, len(OUTCOME)))
        found[...] = [_UNSETTLED.get(name, np.nan) for name in OUTCOME._fields]
        found[~(arrays[1] >= 1)] = np.nan
        flat = (np.array(array, float, order="C").ravel() for array in arrays)
        columns, lots, runs, stocks = flat
        measure_stock(table, columns, lots, runs, stocks, with_risk, found.reshape(runs.size, -1))
        return found

    def _check_count(self, count: int, noun: str, limit: float) -> None:
        if count > limit:
            raise InputError(
                f'{count:,} {noun} are too many for service = "{self.scenarios.study.service}", '
                f"which takes {limit:,.0f}. Make the study smaller."
            )


def _apply(found: Floats, backorder_cost: Floats, out: Arrays) -> None:
    """Bring the stock into the values that `out` has."""
    cost, backlog = found[..., OUTCOME.cost], found[..., OUTCOME.backlog]
    out["profit"] -= cost
    if "holding_cost_rate" in out:
        out["holding_cost_rate"] += cost - backorder_cost * np.where(np.isnan(cost), 0, backlog)
    columns = {
        "safety_stock": OUTCOME.stock,
        "fill_rate": OUTCOME.fill_rate,
        "backlog": OUTCOME.backlog,
        "shortage_probability": OUTCOME.risk,
    }
    for name in columns.keys() & out.keys():
        out[name][...] = found[..., columns[name]]
