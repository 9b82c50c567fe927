"""An upper bound on the profit in a box, given its stock's cost G at a few n: its knots.

Between two lots, Φ lies under a ratio of two chords and G above a line. So at each n the profit is
at most that of either end, raised by a little that falls with the square of the width. Between two
knots, G is taken to lie above its chord in n, less a sag.

A lot's `place` is where it lies between the box's two bounding runs: 0 at the best case, and 1 at
the worst.
"""

from typing import NamedTuple

import numpy as np

from ...model.cycle import Run
from ...model.economics import Curve, plus, times, value_at
from ...model.fields import Plant, YieldParameters, read_plant, read_yields
from ...runtime.annotations import Floats, Matrix, OutMatrix, OutVector, Vector
from ...runtime.compiler import inlined, kernel, nonallocating
from ...search.axes import Axes, axes_for, value_on
from ...search.bounds import bound_by_chord
from ...search.boxes import Box, curve_maximum, middle_lot_position, run_at
from ...yields.models import curvature
from ..policies.measure import is_stable
from .bounding_runs import ends_of_piece, may_be_stable
from .boxes import BOUNDED_BY, BOX, FEW_LOTS_IN_A_BOX, box_in, write_box
from .moment_bounds import profit_bound, profit_without_stock
from .stock_costs import StockCosts

# Empirical (test_no_policy_in_a_box_beats_its_bound): between two knots, G sags under its chord by
# at most this share of its scale, times their squared relative distance. That scale is at most the
# second number times G's rise over a doubling of n.
_SAG, _SCALE_OF_RISE = 1 / 16, 4

# The columns of a matrix of knots: the position of n, and then the fields of `StockCosts`. A pair
# of columns has the values for the best-case and the worst-case run.
_POSITION, _LEAST, _STOCK, _LIKELY, _CYCLE_STOCK = 0, (1, 2), (3, 4), (5, 6), 7


def knot_matrix(positions: Floats, costs: StockCosts) -> Floats:
    """Return a matrix with a row for each knot, an n at which the stock's cost was solved.

    Its eight columns are the position on the axis of n; `least`, `stock` and `likely` of `costs`,
    each for the best-case and then the worst-case run; and `cycle_stock`. All but the first are in
    items.
    """
    knots = np.empty((positions.size, _CYCLE_STOCK + 1))
    knots[:, _POSITION], knots[:, _CYCLE_STOCK] = positions, costs.cycle_stock
    knots[:, _LEAST] = costs.least.T
    knots[:, _STOCK] = costs.stock.T
    knots[:, _LIKELY] = costs.likely.T
    return knots


class _End(NamedTuple):
    """One end of a range of lots within a box."""

    profit: Curve  # Φ at this end, raised by the most that it can bulge within the range
    place: float
    lagging_place: float  # G counts as the lesser of its values at `place` and here
    opposite_place: float  # that of the other end
    has_whole_stock: bool  # the range is one real lot, whose R is rounded up


@inlined
def _place_of(box_row: Vector, lot: float) -> float:
    """Return where a lot lies from 0, at the box's best-case run, to 1, at its worst-case run."""
    span = box_row[BOX.worst_case_lot] - box_row[BOX.best_case_lot]
    return (lot - box_row[BOX.best_case_lot]) / span if span else 0.0


@inlined
def _interpolated(knots: Matrix, i: int, columns: tuple[int, int], place: float) -> float:
    """Return the value at a place, on the line through a pair of columns of knot i."""
    row = np.uint64(i)
    return (1 - place) * knots[row, columns[0]] + place * knots[row, columns[1]]


