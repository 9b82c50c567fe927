"""How scenarios reach the kernels: a table with one row per field and one column per scenario."""

from typing import NamedTuple

import numpy as np

from .compiler import Matrix, formula

FIELDS = (
    "production_rate",
    "demand_rate",
    "maintenance_time",
    "price",
    "salvage_price",
    "unit_cost",
    "holding_cost",
    "setup_cost",
    "maintenance_cost",
    "shortage_risk",
    "safety_factor",  # z of the service rule
    "exact_inventory",  # 0 or 1
    "items_per_size",  # α if runs are sized by T, 1 if by lot
    "in_control_rate",
    "out_of_control_rate",
    "hazard",
    "rho",
    "common_shock",  # 0 or 1
)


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


FLAWLESS = Law(0.0, 0.0, 0.0, 0.0, False, 1.0, 0.0)


@formula
def read_plant(table: Matrix, at: int) -> Plant:
    production, demand = table[0, at], table[1, at]
    return Plant(
        production,
        demand,
        table[2, at],
        table[3, at],
        table[4, at],
        table[5, at],
        table[6, at],
        table[7, at],
        table[8, at],
        table[9, at],
        table[10, at],
        table[11, at] != 0,
        table[12, at],
        1 / production,
        1 / demand,
        (production - demand) / production,
        2e-15 if production != demand else 0.0,
    )


@formula
def read_law(table: Matrix, at: int) -> Law:
    hazard = table[15, at]
    stay, shift = 1.0, 0.0
    if hazard > 1e-60:  # below this λ³ nears underflow, and no run ever sees a shift
        stay, shift = np.exp(-hazard), -np.expm1(-hazard)
    else:
        hazard = 0.0
    return Law(table[13, at], table[14, at], hazard, table[16, at], table[17, at] != 0, stay, shift)


@formula
def lot_of(plant: Plant, size: float) -> float:
    """y = αT, made whole where only rounding keeps it from being so."""
    lot = plant.items_per_size * size
    whole = np.rint(lot)
    return whole if abs(lot - whole) <= 1e-13 * lot else lot
