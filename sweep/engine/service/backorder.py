"""The stock that earns most when every item owed costs b per unit time."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Floats
from ...kernels.stock.policies.rules import STOCK_RULE
from ..scenarios import Scenarios
from .stock import StockRule

_TAIL_PROBABILITY = 0.01  # No risk is promised, so the grids are sized as for this one.


class Backorder(StockRule):
    name = "backorder"
    stock_rule = STOCK_RULE.newsvendor

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.fields = {"tail_probability": _TAIL_PROBABILITY}

    def targets(self, table: Floats) -> Floats:
        return table[ROW.holding_cost] / (table[ROW.holding_cost] + table[ROW.backorder_cost])

    def unavoidable_holding(self, table: Floats) -> Floats:
        # An even ramp of height H costs at least hb/(h + b) × H/2.
        return 0.5 * (1 - self.targets(table))


RULE = Backorder
