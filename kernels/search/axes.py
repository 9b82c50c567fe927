"""The policies that a search may choose from.

Lots and n are counted by position on their axes, which are sorted. An empty axis stands for all
whole numbers from 1.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import ENDLESS, surplus_of
from ..model.fields import Plant, lot_of
from ..runtime.annotations import Vector
from ..runtime.compiler import allocating, inlined

LARGEST_LOT = 2.0**40  # A stated limit of the searches.
FEW_LOTS = 1000  # A stated limit: an axis of up to so many lots is searched without assumptions.


class Axes(NamedTuple):
    """One scenario's axes of n and of the runs' size."""

    runs: Vector  # n
    sizes: Vector  # T or the lot
    last_lot: float  # the position of the largest lot allowed; -1 if there is none
    is_bounded: bool  # the study allows no larger lot, whereas `LARGEST_LOT` only stops the search


@inlined
def value_on(axis: Vector, position: float) -> float:
    """Return an axis's value at a position. On an empty axis that is the position plus 1."""
    return axis[np.uint64(np.int64(position))] if axis.size else position + 1.0


@inlined
def lot_on(plant: Plant, axes: Axes, position: float) -> float:
    """Return the lot at a position on the axis of sizes."""
    return lot_of(plant.items_per_size, value_on(axes.sizes, position))


@inlined
def last_runs_position(axes: Axes) -> float:
    """Return the position of the largest n, which stands for n → ∞ on an empty axis."""
    return axes.runs.size - 1.0 if axes.runs.size else ENDLESS - 1


@inlined
def first_position_of(axis: Vector, value: float) -> float:
    """Return the first index, as a float, at which a sorted axis holds `value` or more.

    That is the axis's length if there is none. An empty axis stands for 1, 2, 3 and so on, with 1
    at index 0.
    """
    if not axis.size:
        return max(np.ceil(value) - 1, 0.0)
    low, high = 0, axis.size - 1
    if not axis[low] < value <= axis[high]:
        return axis.size + 0.0 if value > axis[high] else 0.0
    # Most axes are evenly spaced, and then the first two probes settle it.
    middle = int((value - axis[low]) / (axis[high] - axis[low]) * high)
    probes = 0
    while high - low > 1:
        middle = min(max(middle, low + 1), high - 1) if probes < 2 else (low + high) // 2
        probes += 1
        if axis[np.uint64(middle)] < value:
            low = middle
        else:
            high = middle
    return float(high)


@allocating
def axes_for(plant: Plant, runs: Vector, sizes: Vector) -> Axes:
    """Return a scenario's `Axes`: the two arrays unchanged, and the position of its largest lot.

    That `last_lot` indexes the last size within max_run_time, or is -1 if none fits. Empty `sizes`
    stand for the whole numbers from 1 to `LARGEST_LOT`. `is_bounded` is False only if that limit
    alone ends the axis.
    """
    last_lot = sizes.size - 1.0 if sizes.size else LARGEST_LOT - 1
    if lot_of(plant.items_per_size, value_on(sizes, last_lot)) <= plant.largest_lot:
        return Axes(runs, sizes, last_lot, sizes.size > 0)
    last_lot = min(first_position_of(sizes, plant.largest_lot / plant.items_per_size), last_lot)
    fits = lot_of(plant.items_per_size, value_on(sizes, last_lot)) <= plant.largest_lot
    return Axes(runs, sizes, last_lot if fits else last_lot - 1, True)


@inlined
def first_lot_position(plant: Plant, axes: Axes) -> float:
    """Return the index on the axis of sizes of the first lot that keeps up with demand if all good.

    That lot is at least one item, and covers the demand during its run and one stop. No rule allows
    a smaller lot. The index is past `axes.last_lot` if there is no such lot.
    """
    stop_demand = plant.maintenance_time * plant.demand_rate
    if plant.buildup_fraction < 0 or (plant.buildup_fraction == 0 and stop_demand > 0):
        return axes.last_lot + 1
    least = max(stop_demand / plant.buildup_fraction, 1.0) if stop_demand > 0 else 1.0
    position = max(first_position_of(axes.sizes, least / plant.items_per_size) - 1, 0.0)
    while position <= axes.last_lot:
        lot = lot_on(plant, axes, position)
        if lot >= 1 and surplus_of(plant, lot, 0.0) >= 0:
            break
        position += 1
    return position
