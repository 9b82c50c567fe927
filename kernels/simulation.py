"""Monte Carlo of the plant itself. It shares no formula with the analytic kernels."""

import numpy as np

from .compiler import Matrix, OutMatrix, Random, formula, kernel
from .fields import Law, read_law, read_plant


@formula
def _draw_defects(random: Random, law: Law, lot: int) -> int:
    """One run, in a time that does not grow with the lot."""
    rate, steady = law.in_control_rate, lot
    if law.hazard > 0:
        steady = int(min(random.standard_exponential() / law.hazard, lot))
    elif law.rho == 1 or (law.common_shock and random.random() < law.rho):
        return lot if random.random() < rate else 0
    elif law.rho > 1e-200 and rate > 0 and not law.common_shock:
        weight = (1 - law.rho) / law.rho
        rate = random.beta(rate * weight, (1 - rate) * weight)
    defects = 0
    for items, chance in ((steady, rate), (lot - steady, law.out_of_control_rate)):
        if chance >= 1:
            defects += items
        elif items > 0 and chance > 0:
            defects += random.binomial(items, chance)
    return defects


@kernel
def simulate_cycles(
    table: Matrix, at: int, runs: int, lot: int, random: Random, out: OutMatrix
) -> None:
    """Per cycle (a column): earnings, length, whether it fell short, whether a stop did."""
    plant, law = read_plant(table, at), read_law(table, at)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run = lot / plant.production_rate
    for cycle in range(out.shape[1]):
        stock = area = 0.0
        defects, early, behind = 0, False, False
        for done in range(1, runs + 1):
            defects += _draw_defects(random, law, lot)
            area += run * (stock + 0.5 * (lot - demand * run))
            stock += lot - demand * run
            # Sold by the end of the next stop, less a hair so that an exact balance holds.
            behind = done * lot - defects < demand * done * (run + stop) * (1 - 4e-15)
            if done < runs:
                area += stop * (stock - 0.5 * demand * stop)
                stock -= demand * stop
                early |= behind
        stock -= defects
        # As in the model, a cycle that falls short ends early and its triangle still counts.
        rundown = stock / demand
        area += 0.5 * stock * rundown
        made = runs * lot
        out[0, cycle] = (
            plant.price * (made - defects)
            + plant.salvage_price * defects
            - plant.unit_cost * made
            - plant.setup_cost
            - plant.maintenance_cost * runs
            - plant.holding_cost * area
        )
        out[1, cycle] = runs * run + (runs - 1) * stop + rundown
        out[2, cycle] = np.float64(behind)
        out[3, cycle] = np.float64(early)
