"""Monte Carlo of the plant itself. It shares no formula with the analytic kernels.

Each kernel takes the table of one scenario, with the defect rates and ρ of the first pass, and a
salvage price that leaves out the cost of rework.
"""

from typing import NamedTuple

import numpy as np

from ..model.fields import ROW, Plant, YieldParameters, read_plant, read_yields
from ..runtime.annotations import Matrix, OutMatrix, OutVector, Random
from ..runtime.compiler import inlined, kernel
from ..yields.models import draw, draw_latent_state

# Derived from rounding in the sums of one run and of one cycle: an exact balance must hold.
_RUN_ROUNDING, _CYCLE_ROUNDING = 4e-15, 1e-12


class IndependentRows(NamedTuple):
    """The rows that `simulate_cycles` writes, with a column for each cycle."""

    earnings: int
    length: int
    ends_short: int  # 0 or 1
    short_after_a_stop: int  # 0 or 1: good output lagged demand after a stop within the cycle


class ConsecutiveRows(NamedTuple):
    """The rows that `simulate_consecutive` writes, with a column for each cycle."""

    earnings: int
    runs_out: int  # 0 or 1
    time_in_stock: int
    backlog_area: int
    length: int
    renews: int  # 1 if the cycle hands on neither a deficit nor its latent state


INDEPENDENT_ROW = IndependentRows(*range(len(IndependentRows._fields)))
CONSECUTIVE_ROW = ConsecutiveRows(*range(len(ConsecutiveRows._fields)))


@inlined
def _state_handed_on(yields: YieldParameters, state: float, random: Random) -> float:
    """Return the latent state if the next run keeps it, or NaN if that run draws its own."""
    return state if yields.run_correlation and random.random() < yields.run_correlation else np.nan


@inlined
def _draw_run(
    yields: YieldParameters, lot: int, inherited: float, random: Random
) -> tuple[int, int, float]:
    """Draw one run, and return its defects left, its defects reworked and the state it hands on.

    The latent state, such as a defect rate, is `inherited` from the run before, or drawn anew if
    that is NaN. It is handed on with probability r, and otherwise NaN is returned for it. The time
    taken does not grow with the lot.
    """
    state = draw_latent_state(yields, lot, random) if np.isnan(inherited) else inherited
    left = first_pass = draw(yields, lot, state, random)
    if yields.remaining < 1 and first_pass > 0:
        left = random.binomial(first_pass, yields.remaining)
    return left, first_pass - left, _state_handed_on(yields, state, random)


@inlined
def _earnings(plant: Plant, runs: int, lot: int, defects: int, area: float) -> float:
    """Return one cycle's revenue less its costs of items, set-up, maintenance and holding.

    This is an amount of money, not a rate, and leaves out rework and back orders. `defects` is the
    cycle's total, sold for salvage. `area` is that under its stock, in items × time.
    """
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
    """Simulate independent cycles of `runs` runs, and write each to a column of `out`.

    The rows are the `IndependentRows`: the cycle's earnings in money, its length in time, and flags
    of 0 or 1 for whether good output lags demand after the last run's stop, and after any earlier
    stop. The table has one scenario. Each cycle starts with no stock, and draws its first latent
    state anew.
    """
    plant, yields = read_plant(table, 0), read_yields(table, 0)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run_time = lot / plant.production_rate
    for cycle in range(out.shape[1]):
        stock = area = 0.0
        defects, reworked, early, behind, inherited = 0, 0, False, False, np.nan
        for done in range(1, runs + 1):
            run_defects, run_reworked, inherited = _draw_run(yields, lot, inherited, random)
            defects, reworked = defects + run_defects, reworked + run_reworked
            area += run_time * (stock + 0.5 * (lot - demand * run_time))
            stock += lot - demand * run_time
            sold = demand * done * (run_time + stop)  # by the end of the next stop
            behind = done * lot - defects < sold * (1 - _RUN_ROUNDING)
            if done < runs:
                area += stop * (stock - 0.5 * demand * stop)
                stock -= demand * stop
                early |= behind
        stock -= defects
        # As in the model, a cycle that falls short ends early and its triangle still counts.
        rundown = stock / demand
        area += 0.5 * stock * rundown
        rework = table[ROW.rework_cost, 0] * reworked
        out[INDEPENDENT_ROW.earnings, cycle] = _earnings(plant, runs, lot, defects, area) - rework
        out[INDEPENDENT_ROW.length, cycle] = runs * run_time + (runs - 1) * stop + rundown
        out[INDEPENDENT_ROW.ends_short, cycle] = np.float64(behind)
        out[INDEPENDENT_ROW.short_after_a_stop, cycle] = np.float64(early)


