"""Upper bounds on Φ over an interval of lots. docs/optimizer.md has the argument.

They rest on the properties that `yields/models.py` asks of every yield model. `factor` is the
spell factor g. Φ falls as g rises, so a bound at the g of one n holds for every larger n too.
"""

import numpy as np

from ..model.cycle import Run, variance_per_run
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
from ..model.service import Need, threshold
from ..runtime.compiler import formula
from ..yields.cells import Curvature
from ..yields.models import least_spread

UNBOUNDED = Run(np.inf, np.inf, np.inf, np.inf)
SAG = 1 / 8  # Derived: a curve stays within SAG × its second derivative × width² of its chord.


@formula
def most_surplus_share(plant: Plant, low: Run, high: Run) -> float:
    """An upper bound on d/y."""
    stop_demand = plant.maintenance_time * plant.demand_rate
    share = plant.spare_share - low.mean / low.lot - stop_demand / high.lot
    return 0.0 if abs(share) <= plant.rounding else share


@formula
def least_surplus(plant: Plant, low: Run, high: Run) -> float:
    """d is concave in the lot, and so least at an end."""
    return min(surplus(plant, low.lot, low.mean), surplus(plant, high.lot, high.mean))


@formula
def least_need(plant: Plant, law: Law, low: Run, high: Run) -> Need:
    """A lower bound on the threshold that a two-moment rule sets on n."""
    share = most_surplus_share(plant, low, high)
    only_approached = (high.lot == np.inf) & (plant.maintenance_time > 0)
    never = (share == 0) & ((low.variance > 0) | only_approached)
    variance, shared = least_spread(law, low, high.lot)
    plain = np.inf if never else threshold(plant, share, variance)
    return Need(plain, threshold(plant, share, shared) if plain < np.inf else 0.0)


@formula
def bound_by_ends(
    plant: Plant, low: Run, high: Run, factor: float, overdraft: float, held: float
) -> Curve:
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
        left = max(least_surplus(plant, low, high), -deficit * high.lot)
        after = area_after_producing(plant, left, variance_per_run(low, factor))
        after = Curve(after.constant, after.inverse, after.linear if left > 0 else 0.0)
        area = plus(area_while_producing(plant, lot), after)
        costs = plus(fixed_costs(plant), times(area, holding_cost))
        costs = times(costs, run_frequency(plant, high))
    else:
        # Stock per item made only grows with the lot: a triangle a run, on top of those before.
        carried = surplus(plant, lot, 0.0)
        area = Curve(lot * plant.spare_share - carried, 0.0, carried)
        costs = times(area, 0.5 * plant.item_time * holding_cost * plant.demand_rate)
    return plus(Curve(plant.demand_rate * per_good_item, 0.0, 0.0), times(costs, -1.0))


@formula
def bound_by_chord(
    plant: Plant, bends: Curvature, end: Run, low: Run, high: Run, factor: float
) -> Curve:
    """Profit at one `end` of an interval, raised by the most that it can bulge within it.

    No lot between earns more than both ends' curves. Their excess falls with the square of the
    width. Every lot must outlast a stop when all of it is good.
    """
    sag = SAG * (high.lot - low.lot) ** 2
    slope = max(abs(plant.spare_share - bends.least_rate), abs(plant.spare_share - bends.most_rate))
    lack = -min(least_surplus(plant, low, high), 0.0)
    square_bend = (slope * slope + lack * bends.mean) * plant.demand_time  # of d²/2β
    area_bend = Curve(
        0.5 * (bends.variance + bends.shared * factor) * plant.demand_time,
        0.0,
        plant.spare_share * plant.item_time + square_bend,
    )
    frequency = run_frequency(plant, end)
    raised = times(area_bend, sag * plant.holding_cost * frequency)
    curve = plus(profit(plant, end, factor), raised)

    # Good output bulges too, and spreads the costs thinner.
    thinner = min(sag * bends.mean * frequency * plant.demand_time, 1.0)
    gross = max(plant.demand_rate * (plant.price - plant.salvage_price), curve.constant)
    thinned = plus(times(curve, 1 - thinner), Curve(gross * thinner, 0.0, 0.0))
    return thinned if curve.linear <= 0 else Curve(np.inf, 0.0, 0.0)
