"""The plant: rates, prices, costs and the promised service."""

from __future__ import annotations  # keeps the aliases short in help()

from ..errors import InputError, quoted
from .axes import Given, Value
from .frozen import ParameterSet, explains_keys
from .grades import check_prices
from .holding import holding_percentage_problem
from .parameters import OPTIONAL, PLANT


class Plant(ParameterSet):
    """A production plant: its rates, prices and costs, and the service that it promises.

    The plant works in cycles. A cycle has one set-up and n runs, with a maintenance stop between
    runs. Then the plant waits while demand uses up the stock. A set-up takes no time.

    Use ONE unit of time and one of money throughout; nothing is converted. If the rates are per
    hour, `maintenance_time` is in hours and `holding_cost` is per item and hour.

    Give each parameter by keyword. The first nine are required. Any may be a number, a sequence
    (swept as a dimension of its own name), or an `xarray.DataArray` (arrays that share a dimension
    vary together). No number may exceed 1e30 in size. A plant is immutable: use `replace`.

    Parameters
    ----------
    production_rate : float or array_like
        α, the items made per unit time during a run, defects included [items/time]. Above 0.
    demand_rate : float or array_like
        β, the good items demanded per unit time [items/time]. Above 0.
    maintenance_time : float or array_like
        t, the length of one maintenance stop [time]. At least 0.
    price : float or array_like
        s, the selling price of a good item [money/item]. At least 0.
    salvage_price : float or array_like
        s_s, what a scrapped defect is sold for [money/item]. Any number: a negative one is a cost
        of disposal.
    unit_cost : float or array_like
        c, the cost of making one item, good or defective [money/item]. At least 0.
    holding_cost : float or array_like
        h, the cost of keeping one item in stock for one unit of time [money/item/time]. Above 0.
        It is not a percentage: 22% a year of an item worth 50 is 11 a year, or 11/8760 an hour.
    setup_cost : float or array_like
        K, the cost of the set-up, paid once per cycle [money]. At least 0.
    maintenance_cost : float or array_like
        k, the cost of maintenance, paid once per run [money]. At least 0.
    shortage_risk : float or array_like, optional
        ε, the accepted probability of a shortage in a cycle: 0.01 means 1%. Above 0 and below 0.5.
        Needed by the service rules "normal" (the default of a `Study`), "exact",
        "distribution-free" and "safety-stock".
    backorder_cost : float or array_like, optional
        b, the cost of owing a customer one item for one unit of time [money/item/time]. Above 0.
        Needed by the service rule "backorder", and used by no other.
    target_fill_rate : float or array_like, optional
        f, the fraction of demand that must be met from stock. From 0.5 to 0.999999. Needed by the
        service rule "fill-rate", and used by no other.
    max_run_time : float or array_like, optional
        T_max, the longest run allowed, under any rule [time]. Above 0. By default, no limit.
    rework_share : float or array_like, optional
        w, the fraction of the defects that are reworked into good items. At least 0 and below 1.
        By default, none are. Needs `rework_cost`.
    rework_cost : float or array_like, optional
        c_w, the cost of reworking one item [money/item]. At least 0.
    seconds_share : float or array_like, optional
        u, the fraction of the defects that are sold as seconds (items of a lower grade). From 0
        to 1, and w + u may not exceed 1. By default, none are. Needs `seconds_price`.
    seconds_price : float or array_like, optional
        s_u, the selling price of an item sold as a second [money/item]. Any number.

    Raises
    ------
    InputError
        If a parameter is missing, unknown, not numeric or out of range, or if a share is given
        without its cost or price.

    Examples
    --------
    >>> import epqsweep as eq
    >>> plant = eq.Plant(
    ...     production_rate=40, demand_rate=24, maintenance_time=0.2, price=5, salvage_price=1,
    ...     unit_cost=2, holding_cost=0.2, setup_cost=100, maintenance_cost=10, shortage_risk=0.01,
    ... )
    >>> plant == eq.paper.BASE_PLANT
    True
    >>> plant.replace(holding_cost=[0.1, 0.2, 0.4]).holding_cost.tolist()
    [0.1, 0.2, 0.4]
    """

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
        """Check and store the parameters."""
        given = locals()
        text = holding_cost if isinstance(holding_cost, str) else ""
        if problem := holding_percentage_problem(text, unit_cost):
            raise InputError(f"holding_cost = {quoted(text)} {problem}")
        self._set({name: given[name] for name in PLANT | OPTIONAL})
        check_prices(self.parameters)
