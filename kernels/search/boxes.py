"""Boxes of policies, by position on the axes."""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.economics import Curve, best_runs, value_at
from ..model.fields import Law, Plant
from ..runtime.compiler import Vector, formula, light
from ..yields.models import moments
from .axes import Axes, at_least, first_lot, last_runs, lot_on, value_on
from .bounds import UNBOUNDED

_ROOT_ERROR = 1e-6  # Derived from rounding, at a double root: a range of n is widened by it.


class Box(NamedTuple):
    bound: float  # no policy in it earns more
    first: float  # lots
    last: float  # infinite for all that the axis has
    fewest: float  # n
    most: float


@light
def run_at(plant: Plant, law: Law, axes: Axes, position: float) -> Run:
    return UNBOUNDED if position == np.inf else moments(law, lot_on(plant, axes, position))


@light
def all_policies(plant: Plant, axes: Axes) -> Box:
    """But for lots that no rule could call feasible."""
    return Box(np.inf, first_lot(plant, axes), axes.last, 0.0, last_runs(axes))


@formula
def with_lots(box: Box, first: float, last: float) -> Box:
    return Box(box.bound, first, last, box.fewest, box.most)


@formula
def with_runs(box: Box, fewest: float, most: float) -> Box:
    return Box(box.bound, box.first, box.last, fewest, most)


@formula
def middle_of(box: Box) -> float:
    return np.floor(0.5 * (box.first + box.last))


@formula
def peak_of(curve: Curve, fewest: float, most: float) -> float:
    """The most that any curve reaches at a whole n from one to the other."""
    ends = max(value_at(curve, fewest), value_at(curve, most))
    return max(value_at(curve, best_runs(curve, fewest, most)), ends)


@light
def runs_up_to(runs: Vector, box: Box, most: float) -> Box:
    if most >= value_on(runs, box.most):
        return box
    return with_runs(box, box.fewest, at_least(runs, np.floor(most) + 1) - 1)


@light
def runs_reaching(curve: Curve, level: float, runs: Vector, box: Box) -> Box:
    """The box without the n at which an upper bound on its profit is under the level."""
    fewest, most = value_on(runs, box.fewest), value_on(runs, box.most)
    peak = peak_of(curve, fewest, most)
    room = curve.constant - level
    if curve.linear <= 0 and curve.inverse <= 0 and 0 < room < np.inf:
        root = room + np.sqrt(max(room * room - 4 * curve.linear * curve.inverse, 0.0))
        fewest = max(fewest, -2 * curve.inverse / root * (1 - _ROOT_ERROR))
        most = min(most, abs(0.5 * root / curve.linear) * (1 + _ROOT_ERROR))
    elif curve.linear < 0 and room < np.inf:
        most = min(most, (room + max(curve.inverse, 0.0)) / -curve.linear * (1 + _ROOT_ERROR))
    last = runs_up_to(runs, box, most).most
    return Box(min(peak, box.bound), box.first, box.last, at_least(runs, fewest), last)
