"""An upper bound on the profit in a box from the moments alone, and the choice of its stand-ins."""

import numpy as np

from ..model.cycle import Run, spells_of, variance_per_run
from ..model.economics import Curve, best_runs, is_endless, profit, surplus, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import Matrix, OutMatrix, OutVector, Vector, formula, kernel, light
from ..search.axes import Axes, at_least, axes_for, first_lot, last_runs, value_on
from ..search.bounds import bound_by_ends, least_need, most_surplus_share
from ..search.boxes import Box, middle_of, run_at, runs_reaching, with_lots, with_runs
from ..yields.models import curvature
from .boxes import BOX, box_in, write_box
from .measure import settles

_PIECES = 8  # Speed only: a box has so many, each with its own bound on d/y.
_MOST_CHANGE = 0.55  # Speed only: with more change across a box, a chord's sag outweighs its gain.
_LENGTHS = 3.0  # Speed only: a first guess takes the stock to cost so many times 1/γ.


@formula
def may_settle(plant: Plant, law: Law, low: Run, high: Run) -> bool:
    return least_need(plant, law, low, high).plain < np.inf


@formula
def piece_of(
    plant: Plant, law: Law, axes: Axes, box: Box, piece: int, count: int
) -> tuple[Run, Run]:
    each = (box.last - box.first + 1) / count
    start, stop = box.first + np.rint(piece * each), box.first + np.rint((piece + 1) * each) - 1
    low = run_at(plant, law, axes, start)
    return low, low if stop == start else run_at(plant, law, axes, stop)


@light
def most_profit(plant: Plant, low: Run, high: Run, held: float) -> Curve:
    return bound_by_ends(plant, low, high, 0.0, 0.0, held)


@light
def plain_profit(plant: Plant, run: Run) -> Curve:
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
def _long_run_variance(law: Law, run: Run) -> float:
    return variance_per_run(run, spells_of(law.run_correlation).limit)


@formula
def _rise(first: float, second: float) -> float:
    """From the smaller to the larger, relatively."""
    return max(first, second) / min(first, second) - 1 if first != second else 0.0


@light
def _write_stand_ins(
    plant: Plant, law: Law, axes: Axes, box: Box, smallest: float, row: OutVector
) -> bool:
    """No box starts below the position `smallest`. Says whether any lot may settle."""
    # Where m is linear in the lot, one piece gives the largest d/y exactly.
    count = int(min(box.last - box.first + 1, _PIECES)) if curvature(law).mean > 0 else 1
    most = -np.inf
    for piece in range(count):
        low, high = piece_of(plant, law, axes, box, piece, count)
        if may_settle(plant, law, low, high):
            most = max(most, most_surplus_share(plant, low, high))
    start = box.first
    if smallest < box.first < box.last:
        start -= 1  # the box before ends there, so the two share that lot's work
    low, high = run_at(plant, law, axes, start), run_at(plant, law, axes, box.last)
    at_low = _long_run_variance(law, low) / low.lot**2
    at_high = _long_run_variance(law, high) / high.lot**2
    kind, harsh = (low, high) if at_low < at_high else (high, low)
    least = max(min(_surplus_share(plant, low), _surplus_share(plant, high)), 0.0)

    squares = _rise(low.lot, high.lot) ** 2 + _rise(at_low, at_high) ** 2 + _rise(least, most) ** 2
    change = np.sqrt(squares) if start < box.last else 0.0
    narrow = change == 0 or (change < _MOST_CHANGE and least > 0)
    row[BOX.kind_lot], row[BOX.harsh_lot] = kind.lot, harsh.lot
    row[BOX.kind_relief] = 0.0 if narrow else _relief(plant, kind, most)
    row[BOX.harsh_relief] = 0.0 if narrow else _relief(plant, harsh, least)
    row[BOX.change] = change if narrow else np.inf
    return most >= 0


@light
def _write_first_guess(plant: Plant, law: Law, axes: Axes, box: Box, row: OutVector) -> None:
    """By the diffusion approximation, in which 1/γ is the long-run variance over 2d."""
    run = run_at(plant, law, axes, middle_of(box))
    if settles(plant, run):
        curve, variance = plain_profit(plant, run), _long_run_variance(law, run)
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
        at, box = int(row[BOX.scenario]), box_in(row)
        plant, law = read_plant(table, at), read_law(table, at)
        axes, row[BOX.guess] = axes_for(plant, runs, sizes), -np.inf
        last = np.inf if box.first > axes.last and not axes.closed else min(box.last, axes.last)
        smallest = first_lot(plant, axes)
        box, row[BOX.bound] = with_lots(box, max(box.first, smallest), last), -np.inf
        if box.first > box.last:
            continue
        low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
        if not may_settle(plant, law, low, high):
            continue
        if not (runs.size or sizes.size or axes.closed or plant.maintenance_time or high.mean):
            box = with_runs(box, 0.0, 0.0)  # without stops or defects, n runs are one long run
        if box.first == box.last and is_endless(plain_profit(plant, low)):
            box = with_runs(box, last_runs(axes), last_runs(axes))
        box = runs_reaching(most_profit(plant, low, high, held[at]), to_beat[at], runs, box)
        if box.bound < to_beat[at] or box.fewest > box.most:
            continue
        if box.last == np.inf:
            write_box(box, row)
        elif to_beat[at] == -np.inf:
            write_box(box, row)
            _write_first_guess(plant, law, axes, box, row)
        elif _write_stand_ins(plant, law, axes, box, smallest, row):
            write_box(box, row)