@inlined
def _end_of(
    plant: Plant, yields: YieldParameters, box_row: Vector, low: Run, high: Run, upper: bool
) -> _End:
    """Return the `_End` at lot `high` if `upper`, and else at `low`, for the lots between them.

    It holds a curve in n that bounds Φ from that end, and the places of this end and the other, on
    a scale from 0 at the box's best-case run to 1 at its worst-case run.

    The bound on Φ is a ratio of two lines in the lot, so it passes from one end's value to the
    other's at an uneven pace. `lagging_place` is this end's place less the most that it can be
    ahead: a quarter of the relative change in a run's mean good items, as a share of the way.
    """
    first, last = _place_of(box_row, low.lot), _place_of(box_row, high.lot)
    run, place, opposite = (high, last, first) if upper else (low, first, last)
    lag = 0.25 * ((high.lot - high.mean) / (low.lot - low.mean) - 1) * (last - first)
    profit = bound_by_chord(plant, curvature(yields), run, low, high, 0.0)
    is_real = box_row[BOX.bounded_by] != BOUNDED_BY.extreme_cases
    return _End(profit, place, place - lag, opposite, low.lot == high.lot and is_real)


@inlined
def _cost_between_knots(
    runs: Vector, knots: Matrix, i: int, end: _End, earlier: float, later: float
) -> Curve:
    """Return a line in n under the stock's cost G, in items, from row i - 1 to row i of `knots`.

    Those rows are two n at which G was solved, `earlier` and `later` are its lower bounds there at
    one `end` of the lots, and `runs` is the axis of n. The line is their chord, lowered by how far
    G may sag. If R reaches 0 in between, it is flat, at the lesser of the two less that sag.
    """
    before, n = value_on(runs, knots[i - 1, _POSITION]), value_on(runs, knots[i, _POSITION])
    slope, distance = (later - earlier) / (n - before), n / before - 1
    likely = _interpolated(knots, i, _LIKELY, end.place)
    scale = min(likely, _SCALE_OF_RISE * abs(later - earlier) / distance)
    sag = _SAG * distance * distance * max(knots[i, _CYCLE_STOCK] + scale, 0.0)
    least_stock, most_stock = np.inf, -np.inf
    for place in (end.place, end.opposite_place):
        first = _interpolated(knots, i - 1, _STOCK, place)
        second = _interpolated(knots, i, _STOCK, place)
        least_stock = min(least_stock, min(first, second))
        most_stock = max(most_stock, max(first, second))
    if least_stock <= 0 < most_stock:  # G has a corner where R reaches 0
        return Curve(min(earlier, later) - sag, 0.0, 0.0)
    return Curve(earlier - slope * before - sag, 0.0, slope)


@inlined
def _widened(found: Box, bound: float, first_runs: float, last_runs: float) -> Box:
    """Return `found` with its bound raised, and its n widened, to take in these."""
    first, last = min(found.first_runs, first_runs), max(found.last_runs, last_runs)
    return Box(max(found.bound, bound), found.first_lot, found.last_lot, first, last)


@inlined
def _widened_by_end(
    found: Box,
    plant: Plant,
    runs: Vector,
    knots: Matrix,
    end: _End,
    box: Box,
    target: float,
    threshold: float,
) -> Box:
    """Return `found` widened to the n of `box` at which one end's profit bound reaches `threshold`.

    Its bound is raised to the highest of those, and its lots stay. The profit bound is `end.profit`
    less the holding cost of a lower bound on the stock's cost. `knots` has that in a row for each
    of a few n, and the n between two rows are taken in all together or not at all. `runs` is the
    axis of n, and `target` is the rule's ceiling on the chance of a shortage.
    """
    later = 0.0
    for i in range(len(knots)):
        position, earlier = knots[i, _POSITION], later
        later = _interpolated(knots, i, _LEAST, end.place)
        later = min(later, _interpolated(knots, i, _LEAST, end.lagging_place))
        # Rounding R up costs 1 an item, less what it takes off the backlog.
        stock = max(_interpolated(knots, i, _STOCK, end.place), 0.0) if end.has_whole_stock else 0.0
        items = later + (1 - target) * (np.ceil(stock) - stock)
        bound = value_at(end.profit, value_on(runs, position)) - plant.holding_cost * items
        if bound >= threshold and box.first_runs <= position <= box.last_runs:
            found = _widened(found, bound, position, position)

        first = max(knots[i - 1, _POSITION] + 1, box.first_runs)
        last = min(position - 1, box.last_runs)
        if i and first <= last:  # the n between this knot and the one before
            cost = _cost_between_knots(runs, knots, i, end, earlier, later)
            curve = plus(end.profit, times(cost, -plant.holding_cost))
            bound = curve_maximum(curve, value_on(runs, first), value_on(runs, last))
            if bound >= threshold:
                found = _widened(found, bound, first, last)
    return found


