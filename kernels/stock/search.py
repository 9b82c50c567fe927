"""The best policy with a stock, by best-first branch and bound over boxes of lots and n."""

import numpy as np

from ..model.economics import best_runs, holding_cost_rate, profit, value_at
from ..model.fields import Law, Plant, read_law, read_plant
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
from ..search.axes import Axes, at_least, value_on
from ..search.bounds import fewest_runs_between
from ..search.boxes import (
    Box,
    all_policies,
    middle_of,
    new_queue,
    pop,
    push,
    run_at,
    runs_reaching,
    waiting,
    with_lots,
    with_runs,
)
from ..search.selection import NO_POLICY, Policy, better, tie_floor
from ..yields.moments import moments
from .bounds import KNOTS, knots_of, plain_ceiling, runs_on, shrink
from .outcomes import OUTCOME, Task, outcomes, settles

_TOLERANCE = 0.004  # of the holding and back-order cost
_MOST_BOXES = 3000
_MOST_STEPS = 100
_PROFIT, _RUNS, _PLACE, _COST, _STOCK_COST, _PAUSE = range(6)  # the best policy so far


@routine
def _try(
    plant: Plant, law: Law, axes: Axes, place: float, runs: OutVector, best: OutVector
) -> bool:
    """Measure some n at one lot. Says whether the best was beaten."""
    lot, mean, variance = run_at(plant, law, axes, place)
    if not settles(plant, lot, mean, variance):
        return False
    curve = profit(plant, lot, mean, variance)
    if curve.linear == 0 and curve.inverse < 0:  # no stock builds up, so every further run pays
        runs = filled(1, value_on(axes.runs, all_policies(plant, axes).most))
    found = outcomes(plant, law, Task(lot, 0.0, True, False), runs, filled(runs.size, np.nan))
    beaten = False
    for i in range(runs.size):
        n, cost = runs[i], found[i, OUTCOME.cost]
        policy = Policy(value_at(curve, n) - cost, n, place)
        leader = better(policy, Policy(best[_PROFIT], best[_RUNS], best[_PLACE]))
        if leader.runs != best[_RUNS] or leader.size != best[_PLACE]:
            best[_PROFIT], best[_RUNS], best[_PLACE] = leader
            best[_COST] = value_at(holding_cost_rate(plant, lot, mean, variance), n) + cost
            best[_STOCK_COST], beaten = cost, True
    return beaten


@routine
def _polish(plant: Plant, law: Law, axes: Axes, every: Box, best: OutVector) -> None:
    """Climb to the top of the best policy's own hill, in ever smaller steps."""
    reach = 0.016
    for _ in range(_MOST_STEPS):
        place, row = best[_PLACE], at_least(axes.runs, best[_RUNS])
        step, rows = np.ceil(reach * (place + 1)), np.floor(2 * reach * row)
        moved = False
        for across, down in ((step, 0.0), (-step, 0.0), (0.0, rows), (0.0, -rows)):
            inside = every.first <= place + across <= every.last and 0 <= row + down <= every.most
            if inside and not moved and (across or down):
                n = filled(1, value_on(axes.runs, row + down))
                moved = _try(plant, law, axes, place + across, n, best)
        if not moved:
            # Where the stock costs anything, its error outweighs what smaller steps would gain.
            if (step == 1 and rows <= 1) or (reach < 5e-4 and best[_STOCK_COST] != 0):
                return
            reach *= 0.5


@formula
def _enough(best: OutVector) -> float:
    return best[_PROFIT] + _TOLERANCE * best[_COST]


