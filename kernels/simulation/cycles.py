"""Monte Carlo of the plant itself. It shares no formula with the analytic kernels.

Each kernel takes the table of one scenario.
"""

import numpy as np

from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Random, formula, kernel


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


@formula
def _earnings(plant: Plant, runs: int, lot: int, defects: int, area: float) -> float:
    """Of one cycle, whose stock encloses this area."""
    made = runs * lot
    return (
        plant.price * (made - defects)
        + plant.salvage_price * defects
        - plant.unit_cost * made
        - plant.setup_cost
        - plant.maintenance_cost * runs
        - plant.holding_cost * area
    )


@kernel
def simulate_cycles(table: Matrix, runs: int, lot: int, random: Random, out: OutMatrix) -> None:
    """Per cycle (a column): earnings, length, whether it fell short, whether a stop did."""
    plant, law = read_plant(table, 0), read_law(table, 0)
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
        out[0, cycle] = _earnings(plant, runs, lot, defects, area)
        out[1, cycle] = runs * run + (runs - 1) * stop + rundown
        out[2, cycle] = np.float64(behind)
        out[3, cycle] = np.float64(early)


@formula
def _areas(start: float, end: float, time: float) -> tuple[float, float, float]:
    """As net stock moves evenly: the areas above and below 0, and the time below."""
    low, high = min(start, end), max(start, end)
    if low >= 0:
        return 0.5 * (low + high) * time, 0.0, 0.0
    if high <= 0:
        return 0.0, -0.5 * (low + high) * time, time
    below = time * -low / (high - low)
    return 0.5 * high * (time - below), -0.5 * low * below, below


@kernel
def simulate_consecutive(
    table: Matrix,
    runs: int,
    lot: int,
    safety_stock: float,
    net: float,
    random: Random,
    out: OutMatrix,
) -> float:
    """Cycles that each start where the last one ended, the first at `net`. Gives the last's end.

    Per cycle (a column): earnings, whether it ran out, the time with stock, the area owed, its
    length, and whether it left no deficit.
    """
    plant, law = read_plant(table, 0), read_law(table, 0)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run, hair = lot / plant.production_rate, 1e-12 * runs * lot  # an exact balance holds
    for cycle in range(out.shape[1]):
        held = owed = without = length = 0.0
        defects, lowest = 0, net
        for stretch in range(2 * runs + 1):
            if stretch == 2 * runs:  # idle, until net stock is back at the safety stock
                time, good = max(net - safety_stock, 0.0) / demand, 0
            elif stretch % 2:
                time, good = stop, 0
                held += defects * stop if stretch < 2 * runs - 1 else 0.0
            else:
                bad = _draw_defects(random, law, lot)
                time, good = run, lot - bad
                held += (defects + 0.5 * bad) * run
                defects += bad
            end = net + good - demand * time
            above, below, lacking = _areas(net, end, time)
            held, owed = held + above, owed + below
            without, length = without + lacking, length + time
            net, lowest = end, min(lowest, end)
        out[0, cycle] = _earnings(plant, runs, lot, defects, held) - plant.backorder_cost * owed
        renewed = net >= safety_stock - hair
        net = safety_stock if renewed else net
        out[1, cycle], out[2, cycle] = np.float64(lowest < -hair), length - without
        out[3, cycle], out[4, cycle], out[5, cycle] = owed, length, np.float64(renewed)
    return net


@kernel
def draw_defects(table: Matrix, lot: int, random: Random, out: OutVector) -> None:
    """The defects of some runs."""
    law = read_law(table, 0)
    for run in range(out.size):
        out[run] = _draw_defects(random, law, lot)
