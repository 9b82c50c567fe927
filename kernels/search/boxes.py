"""Boxes of policies, by position on the axes, and the queue of a best-first search."""

from typing import NamedTuple

import numpy as np

from ..model.economics import Curve, best_runs, value_at
from ..model.fields import Law, Plant
from ..runtime.compiler import Floats, OutMatrix, Vector, formula, routine
from .axes import Axes, at_least, first_lot, last_lot, last_runs, lot_on, value_on
from .bounds import UNBOUNDED, Run, run_of


class Box(NamedTuple):
    ceiling: float  # no policy in it earns more
    first: float  # lots
    last: float  # infinite for all that the axis has
    fewest: float  # n
    most: float


@routine
def run_at(plant: Plant, law: Law, axes: Axes, position: float) -> Run:
    return UNBOUNDED if position == np.inf else run_of(law, lot_on(plant, axes, position))


@routine
def all_policies(plant: Plant, axes: Axes) -> Box:
    """But for lots that no rule could call feasible."""
    return Box(np.inf, first_lot(plant, axes), last_lot(axes), 0.0, last_runs(axes))


@formula
def with_lots(box: Box, first: float, last: float) -> Box:
    return Box(box.ceiling, first, last, box.fewest, box.most)


@formula
def with_runs(box: Box, fewest: float, most: float) -> Box:
    return Box(box.ceiling, box.first, box.last, fewest, most)


@formula
def middle_of(box: Box) -> float:
    return np.floor(0.5 * (box.first + box.last))


@formula
def peak_of(curve: Curve, fewest: float, most: float) -> float:
    """The most that any curve reaches at a whole n from one to the other."""
    ends = max(value_at(curve, fewest), value_at(curve, most))
    return max(value_at(curve, best_runs(curve, fewest, most)), ends)


@routine
def runs_up_to(runs: Vector, box: Box, most: float) -> Box:
    if most >= value_on(runs, box.most):
        return box
    return with_runs(box, box.fewest, at_least(runs, np.floor(most) + 1) - 1)


@routine
def runs_reaching(curve: Curve, floor: float, runs: Vector, box: Box) -> Box:
    """The box without the n at which a ceiling on its profit is under the floor."""
    fewest, most = value_on(runs, box.fewest), value_on(runs, box.most)
    peak = peak_of(curve, fewest, most)
    room = curve.constant - floor
    if curve.linear <= 0 and curve.inverse <= 0 and 0 < room < np.inf:
        root = room + np.sqrt(max(room * room - 4 * curve.linear * curve.inverse, 0.0))
        fewest = max(fewest, -2 * curve.inverse / root * (1 - 1e-6))
        most = min(most, abs(0.5 * root / curve.linear) * (1 + 1e-6))
    elif curve.linear < 0 and room < np.inf:
        most = min(most, (room + max(curve.inverse, 0.0)) / -curve.linear * (1 + 1e-6))
    last = runs_up_to(runs, box, most).most
    return Box(min(peak, box.ceiling), box.first, box.last, at_least(runs, fewest), last)


@routine
def new_queue(room: int) -> Floats:
    """Row 0 starts with the number of boxes waiting, and each further row is one."""
    queue = np.empty((room + 1, 5))
    queue[0, 0] = 0
    return queue


@formula
def waiting(queue: OutMatrix) -> int:
    return int(queue[0, 0])


@routine
def push(queue: OutMatrix, box: Box) -> None:
    """An empty box is dropped."""
    if box.first <= box.last and box.fewest <= box.most:
        queue[0, 0] += 1
        row = queue[waiting(queue)]
        row[0], row[1], row[2], row[3], row[4] = box


@routine
def pop(queue: OutMatrix) -> Box:
    """The box with the highest ceiling."""
    top = last = waiting(queue)
    for at in range(1, last):
        if queue[at, 0] > queue[top, 0]:
            top = at
    box = Box(queue[top, 0], queue[top, 1], queue[top, 2], queue[top, 3], queue[top, 4])
    for column in range(5):
        queue[top, column] = queue[last, column]
    queue[0, 0] -= 1
    return box