@routine
def _examine(
    plant: Plant, law: Law, axes: Axes, box: Box, queue: OutMatrix, best: OutVector
) -> bool:
    """Settle a box or queue its parts. Says whether it was dropped only within the tolerance."""
    first, last = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
    middle, single = middle_of(box), box.first == box.last
    # Too many policies, too much alike, to tell apart one by one.
    many_lots = box.first > 500 and not 0 < axes.sizes.size <= 1000
    crowded = (many_lots or box.fewest > 200) and last.lot <= 1.04 * first.lot
    likeliest = np.nan
    if best[_PROFIT] == -np.inf:
        curve = plain_ceiling(plant, first, last)
        n = best_runs(curve, value_on(axes.runs, box.fewest), value_on(axes.runs, box.most))
        likeliest = value_on(axes.runs, at_least(axes.runs, n))
    elif crowded and box.ceiling <= _enough(best):
        return True
    elif single or crowded or box.last - box.first > 2:
        box, likeliest = shrink(plant, law, axes, box, tie_floor(best[_PROFIT]), crowded)

    if single and 0 <= box.most - box.fewest < KNOTS:
        _try(plant, law, axes, middle, runs_on(axes, knots_of(box)), best)
        return False
    # Guesses are hopeful, so after one that failed the next few are passed over.
    if likeliest >= 1 and best[_PAUSE] > 0 and best[_PROFIT] > -np.inf:
        best[_PAUSE] -= 1
    elif likeliest >= 1 and not _try(plant, law, axes, middle, filled(1, likeliest), best):
        best[_PAUSE] = 3
    if single:
        row = np.floor(np.sqrt((box.fewest + 1) * (box.most + 1))) - 1
        push(queue, with_runs(box, box.fewest, row))
        push(queue, with_runs(box, row + 1, box.most))
    else:
        push(queue, with_lots(box, box.first, middle_of(box)))
        push(queue, with_lots(box, middle_of(box) + 1, box.last))
    return False


@routine
def _search(plant: Plant, law: Law, axes: Axes, best: OutVector) -> bool:
    """Says whether it was cut short."""
    every, queue = all_policies(plant, axes), new_queue(_MOST_BOXES + 2)
    if not (axes.runs.size or axes.sizes.size or plant.maintenance_time or moments(law, 2.0)[0]):
        every = with_runs(every, 0.0, 0.0)  # without stops or defects, n runs are one long run
    if every.first <= every.last:
        push(queue, with_lots(every, every.first, np.inf))
    beyond, rounded, boxes = -np.inf, False, 0
    while waiting(queue) and boxes < _MOST_BOXES:
        box, boxes = pop(queue), boxes + 1
        low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
        floor = tie_floor(best[_PROFIT])
        if box.ceiling < floor or fewest_runs_between(plant, law, low, high) == np.inf:
            continue
        box = runs_reaching(plain_ceiling(plant, low, high), floor, axes.runs, box)
        if box.ceiling < floor or box.fewest > box.most:
            continue
        if box.last < np.inf:
            rounded |= _examine(plant, law, axes, box, queue, best)
        elif box.first > every.last:
            beyond = box.ceiling
        else:
            split = min(max(2 * box.first, 7.0), every.last)
            push(queue, with_lots(box, box.first, split))
            if split < every.last or not axes.sizes.size:
                push(queue, with_lots(box, split + 1, np.inf))
    if waiting(queue):
        beyond, rounded = max(beyond, pop(queue).ceiling), True
    if best[_PROFIT] == -np.inf:
        return beyond > -np.inf
    if rounded:
        _polish(plant, law, axes, every, best)
    return beyond > _enough(best)


@kernel
def search_stock(
    table: Matrix, runs: Vector, sizes: Vector, found: OutMatrix, unproven: OutFlags
) -> None:
    """Write each scenario's best `Policy` to a column of `found`, and mark searches cut short."""
    best, axes = filled(6, 0.0), Axes(runs, sizes)
    for at in range(table.shape[1]):
        best[_PROFIT], best[_RUNS], best[_PLACE] = NO_POLICY
        best[_PAUSE] = 0
        unproven[at] = _search(read_plant(table, at), read_law(table, at), axes, best)
        size = value_on(sizes, best[_PLACE]) if best[_PROFIT] > -np.inf else np.nan
        found[0, at], found[1, at], found[2, at] = best[_PROFIT], best[_RUNS], size
