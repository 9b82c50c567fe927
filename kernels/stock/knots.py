"""An upper bound on the profit in a box, given what its stock costs at a few n: its knots."""

from typing import NamedTuple

import numpy as np

from ..model.economics import Curve, plus, times, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, Vector, formula, kernel, light
from ..search.axes import Axes, axes_for, value_on
from ..search.bounds import bound_by_ends
from ..search.boxes import Box, middle_of, peak_of, run_at
from .bounds import PIECES, may_settle, most_profit, piece_of, pieces_of, plain_profit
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


@formula
def _along(part: Vector, lot: float) -> float:
    """From 0 at the box's kind run to 1 at its harsh one."""
    span = part[BOX.harsh_lot] - part[BOX.kind_lot]
    return (lot - part[BOX.kind_lot]) / span if span else 0.0


@formula
def _items(knots: Matrix, i: int, column: int, along: float) -> float:
    """On the line through a knot's values at those two runs."""
    at, first = np.uint64(i), np.uint64(column)
    return (1 - along) * knots[at, first] + along * knots[at, first + np.uint64(1)]


@formula
def _chord(
    runs: Vector, knots: Matrix, i: int, along: float, earlier: float, later: float
) -> Curve:
    """A lower bound on G for the n between a knot and the one before, given those at the two."""
    before, n = value_on(runs, knots[i - 1, KNOT.position]), value_on(runs, knots[i, KNOT.position])
    slope, gap = (later - earlier) / (n - before), n / before - 1
    size = min(_items(knots, i, KNOT.likely, along), _OF_RISE * abs(later - earlier) / gap)
    sag = _SAG * gap * gap * max(knots[i, KNOT.held] + size, 0.0)
    stocks = _items(knots, i - 1, KNOT.stock, along), _items(knots, i, KNOT.stock, along)
    if min(stocks) <= 0 < max(stocks):  # G has a corner where R reaches 0
        return Curve(min(earlier, later) - sag, 0.0, 0.0)
    return Curve(earlier - slope * before - sag, 0.0, slope)


@light
def _bound_part(
    plant: Plant, law: Law, axes: Axes, part: Vector, knots: Matrix, level: float, count: int
) -> Box:
    """In so many pieces, and with only the n that may reach the level."""
    box, bound, fewest, most = box_in(part), -np.inf, np.inf, -np.inf
    for piece in range(count):
        low, high = piece_of(plant, law, axes, box, piece, count)
        curve = bound_by_ends(plant, low, high, 0.0, 0.0, 1.0)  # `most_profit`, but inlined
        at_low, at_high = _along(part, low.lot), _along(part, high.lot)
        # One lot's R is whole. A further item costs 1, less what it takes off the backlog.
        whole, later = low.lot == high.lot and part[BOX.change] < np.inf, 0.0
        for i in range(len(knots) if may_settle(plant, law, low, high) else 0):
            position, earlier = knots[i, KNOT.position], later
            later = min(_items(knots, i, KNOT.least, at_low), _items(knots, i, KNOT.least, at_high))
            stock = max(_items(knots, i, KNOT.stock, at_low), 0.0) if whole else 0.0
            items = later + (1 - plant.shortage_risk) * (np.ceil(stock) - stock)
            reach = value_at(curve, value_on(axes.runs, position)) - plant.holding_cost * items
            if reach >= level and box.fewest <= position <= box.most:
                bound, fewest, most = max(bound, reach), min(fewest, position), max(most, position)
            start = max(knots[i - 1, KNOT.position] + 1, box.fewest)
            stop = min(position - 1, box.most)
            if i and start <= stop:
                chord = _chord(axes.runs, knots, i, at_high, earlier, later)
                net = plus(curve, times(chord, -plant.holding_cost))
                reach = peak_of(net, value_on(axes.runs, start), value_on(axes.runs, stop))
                if reach >= level:
                    bound, fewest, most = max(bound, reach), min(fewest, start), max(most, stop)
    return Box(min(bound, box.bound), box.first, box.last, fewest, most)


@kernel
def bound_parts(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    held: Vector,
    levels: Vector,
    knots: Matrix,
    spans: Matrix,
    parts: OutMatrix,
) -> None:
    """Bound each part of a box, and guess at its best policy.

    For each, `spans` has where its box's knots start and stop, and `levels` what it must reach.
    """
    for k in range(len(parts)):
        part, own = parts[k], knots[int(spans[k, 0]) : int(spans[k, 1])]
        at = int(part[BOX.scenario])
        plant, law = read_plant(table, at), read_law(table, at)
        axes, count = axes_for(plant, runs, sizes), pieces_of(box_in(part))
        if count == PIECES:  # most are ruled out whole, and the rest lose some of their n
            write_box(_bound_part(plant, law, axes, part, own, levels[k], 1), part)
        if part[BOX.bound] >= levels[k]:
            write_box(_bound_part(plant, law, axes, part, own, levels[k], count), part)
        if part[BOX.bound] < levels[k]:
            continue
        run = run_at(plant, law, axes, middle_of(box_in(part)))
        curve, most = plain_profit(plant, run), most_profit(plant, run, run, held[at])
        for i in range(len(own) if settles(plant, run) else 0):
            position = own[i, KNOT.position]
            n, items = value_on(runs, position), _items(own, i, KNOT.likely, _along(part, run.lot))
            # Far into the n, a line between two stand-ins may promise more than any R can save.
            guess = min(value_at(curve, n) - plant.holding_cost * items, value_at(most, n))
            if guess > part[BOX.guess]:
                part[BOX.guess], part[BOX.guessed_runs] = guess, position
