"""Boxes of policies, by position on the axes."""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.economics import Curve, best_runs, value_at
from ..model.fields import Plant, YieldParameters
from ..runtime.annotations import Vector
from ..runtime.compiler import inlined, nonallocating
from ..yields.models import moments
from .axes import Axes, first_lot_position, first_position_of, last_runs_position, lot_on, value_on
from .bounds import UNBOUNDED

_ROOT_ERROR = 1e-6  # Derived from rounding, at a double root: a range of n is widened by it.


class Box(NamedTuple):
    """A range of lots and a range of n, as positions on their axes with both ends included."""

    bound: float  # no policy in the box earns more
    first_lot: float
    last_lot: float  # infinite for all lots from the first up
    first_runs: float
    last_runs: float


@nonallocating
def run_at(plant: Plant, yields: YieldParameters, axes: Axes, position: float) -> Run:
    """Return the `Run` of the lot at a position, or `UNBOUNDED` for an infinite position."""
    return UNBOUNDED if position == np.inf else moments(yields, lot_on(plant, axes, position))


@nonallocating
def all_policies(plant: Plant, axes: Axes) -> Box:
    """Return the box of all policies, but for lots too small for any rule to call feasible."""
    first_lot = first_lot_position(plant, axes)
    return Box(np.inf, first_lot, axes.last_lot, 0.0, last_runs_position(axes))


@inlined
def is_empty(box: Box) -> bool:
    """Return whether a box has no lot or no n."""
    return box.first_lot > box.last_lot or box.first_runs > box.last_runs


@inlined
def with_lots(box: Box, first: float, last: float) -> Box:
    """Return the box with another range of lot positions."""
    return Box(box.bound, first, last, box.first_runs, box.last_runs)


@inlined
def with_runs(box: Box, fewest: float, most: float) -> Box:
    """Return the box with another range of n positions."""
    return Box(box.bound, box.first_lot, box.last_lot, fewest, most)


@inlined
def middle_lot_position(box: Box) -> float:
    return np.floor(0.5 * (box.first_lot + box.last_lot))


@inlined
def curve_maximum(curve: Curve, fewest: float, most: float) -> float:
    """Return the maximum of a curve, concave or not, over whole n from `fewest` to `most`."""
    ends = max(value_at(curve, fewest), value_at(curve, most))
    return max(value_at(curve, best_runs(curve, fewest, most)), ends)


@nonallocating
def runs_up_to(runs: Vector, box: Box, most: float) -> Box:
    """Return the box without the n above `most`. `runs` is the axis of n."""
    if most >= value_on(runs, box.last_runs):
        return box
    return with_runs(box, box.first_runs, first_position_of(runs, np.floor(most) + 1) - 1)


@nonallocating
def runs_reaching(curve: Curve, threshold: float, runs: Vector, box: Box) -> Box:
    """Return the box with its n narrowed to those where `curve` may reach the profit `threshold`.

    `curve` is an upper bound on the box's profit, as a function of n. No n that reaches the
    threshold is cut, but some that do not may stay, and the range may end up empty. The box's bound
    is capped at the curve's maximum over the old range. A box's ranges are positions on the axes,
    and `runs` is the axis of n.
    """
    fewest, most = value_on(runs, box.first_runs), value_on(runs, box.last_runs)
    peak = curve_maximum(curve, fewest, most)
    margin = curve.constant - threshold
    if curve.linear <= 0 and curve.inverse <= 0 and 0 < margin < np.inf:
        root = margin + np.sqrt(max(margin * margin - 4 * curve.linear * curve.inverse, 0.0))
        fewest = max(fewest, -2 * curve.inverse / root * (1 - _ROOT_ERROR))
        most = min(most, abs(0.5 * root / curve.linear) * (1 + _ROOT_ERROR))
    elif curve.linear < 0 and margin < np.inf:
        most = min(most, (margin + max(curve.inverse, 0.0)) / -curve.linear * (1 + _ROOT_ERROR))
    first, last = first_position_of(runs, fewest), runs_up_to(runs, box, most).last_runs
    return Box(min(peak, box.bound), box.first_lot, box.last_lot, first, last)
