"""Upper bounds on Φ over an interval of lots. docs/optimizer.md has the argument.

`low` and `high` are the runs at the interval's ends. The bounds rest on the properties that
`yields/models.py` asks of every yield model. `factor` is the covariance factor g. Φ falls as g
rises, so a bound at the g of one n holds for every larger n too.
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
    surplus_of,
    times,
)
from ..model.fields import Plant, YieldParameters
from ..model.service import RunsThreshold, critical_runs
from ..runtime.compiler import inlined
from ..yields.histogram import Curvature
from ..yields.models import least_relative_variances

UNBOUNDED = Run(np.inf, np.inf, np.inf, np.inf)  # as `high`, for all lots from `low` up
SAG = 1 / 8  # Derived: a curve stays within SAG × its second derivative × width² of its chord.


@inlined
def most_surplus_fraction(plant: Plant, low: Run, high: Run) -> float:
    """Return an upper bound on d/y, the surplus per item, over the lots from `low` to `high`."""
    stop_demand = plant.maintenance_time * plant.demand_rate
    fraction = plant.buildup_fraction - low.mean / low.lot - stop_demand / high.lot
    return 0.0 if abs(fraction) <= plant.rounding else fraction


@inlined
def least_surplus(plant: Plant, low: Run, high: Run) -> float:
    """Return the least surplus d of the lots from `low` to `high`, which lies at an end."""
    return min(surplus_of(plant, low.lot, low.mean), surplus_of(plant, high.lot, high.mean))


@inlined
def least_runs_threshold(
    plant: Plant, yields: YieldParameters, low: Run, high: Run
) -> RunsThreshold:
    """Return a lower bound on the n that the two-moment rule needs, for lots from `low` to `high`.

    It is a line base + slope·g in the covariance factor g, which a feasible n must exceed. An
    infinite base means that none of these lots is feasible. `high` may be `UNBOUNDED`.
    """
    fraction = most_surplus_fraction(plant, low, high)
    only_approached = (high.lot == np.inf) & (plant.maintenance_time > 0)
    never = (fraction == 0) & ((low.variance > 0) | only_approached)
    variance, latent_variance = least_relative_variances(yields, low, high.lot)
    base = np.inf if never else critical_runs(plant, fraction, variance)
    slope = critical_runs(plant, fraction, latent_variance) if base < np.inf else 0.0
    return RunsThreshold(base, slope)


@inlined
def bound_by_ends(
    plant: Plant, low: Run, high: Run, factor: float, demand_slack: float, holding_fraction: float
) -> Curve:
    """Return a curve in n that bounds Φ from above, for feasible lots from `low` to `high`.

    Each part of Φ is taken at its better end. `high` may be `UNBOUNDED`. `factor` is the covariance
    factor g, and the bound holds for each n whose g is at least that.

    Expected good output may fall short of demand by the fraction `demand_slack` and still be
    feasible: that is ε under exact service, by Markov's inequality, and 0 under the other rules.
    Only the `holding_fraction` of the holding cost is counted.
    """
    holding_cost = holding_fraction * plant.holding_cost
    most_shortfall = demand_slack * (1 - plant.buildup_fraction)
    highest_rate = plant.buildup_fraction + most_shortfall
    per_defect = plant.salvage_price - plant.unit_cost
    end = high if per_defect > 0 else low
    defect_rate = min(end.mean / end.lot, highest_rate) if end.lot < np.inf else highest_rate
    per_good_item = (plant.price - plant.unit_cost) + per_defect * defect_rate / (1 - defect_rate)

    # No lot is feasible that does not outlast one stop even when all of it is good.
    lot = low.lot
    if surplus_of(plant, lot, 0.0) < 0:
        lot = plant.maintenance_time * plant.demand_rate / plant.buildup_fraction
    if high.lot < np.inf:
        surplus = max(least_surplus(plant, low, high), -most_shortfall * high.lot)
        after = area_after_producing(plant, surplus, variance_per_run(low, factor))
        after = Curve(after.constant, after.inverse, after.linear if surplus > 0 else 0.0)
        area = plus(area_while_producing(plant, lot), after)
        costs = plus(fixed_costs(plant), times(area, holding_cost))
        costs = times(costs, run_frequency(plant, high))
    else:
        # Stock per item made only grows with the lot: a triangle a run, on top of those before.
        carried = surplus_of(plant, lot, 0.0)
        area = Curve(lot * plant.buildup_fraction - carried, 0.0, carried)
        costs = times(area, 0.5 * plant.time_per_item * holding_cost * plant.demand_rate)
    return plus(Curve(plant.demand_rate * per_good_item, 0.0, 0.0), times(costs, -1.0))


@inlined
def bound_by_chord(
    plant: Plant, curvature: Curvature, end: Run, low: Run, high: Run, factor: float
) -> Curve:
    """Return Φ as a curve in n at one `end` of an interval of lots, raised to bound those within.

    `end` is `low` or `high`. At each n, no lot between them earns more than the higher of the two
    ends' curves. The rise is the most that Φ can bulge above its chord, and is of the order of the
    interval's width squared. The result is +∞ if the raised curve grows linearly in n.

    `curvature` bounds the derivatives of the defects' moments in the lot, and `factor` is the
    covariance factor g. Every lot must keep up with demand when all of it is good.
    """
    sag = SAG * (high.lot - low.lot) ** 2
    slope = max(
        abs(plant.buildup_fraction - curvature.least_rate),
        abs(plant.buildup_fraction - curvature.most_rate),
    )
    shortfall = -min(least_surplus(plant, low, high), 0.0)
    # The curvature of d²/2β.
    square_curvature = (slope * slope + shortfall * curvature.mean) * plant.time_per_sale
    area_curvature = Curve(
        0.5 * (curvature.variance + curvature.latent_variance * factor) * plant.time_per_sale,
        0.0,
        plant.buildup_fraction * plant.time_per_item + square_curvature,
    )
    frequency = run_frequency(plant, end)
    raised = times(area_curvature, sag * plant.holding_cost * frequency)
    curve = plus(profit(plant, end, factor), raised)

    # Good output bulges too, and spreads the costs thinner.
    dilution = min(sag * curvature.mean * frequency * plant.time_per_sale, 1.0)
    gross = max(plant.demand_rate * (plant.price - plant.salvage_price), curve.constant)
    diluted = plus(times(curve, 1 - dilution), Curve(gross * dilution, 0.0, 0.0))
    return diluted if curve.linear <= 0 else Curve(np.inf, 0.0, 0.0)
