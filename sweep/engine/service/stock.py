"""What the rules that hold a stock between cycles share."""

import warnings

import numpy as np

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.stock.outcomes import OUTCOME, measure_stock
from ...kernels.stock.search import search_stock
from ...model.options import choices_in
from ..blocks import Arrays
from ..scenarios import Scenarios
from .rule import Rule

# A deficit that grows without end.
_UNSETTLED = {"backlog": np.inf, "fill_rate": 0.0, "risk": 1.0}


class StockRule(Rule):
    """With no safety factor, the kernels call a policy feasible when its deficit settles."""

    costly = holds_stock = True
    outputs = ("safety_stock",)
    measures = ("fill_rate", "backlog")
    scenarios_a_block = (1, 32)
    cells_a_block = 4000
    chosen_lots = 400

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        if "published" in choices_in(scenarios.study.inventory):
            warnings.warn(
                'inventory = "published" overstates the stock of every cycle with several runs, so '
                'profit is too low and n too small. Set inventory = "exact" for a real plant.',
                stacklevel=5,
            )

    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        search_stock(table, runs, sizes, found, flags)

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
