"""The best policy under a two-moment service rule, by branch and bound over the lots.

Each step cuts an interval into as many parts as a few vectors have lanes, and bounds them together.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import ENDLESS, Curve, best_runs, profit, value_at
from ..model.fields import Law, Plant, lot_of, read_law, read_plant
from ..model.service import fewest_runs
from ..numerics.vectors import filled
from ..runtime.compiler import (
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
    formula,
    kernel,
    routine,
)
from ..yields.moments import moments_along
from .axes import Axes, at_least, first_lot, last_lot, last_runs, value_on
from .bounds import UNBOUNDED, Run, chord_ceiling, fewest_runs_between, profit_ceiling
from .selection import NO_POLICY, Policy, better, highest, tie_width, to_beat

_LANES = 16
_PARTS = _LANES - 1  # that lie between their lots
_LEVELS = 12  # of cuts, from the largest lot down to `_LANES` lots


class _Lanes(NamedTuple):
    position: OutVector
    lot: OutVector
    mean: OutVector
    variance: OutVector
    peak: OutVector


@routine
def _new_lanes() -> _Lanes:
    room = _LANES + 1
    return _Lanes(
        filled(room, 1.0),
        filled(room, 1.0),
        filled(room, 0.0),
        filled(room, 0.0),
        filled(room, 0.0),
    )


@formula
def _run_in(lanes: _Lanes, j: int) -> Run:
    return Run(lanes.lot[j], lanes.mean[j], lanes.variance[j])


@formula
def _place(plant: Plant, axes: Axes, lanes: _Lanes, start: float, step: float) -> None:
    """In three loops, since looking up an axis would keep the other two from vectorising."""
    count, final = lanes.lot.size - 1, last_lot(axes)
    for j in range(count):
        lanes.position[j] = position = min(start + j * step, final)
        lanes.lot[j] = position + 1
    if axes.sizes.size:
        for j in range(count):
            lanes.lot[j] = value_on(axes.sizes, min(start + j * step, final))
        for j in range(count):
            lanes.lot[j] = lot_of(plant.items_per_size, lanes.lot[j])


@formula
def _limits(axes: Axes) -> tuple[float, float]:
    return value_on(axes.runs, 0.0), value_on(axes.runs, last_runs(axes))


@formula
def _peak(curve: Curve, fewest: float, limits: tuple[float, float]) -> float:
    """The most that a curve reaches at a feasible whole n within the limits."""
    value = value_at(curve, best_runs(curve, max(fewest, limits[0]), limits[1]))
    return value if fewest <= limits[1] else -np.inf


@formula
def _try_lot(plant: Plant, run: Run, size: float, axes: Axes, best: Policy) -> Policy:
    """For a lot with a feasible n."""
    first, last = _limits(axes)
    fewest = fewest_runs(plant, run.lot, run.mean, run.variance)
    curve = profit(plant, run.lot, run.mean, run.variance)
    position = at_least(axes.runs, best_runs(curve, max(fewest, first), last))
    above, below = value_on(axes.runs, position), value_on(axes.runs, max(position - 1, 0.0))
    if below >= fewest and above < ENDLESS:
        best = better(Policy(value_at(curve, below), below, size), best)
    return better(Policy(value_at(curve, above), above, size), best)


@formula
def _scan(plant: Plant, axes: Axes, lanes: _Lanes, best: Policy) -> Policy:
    """Try every lot in the lanes."""
    limits = _limits(axes)
    for j in range(_LANES):
        lot, mean, variance = _run_in(lanes, j)
        fewest = fewest_runs(plant, lot, mean, variance)
        lanes.peak[j] = _peak(profit(plant, lot, mean, variance), fewest, limits)
    while True:  # highest first: the rest then seldom need a closer look
        top, peak = highest(lanes.peak, 0, _LANES)
        if peak == -np.inf or peak < best.profit - tie_width(best.profit):
            return best
        lanes.peak[top] = -np.inf
        size = value_on(axes.sizes, lanes.position[top])
        best = _try_lot(plant, _run_in(lanes, top), size, axes, best)


@formula
def _bound_parts(plant: Plant, law: Law, axes: Axes, lanes: _Lanes) -> None:
    """A ceiling for the lots from each lane's to the next one's."""
    limits = _limits(axes)
    for j in range(_LANES):
        low, high = _run_in(lanes, j), _run_in(lanes, j + 1)
        fewest = fewest_runs_between(plant, law, low, high)
        lanes.peak[j] = max(
            _peak(chord_ceiling(plant, law, low, low, high), fewest, limits),
            _peak(chord_ceiling(plant, law, high, low, high), fewest, limits),
        )


@formula
def _search_from(
    plant: Plant,
    law: Law,
    axes: Axes,
    lanes: _Lanes,
    cuts: OutVector,
    start: float,
    step: float,
    best: Policy,
) -> tuple[Policy, Run]:
    """Settle `_PARTS` parts of `step` lots each, depth first and the most promising first.

    Each level of `cuts` holds the ceilings of its parts, then its start and its step.
    It also gives the run at which they end.
    """
    level, final, each, end = 0, last_lot(axes), _LANES + 2, UNBOUNDED
    while True:
        _place(plant, axes, lanes, start, step)
        moments_along(law, lanes.lot, _LANES, lanes.mean, lanes.variance)
        end = end if level else _run_in(lanes, _PARTS)
        if step == 1:
            best = _scan(plant, axes, lanes, best)
        else:
            _bound_parts(plant, law, axes, lanes)
            at = level * each
            for j in range(_LANES):
                real = (j < _PARTS) & (start + j * step <= final)
                cuts[np.uint64(at + j)] = lanes.peak[j] if real else -np.inf
            cuts[at + _LANES], cuts[at + _LANES + 1] = start, step
            level += 1
        while True:
            if level == 0:
                return best, end
            at = (level - 1) * each
            part, ceiling = highest(cuts, at, _LANES)
            if ceiling > to_beat(best.profit, axes):
                break
            level -= 1
        cuts[at + part], width = -np.inf, cuts[at + _LANES + 1]
        start = cuts[at + _LANES] + part * width
        step = np.ceil(width / _PARTS) if width > _LANES else 1.0


@kernel
def search(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Write each scenario's best `Policy` to a column of `found`.

    `unproven` marks the scenarios in which a lot past `LARGEST_LOT` might do better.
    """
    axes, lanes, cuts = Axes(runs, sizes), _new_lanes(), np.empty(_LEVELS * (_LANES + 2))
    final = last_lot(axes)
    for at in range(table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        best, start = NO_POLICY, first_lot(plant, axes)
        closed = start > final and (sizes.size > 0 or plant.spare_share <= 0)
        while start <= final and not closed:  # reach ever further, until all beyond is ruled out
            step = max(start, _LANES)
            best, end = _search_from(plant, law, axes, lanes, cuts, start, step, best)
            start += _PARTS * step
            fewest = fewest_runs_between(plant, law, end, UNBOUNDED)
            beyond = _peak(profit_ceiling(plant, end, UNBOUNDED, 0.0, 1.0), fewest, _limits(axes))
            closed = beyond <= to_beat(best.profit, axes) or (start > final and sizes.size > 0)
        found[0, at], found[1, at], found[2, at] = best
        unproven[at] = not closed


@kernel
def scan_given(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    lots: Matrix,
    mean: Matrix,
    variance: Matrix,
    found: OutMatrix,
) -> None:
    """As `search`, for moments of which nothing is known but their values: every lot is tried."""
    axes, lanes = Axes(runs, sizes), _new_lanes()
    for at in range(table.shape[1]):
        plant, best = read_plant(table, at), NO_POLICY
        row = min(at, lots.shape[0] - 1)
        for first in range(0, sizes.size, _LANES):
            for j in range(_LANES):
                lanes.position[j] = k = min(first + j, sizes.size - 1)
                lanes.lot[j], lanes.mean[j] = lots[row, k], mean[at, k]
                lanes.variance[j] = variance[at, k]
            best = _scan(plant, axes, lanes, best)
        found[0, at], found[1, at], found[2, at] = best