@nonallocating
def _bounded(
    plant: Plant,
    yields: YieldParameters,
    axes: Axes,
    box_row: Vector,
    knots: Matrix,
    target: float,
    threshold: float,
) -> Box:
    """Return the `Box` of `box_row`, narrowed to the n whose profit may reach `threshold`.

    Its lots stay, and its profit bound can only fall. If no n is left, the bound is -∞ and the
    range of n is empty. `knots` has lower bounds on the stock's cost, in a row for each of a few n.
    `target` is the rule's ceiling on the chance of a shortage.
    """
    box = box_in(box_row)
    found = Box(-np.inf, box.first_lot, box.last_lot, np.inf, -np.inf)
    lots = box.last_lot - box.first_lot + 1
    pieces = int(lots) if lots <= FEW_LOTS_IN_A_BOX else 1
    for piece in range(pieces):
        low, high = ends_of_piece(plant, yields, axes, box, piece, pieces)
        if may_be_stable(plant, yields, low, high):
            for side in range(2 if low.lot < high.lot else 1):
                end = _end_of(plant, yields, box_row, low, high, side > 0)
                found = _widened_by_end(found, plant, axes.runs, knots, end, box, target, threshold)
    bound = min(found.bound, box.bound)
    return Box(bound, box.first_lot, box.last_lot, found.first_runs, found.last_runs)


@nonallocating
def _write_guess(
    plant: Plant,
    yields: YieldParameters,
    axes: Axes,
    box_row: OutVector,
    knots: Matrix,
    unavoidable: float,
) -> None:
    """Raise `guessed_profit` in `box_row` to the best estimated profit at the box's middle lot.

    The candidates are the n in the rows of `knots`, and the winner's position goes to
    `guessed_runs`. Nothing changes if none beats the present guess, or if the lot cannot keep up
    with demand. An estimate is capped at the profit with only the `unavoidable` fraction of Φ's
    holding cost.
    """
    run = run_at(plant, yields, axes, middle_lot_position(box_in(box_row)))
    curve, most = profit_without_stock(plant, run), profit_bound(plant, run, run, unavoidable)
    for i in range(len(knots) if is_stable(plant, run) else 0):
        position = knots[i, _POSITION]
        n = value_on(axes.runs, position)
        cost = plant.holding_cost * _interpolated(knots, i, _LIKELY, _place_of(box_row, run.lot))
        # At a large n, a line between two bounding runs may promise more than any R can save.
        guess = min(value_at(curve, n) - cost, value_at(most, n))
        if guess > box_row[BOX.guessed_profit]:
            box_row[BOX.guessed_profit], box_row[BOX.guessed_runs] = guess, position


@kernel
def bound_by_knots(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    targets: Vector,
    unavoidable: Vector,
    thresholds: Vector,
    knots: Matrix,
    first_knots: Vector,
    knot_stops: Vector,
    boxes: OutMatrix,
) -> None:
    """Tighten each row of `boxes` in place: its upper bound on the profit, and its range of n.

    Box k is narrowed to the n whose profit may reach `thresholds[k]`, and gets the bound -∞ if
    there are none. If it stays open, its guess of the best n and profit at its middle lot is
    updated too. Its lots stay.

    A knot is an n at which the stock's cost was solved. Box k has the rows
    `first_knots[k]:knot_stops[k]` of `knots`, a `knot_matrix`. `runs` and `sizes` are the axes of n
    and of lots. For each scenario, `targets` has the rule's ceiling on the chance of a shortage,
    and `unavoidable` the fraction of Φ's holding cost that no R can save.
    """
    for k in range(len(boxes)):
        row, own = boxes[k], knots[int(first_knots[k]) : int(knot_stops[k])]
        scenario = int(row[BOX.scenario])
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        axes = axes_for(plant, runs, sizes)
        write_box(_bounded(plant, yields, axes, row, own, targets[scenario], thresholds[k]), row)
        if row[BOX.bound] >= thresholds[k]:
            _write_guess(plant, yields, axes, row, own, unavoidable[scenario])
