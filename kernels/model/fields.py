"""How scenarios reach the kernels: a table with one row per field and one column per scenario."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Floats, Matrix, formula


class Fields(NamedTuple):
    """The rows of the table. A field that a study does not set is 0."""

    production_rate: int
    demand_rate: int
    maintenance_time: int
    price: int
    salvage_price: int
    unit_cost: int
    holding_cost: int
    setup_cost: int
    maintenance_cost: int
    shortage_risk: int
    backorder_cost: int
    service: int  # the rule's position in the list of rules; no kernel reads it
    safety_factor: int  # z of the service rule
    normal_tail: int  # 1 if the rule takes the risk from a normal law, 0 if from Cantelli's bound
    exact_inventory: int  # 0 or 1
    items_per_size: int  # α if runs are sized by T, 1 if by lot
    in_control_rate: int
    out_of_control_rate: int
    hazard: int
    stay: int
    shift: int
    rho: int
    common_shock: int  # 0 or 1


ROW = Fields(*range(len(Fields._fields)))
FIELDS = ROW._asdict()
_WHOLE = 1e-13  # relative: a lot this near a whole number misses it only by rounding


class Plant(NamedTuple):
    production_rate: float
    demand_rate: float
    maintenance_time: float
    price: float
    salvage_price: float
    unit_cost: float
    holding_cost: float
    setup_cost: float
    maintenance_cost: float
    shortage_risk: float
    backorder_cost: float
    safety_factor: float
    normal_tail: bool
    exact_inventory: bool
    items_per_size: float
    # Derived once, to keep divisions out of the loops.
    item_time: float  # 1/α
    demand_time: float  # 1/β
    spare_share: float  # 1 - β/α: the share of a run's output not sold during the run
    rounding: float  # the share of a lot by which doubles may miss an exact balance with demand


class Law(NamedTuple):
    """Every built-in yield model. With no hazard it is a (correlated) binomial."""

    in_control_rate: float  # p, or p₁
    out_of_control_rate: float  # p₂
    hazard: float  # λ = -log θ
    rho: float
    common_shock: bool
    stay: float  # θ
    shift: float  # 1 - θ


def table_of(fields: Mapping[str, Floats | float]) -> Floats:
    """The table of one scenario."""
    table = np.zeros((len(FIELDS), 1))
    for name, value in fields.items():
        table[FIELDS[name]] = value
    return table


@formula
def read_plant(table: Matrix, at: int) -> Plant:
    production, demand = table[ROW.production_rate, at], table[ROW.demand_rate, at]
    rounding = 2e-15 if production != demand else 0.0
    return Plant(
        production_rate=production,
        demand_rate=demand,
        maintenance_time=table[ROW.maintenance_time, at],
        price=table[ROW.price, at],
        salvage_price=table[ROW.salvage_price, at],
        unit_cost=table[ROW.unit_cost, at],
        holding_cost=table[ROW.holding_cost, at],
        setup_cost=table[ROW.setup_cost, at],
        maintenance_cost=table[ROW.maintenance_cost, at],
        shortage_risk=table[ROW.shortage_risk, at],
        backorder_cost=table[ROW.backorder_cost, at],
        safety_factor=table[ROW.safety_factor, at],
        normal_tail=table[ROW.normal_tail, at] != 0,
        exact_inventory=table[ROW.exact_inventory, at] != 0,
        items_per_size=table[ROW.items_per_size, at],
        item_time=1 / production,
        demand_time=1 / demand,
        spare_share=(production - demand) / production,
        rounding=rounding,
    )


@formula
def read_law(table: Matrix, at: int | np.uint64) -> Law:
    hazard = table[ROW.hazard, at]
    return Law(
        in_control_rate=table[ROW.in_control_rate, at],
        out_of_control_rate=table[ROW.out_of_control_rate, at],
        # Below this λ³ nears underflow, and no run ever sees a shift.
        hazard=hazard if hazard > 1e-60 else 0.0,
        rho=table[ROW.rho, at],
        common_shock=table[ROW.common_shock, at] != 0,
        stay=table[ROW.stay, at],
        shift=table[ROW.shift, at],
    )


@formula
def lot_of(items_per_size: float, size: float) -> float:
    """y = αT, made whole where only rounding keeps it from being so."""
    lot = items_per_size * size
    whole = np.rint(lot)
    return whole if abs(lot - whole) <= _WHOLE * lot else lot
