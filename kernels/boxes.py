"""Boxes of policies, and the queue in which a best-first search keeps them.

Lots and n are counted by position on their axes. An empty axis stands for all whole numbers from 1.
"""

from typing import NamedTuple

import numpy as np

from .bounds import UNBOUNDED, Run, run_of
from .compiler import Floats, OutMatrix, Vector, formula, routine
from .economics import ENDLESS, Curve, best_runs, value_at
from .fields import Law, Plant, lot_of

LARGEST_LOT = 2**40


class Axes(NamedTuple):
    runs: Vector
    sizes: Vector


class Box(NamedTuple):
    ceiling: float  # no policy in it earns more
    first: float  # lots
    last: float  # infinite for all that the axis has
    fewest: float  # n
    most: float


@formula
def value_on(axis: Vector, position: float) -> float:
    return axis[np.uint64(position)] if axis.size else position + 1.0


@routine
def run_at(plant: Plant, law: Law, axes: Axes, position: float) -> Run:
    if position == np.inf:
        return UNBOUNDED
    return run_of(law, lot_of(plant.items_per_size, value_on(axes.sizes, position)))


@routine
def at_least(axis: Vector, value: float) -> float:
    """The first position that holds this value or more, which may be one past the end."""
    if not axis.size:
        return max(np.ceil(value) - 1, 0.0)
    low, high = 0, axis.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if axis[middle] < value else (low, middle)
    return float(low)


@routine
def all_policies(plant: Plant, axes: Axes) -> Box:
    """Those with a lot of at least one item."""
    first, last = 0.0, axes.sizes.size - 1.0 if axes.sizes.size else LARGEST_LOT - 1.0
    while first <= last and lot_of(plant.items_per_size, value_on(axes.sizes, first)) < 1:
        first += 1
    return Box(np.inf, first, last, 0.0, axes.runs.size - 1.0 if axes.runs.size else ENDLESS - 1)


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
    last = box.most if most >= value_on(runs, box.most) else at_least(runs, np.floor(most) + 1) - 1
    return Box(min(peak, box.ceiling), box.first, box.last, at_least(runs, fewest), last)


@formula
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
