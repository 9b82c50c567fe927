"""An upper bound on the profit in a box, given what its stock costs at a few n: its knots."""

from typing import NamedTuple

import numpy as np

from ..model.economics import Curve, plus, times, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, Vector, formula, kernel, light
from ..search.axes import Axes, axes_for, value_on
from ..search.boxes import Box, middle_of, peak_of, run_at
from .bounds import PIECES, may_settle, most_profit, piece_of, plain_profit
from .boxes import BOX, box_in, write_box
from .measure import settles

# Empirical (test_no_policy_in_a_box_beats_its_bound): between two knots, the cost sags under its
# chord by at most this share of its size, times their squared relative distance. That size is at
# most so many times its rise over a doubling of n.
_SAG, _OF_RISE = 1 / 16, 4


class Knots(NamedTuple):
    """The columns of a matrix with one knot a row. After its position comes a `stand_ins.Costs`."""

    position: int = 0
    least: int = 1  # two columns each
    stock: int = 3
    likely: int = 5
    held: int = 7


KNOT = Knots()


@light
def _items(knots: Matrix, i: int, column: int, half: Vector, lot: float) -> float:
    """On the line through a knot's values at the box's two runs."""
    span = half[BOX.harsh_lot] - half[BOX.kind_lot]
    along = (lot - half[BOX.kind_lot]) / span if span else 0.0
    return knots[i, column] + along * (knots[i, column + 1] - knots[i, column])


@light
def _least_items(knots: Matrix, i: int, half: Vector, low: float, high: float) -> float:
    return min(_items(knots, i, KNOT.least, half, low), _items(knots, i, KNOT.least, half, high))


@light
def _least_at_knot(
    knots: Matrix, i: int, half: Vector, low: float, high: float, risk: float
) -> float:
    """One lot's R is whole. A further item costs 1, less what it takes off the backlog."""
    known = low == high and half[BOX.change] < np.inf
    stock = max(_items(knots, i, KNOT.stock, half, low), 0.0) if known else 0.0
    return _least_items(knots, i, half, low, high) + (1 - risk) * (np.ceil(stock) - stock)


@formula
def _chord(runs: Vector, knots: Matrix, i: int, half: Vector, low: float, high: float) -> Curve:
    """A lower bound on G, for the n between a knot and the one before."""
    before, n = value_on(runs, knots[i - 1, KNOT.position]), value_on(runs, knots[i, KNOT.position])
    earlier = _least_items(knots, i - 1, half, low, high)
    later = _least_items(knots, i, half, low, high)
    slope, gap = (later - earlier) / (n - before), n / before - 1
    size = min(_items(knots, i, KNOT.likely, half, high), _OF_RISE * abs(later - earlier) / gap)
    sag = _SAG * gap * gap * max(knots[i, KNOT.held] + size, 0.0)
    stocks = _items(knots, i - 1, KNOT.stock, half, high), _items(knots, i, KNOT.stock, half, high)
    if min(stocks) <= 0 < max(stocks):  # G has a corner where R reaches 0
        return Curve(min(earlier, later) - sag, 0.0, 0.0)
    return Curve(earlier - slope * before - sag, 0.0, slope)


@light
def _bound_half(
    plant: Plant, law: Law, axes: Axes, half: Vector, knots: Matrix, level: float
) -> Box:
    """With only the n that may reach the level."""
    box, bound, fewest, most = box_in(half), -np.inf, np.inf, -np.inf
    count = int(min(box.last - box.first + 1, PIECES))
    for piece in range(count):
        low, high = piece_of(plant, law, axes, box, piece, count)
        curve = most_profit(plant, low, high, 1.0)
        for i in range(len(knots) if may_settle(plant, law, low, high) else 0):
            position = knots[i, KNOT.position]
            items = _least_at_knot(knots, i, half, low.lot, high.lot, plant.shortage_risk)
            reach = value_at(curve, value_on(axes.runs, position)) - plant.holding_cost * items
            if reach >= level and box.fewest <= position <= box.most:
                bound, fewest, most = max(bound, reach), min(fewest, position), max(most, position)
            start = max(knots[i - 1, KNOT.position] + 1, box.fewest)
            stop = min(position - 1, box.most)
            if i and start <= stop:
                chord = _chord(axes.runs, knots, i, half, low.lot, high.lot)
                net = plus(curve, times(chord, -plant.holding_cost))
                reach = peak_of(net, value_on(axes.runs, start), value_on(axes.runs, stop))
                if reach >= level:
                    bound, fewest, most = max(bound, reach), min(fewest, start), max(most, stop)
    return Box(min(bound, box.bound), box.first, box.last, fewest, most)


@kernel
def bound_halves(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    held: Vector,
    levels: Vector,
    knots: Matrix,
    spans: Matrix,
    halves: OutMatrix,
) -> None:
    """Bound each half of a box, and guess at its best policy.

    For each, `spans` has where its box's knots start and stop, and `levels` what it must reach.
    """
    for k in range(len(halves)):
        half, own = halves[k], knots[int(spans[k, 0]) : int(spans[k, 1])]
        at = int(half[BOX.scenario])
        plant, law = read_plant(table, at), read_law(table, at)
        axes = axes_for(plant, runs, sizes)
        box = _bound_half(plant, law, axes, half, own, levels[k])
        write_box(box, half)
        run = run_at(plant, law, axes, middle_of(box))
        curve, most = plain_profit(plant, run), most_profit(plant, run, run, held[at])
        for i in range(len(own) if settles(plant, run) else 0):
            position, items = own[i, KNOT.position], _items(own, i, KNOT.likely, half, run.lot)
            n = value_on(runs, position)
            # Far into the n, a line between two stand-ins may promise more than any R can save.
            guess = min(value_at(curve, n) - plant.holding_cost * items, value_at(most, n))
            if guess > half[BOX.guess]:
                half[BOX.guess], half[BOX.guessed_runs] = guess, position
