"""Profit per unit time. For one lot, every rate is a `Curve` in the number of runs.

`factor` is the spell factor g, which is 0 for the paper's independent runs.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import formula
from .cycle import Run, variance_per_run
from .fields import Plant

ENDLESS = 2.0**53  # stands for n → ∞, where a plant that holds no stock never ends its cycle


class Curve(NamedTuple):
    """constant + inverse/n + linear·n. For profit these are A, -B and -C."""

    constant: float
    inverse: float
    linear: float


@formula
def value_at(curve: Curve, runs: float) -> float:
    return curve.constant + curve.inverse * (1 / runs) + curve.linear * runs


@formula
def plus(first: Curve, second: Curve) -> Curve:
    return Curve(
        first.constant + second.constant,
        first.inverse + second.inverse,
        first.linear + second.linear,
    )


@formula
def times(curve: Curve, factor: float) -> Curve:
    return Curve(curve.constant * factor, curve.inverse * factor, curve.linear * factor)


@formula
def surplus(plant: Plant, lot: float, defects: float) -> float:
    """d: what one run leaves over after its defects and the demand of the run and a stop."""
    left = lot * plant.spare_share - plant.maintenance_time * plant.demand_rate - defects
    return 0.0 if abs(left) <= plant.rounding * lot else left


@formula
def area_while_producing(plant: Plant, lot: float) -> Curve:
    """I₁/n: the true area, or (6), which overlooks the demand served in earlier stops."""
    run, stop = lot * plant.item_time, plant.maintenance_time
    rise, drop = lot * plant.spare_share, stop * plant.demand_rate
    exact = Curve(
        0.5 * stop * (2 * drop - rise) + 0.5 * run * drop,
        -0.5 * stop * drop,
        0.5 * (run + stop) * surplus(plant, lot, 0.0),
    )
    published = Curve(-0.5 * stop * (rise + drop), 0.5 * stop * drop, 0.5 * (run + stop) * rise)
    return exact if plant.exact_inventory else published


@formula
def area_after_producing(plant: Plant, left: float, variance: float) -> Curve:
    """E[I₂]/n, from (3) and (7), given the surplus d and Var S / n."""
    stop, half = plant.maintenance_time, 0.5 * plant.demand_time
    return Curve(
        left * stop + variance * half, 0.5 * stop * stop * plant.demand_rate, left * left * half
    )


@formula
def fixed_costs(plant: Plant) -> Curve:
    """Maintenance and the share of the set-up that fall on one run."""
    return Curve(plant.maintenance_cost, plant.setup_cost, 0.0)


@formula
def run_frequency(plant: Plant, run: Run) -> float:
    """n / E[C]."""
    return plant.demand_rate / (run.lot - run.mean)


@formula
def cycle_time(plant: Plant, run: Run) -> Curve:
    """E[C]."""
    return Curve(0.0, 0.0, (run.lot - run.mean) * plant.demand_time)


@formula
def revenue_rate(plant: Plant, run: Run) -> Curve:
    """SP, (10) with n y items for the printed n T."""
    sales = plant.price * (run.lot - run.mean) + plant.salvage_price * run.mean
    return Curve(sales * run_frequency(plant, run), 0.0, 0.0)


@formula
def production_cost_rate(plant: Plant, run: Run) -> Curve:
    """SC, (9) with c n y for the printed c y."""
    costs = plus(fixed_costs(plant), Curve(plant.unit_cost * run.lot, 0.0, 0.0))
    return times(costs, run_frequency(plant, run))


@formula
def holding_cost_rate(plant: Plant, run: Run, factor: float) -> Curve:
    """HC, (8)."""
    left = surplus(plant, run.lot, run.mean)
    after = area_after_producing(plant, left, variance_per_run(run, factor))
    area = plus(area_while_producing(plant, run.lot), after)
    return times(area, plant.holding_cost * run_frequency(plant, run))


@formula
def spell_cost(plant: Plant, run: Run) -> float:
    """hκ / (2(y - m)): what HC gains, and Φ loses, for each unit of g."""
    return 0.5 * plant.holding_cost * run.shared * plant.demand_time * run_frequency(plant, run)


@formula
def profit(plant: Plant, run: Run, factor: float) -> Curve:
    """Φ = SP - SC - HC, (11)."""
    costs = plus(production_cost_rate(plant, run), holding_cost_rate(plant, run, factor))
    return plus(revenue_rate(plant, run), times(costs, -1.0))


@formula
def best_runs(curve: Curve, fewest: float, most: float) -> float:
    """The whole n from `fewest` to `most` at which a concave profit curve peaks."""
    # One more run pays while n (n + 1) < B/C.
    ratio = abs(curve.inverse / curve.linear) if curve.inverse < 0 else 0.0
    return min(max(np.ceil(np.sqrt(0.25 + ratio) - 0.5), fewest), most)


@formula
def is_endless(curve: Curve) -> bool:
    """Whether no stock builds up, so that every further run pays."""
    return curve.linear == 0 and curve.inverse < 0
