"""The plant: rates, prices, costs and the promised service."""

from __future__ import annotations  # keeps the aliases short in help()

from .axes import Given, Value
from .frozen import ParameterSet, explains_keys
from .grades import check_prices
from .parameters import OPTIONAL, PLANT, REQUIRED


class Plant(ParameterSet):
    __doc__ = (
        "A plant. Give each parameter by keyword: a number, a sequence to sweep, or a DataArray.\n"
        "Those from shortage_risk on are optional, unless the study's service rule needs them.\n"
    ) + "".join(
        f"\n{item.name} ({item.symbols[0]}): {item.meaning} [{item.unit}], {item.rule}"
        for item in (PLANT | OPTIONAL).values()
    )

    production_rate: Value
    demand_rate: Value
    maintenance_time: Value
    price: Value
    salvage_price: Value
    unit_cost: Value
    holding_cost: Value
    setup_cost: Value
    maintenance_cost: Value
    shortage_risk: Value | None = None
    backorder_cost: Value | None = None
    target_fill_rate: Value | None = None
    max_run_time: Value | None = None
    rework_share: Value | None = None
    rework_cost: Value | None = None
    seconds_share: Value | None = None
    seconds_price: Value | None = None

    @explains_keys("The plant")
    def __init__(
        self,
        *,
        production_rate: Given,
        demand_rate: Given,
        maintenance_time: Given,
        price: Given,
        salvage_price: Given,
        unit_cost: Given,
        holding_cost: Given,
        setup_cost: Given,
        maintenance_cost: Given,
        shortage_risk: Given | None = None,
        backorder_cost: Given | None = None,
        target_fill_rate: Given | None = None,
        max_run_time: Given | None = None,
        rework_share: Given | None = None,
        rework_cost: Given | None = None,
        seconds_share: Given | None = None,
        seconds_price: Given | None = None,
    ) -> None:
        given = locals()
        names = [name for name in PLANT | OPTIONAL if name in REQUIRED or given[name] is not None]
        self._set({name: given[name] for name in names})
        check_prices(self.parameters)
