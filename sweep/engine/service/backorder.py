"""The stock that earns most when every item owed costs b per unit time."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...kernels.stock.policies.rules import STOCK_RULE
from ..scenarios import Scenarios
from .stock import StockRule

_TAIL_PROBABILITY = 0.01  # No risk is promised, so the grids are sized as for this risk.


class Backorder(StockRule):
    """The rule that picks the most profitable stock, given the back-order cost b."""

    name = "backorder"
    stock_rule = STOCK_RULE.newsvendor

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.fields = {"tail_probability": _TAIL_PROBABILITY}

    def targets(self, table: Floats) -> Floats:
        """Return h/(h + b), the newsvendor's best fraction of time with a backlog."""
        return table[ROW.holding_cost] / (table[ROW.holding_cost] + table[ROW.backorder_cost])

    def unavoidable_holding(self, table: Floats) -> Floats:
        # An even ramp of height H costs at least hb/(h + b) × H/2.
        return 0.5 * (1 - self.targets(table))


RULE = Backorder
