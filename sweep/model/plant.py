"""The plant: rates, prices, costs and the promised service."""

from __future__ import annotations  # keeps the aliases short in help()

from .axes import Given, Value
from .frozen import ParameterSet, explains_keys
from .parameters import OPTIONAL, PLANT


class Plant(ParameterSet):
    __doc__ = (
        "A plant. Give each parameter by keyword: a number, a sequence to sweep, or a DataArray.\n"
        'Only service="backorder" needs backorder_cost.\n'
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
    shortage_risk: Value
    backorder_cost: Value | None = None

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
        shortage_risk: Given,
        backorder_cost: Given | None = None,
    ) -> None:
        given = locals()
        optional = [name for name in OPTIONAL if given[name] is not None]
        self._set({name: given[name] for name in (*PLANT, *optional)})
