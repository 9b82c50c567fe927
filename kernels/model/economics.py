"""Profit per unit time. For one lot, every rate is a `Curve` in the number of runs n.

An argument `factor` is the covariance factor g of `cycle.py`, which is 0 for the paper's
independent runs.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import inlined
from .cycle import Run, variance_per_run
from .fields import Plant

ENDLESS = 2.0**53  # stands for n → ∞, where a plant that holds no stock never ends its cycle


class Curve(NamedTuple):
    """The function constant + inverse/n + linear·n. For profit these are A, -B and -C."""

    constant: float
    inverse: float
    linear: float


@inlined
def value_at(curve: Curve, runs: float) -> float:
    """Return a curve's value at n = `runs`."""
    return curve.constant + curve.inverse * (1 / runs) + curve.linear * runs


@inlined
def plus(first: Curve, second: Curve) -> Curve:
    """Return the sum of two curves."""
    return Curve(
        first.constant + second.constant,
        first.inverse + second.inverse,
        first.linear + second.linear,
    )


@inlined
def times(curve: Curve, multiplier: float) -> Curve:
    """Return a curve multiplied by a number."""
    return Curve(curve.constant * multiplier, curve.inverse * multiplier, curve.linear * multiplier)


@inlined
def surplus_of(plant: Plant, lot: float, defects: float) -> float:
    """Return the items left of a lot after its defects and the demand during the run and one stop.

    This surplus d may be negative. With `defects` = 0 it is v, the most defects with which a run
    keeps up with demand. A value within rounding of 0 is returned as 0.
    """
    surplus = lot * plant.buildup_fraction - plant.maintenance_time * plant.demand_rate - defects
    return 0.0 if abs(surplus) <= plant.rounding * lot else surplus


@inlined
def area_while_producing(plant: Plant, lot: float) -> Curve:
    """Return the area under the stock until a cycle's last run ends, divided by n, as a curve in n.

    This is I₁/n, in items × time, with defective items counted as stock. It is the true area if the
    plant has `exact_inventory`. Otherwise it is the paper's (6), which overlooks the demand served
    in earlier maintenance stops.
    """
    run_time, stop = lot * plant.time_per_item, plant.maintenance_time
    rise = lot * plant.buildup_fraction  # of the stock during a run
    drop = stop * plant.demand_rate  # and during a stop
    exact = Curve(
        0.5 * stop * (2 * drop - rise) + 0.5 * run_time * drop,
        -0.5 * stop * drop,
        0.5 * (run_time + stop) * surplus_of(plant, lot, 0.0),
    )
    published = Curve(
        -0.5 * stop * (rise + drop), 0.5 * stop * drop, 0.5 * (run_time + stop) * rise
    )
    return exact if plant.exact_inventory else published


@inlined
def area_after_producing(plant: Plant, surplus: float, variance: float) -> Curve:
    """Return the expected area under the stock after a cycle's last run, over n, as a curve in n.

    This is E[I₂]/n of (3) and (7), in items × time. `surplus` is a run's mean good output less the
    demand during it and one stop. `variance` is that of the cycle's total defects, divided by n.
    """
    stop, half_sale_time = plant.maintenance_time, 0.5 * plant.time_per_sale
    return Curve(
        surplus * stop + variance * half_sale_time,
        0.5 * stop * stop * plant.demand_rate,
        surplus * surplus * half_sale_time,
    )


@inlined
def fixed_costs(plant: Plant) -> Curve:
    """Return the cost of maintenance and set-up per run: k + K/n."""
    return Curve(plant.maintenance_cost, plant.setup_cost, 0.0)


@inlined
def run_frequency(plant: Plant, run: Run) -> float:
    """Return n/E[C], the number of runs per unit time."""
    return plant.demand_rate / (run.lot - run.mean)


@inlined
def cycle_time(plant: Plant, run: Run) -> Curve:
    """Return E[C], the expected length of a cycle."""
    return Curve(0.0, 0.0, (run.lot - run.mean) * plant.time_per_sale)


@inlined
def revenue_rate(plant: Plant, run: Run) -> Curve:
    """Return SP, the revenue per unit time: (10), with n y items for the printed n T."""
    sales = plant.price * (run.lot - run.mean) + plant.salvage_price * run.mean
    return Curve(sales * run_frequency(plant, run), 0.0, 0.0)


@inlined
def production_cost_rate(plant: Plant, run: Run) -> Curve:
    """Return SC, the cost of set-ups, stops and items per unit time: (9), with c n y for c y."""
    costs = plus(fixed_costs(plant), Curve(plant.unit_cost * run.lot, 0.0, 0.0))
    return times(costs, run_frequency(plant, run))


@inlined
def holding_cost_rate(plant: Plant, run: Run, factor: float) -> Curve:
    """Return HC, the holding cost per unit time: (8)."""
    surplus = surplus_of(plant, run.lot, run.mean)
    after = area_after_producing(plant, surplus, variance_per_run(run, factor))
    area = plus(area_while_producing(plant, run.lot), after)
    return times(area, plant.holding_cost * run_frequency(plant, run))


@inlined
def covariance_cost(plant: Plant, run: Run) -> float:
    """Return the holding cost per unit time that each unit of the covariance factor g adds.

    It is hκ/(2(y - m)), for the cost h of holding an item and the mean m and latent variance κ of a
    run's defects. The variance of a cycle's defects is n(σ² + κg).
    """
    per_run = 0.5 * plant.holding_cost * run.latent_variance * plant.time_per_sale
    return per_run * run_frequency(plant, run)


@inlined
def profit(plant: Plant, run: Run, factor: float) -> Curve:
    """Return Φ = SP - SC - HC, the profit per unit time: (11)."""
    costs = plus(production_cost_rate(plant, run), holding_cost_rate(plant, run, factor))
    return plus(revenue_rate(plant, run), times(costs, -1.0))


@inlined
def best_runs(curve: Curve, fewest: float, most: float) -> float:
    """Return the whole n from `fewest` to `most` at which a concave profit curve peaks."""
    # One more run pays while n (n + 1) < B/C.
    ratio = abs(curve.inverse / curve.linear) if curve.inverse < 0 else 0.0
    return min(max(np.ceil(np.sqrt(0.25 + ratio) - 0.5), fewest), most)


@inlined
def is_endless(curve: Curve) -> bool:
    """Return whether a profit curve rises with n for ever, because no stock builds up."""
    return curve.linear == 0 and curve.inverse < 0
