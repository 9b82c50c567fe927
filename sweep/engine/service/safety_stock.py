"""The least stock with which fewer than a share ε of cycles ever run out."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Floats
from ...kernels.stock.rules import RULE as PICKS
from ..blocks import Arrays
from ..scenarios import Scenarios
from .stock import StockRule


class SafetyStock(StockRule):
    name = "safety-stock"
    pick = PICKS.risk

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()
        self.fields = {"backorder_cost": 0.0}

    def held(self, table: Floats) -> Floats:
        # In that share of the cycles D ≤ R, and all that they make above their start is on hand.
        return 1 - table[ROW.shortage_risk]

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        super().measure(table, values, stocks)
        values["feasible"] &= values["shortage_probability"] < table[ROW.shortage_risk]


RULE = SafetyStock
