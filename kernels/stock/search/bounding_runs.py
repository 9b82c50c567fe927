"""Chooses a box's two bounding runs, between whose stock costs lies that of every lot in the box.

The best-case run is the end lot with the lesser long-run variance per squared item, and the
worst-case run is the other. In a wide box their defects are also shifted, so that the first has the
box's largest surplus per item d/y, and the second its least.
"""

import numpy as np

from ...model.cycle import Run, autocorrelation_of, variance_per_run
from ...model.economics import surplus_of
from ...model.fields import Plant, YieldParameters
from ...runtime.annotations import OutVector
from ...runtime.compiler import inlined, nonallocating
from ...search.axes import Axes
from ...search.bounds import least_runs_threshold, most_surplus_fraction
from ...search.boxes import Box, run_at
from ...yields.models import curvature
from .boxes import BOUNDED_BY, BOX

_PIECES = 8  # Speed only: a box's lots are cut into so many pieces, each with its own bound on d/y.
# Speed only: with more change across a box, its end lots bound it less closely than shifted runs.
_MOST_CHANGE = 0.55


@inlined
def may_be_stable(plant: Plant, yields: YieldParameters, low: Run, high: Run) -> bool:
    """Return False if no lot from `low` to `high` can keep up with demand on average."""
    return least_runs_threshold(plant, yields, low, high).base < np.inf


@inlined
def ends_of_piece(
    plant: Plant, yields: YieldParameters, axes: Axes, box: Box, piece: int, pieces: int
) -> tuple[Run, Run]:
    """Return the `Run` at the first lot and at the last lot of one piece of a box.

    The box's lot positions are cut into `pieces` nearly equal ranges, and `piece` counts from 0.
    """
    each = (box.last_lot - box.first_lot + 1) / pieces
    first = box.first_lot + np.rint(piece * each)
    last = box.first_lot + np.rint((piece + 1) * each) - 1
    low = run_at(plant, yields, axes, first)
    return low, low if last == first else run_at(plant, yields, axes, last)


@nonallocating
def long_run_variance(yields: YieldParameters, run: Run) -> float:
    """Return Var S / n for n → ∞."""
    return variance_per_run(run, autocorrelation_of(yields.run_correlation).factor_limit)


@inlined
def _surplus_fraction(plant: Plant, run: Run) -> float:
    return surplus_of(plant, run.lot, run.mean) / run.lot


@inlined
def _defect_shift(plant: Plant, run: Run, surplus_fraction: float) -> float:
    """Return the defects to take off a run so that its (v - mean defects)/y is `surplus_fraction`.

    A shift within rounding is 0, so that boxes with a common end request the same walk.
    """
    change = surplus_fraction - _surplus_fraction(plant, run)
    return change * run.lot if abs(change) > plant.rounding else 0.0


@inlined
def _relative_change(first: float, second: float) -> float:
    """Return the larger of two numbers over the smaller, less 1."""
    return max(first, second) / min(first, second) - 1 if first != second else 0.0


@nonallocating
def write_bounding_runs(
    plant: Plant, yields: YieldParameters, axes: Axes, box: Box, smallest: float, row: OutVector
) -> bool:
    """Write a box's two bounding runs to its `row`, and return whether any lot may keep up.

    They are the best-case and worst-case run, between whose stock costs lies that of every lot in
    the box. The row gets their lots in items, the defects taken off each, their `BoundedBy` code,
    and the relative change between them if they are plain end lots. To keep up is to meet demand on
    average.

    A box of several lots is widened by one position below, to share that lot with the box before,
    unless it starts at `smallest`, the position of the smallest lot that any box may have.
    """
    pieces = 1  # where m is linear in the lot, one piece gives the largest d/y exactly
    if curvature(yields).mean > 0:
        pieces = int(min(box.last_lot - box.first_lot + 1, _PIECES))
    most_surplus = -np.inf
    for piece in range(pieces):
        low, high = ends_of_piece(plant, yields, axes, box, piece, pieces)
        if may_be_stable(plant, yields, low, high):
            most_surplus = max(most_surplus, most_surplus_fraction(plant, low, high))

    first = box.first_lot
    if smallest < box.first_lot < box.last_lot:
        first -= 1  # the box before ends there, so the two share that lot's walk
    low, high = run_at(plant, yields, axes, first), run_at(plant, yields, axes, box.last_lot)
    low_variance = long_run_variance(yields, low) / low.lot**2
    high_variance = long_run_variance(yields, high) / high.lot**2
    best_case, worst_case = (low, high) if low_variance < high_variance else (high, low)
    least_surplus = max(min(_surplus_fraction(plant, low), _surplus_fraction(plant, high)), 0.0)
    change = np.sqrt(
        _relative_change(low.lot, high.lot) ** 2
        + _relative_change(low_variance, high_variance) ** 2
        + _relative_change(least_surplus, most_surplus) ** 2
    )

    row[BOX.best_case_lot], row[BOX.worst_case_lot] = best_case.lot, worst_case.lot
    row[BOX.best_case_shift] = row[BOX.worst_case_shift] = row[BOX.change] = 0.0
    if first == box.last_lot:
        row[BOX.bounded_by] = BOUNDED_BY.own_lot
    elif change < _MOST_CHANGE and least_surplus > 0:
        row[BOX.bounded_by], row[BOX.change] = BOUNDED_BY.end_lots, change
    else:
        row[BOX.bounded_by] = BOUNDED_BY.extreme_cases
        row[BOX.best_case_shift] = _defect_shift(plant, best_case, most_surplus)
        row[BOX.worst_case_shift] = _defect_shift(plant, worst_case, least_surplus)
    return most_surplus >= 0
