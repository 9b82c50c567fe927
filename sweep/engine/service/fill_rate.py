"""The least stock with which a target share of demand is met at once."""

from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...kernels.stock.policies.rules import STOCK_RULE
from ..blocks import Arrays
from ..scenarios import Scenarios
from .stock import StockRule

_ROUNDING = 1e-15  # The rounding error of an unfilled fraction computed as 1 - fill rate.


class FillRate(StockRule):
    """The rule that picks the least stock whose fill rate reaches target_fill_rate."""

    name = "fill-rate"
    stock_rule = STOCK_RULE.fill_rate

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        unfilled = 1 - scenarios.values["target_fill_rate"]
        self.fields = {"backorder_cost": 0.0, "tail_probability": unfilled}

    def unavoidable_holding(self, table: Floats) -> Floats:
        # Stock on hand for a share f of an even ramp of height H is f²H/2.
        return 0.5 * (1 - table[ROW.tail_probability]) ** 2

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Add the stock to `values`, and mark policies below the target fill rate infeasible."""
        super().correct_policies(table, values, stocks)
        values["feasible"] &= 1 - values["fill_rate"] <= table[ROW.tail_probability] + _ROUNDING


RULE = FillRate