@inlined
def _areas(start: float, end: float, time: float) -> tuple[float, float, float]:
    """Return the areas above and below 0, and the time below 0, of a straight line of net stock.

    The line goes from `start` to `end` items in `time`. Neither area is negative.
    """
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
    inherited: float,
    random: Random,
    out: OutMatrix,
) -> tuple[float, float]:
    """Simulate cycles that each start where the last ended, and write each to a column of `out`.

    The rows are the `ConsecutiveRows`: earnings in money after all costs, whether net stock fell
    below 0, the time with no backlog, the backlog's area in items × time, the length, and whether
    the cycle hands on neither a deficit nor its latent state. After its runs, a cycle idles until
    net stock has fallen to `safety_stock`. The table has one scenario.

    It starts from the `net` stock and the `inherited` latent state, or NaN for none. It returns
    those two as they are after the last cycle, for the next call.
    """
    plant, yields = read_plant(table, 0), read_yields(table, 0)
    demand, stop = plant.demand_rate, plant.maintenance_time
    run_time, rounding = lot / plant.production_rate, _CYCLE_ROUNDING * runs * lot
    backorder_cost = table[ROW.backorder_cost, 0]
    for cycle in range(out.shape[1]):
        area_on_hand = area_backlog = time_out = length = 0.0
        defects, reworked, lowest = 0, 0, net
        for phase in range(2 * runs + 1):
            if phase == 2 * runs:  # idle, until net stock is back at the safety stock
                time, good = max(net - safety_stock, 0.0) / demand, 0
            elif phase % 2:
                time, good = stop, 0
                area_on_hand += defects * stop if phase < 2 * runs - 1 else 0.0
            else:
                run_defects, run_reworked, inherited = _draw_run(yields, lot, inherited, random)
                time, good = run_time, lot - run_defects
                area_on_hand += (defects + 0.5 * run_defects) * run_time
                defects, reworked = defects + run_defects, reworked + run_reworked
            end = net + good - demand * time
            above, below, time_below = _areas(net, end, time)
            area_on_hand, area_backlog = area_on_hand + above, area_backlog + below
            time_out, length = time_out + time_below, length + time
            net, lowest = end, min(lowest, end)
        earnings = _earnings(plant, runs, lot, defects, area_on_hand)
        earnings -= table[ROW.rework_cost, 0] * reworked
        caught_up = net >= safety_stock - rounding
        if caught_up:
            net = safety_stock
        out[CONSECUTIVE_ROW.earnings, cycle] = earnings - backorder_cost * area_backlog
        out[CONSECUTIVE_ROW.runs_out, cycle] = np.float64(lowest < -rounding)
        out[CONSECUTIVE_ROW.time_in_stock, cycle] = length - time_out
        out[CONSECUTIVE_ROW.backlog_area, cycle] = area_backlog
        out[CONSECUTIVE_ROW.length, cycle] = length
        out[CONSECUTIVE_ROW.renews, cycle] = np.float64(caught_up and np.isnan(inherited))
    return net, inherited


@kernel
def draw_defects(table: Matrix, lot: int, random: Random, out: OutVector) -> None:
    """Write the random defects left after rework in consecutive runs of one lot to `out`."""
    yields, inherited = read_yields(table, 0), np.nan
    for run in range(out.size):
        out[run], _, inherited = _draw_run(yields, lot, inherited, random)
