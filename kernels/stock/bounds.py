"""What no policy in a box of lots and n can earn with its stock. docs/stock.md has the argument."""

import numpy as np

from ..model.economics import Curve, profit, surplus, value_at
from ..model.fields import Law, Plant
from ..numerics.vectors import filled
from ..runtime.compiler import Floats, OutVector, formula, routine
from ..search.axes import Axes, value_on
from ..search.bounds import Run, fewest_runs_between, most_surplus_share, profit_ceiling
from ..search.boxes import Box, middle_of, peak_of, run_at
from .outcomes import OUTCOME, ROUGH, USUAL, Task, cycle_stock, outcomes, outcomes_on
from .walk import lengths_spanned

KNOTS = 8  # values of n at which a box is bounded
_PIECES = 32  # of a box's lots, each with its own ceiling on Φ
_FLOOR, _GUESS, _USUAL = range(3)


@formula
def plain_ceiling(plant: Plant, low: Run, high: Run) -> Curve:
    """From the moments alone: no choice of R saves more than a known share of the holding cost."""
    owing = plant.holding_cost + plant.backorder_cost
    kept = 0.5 * plant.backorder_cost / owing if plant.backorder_cost else 1 - plant.shortage_risk
    return profit_ceiling(plant, low, high, 0.0, kept)


@formula
def _standing_for(plant: Plant, run: Run, share: float) -> Task:
    """A run with its defects moved so that its surplus is this share of its lot."""
    return Task(run.lot, share * run.lot - surplus(plant, run.lot, run.mean), False, False)


@routine
def _cost_floors(
    plant: Plant, law: Law, low: Run, high: Run, share: float, runs: OutVector, crowded: bool
) -> Floats:
    """Costs of the stock per item of the lot, for each n, where d/y is at most `share`.

    They are a floor on it, a guess at it, and the cost of the cycle's own stock.
    """
    steady, erratic = high, low
    if low.variance / low.lot**2 < high.variance / high.lot**2:
        steady, erratic = low, high
    least_share = min(
        surplus(plant, low.lot, low.mean) / low.lot, surplus(plant, high.lot, high.mean) / high.lot
    )
    kind, harsh = _standing_for(plant, steady, share), _standing_for(plant, erratic, least_share)
    own, holding, risk = filled(runs.size, np.nan), plant.holding_cost, plant.shortage_risk
    best = worst = outcomes_on(plant, law, kind, runs, own, ROUGH)
    node = best[0, OUTCOME.length] * lengths_spanned(plant) / ROUGH
    # The rough grid does for a smooth risk, unless the walk's steps are shorter than the grid's.
    rough = plant.backorder_cost == 0 and node**2 < best[0, OUTCOME.length] * share * steady.lot
    for i in range(runs.size):
        rough = rough and not best[i, OUTCOME.blurred]
    rough = not crowded or (rough and high.lot > 1.003 * low.lot)
    if not rough:
        best = worst = outcomes(plant, law, kind, runs, own)
    bounded = least_share > 0 or erratic.variance == 0
    if least_share > 0 and low.lot < high.lot:
        endless = filled(runs.size, np.inf)
        worst = outcomes_on(plant, law, harsh, runs, endless, ROUGH if rough else USUAL)

    costs = np.empty((runs.size, 3))
    for i in range(runs.size):
        cost, deficit = best[i, OUTCOME.cost], best[i, OUTCOME.deficit]
        stock, length = best[i, OUTCOME.stock], best[i, OUTCOME.length]
        mean = steady.mean - kind.relief
        usual = holding * cycle_stock(plant, runs[i], steady.lot, mean, steady.variance)
        if plant.backorder_cost == 0:
            nodes = 4.0 if best[i, OUTCOME.blurred] else 0.1
            unsure = nodes * node + best[i, OUTCOME.doubt] if rough else 0.0
            least = max(stock - 0.6 - unsure, 0.0)
            extra = (np.ceil(least) if low.lot == high.lot else least) - stock
            # A further item costs h, less what it takes off the backlog.
            error = holding * (0.005 * rough * deficit - extra * (1 - risk if extra > 0 else 1.0))
            spread = holding * (deficit - risk * (1 - np.log(risk)) * length)
        else:
            error = (0.04 if rough else 2e-4) * (cost + usual)
            spread = 0.5 * min(holding, plant.backorder_cost) * deficit
        more = max(worst[i, OUTCOME.deficit] * steady.lot / erratic.lot - deficit, 0.0)
        floor = cost - error - holding * more if bounded else -np.inf
        costs[i, _FLOOR] = max(floor, 0.9 * max(spread, 0.0) - usual) / steady.lot
        costs[i, _GUESS], costs[i, _USUAL] = cost / steady.lot, usual / steady.lot
    return costs


