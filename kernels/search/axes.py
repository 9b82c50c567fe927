"""The policies that a search may choose from.

Lots and n are counted by position on their axes, which are sorted. An empty axis stands for all
whole numbers from 1.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import ENDLESS, surplus
from ..model.fields import Plant, lot_of
from ..runtime.compiler import Vector, formula, routine

LARGEST_LOT = 2.0**40  # A stated limit of the searches.
FEW_LOTS = 1000  # A stated limit: an axis of up to so many lots is searched without assumptions.


class Axes(NamedTuple):
    runs: Vector
    sizes: Vector  # T or the lot
    last: float  # the position of the largest lot in question; -1 if there is none
    closed: bool  # no larger lot is allowed, whereas `LARGEST_LOT` only stops the search


@formula
def value_on(axis: Vector, position: float) -> float:
    return axis[np.uint64(np.int64(position))] if axis.size else position + 1.0


@formula
def lot_on(plant: Plant, axes: Axes, position: float) -> float:
    return lot_of(plant.items_per_size, value_on(axes.sizes, position))


@formula
def last_runs(axes: Axes) -> float:
    return axes.runs.size - 1.0 if axes.runs.size else ENDLESS - 1


@formula
def at_least(axis: Vector, value: float) -> float:
    """The first position that holds this value or more, which may be one past the end."""
    if not axis.size:
        return max(np.ceil(value) - 1, 0.0)
    low, high = 0, axis.size - 1
    if not axis[low] < value <= axis[high]:
        return axis.size + 0.0 if value > axis[high] else 0.0
    # Most axes are evenly spaced, and then the first two looks settle it.
    middle = int((value - axis[low]) / (axis[high] - axis[low]) * high)
    looks = 0
    while high - low > 1:
        middle = min(max(middle, low + 1), high - 1) if looks < 2 else (low + high) // 2
        looks += 1
        if axis[np.uint64(middle)] < value:
            low = middle
        else:
            high = middle
    return float(high)


@routine
def axes_for(plant: Plant, runs: Vector, sizes: Vector) -> Axes:
    last = sizes.size - 1.0 if sizes.size else LARGEST_LOT - 1
    if lot_of(plant.items_per_size, value_on(sizes, last)) <= plant.largest_lot:
        return Axes(runs, sizes, last, sizes.size > 0)
    last = min(at_least(sizes, plant.largest_lot / plant.items_per_size), last)
    fits = lot_of(plant.items_per_size, value_on(sizes, last)) <= plant.largest_lot
    return Axes(runs, sizes, last if fits else last - 1, True)


@formula
def first_lot(plant: Plant, axes: Axes) -> float:
    """The first lot of an item or more that, with no defects, would outlast its run and a stop."""
    stop_demand = plant.maintenance_time * plant.demand_rate
    if plant.spare_share < 0 or (plant.spare_share == 0 and stop_demand > 0):
        return axes.last + 1
    least = max(stop_demand / plant.spare_share, 1.0) if stop_demand > 0 else 1.0
    position = max(at_least(axes.sizes, least / plant.items_per_size) - 1, 0.0)
    while position <= axes.last:
        lot = lot_on(plant, axes, position)
        if lot >= 1 and surplus(plant, lot, 0.0) >= 0:
            break
        position += 1
    return position
