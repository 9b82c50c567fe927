"""The best policy under exact service, by best-first branch and bound over boxes of lots and n.

It starts from the distribution-free optimum, so only what Cantelli's bound leaves open is in
question. One convolution at a box's smallest lot rules out most of its n.
"""

import numpy as np

from ..model.economics import Curve, profit, surplus, value_at
from ..model.fields import Law, Plant, read_law, read_plant
from ..model.service import runs_for_service
from ..numerics.vectors import filled
from ..runtime.compiler import (
    Floats,
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
    formula,
    kernel,
    routine,
)
from ..search.axes import Axes, at_least, value_on
from ..search.bounds import Run, chord_ceiling, profit_ceiling
from ..search.boxes import (
    Box,
    all_policies,
    middle_of,
    new_queue,
    pop,
    push,
    run_at,
    runs_reaching,
    runs_up_to,
    waiting,
    with_lots,
    with_runs,
)
from ..search.selection import Policy, better, tie_floor
from ..yields.moments import moments
from .risk import (
    FINE,
    MOST_RUNS,
    ROUNDING,
    most_runs,
    risk_estimates,
    risk_floors,
    risks_at,
    step_for,
)

_MOST_WORK = 4e9  # under a minute, but counted, so that results never depend on a clock
_MOST_BOXES = 20_000  # waiting at once
# Large lots within these ratios of each other are judged by their ends, and tried as one.
_SMOOTH, _NARROW = 1.06, 1.0001
# The state of a search: its best policy, its work, and the most that it had to pass over.
_PROFIT, _RUNS, _PLACE, _WORK, _SKIPPED = range(5)


@routine
def _listed(axes: Axes, box: Box) -> Floats:
    runs = filled(max(int(box.most - box.fewest) + 1, 0), 0.0)
    for i in range(runs.size):
        runs[i] = value_on(axes.runs, box.fewest + i)
    return runs


@routine
def _ceilings(plant: Plant, law: Law, low: Run, high: Run) -> tuple[Curve, Curve]:
    """No feasible policy with a lot in the interval earns more than both of these."""
    if high.lot > 1.5 * low.lot:
        curve = profit_ceiling(plant, low, high, plant.shortage_risk, 1.0)
        return curve, curve
    return chord_ceiling(plant, law, low, low, high), chord_ceiling(plant, law, high, low, high)


@routine
def _in_question(plant: Plant, law: Law, axes: Axes, box: Box, state: OutVector) -> Box:
    """The box without the n that cannot win, cannot be feasible, or are safe at every lot."""
    low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
    most, floor = most_runs(plant, law, low, high), tie_floor(state[_PROFIT])
    if high.lot < np.inf:
        left = min(surplus(plant, low.lot, low.mean), surplus(plant, high.lot, high.mean))
        most = min(most, runs_for_service(plant, left, high.variance) - 1)
    box = runs_up_to(axes.runs, box, most)
    if box.fewest > box.most:
        return box
    ceiling, fewest, most = -np.inf, np.inf, -np.inf
    for curve in _ceilings(plant, law, low, high):
        part = runs_reaching(curve, floor, axes.runs, box)
        if part.ceiling > floor:
            ceiling = max(ceiling, part.ceiling)
            fewest, most = min(fewest, part.fewest), max(most, part.most)
    return Box(ceiling, box.first, box.last, fewest, most)


@routine
def _try(plant: Plant, law: Law, axes: Axes, box: Box, state: OutVector) -> None:
    """Settle a box of one lot. The small n go first: they are cheap, and may rule out the rest."""
    run = run_at(plant, law, axes, box.first)
    curve = profit(plant, run.lot, run.mean, run.variance)
    while True:
        box = _in_question(plant, law, axes, box, state)
        if box.fewest > box.most:
            return
        part = runs_up_to(axes.runs, box, min(3 * value_on(axes.runs, box.fewest) + 8, MOST_RUNS))
        if part.fewest > part.most:
            state[_SKIPPED] = max(state[_SKIPPED], box.ceiling)
            return
        runs = _listed(axes, part)
        risks = filled(runs.size, 0.0)
        state[_WORK] += risks_at(plant, law, run, runs, risks)
        best = Policy(state[_PROFIT], state[_RUNS], state[_PLACE])
        for i in range(runs.size):
            if risks[i] < plant.shortage_risk - ROUNDING:
                best = better(Policy(value_at(curve, runs[i]), runs[i], box.first), best)
        state[_PROFIT], state[_RUNS], state[_PLACE] = best
        box = with_runs(box, part.most + 1, box.most)


