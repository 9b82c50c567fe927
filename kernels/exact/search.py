"""The best policy under exact service, by best-first branch and bound over boxes of lots and n.

The first incumbent is the distribution-free optimum, so only what Cantelli's bound leaves open is
in question. One convolution at a box's smallest lot rules out most of its n.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spell_factor, spells_of
from ..model.economics import Curve, holding_cost_rate, profit, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..model.service import Need, least_feasible, threshold
from ..numerics.vectors import filled
from ..runtime.compiler import (
    Flags,
    Floats,
    Linked,
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
    formula,
    kernel,
    light,
    routine,
)
from ..search.axes import FEW_LOTS, Axes, at_least, axes_for, value_on
from ..search.bounds import bound_by_chord, bound_by_ends, least_surplus
from ..search.boxes import (
    Box,
    all_policies,
    middle_of,
    run_at,
    runs_reaching,
    runs_up_to,
    with_lots,
    with_runs,
)
from ..search.selection import Policy, better, tie_floor
from ..yields.models import curvature, moments
from ..yields.slices import in_spells
from .bounds import proven_least_risks, smooth_least_risks
from .queue import COLUMNS, pop, push, waiting
from .risk import MOST_RUNS, ROUNDING, finest, most_runs, risks_at, step_for

# Stated limits. Work is counted in terms added, so that results never depend on a clock.
SLICES_OF_WORK, _WORK_A_SLICE = 100, 3e7  # under a minute together
_MOST_BOXES = 20_000  # waiting at once
# Stated too: large lots within these ratios of each other are judged by their ends, and tried as
# one. The risk of correlated runs is known less closely, so finer distinctions would be noise.
_SMOOTH, _NARROW, _NARROW_IN_SPELLS = 1.06, 1.0001, 1.004
_WORTH_A_LOOK = 0.005  # Stated: in spells, a box must promise this share of the holding cost more.
# Speed only.
_WORK_A_BOX, _WORK_A_COMPARISON = 20, 0.2
_CHORD_RATIO = 1.5  # of the lots, up to which the bound by the chord is the tighter one
_GROWTH, _FIRST_RUNS = 3, 8  # of the n that are tried together at one lot
# A box's n are listed if they are at most so many for each of the incumbent's, and so many more.
# So are those of a narrow box. A wide one with more is cheaper to halve.
_LISTED_EACH, _LISTED_MORE, _LISTED_AT_FIRST, _NARROW_WIDTH = 8, 64, 4096, 0.02


class _State(NamedTuple):
    """The entries of the vector in which a search is kept between calls."""

    column: int  # the scenario in hand
    work: int  # done on it
    profit: int  # its incumbent
    runs: int
    place: int
    skipped: int  # the highest bound of a box that was passed over at a limit


_AT = _State(*range(len(_State._fields)))


class _Search(NamedTuple):
    plant: Plant
    law: Law
    axes: Axes
    state: OutVector


@light
def _ends(search: _Search, box: Box) -> tuple[Run, Run]:
    plant, law, axes, _ = search
    return run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)


@routine
def _listed(axes: Axes, box: Box) -> Floats:
    runs = filled(max(int(box.most - box.fewest) + 1, 0), 0.0)
    for i in range(runs.size):
        runs[i] = value_on(axes.runs, box.fewest + i)
    return runs


@light
def _profit_bounds(search: _Search, low: Run, high: Run, runs: float) -> tuple[Curve, Curve]:
    """No feasible policy in the interval, with so many runs or more, earns more than both."""
    plant, law, _, _ = search
    factor = spell_factor(spells_of(law.run_correlation), runs)
    if high.lot > _CHORD_RATIO * low.lot:
        curve = bound_by_ends(plant, low, high, factor, plant.shortage_risk, 1.0)
        return curve, curve
    bends = curvature(law)
    at_low = bound_by_chord(plant, bends, low, low, high, factor)
    return at_low, bound_by_chord(plant, bends, high, low, high, factor)


@light
def _crowded(search: _Search, low: Run, high: Run, ratio: float) -> bool:
    """Whether the lots are too large, many and alike to be told apart one by one."""
    plant, law, axes, _ = search
    if high.lot > ratio * low.lot or 0 < axes.sizes.size <= FEW_LOTS:
        return False
    return step_for(law, low, finest(plant, law, low).nodes) > 1


@light
def _to_beat(search: _Search, low: Run) -> float:
    plant, law, axes, state = search
    if state[_AT.profit] > -np.inf and in_spells(law, low) and not 0 < axes.sizes.size <= FEW_LOTS:
        holding = value_at(
            holding_cost_rate(plant, run_at(plant, law, axes, state[_AT.place]), 0.0),
            state[_AT.runs],
        )
        return state[_AT.profit] + _WORTH_A_LOOK * holding
    return tie_floor(state[_AT.profit])


@light
def _in_question(search: _Search, box: Box) -> Box:
    """The box without the n that cannot win, cannot be feasible, or are safe at every lot."""
    plant, law, axes, _ = search
    low, high = _ends(search, box)
    most, level = most_runs(plant, law, low, high), _to_beat(search, low)
    if high.lot < np.inf:
        left = least_surplus(plant, low, high)
        need = Need(threshold(plant, left, high.variance), threshold(plant, left, high.shared))
        most = min(
            most, least_feasible(need, spells_of(law.run_correlation)) - 1 if left > 0 else most
        )
    box = runs_up_to(axes.runs, box, most)
    if box.fewest > box.most:
        return box
    bound, fewest, most = -np.inf, np.inf, -np.inf
    for curve in _profit_bounds(search, low, high, value_on(axes.runs, box.fewest)):
        part = runs_reaching(curve, level, axes.runs, box)
        if part.bound > level:
            bound = max(bound, part.bound)
            fewest, most = min(fewest, part.fewest), max(most, part.most)
    return Box(bound, box.first, box.last, fewest, most)


@routine
def _try(search: _Search, box: Box, linked: Linked) -> None:
    """Settle a box of one lot. The small n go first: they are cheap, and may rule out the rest."""
    plant, law, axes, state = search
    run, spells = run_at(plant, law, axes, box.first), spells_of(law.run_correlation)
    while True:
        box = _in_question(search, box)
        if box.fewest > box.most:
            return
        most = _GROWTH * value_on(axes.runs, box.fewest) + _FIRST_RUNS
        part = runs_up_to(axes.runs, box, min(most, MOST_RUNS))
        budget = SLICES_OF_WORK * _WORK_A_SLICE - state[_AT.work]
        if part.fewest > part.most or budget < 0:
            state[_AT.skipped] = max(state[_AT.skipped], box.bound)
            return
        runs = _listed(axes, part)
        risks = filled(runs.size, 0.0)
        state[_AT.work] += risks_at(plant, law, run, runs, risks, budget, linked)
        if np.isnan(risks[runs.size - 1]):
            state[_AT.skipped] = max(state[_AT.skipped], box.bound)
        best = Policy(state[_AT.profit], state[_AT.runs], state[_AT.place])
        for i in range(runs.size):
            if risks[i] < plant.shortage_risk - ROUNDING:
                value = value_at(profit(plant, run, spell_factor(spells, runs[i])), runs[i])
                best = better(Policy(value, runs[i], box.first), best)
        state[_AT.profit], state[_AT.runs], state[_AT.place] = best
        box = with_runs(box, part.most + 1, box.most)


@routine
def _not_too_risky(search: _Search, box: Box, linked: Linked) -> Box:
    """The box without its first and last n, as far as they are infeasible at all of its lots."""
    plant, law, axes, state = search
    runs = _listed(axes, runs_up_to(axes.runs, box, float(MOST_RUNS)))
    if not runs.size:
        return box
    (low, high), least = _ends(search, box), filled(runs.size, 0.0)
    if _crowded(search, low, high, _SMOOTH):
        state[_AT.work] += smooth_least_risks(plant, law, low, high, runs, least, linked)
    else:
        state[_AT.work] += proven_least_risks(plant, law, low, high, runs, least, linked)
    fewest, most = box.fewest + runs.size, -np.inf  # those that were not listed stay
    if fewest <= box.most:
        most = box.most
    for i in range(runs.size):
        if not least[i] >= plant.shortage_risk:
            fewest, most = min(fewest, box.fewest + i), max(most, box.fewest + i)
    return (
        _in_question(search, with_runs(box, fewest, most))
        if fewest <= most
        else with_runs(box, 1.0, 0.0)
    )


@formula
def _worth_listing(search: _Search, box: Box, width: float) -> bool:
    usual = _LISTED_EACH * search.state[_AT.runs] + _LISTED_MORE
    usual = usual if search.state[_AT.profit] > -np.inf else _LISTED_AT_FIRST
    most = value_on(search.axes.runs, box.most)
    return most <= min(usual, MOST_RUNS) or min(most, MOST_RUNS) * width <= _NARROW_WIDTH * usual


@routine
def _examine(search: _Search, box: Box, queue: OutMatrix, linked: Linked) -> None:
    """Settle a box, or queue its halves."""
    _, law, axes, state = search
    box = _in_question(search, box)
    if box.fewest > box.most:
        return
    low, high = _ends(search, box)
    narrow = _NARROW_IN_SPELLS if in_spells(law, low) else _NARROW
    if box.first == box.last or _crowded(search, low, high, narrow):
        _try(search, with_lots(box, middle_of(box), middle_of(box)), linked)
        return
    width = high.lot / low.lot - 1
    if _worth_listing(search, box, width):
        box = _not_too_risky(search, box, linked)
    if box.fewest > box.most:
        return
    # Once the search is sure to be marked, a box of too many runs is not worth narrowing.
    too_many = (
        state[_AT.skipped] > state[_AT.profit] and value_on(axes.runs, box.fewest) > MOST_RUNS
    )
    if box.first > axes.last or too_many:
        state[_AT.skipped] = max(state[_AT.skipped], box.bound)
        return
    split = min(2 * box.first + 1, middle_of(box))
    push(queue, with_lots(box, box.first, split))
    push(queue, with_lots(box, split + 1, box.last))


@routine
def _begin(search: _Search, best: Policy, hint: float, queue: OutMatrix, linked: Linked) -> None:
    plant, _, axes, state = search
    state[_AT.profit], state[_AT.runs], state[_AT.skipped] = best.profit, best.runs, -np.inf
    state[_AT.place] = at_least(axes.sizes, best.size) if best.profit > -np.inf else np.nan
    every, queue[0, 0] = all_policies(plant, axes), 0
    if hint > 0:  # the optimum seldom lies far off, and a good incumbent prunes most
        place = at_least(axes.sizes, hint)
        _try(search, with_lots(every, place, place), linked)
    if every.first <= every.last:
        push(queue, with_lots(every, every.first, every.last if axes.closed else np.inf))


@kernel
def search_a_while(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    hints: Vector,
    found: OutMatrix,
    unproven: OutFlags,
    queue: OutMatrix,
    state: OutVector,
    linked: Linked,
) -> None:
    """Go on until every scenario is done, or one has taken another slice of work."""
    for at in range(int(state[_AT.column]), table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        search = _Search(plant, law, axes_for(plant, runs, sizes), state)
        if moments(law, 2.0).variance > 0:  # with nothing left to chance, all rules agree
            pause = state[_AT.work] + _WORK_A_SLICE
            if state[_AT.work] == 0:
                best = Policy(found[0, at], found[1, at], found[2, at])
                _begin(search, best, hints[at], queue, linked)
            while (
                0 < waiting(queue) < _MOST_BOXES
                and state[_AT.work] < SLICES_OF_WORK * _WORK_A_SLICE
            ):
                if state[_AT.work] >= pause:
                    return
                state[_AT.work] += _WORK_A_BOX + _WORK_A_COMPARISON * waiting(queue)
                _examine(search, pop(queue), queue, linked)
            if waiting(queue):
                state[_AT.skipped] = max(state[_AT.skipped], pop(queue).bound)
            if state[_AT.profit] > -np.inf:
                found[0, at], found[1, at] = state[_AT.profit], state[_AT.runs]
                found[2, at] = value_on(sizes, state[_AT.place])
            unproven[at] |= state[_AT.skipped] > state[_AT.profit]
        state[_AT.column], state[_AT.work] = at + 1, 0.0


def search_exact(
    table: Floats,
    runs: Floats,
    sizes: Floats,
    hints: Floats,
    found: Floats,
    unproven: Flags,
    linked: Linked,
) -> Iterator[None]:
    """Move the distribution-free optima in `found` to the exact ones. Mark searches cut short.

    `hints` has a size to try first for each scenario, or NaN. It yields after each slice of work.
    """
    queue, state = np.empty((_MOST_BOXES + 3, COLUMNS)), np.zeros(len(_AT))
    while state[_AT.column] < table.shape[1]:
        search_a_while(table, runs, sizes, hints, found, unproven, queue, state, linked)
        yield
