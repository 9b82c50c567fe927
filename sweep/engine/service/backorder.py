"""The stock that earns most when every item owed costs b per unit time."""

from ..scenarios import Scenarios
from .stock import StockRule


class Backorder(StockRule):
    name = "backorder"

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.fields = {"shortage_risk": 0.01}  # ε sizes the grid, and the study's must play no part


RULE = Backorder
