"""Upper bounds on the profit of the policies in a box, with their stock.

A box is a row of a matrix. It is bounded by the moments alone, and then, if that leaves it in
question, by Φ less a lower bound on the cost of the stock, at a few n: its knots.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spells_of, variance_per_run
from ..model.economics import Curve, best_runs, is_endless, profit, surplus, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel, light
from ..search.axes import Axes, at_least, axes_for, last_runs, value_on
from ..search.bounds import bound_by_ends, least_need, most_surplus_share
from ..search.boxes import Box, middle_of, peak_of, run_at, runs_reaching, with_lots, with_runs
from .measure import settles

_PIECES = 8  # Speed only: each half of a box has so many, each with its own bound on Φ.
_LENGTHS = 3.0  # Speed only: a first guess takes the stock to cost so many times 1/γ.
# Empirical (test_no_policy_in_a_box_beats_its_bound): between two knots, the cost sags under its
# chord by at most this share of its size, times their squared relative distance. That size is at
# most so many times its rise over a doubling of n.
_SAG, _OF_RISE = 1 / 16, 4


class Columns(NamedTuple):
    """Of a matrix with one box a row. The first five are a `Box`."""

    bound: int
    first: int
    last: int
    fewest: int
    most: int
    scenario: int
    size: int  # of the grid for its stand-ins
    guess: int  # the profit that seems likely at the middle lot,
    guessed_runs: int  # and the position of the n for it
    kind_lot: int  # the four numbers of a `stand_ins.Pair`
    kind_relief: int
    harsh_lot: int
    harsh_relief: int


BOX = Columns(*range(len(Columns._fields)))


@formula
def _box_in(row: Vector) -> Box:
    return Box(row[BOX.bound], row[BOX.first], row[BOX.last], row[BOX.fewest], row[BOX.most])


@formula
def _write(box: Box, row: OutVector) -> None:
    row[BOX.bound], row[BOX.first], row[BOX.last], row[BOX.fewest], row[BOX.most] = box


@light
def _may_settle(plant: Plant, law: Law, low: Run, high: Run) -> bool:
    return least_need(plant, law, low, high).plain < np.inf


@light
def _piece(plant: Plant, law: Law, axes: Axes, box: Box, piece: int, count: int) -> tuple[Run, Run]:
    each = (box.last - box.first + 1) / count
    start, stop = box.first + np.rint(piece * each), box.first + np.rint((piece + 1) * each) - 1
    return run_at(plant, law, axes, start), run_at(plant, law, axes, stop)


@light
def _by_ends(plant: Plant, low: Run, high: Run, held: float) -> Curve:
    return bound_by_ends(plant, low, high, 0.0, 0.0, held)


@light
def _plain_profit(plant: Plant, run: Run) -> Curve:
    return profit(plant, run, 0.0)


@formula
def _surplus_share(plant: Plant, run: Run) -> float:
    return surplus(plant, run.lot, run.mean) / run.lot


@formula
def _relief(plant: Plant, run: Run, share: float) -> float:
    """What gives it that d/y. Rounding is dropped, so that boxes with one end ask for one walk."""
    change = share - _surplus_share(plant, run)
    return change * run.lot if abs(change) > plant.rounding else 0.0


@light
def _write_stand_ins(plant: Plant, law: Law, axes: Axes, box: Box, row: OutVector) -> bool:
    """Says whether any lot may settle."""
    count, most = int(min(box.last - box.first + 1, 2 * _PIECES)), -np.inf
    for piece in range(count):
        low, high = _piece(plant, law, axes, box, piece, count)
        if _may_settle(plant, law, low, high):
            most = max(most, most_surplus_share(plant, low, high))
    harsh, kind = _piece(plant, law, axes, box, 0, 1)
    limit = spells_of(law.run_correlation).limit
    if variance_per_run(harsh, limit) / harsh.lot**2 < variance_per_run(kind, limit) / kind.lot**2:
        harsh, kind = kind, harsh
    least = min(_surplus_share(plant, kind), _surplus_share(plant, harsh))
    row[BOX.kind_lot], row[BOX.kind_relief] = kind.lot, _relief(plant, kind, most)
    row[BOX.harsh_lot], row[BOX.harsh_relief] = harsh.lot, _relief(plant, harsh, max(least, 0.0))
    if least <= 0 and harsh.variance > 0:
        row[BOX.harsh_relief] = np.nan
    return most >= 0


@light
def _write_first_guess(plant: Plant, law: Law, axes: Axes, box: Box, row: OutVector) -> None:
    """By the diffusion approximation, in which 1/γ is the long-run variance over 2d."""
    run = run_at(plant, law, axes, middle_of(box))
    if settles(plant, run):
        curve, variance = (
            _plain_profit(plant, run),
            variance_per_run(run, spells_of(law.run_correlation).limit),
        )
        runs = best_runs(curve, value_on(axes.runs, box.fewest), value_on(axes.runs, box.most))
        length = 0.5 * variance / surplus(plant, run.lot, run.mean) if variance > 0 else 0.0
        row[BOX.guess] = value_at(curve, runs) - plant.holding_cost * _LENGTHS * length
        row[BOX.guessed_runs] = at_least(axes.runs, runs)


@kernel
def bound_by_moments(
    table: Matrix, runs: Vector, sizes: Vector, held: Vector, to_beat: Vector, boxes: OutMatrix
) -> None:
    """Narrow each box to the n that may beat its scenario's level; an empty one's bound is -∞.

    No choice of R saves the share `held` of Φ's holding cost. Where there is no level yet, it
    guesses at a good policy. Otherwise it picks the box's stand-ins.
    """
    for row in boxes:
        at, box = int(row[BOX.scenario]), _box_in(row)
        plant, law = read_plant(table, at), read_law(table, at)
        axes, row[BOX.guess] = axes_for(plant, runs, sizes), -np.inf
        last = np.inf if box.first > axes.last and not axes.closed else min(box.last, axes.last)
        box, row[BOX.bound] = with_lots(box, box.first, last), -np.inf
        if box.first > box.last:
            continue
        low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
        if not _may_settle(plant, law, low, high):
            continue
        if not (runs.size or sizes.size or axes.closed or plant.maintenance_time or high.mean):
            box = with_runs(box, 0.0, 0.0)  # without stops or defects, n runs are one long run
        if box.first == box.last and is_endless(_plain_profit(plant, low)):
            box = with_runs(box, last_runs(axes), last_runs(axes))
        box = runs_reaching(_by_ends(plant, low, high, held[at]), to_beat[at], runs, box)
        if box.bound < to_beat[at] or box.fewest > box.most:
            continue
        if box.last == np.inf:
            _write(box, row)
        elif to_beat[at] == -np.inf:
            _write(box, row)
            _write_first_guess(plant, law, axes, box, row)
        elif _write_stand_ins(plant, law, axes, box, row):
            _write(box, row)


class Knots(NamedTuple):
    """The columns of a matrix with one knot a row. Costs are a `stand_ins.Costs`."""

    box: int
    position: int
    least: int
    likely: int
    held: int


KNOT = Knots(*range(len(Knots._fields)))


@formula
def _least_cost(knots: Matrix, i: int, low: Run, high: Run) -> float:
    return min(knots[i, KNOT.least] * low.lot, knots[i, KNOT.least] * high.lot)


@formula
def _less_chord(curve: Curve, runs: Vector, knots: Matrix, i: int, low: Run, high: Run) -> Curve:
    """Less a lower bound on the cost of the stock, for the n between a knot and the one before."""
    before, n = value_on(runs, knots[i - 1, KNOT.position]), value_on(runs, knots[i, KNOT.position])
    earlier, later = _least_cost(knots, i - 1, low, high), _least_cost(knots, i, low, high)
    slope, gap = (later - earlier) / (n - before), n / before - 1
    size = min(knots[i, KNOT.likely] * high.lot, _OF_RISE * abs(later - earlier) / gap)
    sag = _SAG * gap * gap * max(knots[i, KNOT.held] * high.lot + size, 0.0)
    constant = curve.constant - earlier + slope * before + sag
    return Curve(constant, curve.inverse, curve.linear - slope)


@light
def _bound_part(plant: Plant, law: Law, axes: Axes, box: Box, knots: Matrix, level: float) -> Box:
    """Some of a box's lots, with only the n that may reach the level."""
    bound, fewest, most = -np.inf, np.inf, -np.inf
    count = int(min(box.last - box.first + 1, _PIECES))
    for piece in range(count):
        low, high = _piece(plant, law, axes, box, piece, count)
        curve = _by_ends(plant, low, high, 1.0)
        for i in range(knots.shape[0] if _may_settle(plant, law, low, high) else 0):
            position = knots[i, KNOT.position]
            reach = value_at(curve, value_on(axes.runs, position)) - _least_cost(
                knots, i, low, high
            )
            if reach >= level and box.fewest <= position <= box.most:
                bound, fewest, most = max(bound, reach), min(fewest, position), max(most, position)
            start = max(knots[i - 1, KNOT.position] + 1, box.fewest)
            stop = min(position - 1, box.most)
            if i and start <= stop:
                net = _less_chord(curve, axes.runs, knots, i, low, high)
                reach = peak_of(net, value_on(axes.runs, start), value_on(axes.runs, stop))
                if reach >= level:
                    bound, fewest, most = max(bound, reach), min(fewest, start), max(most, stop)
    return Box(min(bound, box.bound), box.first, box.last, fewest, most)


