"""An upper bound on the profit in a box, given what its stock costs at a few n: its knots.

Between two lots, Φ lies under a ratio of two chords and G above a line. So at each n the profit is
at most that of either end, raised by a little that falls with the square of the width.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.economics import Curve, plus, times, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel, light
from ..search.axes import Axes, axes_for, value_on
from ..search.bounds import bound_by_chord
from ..search.boxes import Box, middle_of, peak_of, run_at
from ..yields.models import curvature
from .bounds import may_settle, most_profit, piece_of, plain_profit
from .boxes import BOX, SINGLED_OUT, box_in, write_box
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


class End(NamedTuple):
    """One end of some lots. Its places are those that `_along` gives."""

    profit: Curve  # Φ, raised by the most that it can bulge
    place: float
    lagging: float  # G counts as the lesser of its values at that place and this one
    opposite: float  # the place of the other end
    whole: bool  # there is just one lot, and its R is whole


@formula
def _along(part: Vector, lot: float) -> float:
    """From 0 at the box's kind run to 1 at its harsh one."""
    span = part[BOX.harsh_lot] - part[BOX.kind_lot]
    return (lot - part[BOX.kind_lot]) / span if span else 0.0


@formula
def _items(knots: Matrix, i: int, column: int, place: float) -> float:
    """On the line through a knot's values at those two runs."""
    at, first = np.uint64(i), np.uint64(column)
    return (1 - place) * knots[at, first] + place * knots[at, first + np.uint64(1)]


@formula
def _end_of(plant: Plant, law: Law, part: Vector, low: Run, high: Run, upper: bool) -> End:
    """A ratio of chords gets ahead of a line by at most Δ(y - m)/4(y - m) of the way."""
    first, last = _along(part, low.lot), _along(part, high.lot)
    run, place, opposite = (high, last, first) if upper else (low, first, last)
    lag = 0.25 * ((high.lot - high.mean) / (low.lot - low.mean) - 1) * (last - first)
    profit = bound_by_chord(plant, curvature(law), run, low, high, 0.0)
    whole = low.lot == high.lot and part[BOX.change] < np.inf
    return End(profit, place, place - lag, opposite, whole)


@formula
def _chord(runs: Vector, knots: Matrix, i: int, end: End, earlier: float, later: float) -> Curve:
    """A lower bound on G for the n between a knot and the one before, given those at the two."""
    before, n = value_on(runs, knots[i - 1, KNOT.position]), value_on(runs, knots[i, KNOT.position])
    slope, gap = (later - earlier) / (n - before), n / before - 1
    size = min(_items(knots, i, KNOT.likely, end.place), _OF_RISE * abs(later - earlier) / gap)
    sag = _SAG * gap * gap * max(knots[i, KNOT.held] + size, 0.0)
    least, most = np.inf, -np.inf
    for place in (end.place, end.opposite):
        first, second = _items(knots, i - 1, KNOT.stock, place), _items(knots, i, KNOT.stock, place)
        least, most = min(least, min(first, second)), max(most, max(first, second))
    if least <= 0 < most:  # G has a corner where R reaches 0
        return Curve(min(earlier, later) - sag, 0.0, 0.0)
    return Curve(earlier - slope * before - sag, 0.0, slope)


@formula
def _widened(found: Box, reach: float, start: float, stop: float) -> Box:
    fewest, most = min(found.fewest, start), max(found.most, stop)
    return Box(max(found.bound, reach), found.first, found.last, fewest, most)


@formula
def _with_end(
    found: Box, plant: Plant, runs: Vector, knots: Matrix, end: End, box: Box, level: float
) -> Box:
    """What was found so far, and the n of the box at which this end reaches the level."""
    later = 0.0
    for i in range(len(knots)):
        position, earlier = knots[i, KNOT.position], later
        later = _items(knots, i, KNOT.least, end.place)
        later = min(later, _items(knots, i, KNOT.least, end.lagging))
        # Rounding R up costs 1 an item, less what it takes off the backlog.
        stock = max(_items(knots, i, KNOT.stock, end.place), 0.0) if end.whole else 0.0
        items = later + (1 - plant.shortage_risk) * (np.ceil(stock) - stock)
        reach = value_at(end.profit, value_on(runs, position)) - plant.holding_cost * items
        if reach >= level and box.fewest <= position <= box.most:
            found = _widened(found, reach, position, position)
        start, stop = max(knots[i - 1, KNOT.position] + 1, box.fewest), min(position - 1, box.most)
        if i and start <= stop:
            cost = times(_chord(runs, knots, i, end, earlier, later), -plant.holding_cost)
            reach = peak_of(plus(end.profit, cost), value_on(runs, start), value_on(runs, stop))
            if reach >= level:
                found = _widened(found, reach, start, stop)
    return found


@light
def _bounded(plant: Plant, law: Law, axes: Axes, part: Vector, knots: Matrix, level: float) -> Box:
    """The part, with only the n that may reach the level."""
    box = box_in(part)
    found, lots = Box(-np.inf, box.first, box.last, np.inf, -np.inf), box.last - box.first + 1
    pieces = int(lots) if lots <= SINGLED_OUT else 1
    for piece in range(pieces):
        low, high = piece_of(plant, law, axes, box, piece, pieces)
        if may_settle(plant, law, low, high):
            for side in range(2 if low.lot < high.lot else 1):
                end = _end_of(plant, law, part, low, high, side > 0)
                found = _with_end(found, plant, axes.runs, knots, end, box, level)
    return Box(min(found.bound, box.bound), box.first, box.last, found.fewest, found.most)


@light
def _write_guess(
    plant: Plant, law: Law, axes: Axes, part: OutVector, knots: Matrix, held: float
) -> None:
    """The knot that seems best at the middle lot."""
    run = run_at(plant, law, axes, middle_of(box_in(part)))
    curve, most = plain_profit(plant, run), most_profit(plant, run, run, held)
    for i in range(len(knots) if settles(plant, run) else 0):
        position = knots[i, KNOT.position]
        n = value_on(axes.runs, position)
        cost = plant.holding_cost * _items(knots, i, KNOT.likely, _along(part, run.lot))
        # Far into the n, a line between two stand-ins may promise more than any R can save.
        guess = min(value_at(curve, n) - cost, value_at(most, n))
        if guess > part[BOX.guess]:
            part[BOX.guess], part[BOX.guessed_runs] = guess, position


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
        axes = axes_for(plant, runs, sizes)
        write_box(_bounded(plant, law, axes, part, own, levels[k]), part)
        if part[BOX.bound] >= levels[k]:
            _write_guess(plant, law, axes, part, own, held[at])
