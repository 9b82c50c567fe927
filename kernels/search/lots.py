"""The best policy under a two-moment service rule, by branch and bound over the lots.

Each step cuts an interval into as many parts as a few vectors have lanes, and bounds them together.
`spells` is None for independent runs, which spares compiling and running what correlated ones need.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, Spells, spell_factor, spells_of
from ..model.economics import ENDLESS, Curve, best_runs, profit, spell_cost, value_at
from ..model.fields import Law, Plant, lot_of, read_law, read_plant
from ..model.service import fewest_runs, least_feasible, need_of, runs_needed
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import (
    Linked,
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
    formula,
    kernel,
    routine,
)
from ..yields.cells import Curvature
from ..yields.models import curvature
from ..yields.moments import moments_along
from .axes import Axes, at_least, axes_for, first_lot, last_runs, value_on
from .bounds import UNBOUNDED, bound_by_chord, bound_by_ends, least_need
from .prospects import ROWS, Prospect, best_runs_of, store, worth, write_peaks
from .selection import NO_POLICY, Policy, better, highest, tie_width, to_beat

_LANES = 16  # Speed only.
_PARTS = _LANES - 1  # that lie between their lots
_LEVELS = 12  # Derived: so many cuts take the largest lot down to `_LANES` lots.


class _Lanes(NamedTuple):
    position: OutVector
    lot: OutVector
    moments: OutMatrix  # m, σ² and κ
    peak: OutVector
    prospects: OutMatrix


@routine
def _new_lanes() -> _Lanes:
    room = _LANES + 1
    ones = filled(room, 1.0), filled(room, 1.0)
    return _Lanes(*ones, rows_of(3, room), filled(room, 0.0), rows_of(ROWS, 2 * _LANES))


@formula
def _run_in(lanes: _Lanes, j: int) -> Run:
    return Run(lanes.lot[j], lanes.moments[0, j], lanes.moments[1, j], lanes.moments[2, j])


@formula
def _place(plant: Plant, axes: Axes, lanes: _Lanes, start: float, step: float) -> None:
    """In three loops, since looking up an axis would keep the other two from vectorising."""
    count = lanes.lot.size - 1
    for j in range(count):
        lanes.position[j] = position = min(start + j * step, axes.last)
        lanes.lot[j] = position + 1
    if axes.sizes.size:
        for j in range(count):
            lanes.lot[j] = value_on(axes.sizes, min(start + j * step, axes.last))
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
def _prospect_of(plant: Plant, run: Run) -> Prospect:
    return Prospect(profit(plant, run, 0.0), spell_cost(plant, run), need_of(plant, run))


@formula
def _try_lot(
    plant: Plant, spells: Spells | None, run: Run, size: float, axes: Axes, best: Policy
) -> Policy:
    """For a lot with a feasible n: the n on the axis on either side of its best one."""
    prospect, (first, last) = _prospect_of(plant, run), _limits(axes)
    if spells is None:
        ideal = best_runs(prospect.curve, max(runs_needed(prospect.need, 0.0), first), last)
    else:
        ideal = best_runs_of(prospect, spells, (first, last))
    position = at_least(axes.runs, ideal)
    above, below = value_on(axes.runs, position), value_on(axes.runs, max(position - 1, 0.0))
    for runs in (below if above < ENDLESS else above, above):
        value = worth(prospect, runs, 0.0 if spells is None else spell_factor(spells, runs))
        if value > -np.inf:
            best = better(Policy(value, runs, size), best)
    return best


@formula
def _scan(plant: Plant, spells: Spells | None, axes: Axes, lanes: _Lanes, best: Policy) -> Policy:
    """Try every lot in the lanes."""
    limits = _limits(axes)
    if spells is None:
        for j in range(_LANES):
            run = _run_in(lanes, j)
            lanes.peak[j] = _peak(profit(plant, run, 0.0), fewest_runs(plant, run, 0.0), limits)
    else:
        for j in range(_LANES):
            store(_prospect_of(plant, _run_in(lanes, j)), lanes.prospects, j)
        write_peaks(lanes.prospects, _LANES, spells, limits)
        for j in range(_LANES):
            lanes.peak[j] = lanes.prospects[ROWS - 1, j]
    while True:  # highest first: the rest then seldom need a closer look
        top, peak = highest(lanes.peak, 0, _LANES)
        if peak == -np.inf or peak < best.profit - tie_width(best.profit):
            return best
        lanes.peak[top] = -np.inf
        size = value_on(axes.sizes, lanes.position[top])
        best = _try_lot(plant, spells, _run_in(lanes, top), size, axes, best)


@formula
def _chord_in_spells(
    plant: Plant, bends: Curvature, spells: Spells, end: Run, low: Run, high: Run
) -> tuple[Curve, float]:
    """`bound_by_chord` is convex in g, so it lies under the line through the two ends of g."""
    plain = bound_by_chord(plant, bends, end, low, high, 0.0)
    loss = plain.constant - bound_by_chord(plant, bends, end, low, high, spells.limit).constant
    raised = Curve(plain.constant - loss, plain.inverse, plain.linear)
    return raised if loss < 0 else plain, loss / spells.limit if loss > 0 else 0.0


@formula
def _bound_parts(plant: Plant, law: Law, spells: Spells | None, axes: Axes, lanes: _Lanes) -> None:
    """An upper bound for the lots from each lane's to the next one's."""
    limits, bends, work = _limits(axes), curvature(law), lanes.prospects
    for j in range(_LANES):
        low, high = _run_in(lanes, j), _run_in(lanes, j + 1)
        need = least_need(plant, law, low, high)
        if spells is None:
            fewest = runs_needed(need, 0.0)
            lanes.peak[j] = max(
                _peak(bound_by_chord(plant, bends, low, low, high, 0.0), fewest, limits),
                _peak(bound_by_chord(plant, bends, high, low, high, 0.0), fewest, limits),
            )
        else:
            curve, cost = _chord_in_spells(plant, bends, spells, low, low, high)
            store(Prospect(curve, cost, need), work, j)
            curve, cost = _chord_in_spells(plant, bends, spells, high, low, high)
            store(Prospect(curve, cost, need), work, _LANES + j)
    if spells is not None:
        write_peaks(work, 2 * _LANES, spells, limits)
        for j in range(_LANES):
            lanes.peak[j] = max(work[ROWS - 1, j], work[ROWS - 1, _LANES + j])


@formula
def _search_from(
    plant: Plant,
    law: Law,
    spells: Spells | None,
    axes: Axes,
    lanes: _Lanes,
    cuts: OutVector,
    start: float,
    step: float,
    best: Policy,
) -> tuple[Policy, Run]:
    """Settle `_PARTS` parts of `step` lots each, depth first and the most promising first.

    Each level of `cuts` holds the bounds of its parts, then its start and its step.
    It also gives the run at which they end.
    """
    level, each, end = 0, _LANES + 2, UNBOUNDED
    while True:
        _place(plant, axes, lanes, start, step)
        moments_along(law, lanes.lot, _LANES, lanes.moments)
        end = end if level else _run_in(lanes, _PARTS)
        if step == 1:
            best = _scan(plant, spells, axes, lanes, best)
        else:
            _bound_parts(plant, law, spells, axes, lanes)
            at = level * each
            for j in range(_LANES):
                real = (j < _PARTS) & (start + j * step <= axes.last)
                cuts[np.uint64(at + j)] = lanes.peak[j] if real else -np.inf
            cuts[at + _LANES], cuts[at + _LANES + 1] = start, step
            level += 1
        while True:
            if level == 0:
                return best, end
            at = (level - 1) * each
            part, bound = highest(cuts, at, _LANES)
            if bound > to_beat(best.profit, axes):
                break
            level -= 1
        cuts[at + part], width = -np.inf, cuts[at + _LANES + 1]
        start = cuts[at + _LANES] + part * width
        step = np.ceil(width / _PARTS) if width > _LANES else 1.0


@formula
def _search(
    plant: Plant, law: Law, spells: Spells | None, axes: Axes, lanes: _Lanes, cuts: OutVector
) -> tuple[Policy, bool]:
    """Reach ever further, until all beyond is ruled out. Says whether it was."""
    best, start = NO_POLICY, first_lot(plant, axes)
    proven = start > axes.last and (axes.closed or plant.spare_share <= 0)
    while start <= axes.last and not proven:
        step = max(start, _LANES)
        best, end = _search_from(plant, law, spells, axes, lanes, cuts, start, step, best)
        start += _PARTS * step
        need = least_need(plant, law, end, UNBOUNDED)
        fewest = runs_needed(need, 0.0) if spells is None else least_feasible(need, spells)
        beyond = _peak(bound_by_ends(plant, end, UNBOUNDED, 0.0, 0.0, 1.0), fewest, _limits(axes))
        proven = beyond <= to_beat(best.profit, axes) or (start > axes.last and axes.closed)
    return best, proven


@kernel
def search_lots(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags, linked: Linked
) -> None:
    """Write each scenario's best `Policy` to a column of `found`.

    `unproven` marks the scenarios in which a lot past `LARGEST_LOT` might do better.
    """
    lanes, cuts = _new_lanes(), np.empty(_LEVELS * (_LANES + 2))
    for at in range(table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        axes = axes_for(plant, runs, sizes)
        if linked is not None and law.run_correlation > 0:
            best, proven = _search(plant, law, spells_of(law.run_correlation), axes, lanes, cuts)
        else:
            best, proven = _search(plant, law, None, axes, lanes, cuts)
        (found[0, at], found[1, at], found[2, at]), unproven[at] = best, not proven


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
    """For moments of which nothing is known but their values: every lot is tried."""
    lanes = _new_lanes()
    for at in range(table.shape[1]):
        plant, best = read_plant(table, at), NO_POLICY
        axes, row = axes_for(plant, runs, sizes), min(at, lots.shape[0] - 1)
        for first in range(0, sizes.size, _LANES):
            for j in range(_LANES):
                lanes.position[j] = k = min(first + j, sizes.size - 1)
                lanes.lot[j], lanes.moments[0, j] = lots[row, k], mean[at, k]
                lanes.moments[1, j] = variance[at, k]
            best = _scan(plant, None, axes, lanes, best)
        found[0, at], found[1, at], found[2, at] = best
