"""How scenarios reach the kernels: a table with one row per field and one column per scenario."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.distinct import distinct
from ..runtime.compiler import Floats, Linked, Matrix, formula


class Fields(NamedTuple):
    """The rows of the table. A field that a study does not set is 0."""

    # What the plant does.
    production_rate: int
    demand_rate: int
    maintenance_time: int
    yield_model: int  # its position in `yields.models.MODELS`
    in_control_rate: int
    out_of_control_rate: int
    hazard: int
    stay: int
    shift: int
    rho: int
    run_correlation: int
    rework_share: int  # no kernel reads it: the fields above are those of the defects that are left
    shortage_risk: int  # it sizes the grids too
    items_per_size: int  # α if runs are sized by T, 1 if by lot
    # What that costs. No distribution depends on the fields from here on.
    price: int
    salvage_price: int
    unit_cost: int
    holding_cost: int
    setup_cost: int
    maintenance_cost: int
    backorder_cost: int
    exact_inventory: int  # 0 or 1
    # What is asked of it.
    max_run_time: int  # 0 for none
    service: int  # the rule's position in the list of rules; no kernel reads it
    safety_factor: int  # z of a two-moment rule
    normal_tail: int  # 1 if the rule takes the risk from a normal law, 0 if from Cantelli's bound


ROW = Fields(*range(len(Fields._fields)))
FIELDS = ROW._asdict()
WHOLE = 1e-13  # Derived from rounding in αT: a lot this near a whole number, relatively, is one.
_ROUNDING = 2e-15  # Derived from the roundings in d: by this share of a lot it may miss a true 0.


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
    safety_factor: float
    normal_tail: bool
    exact_inventory: bool
    items_per_size: float
    # Derived once, to keep divisions out of the loops.
    largest_lot: float
    item_time: float  # 1/α
    demand_time: float  # 1/β
    spare_share: float  # 1 - β/α: the share of a run's output not sold during the run
    rounding: float  # the share of a lot by which doubles may miss an exact balance with demand


class Law(NamedTuple):
    """A yield model and its parameters. Each model reads only its own."""

    model: int
    in_control_rate: float  # p, or p₁
    out_of_control_rate: float  # p₂
    hazard: float  # λ = -log θ
    stay: float  # θ
    shift: float  # 1 - θ
    rho: float
    run_correlation: float  # r


def table_of(fields: Mapping[str, Floats | float]) -> Floats:
    """The table of one scenario."""
    table = np.zeros((len(FIELDS), 1))
    for name, value in fields.items():
        table[FIELDS[name]] = value
    return table


def linked_in(table: Floats) -> Linked:
    return True if table[ROW.run_correlation].any() else None


def largest_lots(table: Floats) -> Floats:
    """The lot of the longest run allowed, and a hair more for rounding."""
    longest = table[ROW.max_run_time]
    return np.where(longest > 0, table[ROW.production_rate] * longest * (1 + WHOLE), np.inf)


def first_alike(table: Floats) -> NDArray[np.intp]:
    """For each scenario, the first whose plant does the same."""
    firsts, which = distinct(table[: ROW.price])
    return firsts[which]


@formula
def read_plant(table: Matrix, at: int) -> Plant:
    production, demand = table[ROW.production_rate, at], table[ROW.demand_rate, at]
    longest = table[ROW.max_run_time, at]
    largest_lot = production * longest * (1 + WHOLE) if longest > 0 else np.inf
    rounding = _ROUNDING if production != demand else 0.0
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
        safety_factor=table[ROW.safety_factor, at],
        normal_tail=table[ROW.normal_tail, at] != 0,
        exact_inventory=table[ROW.exact_inventory, at] != 0,
        items_per_size=table[ROW.items_per_size, at],
        largest_lot=largest_lot,
        item_time=1 / production,
        demand_time=1 / demand,
        spare_share=(production - demand) / production,
        rounding=rounding,
    )


@formula
def read_law(table: Matrix, at: int | np.uint64) -> Law:
    return Law(
        model=int(table[ROW.yield_model, at]),
        in_control_rate=table[ROW.in_control_rate, at],
        out_of_control_rate=table[ROW.out_of_control_rate, at],
        hazard=table[ROW.hazard, at],
        stay=table[ROW.stay, at],
        shift=table[ROW.shift, at],
        rho=table[ROW.rho, at],
        run_correlation=table[ROW.run_correlation, at],
    )


@formula
def lot_of(items_per_size: float, size: float) -> float:
    """y = αT, made whole where only rounding keeps it from being so."""
    lot = items_per_size * size
    whole = np.rint(lot)
    return whole if abs(lot - whole) <= WHOLE * lot else lot