@formula
def _crowded(law: Law, axes: Axes, low: Run, high: Run, ratio: float) -> bool:
    """Whether the lots are too large, many and alike to be told apart one by one."""
    few = 0 < axes.sizes.size <= 1000
    return high.lot <= ratio * low.lot and not few and step_for(law, low, FINE) > 1


@routine
def _not_too_risky(plant: Plant, law: Law, axes: Axes, box: Box, state: OutVector) -> Box:
    """The box without its first and last n, as far as they are infeasible at all of its lots."""
    runs = _listed(axes, runs_up_to(axes.runs, box, float(MOST_RUNS)))
    if not runs.size:
        return box
    low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
    floors, curves = filled(runs.size, 0.0), _ceilings(plant, law, low, high)
    if _crowded(law, axes, low, high, _SMOOTH):
        state[_WORK] += risk_estimates(plant, law, low, high, runs, floors)
    else:
        state[_WORK] += risk_floors(plant, law, low, high, runs, floors)
    ceiling, fewest, most = -np.inf, box.fewest + runs.size, -np.inf
    if fewest <= box.most:
        ceiling, most = box.ceiling, box.most
    for i in range(runs.size):
        if floors[i] < plant.shortage_risk:
            ceiling = max(ceiling, value_at(curves[0], runs[i]), value_at(curves[1], runs[i]))
            fewest, most = min(fewest, box.fewest + i), max(most, box.fewest + i)
    return Box(min(ceiling, box.ceiling), box.first, box.last, fewest, most)


@routine
def _search(
    plant: Plant, law: Law, axes: Axes, hint: float, queue: OutMatrix, state: OutVector
) -> None:
    every = all_policies(plant, axes)
    if hint > 0:  # the optimum seldom lies far off, and a good start prunes most
        place = at_least(axes.sizes, hint)
        _try(plant, law, axes, with_lots(every, place, place), state)
    queue[0, 0] = 0
    if every.first <= every.last:
        push(queue, with_lots(every, every.first, every.last if axes.sizes.size else np.inf))
    while 0 < waiting(queue) < _MOST_BOXES and state[_WORK] < _MOST_WORK:
        state[_WORK] += 20 + 0.2 * waiting(queue)
        box = _in_question(plant, law, axes, pop(queue), state)
        if box.fewest > box.most:
            continue
        low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
        if box.first == box.last or _crowded(law, axes, low, high, _NARROW):
            _try(plant, law, axes, with_lots(box, middle_of(box), middle_of(box)), state)
            continue
        # Halving a wide box is cheaper than listing many n.
        usual = 8 * state[_RUNS] + 64 if state[_PROFIT] > -np.inf else 4096.0
        width, most = high.lot / low.lot - 1, value_on(axes.runs, box.most)
        if most <= min(usual, MOST_RUNS) or min(most, MOST_RUNS) * width <= 0.02 * usual:
            box = _not_too_risky(plant, law, axes, box, state)
        if box.fewest > box.most:
            continue
        if box.first > every.last or (width < 0.02 and value_on(axes.runs, box.fewest) > MOST_RUNS):
            state[_SKIPPED] = max(state[_SKIPPED], box.ceiling)
            continue
        split = min(2 * box.first + 1, middle_of(box))
        push(queue, with_lots(box, box.first, split))
        push(queue, with_lots(box, split + 1, box.last))
    if waiting(queue):
        state[_SKIPPED] = max(state[_SKIPPED], pop(queue).ceiling)


@kernel
def search_exact(
    table: Matrix, runs: Vector, sizes: Vector, hints: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Move the distribution-free optima in `found` to the exact ones. Mark searches cut short.

    `hints` has a size to try first for each scenario, or NaN.
    """
    axes, queue, state = Axes(runs, sizes), new_queue(_MOST_BOXES + 2), filled(5, 0.0)
    for at in range(table.shape[1]):
        plant, law = read_plant(table, at), read_law(table, at)
        if moments(law, 2.0)[1] == 0:  # with nothing left to chance, all rules agree
            continue
        state[_PROFIT], state[_RUNS] = found[0, at], found[1, at]
        state[_PLACE] = at_least(sizes, found[2, at]) if found[0, at] > -np.inf else np.nan
        state[_WORK], state[_SKIPPED] = 0.0, -np.inf
        _search(plant, law, axes, hints[at], queue, state)
        if state[_PROFIT] > -np.inf:
            found[0, at], found[1, at] = state[_PROFIT], state[_RUNS]
            found[2, at] = value_on(sizes, state[_PLACE])
        unproven[at] |= state[_SKIPPED] > state[_PROFIT]
