"""Monte Carlo of the plant itself. It shares no formula with the analytic kernels.

Each kernel takes the table of one scenario.
"""

import numpy as np

from ..model.fields import ROW, Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Random, formula, kernel
from ..yields.models import draw, draw_condition

# Derived from rounding in the sums of one run and of one cycle: an exact balance must hold.
_RUN_ROUNDING, _CYCLE_ROUNDING = 4e-15, 1e-12


@formula
def _onward(law: Law, condition: float, random: Random) -> float:
    """The condition that the next run keeps, or NaN if it draws its own."""
    return condition if law.run_correlation and random.random() < law.run_correlation else np.nan


@formula
def _run(law: Law, lot: int, kept: float, random: Random) -> tuple[int, float]:
    """A run's defects, in a time that does not grow with the lot, and what it hands on."""
    condition = draw_condition(law, lot, random) if np.isnan(kept) else kept
    return draw(law, lot, condition, random), _onward(law, condition, random)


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
    """Per cycle (a column): earnings, length, whether it fell short, whether a stop did.

    Each cycle draws its first condition anew, and so they are independent.
    """
    plant, law = read_plant(table, 0), read_law(table, 0)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run = lot / plant.production_rate
    for cycle in range(out.shape[1]):
        stock = area = 0.0
        defects, early, behind, kept = 0, False, False, np.nan
        for done in range(1, runs + 1):
            bad, kept = _run(law, lot, kept, random)
            defects += bad
            area += run * (stock + 0.5 * (lot - demand * run))
            stock += lot - demand * run
            sold = demand * done * (run + stop)  # by the end of the next stop
            behind = done * lot - defects < sold * (1 - _RUN_ROUNDING)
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
    state: OutVector,
    random: Random,
    out: OutMatrix,
) -> None:
    """Cycles that each start where the last one ended. `state` is net stock and the kept condition.

    Per cycle (a column): earnings, whether it ran out, the time with stock, the area owed, its
    length, and whether it hands on nothing: neither a deficit nor its condition.
    """
    plant, law = read_plant(table, 0), read_law(table, 0)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run, hair = lot / plant.production_rate, _CYCLE_ROUNDING * runs * lot
    net, kept, waiting_cost = state[0], state[1], table[ROW.backorder_cost, 0]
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
                bad, kept = _run(law, lot, kept, random)
                time, good = run, lot - bad
                held += (defects + 0.5 * bad) * run
                defects += bad
            end = net + good - demand * time
            above, below, lacking = _areas(net, end, time)
            held, owed = held + above, owed + below
            without, length = without + lacking, length + time
            net, lowest = end, min(lowest, end)
        out[0, cycle] = _earnings(plant, runs, lot, defects, held) - waiting_cost * owed
        caught_up = net >= safety_stock - hair
        net, renewed = safety_stock if caught_up else net, caught_up and np.isnan(kept)
        out[1, cycle], out[2, cycle] = np.float64(lowest < -hair), length - without
        out[3, cycle], out[4, cycle], out[5, cycle] = owed, length, np.float64(renewed)
    state[0], state[1] = net, kept


@kernel
def draw_defects(table: Matrix, lot: int, random: Random, out: OutVector) -> None:
    """The defects of some consecutive runs."""
    law, kept = read_law(table, 0), np.nan
    for run in range(out.size):
        out[run], kept = _run(law, lot, kept, random)
