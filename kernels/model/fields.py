"""How scenarios reach the kernels: a table with one row per field and one column per scenario.

A run's size is its length T or its lot, whichever the study gives. The defect rates, ρ and the
salvage price are those of the defects left after rework, except in a simulation's table.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.distinct import distinct
from ..runtime.annotations import Autocorrelated, Floats, Matrix
from ..runtime.compiler import inlined


class Fields(NamedTuple):
    """The rows of the table. A field that a study does not set is 0."""

    production_rate: int
    demand_rate: int
    maintenance_time: int
    yield_model: int  # its position in `yields.models.MODELS`
    in_control_rate: int
    out_of_control_rate: int
    hazard: int
    theta: int
    shift_probability: int
    rho: int
    run_correlation: int
    rework_share: int  # w
    first_pass_rho: int  # ρ before rework
    tail_probability: int  # the smallest that a distribution on a grid must resolve
    items_per_size: int  # α if runs are sized by T, 1 if by lot
    price: int
    salvage_price: int
    unit_cost: int
    holding_cost: int
    setup_cost: int
    maintenance_cost: int
    backorder_cost: int
    rework_cost: int  # only a simulation reads it: elsewhere it is within the salvage price
    exact_inventory: int  # 0 or 1
    max_run_time: int  # 0 for none
    service: int  # the rule's position in the list of rules; no kernel reads it
    shortage_risk: int  # ε
    safety_factor: int  # z of a two-moment rule
    normal_tail: int  # 1 if the rule takes the risk from a normal curve, 0 if from Cantelli's bound


ROW = Fields(*range(len(Fields._fields)))
FIELDS = ROW._asdict()
# The fields of the production process. No computed distribution depends on any other.
PROCESS_FIELDS = (
    *("production_rate", "demand_rate", "maintenance_time", "items_per_size", "tail_probability"),
    *("yield_model", "in_control_rate", "out_of_control_rate", "hazard", "theta"),
    *("shift_probability", "rho", "run_correlation", "rework_share", "first_pass_rho"),
)
_PROCESS_ROWS = sorted(FIELDS[name] for name in PROCESS_FIELDS)
WHOLE = 1e-13  # Derived from rounding in αT: a lot this near a whole number, relatively, is one.
_ROUNDING = 2e-15  # Derived from the roundings in d: by this share of a lot it may miss a true 0.


class Plant(NamedTuple):
    """One scenario's rates, costs and service rule, as the kernels read them from the table."""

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
    tail_probability: float
    safety_factor: float
    normal_tail: bool
    exact_inventory: bool
    items_per_size: float
    # Derived once, to keep divisions out of the loops.
    largest_lot: float  # that of max_run_time, or infinity
    time_per_item: float  # 1/α
    time_per_sale: float  # 1/β
    buildup_fraction: float  # 1 - β/α: the part of a run's output that is not sold during the run
    rounding: float  # the share of a lot by which doubles may miss an exact balance with demand


class YieldParameters(NamedTuple):
    """A yield model and its parameters. Each model reads only its own."""

    model: int
    in_control_rate: float  # p, or p₁
    out_of_control_rate: float  # p₂
    hazard: float  # λ = -log θ
    theta: float  # θ
    shift_probability: float  # 1 - θ
    rho: float
    run_correlation: float  # r
    remaining: float  # q = 1 - w, the share of the defects that rework leaves
    first_pass_rho: float


def table_of(fields: Mapping[str, Floats | float]) -> Floats:
    """Return the table of one scenario with these fields, and 0 in all others."""
    table = np.zeros((len(FIELDS), 1))
    for name, value in fields.items():
        table[FIELDS[name]] = value
    return table


def autocorrelation_flag(table: Floats) -> Autocorrelated:
    """Return True if any scenario of the table has a run_correlation, and otherwise None."""
    return True if table[ROW.run_correlation].any() else None


def largest_lots(table: Floats) -> Floats:
    """Return each scenario's lot at max_run_time, plus a margin for rounding, or infinity."""
    longest = table[ROW.max_run_time]
    return np.where(longest > 0, table[ROW.production_rate] * longest * (1 + WHOLE), np.inf)


def first_with_same_process(table: Floats) -> NDArray[np.intp]:
    """Return for each scenario the first column of the table with the same `PROCESS_FIELDS`.

    Such scenarios differ only in prices, costs or limits, and so can share their distributions.
    """
    firsts, which = distinct(table[_PROCESS_ROWS])
    return firsts[which]


@inlined
def read_plant(table: Matrix, scenario: int) -> Plant:
    """Return the `Plant` in column `scenario` of the table: its rates, costs and service rule.

    Its `largest_lot` is the lot at max_run_time plus a margin for rounding, or infinity if none.
    """
    production, demand = table[ROW.production_rate, scenario], table[ROW.demand_rate, scenario]
    longest = table[ROW.max_run_time, scenario]
    largest_lot = production * longest * (1 + WHOLE) if longest > 0 else np.inf
    rounding = _ROUNDING if production != demand else 0.0
    return Plant(
        production_rate=production,
        demand_rate=demand,
        maintenance_time=table[ROW.maintenance_time, scenario],
        price=table[ROW.price, scenario],
        salvage_price=table[ROW.salvage_price, scenario],
        unit_cost=table[ROW.unit_cost, scenario],
        holding_cost=table[ROW.holding_cost, scenario],
        setup_cost=table[ROW.setup_cost, scenario],
        maintenance_cost=table[ROW.maintenance_cost, scenario],
        shortage_risk=table[ROW.shortage_risk, scenario],
        tail_probability=table[ROW.tail_probability, scenario],
        safety_factor=table[ROW.safety_factor, scenario],
        normal_tail=table[ROW.normal_tail, scenario] != 0,
        exact_inventory=table[ROW.exact_inventory, scenario] != 0,
        items_per_size=table[ROW.items_per_size, scenario],
        largest_lot=largest_lot,
        time_per_item=1 / production,
        time_per_sale=1 / demand,
        buildup_fraction=(production - demand) / production,
        rounding=rounding,
    )


@inlined
def read_yields(table: Matrix, scenario: int | np.uint64) -> YieldParameters:
    """Return the yield model and its parameters, from column `scenario` of the table."""
    return YieldParameters(
        model=int(table[ROW.yield_model, scenario]),
        in_control_rate=table[ROW.in_control_rate, scenario],
        out_of_control_rate=table[ROW.out_of_control_rate, scenario],
        hazard=table[ROW.hazard, scenario],
        theta=table[ROW.theta, scenario],
        shift_probability=table[ROW.shift_probability, scenario],
        rho=table[ROW.rho, scenario],
        run_correlation=table[ROW.run_correlation, scenario],
        remaining=1 - table[ROW.rework_share, scenario],
        first_pass_rho=table[ROW.first_pass_rho, scenario],
    )


@inlined
def lot_of(items_per_size: float, size: float) -> float:
    """Return the lot y for a run's size, made whole where only rounding keeps αT from being so."""
    lot = items_per_size * size
    whole = np.rint(lot)
    return whole if abs(lot - whole) <= WHOLE * lot else lot
