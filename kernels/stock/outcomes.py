"""Policies with a safety stock R: what it must be, and what follows from it.

With no back-order cost, R is the least that keeps the risk below ε. With one, R earns most.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import surplus
from ..model.fields import Law, Plant, read_law, read_plant
from ..numerics.grid import Tail, chance_above, excess_over
from ..numerics.spectra import FEWEST, MOST, constant, product, sum_of_powers
from ..numerics.vectors import filled
from ..runtime.compiler import (
    Floats,
    Matrix,
    OutMatrix,
    OutVector,
    Vector,
    formula,
    kernel,
    routine,
)
from ..yields.distributions import defects_of, less
from ..yields.moments import moments
from .planned_backlog import WideGrid, wide_grid, wide_step, wide_tail
from .risk import least_stock, lump_near, risk_at
from .shortfall import deficit_of, peak_after, tail_above_zero
from .walk import walk_of

ROUGH, USUAL, _FINER, _FINEST = FEWEST, 512, 2048, MOST  # nodes above 0


class Outcomes(NamedTuple):
    """The columns of a matrix with one policy a row."""

    stock: int  # R
    deficit: int  # E[D]
    backlog: int
    fill_rate: int
    risk: int
    cost: int  # what R takes from Φ: h (R - E[D]) + (h + b) backlog
    length: int  # 1/γ
    doubt: int  # the part of R that is there in case the grid blurs a step of the risk
    blurred: int  # what such blurring matters to: nothing, `_RISK` or `_STOCK`


OUTCOME = Outcomes(*range(len(Outcomes._fields)))
OUTCOMES = len(OUTCOME)
_RISK, _STOCK = 1.0, 2.0


class Task(NamedTuple):
    lot: float
    relief: float  # defects taken off every run, to bound other lots
    whole: bool  # if not, the grid ignores that items are whole, and so does R
    with_risk: bool


@formula
def settles(plant: Plant, lot: float, mean: float, variance: float) -> bool:
    """Whether the deficit stays bounded."""
    left = surplus(plant, lot, mean)
    return left > 0 or (left == 0 and variance == 0)


@formula
def cycle_stock(plant: Plant, runs: float, lot: float, mean: float, variance: float) -> float:
    """The time average of good items in stock, over what the cycle began with."""
    rise = lot * plant.spare_share - mean + variance / (lot - mean)
    return 0.5 * ((runs - 1) * surplus(plant, lot, mean) + rise)


@routine
def _most_profitable(plant: Plant, shortfall: Tail, low: float, high: float, unit: float) -> float:
    """The least multiple of `unit`, from `low` to `high`, past which more stock does not pay."""
    worth = plant.holding_cost / (plant.holding_cost + plant.backorder_cost)
    more = max(unit, 1e-6 * shortfall.step)
    low, high = np.ceil(low / unit) - 1, np.ceil(high / unit)
    while high - low > max(1, 1e-15 * (abs(high) + abs(low))):
        middle = np.floor(0.5 * (low + high))
        saved = excess_over(shortfall, middle * unit) - excess_over(shortfall, middle * unit + more)
        if saved <= worth * more:
            high = middle
        else:
            low = middle
    return high * unit


@formula
def _planned(shortfall: Tail, mean: float, stock: float) -> tuple[float, float]:
    """Backlog and the share of time without stock, at a negative R."""
    out = chance_above(shortfall, stock) if stock > shortfall.origin else 1.0
    # Near the bottom, go by the known mean: the little that is on hand must not drown in error.
    error = shortfall.area[0] - (mean - shortfall.origin) if out > 0.5 else 0.0
    return max(excess_over(shortfall, stock) - error, mean - stock), out


@routine
def outcomes_on(
    plant: Plant, law: Law, task: Task, runs: OutVector, stocks: OutVector, size: int
) -> Floats:
    """For ascending `runs` of a lot that settles. A stock of NaN stands for the rule's own.

    With an infinite one, only the deficit is worked out.
    """
    holding, owing = plant.holding_cost, plant.holding_cost + plant.backorder_cost
    promised = plant.backorder_cost == 0 and np.isnan(stocks[0])
    lot, unit = task.lot, 1.0 if task.whole else 1 / 64
    defects = less(defects_of(law, lot, min(size / USUAL, 4.0)), task.relief)
    walk = walk_of(plant, law, defects, lot, size, task.whole)
    # Steps of the risk that lie closer than the blur look smooth, and are not.
    inexact = walk.miss != 0 or not walk.nodes_an_item
    hidden = walk.lumpy and inexact
    wide = WideGrid(0.0, walk.fade, walk.loss, walk.within)
    peak, done, widened = constant(walk.loss.size, 1.0), 0, 0
    out = filled(runs.size * OUTCOMES, 0.0).reshape(runs.size, OUTCOMES)
    for i in range(runs.size):
        n, row = int(runs[i]), out[i]
        if n != done:
            powers = sum_of_powers(walk.loss, n)
            deficit, inherited = deficit_of(walk, n, powers)
            if stocks[i] == np.inf:
                row[OUTCOME.deficit] = inherited
                continue
            within = product(deficit, product(powers, walk.within))
            worst = shortfall = tail_above_zero(walk, within, 1 / n)
            if promised or task.with_risk:
                peak = peak_after(walk, peak, done, n)
                worst = tail_above_zero(walk, product(deficit, peak), 1.0)
            done = n

        usual = cycle_stock(plant, n, lot, defects.mean, defects.variance)
        stock, free = stocks[i], np.isnan(stocks[i])
        if promised:
            stock = least_stock(walk, worst, plant.shortage_risk, unit, True)
            doubt = stock - least_stock(walk, worst, plant.shortage_risk, unit, False)
            if stock > 0 and (hidden or (inexact and stock < 6 * walk.step)):
                doubt = max(doubt, walk.step)
            row[OUTCOME.doubt] = doubt
            matters = doubt > 1e-3 * (stock + usual + n * defects.mean / 2)
            row[OUTCOME.blurred] = _STOCK * matters
        elif free:
            stock = _most_profitable(plant, shortfall, 0.0, shortfall.mass.size * walk.step, unit)
        backlog, lacking = excess_over(shortfall, stock), chance_above(shortfall, stock)

        if stock < 0 or (free and stock == 0 and not promised):
            if n != widened:
                nodes = min(size, 2 * USUAL)
                step = wide_step(plant, defects, walk, lot, n, nodes)
                if step != wide.step:
                    wide = wide_grid(plant, defects, lot, step, nodes)
                whole_range, widened = wide_tail(wide, walk, deficit, n), n
            lower = stock
            if free:
                lower = _most_profitable(plant, whole_range, whole_range.origin, -unit, unit)
            owed, share = _planned(whole_range, inherited - usual, lower)
            if not free or holding * lower + owing * owed < owing * backlog:
                stock, backlog, lacking = lower, owed, share

        row[OUTCOME.stock], row[OUTCOME.deficit] = stock, inherited
        row[OUTCOME.backlog] = backlog = max(backlog, 0.0)
        row[OUTCOME.fill_rate] = 1 - min(max(lacking, 0.0), 1.0)
        row[OUTCOME.cost] = holding * (stock - inherited) + owing * backlog
        row[OUTCOME.length] = walk.length
        if task.with_risk:
            row[OUTCOME.risk] = risk = risk_at(walk, worst, stock)
            lump = np.inf if hidden and size == USUAL else lump_near(walk, worst, stock)
            if stock >= 0 and lump > 0.015 * max(risk, 1e-4):
                row[OUTCOME.blurred] = max(row[OUTCOME.blurred], _RISK)
    return out


@routine
def outcomes(plant: Plant, law: Law, task: Task, runs: OutVector, stocks: OutVector) -> Floats:
    """On the usual grid, and again on finer ones wherever that blurs a step of the risk."""
    out = outcomes_on(plant, law, task, runs, stocks, USUAL)
    for level, size in ((_STOCK, _FINER), (_STOCK, _FINEST), (_RISK, _FINER), (_RISK, _FINEST)):
        again, given, count = np.empty(runs.size), np.empty(runs.size), 0
        for i in range(runs.size):
            if out[i, OUTCOME.blurred] == level:
                again[count] = runs[i]
                given[count] = stocks[i] if level == _STOCK else out[i, OUTCOME.stock]
                count += 1
        if not count:
            continue
        fine = outcomes_on(plant, law, task, again[:count], given[:count], size)
        for i in range(runs.size - 1, -1, -1):
            if out[i, OUTCOME.blurred] == level:
                count -= 1
                if level == _STOCK:
                    for column in range(OUTCOMES):
                        out[i, column] = fine[count, column]
                else:  # asking for the risk must not move the stock, nor break its promise
                    kept = np.isnan(stocks[i]) and plant.backorder_cost == 0
                    most = out[i, OUTCOME.risk] if kept else 1.0
                    out[i, OUTCOME.risk] = min(fine[count, OUTCOME.risk], most)
                    out[i, OUTCOME.blurred] = fine[count, OUTCOME.blurred]
    return out


@kernel
def measure_stock(
    table: Matrix,
    columns: Vector,
    lots: Vector,
    runs: OutVector,
    stocks: OutVector,
    with_risk: bool,
    out: OutMatrix,
) -> None:
    """The `Outcomes` of policies, each in a column of the table. `out` comes filled for failure.

    Neighbours with one scenario and lot share their work if their n ascend.
    """
    first = 0
    while first < runs.size:
        at, lot, stop = int(columns[first]), lots[first], first + 1
        while stop < runs.size and columns[stop] == at and lots[stop] == lot:
            if not runs[stop] >= runs[stop - 1]:
                break
            stop += 1
        plant, law = read_plant(table, at), read_law(table, at)
        if lot >= 1 and runs[first] >= 1 and settles(plant, lot, *moments(law, lot)):
            task = Task(lot, 0.0, True, with_risk)
            found = outcomes(plant, law, task, runs[first:stop], stocks[first:stop])
            for i in range(stop - first):
                for column in range(OUTCOMES):
                    out[first + i, column] = found[i, column]
        first = stop
