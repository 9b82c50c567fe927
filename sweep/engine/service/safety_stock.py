"""The least stock with which fewer than a share ε of cycles ever run out."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...kernels.stock.policies.rules import STOCK_RULE
from ..blocks import Arrays
from ..scenarios import Scenarios
from .stock import StockRule


class SafetyStock(StockRule):
    """The rule that picks the least stock whose stockout probability is below shortage_risk."""

    name = "safety-stock"
    stock_rule = STOCK_RULE.risk

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()
        self.fields = {"backorder_cost": 0.0, "tail_probability": scenarios.fields["shortage_risk"]}

    def unavoidable_holding(self, table: Floats) -> Floats:
        # A share 1 - ε of cycles start with a deficit D ≤ R, so all stock that they add is on hand.
        return 1 - table[ROW.shortage_risk]

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Add the stock to `values`, and mark policies that run out too often infeasible."""
        super().correct_policies(table, values, stocks)
        values["feasible"] &= values["shortage_probability"] < table[ROW.shortage_risk]


RULE = SafetyStock
