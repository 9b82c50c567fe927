"""What no lot in an interval can beat. The argument is in docs/optimizer.md.

It rests on three facts about the built-in yield models: m is convex in y with m(0) = 0, and
neither y - m nor σ² ever falls.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import (
    Curve,
    area_after_producing,
    area_while_producing,
    fixed_costs,
    plus,
    profit,
    run_frequency,
    surplus,
    times,
)
from ..model.fields import Law, Plant
from ..model.service import runs_for_service
from ..runtime.compiler import formula
from ..yields.moments import least_dispersion, moments


class Run(NamedTuple):
    lot: float
    mean: float
    variance: float


UNBOUNDED = Run(np.inf, np.inf, np.inf)


@formula
def run_of(law: Law, lot: float) -> Run:
    mean, variance = moments(law, lot)
    return Run(lot, mean, variance)


@formula
def most_surplus_share(plant: Plant, low: Run, high: Run) -> float:
    """A ceiling on d/y."""
    stop_demand = plant.maintenance_time * plant.demand_rate
    share = plant.spare_share - low.mean / low.lot - stop_demand / high.lot
    return 0.0 if abs(share) <= plant.rounding else share


@formula
def fewest_runs_between(plant: Plant, law: Law, low: Run, high: Run) -> float:
    """A floor on the runs that meet a two-moment service rule."""
    share = most_surplus_share(plant, low, high)
    only_approached = (high.lot == np.inf) & (plant.maintenance_time > 0)
    never = (share == 0) & ((low.variance > 0) | only_approached)
    fewest = runs_for_service(plant, share, least_dispersion(law, low.variance, high.lot))
    return np.inf if never else fewest


@formula
def profit_ceiling(plant: Plant, low: Run, high: Run, overdraft: float, held: float) -> Curve:
    """A curve above the profit of every feasible policy with a lot from `low` to `high`.

    Expected good output may fall short of demand by the share `overdraft` and still be
    feasible: ε under exact service (Markov's inequality), and nothing under the other rules.
    Only the share `held` of the holding cost is counted.
    """
    holding_cost = held * plant.holding_cost
    deficit = overdraft * (1 - plant.spare_share)
    most_defects = plant.spare_share + deficit
    if plant.salvage_price <= plant.unit_cost:
        defects = min(low.mean / low.lot, most_defects)
    else:
        defects = min(high.mean / high.lot, most_defects) if high.lot < np.inf else most_defects
    per_good_item = (plant.price - plant.unit_cost) + (
        plant.salvage_price - plant.unit_cost
    ) * defects / (1 - defects)

    # No lot is feasible that does not outlast one stop even when all of it is good.
    lot = low.lot
    if surplus(plant, lot, 0.0) < 0:
        lot = plant.maintenance_time * plant.demand_rate / plant.spare_share
    if high.lot < np.inf:
        ends = min(surplus(plant, low.lot, low.mean), surplus(plant, high.lot, high.mean))
        left = max(ends, -deficit * high.lot)
        after = area_after_producing(plant, left, low.variance)
        after = Curve(after.constant, after.inverse, after.linear if left > 0 else 0.0)
        area = plus(area_while_producing(plant, lot), after)
        costs = plus(fixed_costs(plant), times(area, holding_cost))
        costs = times(costs, run_frequency(plant, high.lot, high.mean))
    else:
        # Stock per item made only grows with the lot: a triangle a run, on top of those before.
        carried = surplus(plant, lot, 0.0)
        area = Curve(lot * plant.spare_share - carried, 0.0, carried)
        costs = times(area, 0.5 * plant.item_time * holding_cost * plant.demand_rate)
    return plus(Curve(plant.demand_rate * per_good_item, 0.0, 0.0), times(costs, -1.0))


@formula
def chord_ceiling(plant: Plant, law: Law, end: Run, low: Run, high: Run) -> Curve:
    """Profit at one `end` of an interval, raised by the most that it can bulge within it.

    No lot between earns more than both ends' curves. Their excess falls with the square of the
    width. Every lot must outlast a stop when all of it is good.
    """
    sag = 0.125 * (high.lot - low.lot) ** 2  # of a curve under its chord, per unit of its bend
    gap = law.out_of_control_rate - law.in_control_rate if law.hazard > 0 else 0.0
    rate = law.in_control_rate
    bend = gap * law.hazard  # the most that m'' reaches
    spread_bend = bend + gap * gap + 2 * rate * (1 - rate) * law.rho  # and (σ²)''
    slope = max(abs(plant.spare_share - rate), abs(plant.spare_share - rate - gap))  # and |d'|
    lack = -min(surplus(plant, low.lot, low.mean), surplus(plant, high.lot, high.mean), 0.0)
    area_bend = Curve(
        0.5 * spread_bend * plant.demand_time,
        0.0,
        plant.spare_share * plant.item_time + (slope * slope + lack * bend) * plant.demand_time,
    )
    frequency = run_frequency(plant, end.lot, end.mean)
    raised = times(area_bend, sag * plant.holding_cost * frequency)
    curve = plus(profit(plant, end.lot, end.mean, end.variance), raised)

    # Good output bulges too, and spreads the costs thinner.
    thinner = min(sag * bend * frequency * plant.demand_time, 1.0)
    gross = max(plant.demand_rate * (plant.price - plant.salvage_price), curve.constant)
    thinned = plus(times(curve, 1 - thinner), Curve(gross * thinner, 0.0, 0.0))
    return thinned if curve.linear <= 0 else Curve(np.inf, 0.0, 0.0)
