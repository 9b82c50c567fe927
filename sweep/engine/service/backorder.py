"""The stock that earns most when every item owed costs b per unit time."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Floats
from ...kernels.stock.rules import RULE as PICKS
from ..scenarios import Scenarios
from .stock import StockRule


class Backorder(StockRule):
    name = "backorder"
    pick = PICKS.newsvendor

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.fields = {"shortage_risk": 0.01}  # ε sizes the grid, and the study's must play no part

    def levels(self, table: Floats) -> Floats:
        return table[ROW.holding_cost] / (table[ROW.holding_cost] + table[ROW.backorder_cost])

    def held(self, table: Floats) -> Floats:
        # An even ramp of height H costs at least hb/(h + b) × H/2.
        return 0.5 * (1 - self.levels(table))


RULE = Backorder