@routine
def knots_of(box: Box) -> Floats:
    """Positions of n: all of a few, else spaced by a ratio of at most 2."""
    ratio = min(max(((box.most + 1) / (box.fewest + 1)) ** (1 / (KNOTS - 1)), 1.08), 2.0)
    knots, count, place = np.empty(64), 0, box.fewest
    while place < box.most:
        knots[count] = place
        count += 1
        spaced = np.ceil((place + 1) * ratio - 1 - 1e-9)
        place = place + 1 if box.most - box.fewest < KNOTS else spaced
    knots[count] = box.most
    return knots[: count + 1]


@routine
def runs_on(axes: Axes, positions: OutVector) -> Floats:
    runs = np.empty(positions.size)
    for i in range(positions.size):
        runs[i] = value_on(axes.runs, positions[i])
    return runs


@formula
def _between(curve: Curve, runs: tuple[float, float], costs: tuple[float, float]) -> float:
    """The peak, strictly between two n, of a curve less the chord of the costs at those two."""
    slope = (costs[1] - costs[0]) / (runs[1] - runs[0])
    net = Curve(curve.constant - costs[0] + slope * runs[0], curve.inverse, curve.linear - slope)
    return peak_of(net, runs[0] + 1, runs[1] - 1)


@formula
def _piece(box: Box, piece: int, pieces: int) -> tuple[float, float]:
    each = (box.last - box.first + 1) / pieces
    return box.first + np.rint(piece * each), box.first + np.rint((piece + 1) * each) - 1


@routine
def shrink(
    plant: Plant, law: Law, axes: Axes, box: Box, floor: float, crowded: bool
) -> tuple[Box, float]:
    """The part of a box that may reach the floor, and an n that seems to at its middle, or NaN."""
    pieces, share = int(min(box.last - box.first + 1, _PIECES)), -np.inf
    for piece in range(pieces):
        start, stop = _piece(box, piece, pieces)
        low, high = run_at(plant, law, axes, start), run_at(plant, law, axes, stop)
        if fewest_runs_between(plant, law, low, high) < np.inf:
            share = max(share, most_surplus_share(plant, low, high))
    ceiling, first, last, fewest, most = -np.inf, np.inf, -np.inf, np.inf, -np.inf
    if share < 0:
        return Box(ceiling, first, last, fewest, most), np.nan

    knots = knots_of(box)
    runs = runs_on(axes, knots)
    low, high = run_at(plant, law, axes, box.first), run_at(plant, law, axes, box.last)
    costs = _cost_floors(plant, law, low, high, share, runs, crowded)
    for piece in range(pieces):
        start, stop = _piece(box, piece, pieces)
        low, high = run_at(plant, law, axes, start), run_at(plant, law, axes, stop)
        if fewest_runs_between(plant, law, low, high) == np.inf:
            continue
        curve, earlier = profit_ceiling(plant, low, high, 0.0, 1.0), 0.0
        for i in range(knots.size):
            cost = min(costs[i, _FLOOR] * low.lot, costs[i, _FLOOR] * high.lot)
            reach, lowest, highest = value_at(curve, runs[i]) - cost, np.inf, -np.inf
            if reach >= floor:
                lowest = highest = knots[i]
            if i and knots[i] > knots[i - 1] + 1:
                # The cost may sag under its chord, by as much as a curve of its size and slope can.
                gap, usual = runs[i] / runs[i - 1] - 1, costs[i, _USUAL] * high.lot
                size = usual + min(costs[i, _GUESS] * high.lot, 4 * abs(cost - earlier) / gap)
                inner = _between(curve, (runs[i - 1], runs[i]), (earlier, cost))
                inner += gap * gap / 16 * size
                if inner >= floor:
                    reach, lowest = max(inner, reach), knots[i - 1] + 1
                    highest = max(highest, knots[i] - 1)
            earlier = cost
            if lowest < np.inf:
                ceiling, fewest, most = max(ceiling, reach), min(fewest, lowest), max(most, highest)
                first, last = min(first, start), stop

    lot, mean, variance = run_at(plant, law, axes, middle_of(box))
    curve, likeliest, top = profit(plant, lot, mean, variance), np.nan, floor
    for i in range(knots.size):
        guess = value_at(curve, runs[i]) - costs[i, _GUESS] * lot
        if guess > top:
            likeliest, top = runs[i], guess
    return Box(ceiling, first, last, fewest, most), likeliest