@kernel
def bound_halves(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    to_beat: Vector,
    knots: Matrix,
    boxes: OutMatrix,
    halves: OutMatrix,
) -> None:
    """Write two rows of `halves` for each box: its smaller and its larger lots. A box of one lot
    has one half. The knots ascend within each box, and their costs are in money.

    It also guesses at each box's best policy.
    """
    stop = 0
    for b in range(boxes.shape[0]):
        row, first = boxes[b], stop
        while stop < knots.shape[0] and knots[stop, KNOT.box] == b:
            stop += 1
        at, box, own = int(row[BOX.scenario]), _box_in(row), knots[first:stop]
        plant, law = read_plant(table, at), read_law(table, at)
        axes, middle = axes_for(plant, runs, sizes), middle_of(box)
        for half, part in enumerate(
            (with_lots(box, box.first, middle), with_lots(box, middle + 1, box.last))
        ):
            _write(_bound_part(plant, law, axes, part, own, to_beat[at]), halves[2 * b + half])
        run = run_at(plant, law, axes, middle)
        curve = _plain_profit(plant, run)
        for i in range(own.shape[0] if settles(plant, run) else 0):
            position = own[i, KNOT.position]
            guess = value_at(curve, value_on(runs, position)) - own[i, KNOT.likely] * run.lot
            if guess > row[BOX.guess]:
                row[BOX.guess], row[BOX.guessed_runs] = guess, position
