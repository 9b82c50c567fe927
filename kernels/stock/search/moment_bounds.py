"""A first upper bound on the profit in a box, from the moments alone.

No choice of R can save more than a part of Φ's holding cost. With only the rest of that cost, the
`unavoidable` fraction, a bound on Φ is a bound on the profit with a stock.
"""

import numpy as np

from ...model.cycle import Run
from ...model.economics import Curve, best_runs, is_endless, profit, surplus_of, value_at
from ...model.fields import Plant, YieldParameters, read_plant, read_yields
from ...runtime.annotations import Matrix, OutMatrix, OutVector, Vector
from ...runtime.compiler import inlined, kernel, nonallocating
from ...search.axes import (
    Axes,
    axes_for,
    first_lot_position,
    first_position_of,
    last_runs_position,
    value_on,
)
from ...search.bounds import bound_by_ends
from ...search.boxes import (
    Box,
    is_empty,
    middle_lot_position,
    run_at,
    runs_reaching,
    with_lots,
    with_runs,
)
from ..policies.measure import is_stable
from .bounding_runs import long_run_variance, may_be_stable, write_bounding_runs
from .boxes import BOX, box_in, write_box

_GUESSED_LENGTHS = 3.0  # Speed only: a first guess takes G to be so many decay lengths 1/γ.


@nonallocating
def profit_bound(plant: Plant, low: Run, high: Run, unavoidable: float) -> Curve:
    """Return a curve in n above the profit of every lot from `low` to `high`, at any stock.

    It charges only the fraction `unavoidable` of Φ's holding cost, which no R can save.
    """
    return bound_by_ends(plant, low, high, 0.0, 0.0, unavoidable)


@nonallocating
def profit_without_stock(plant: Plant, run: Run) -> Curve:
    """Return Φ for independent runs. G holds what autocorrelation adds to the holding cost."""
    return profit(plant, run, 0.0)


@nonallocating
def _write_first_guess(
    plant: Plant, yields: YieldParameters, axes: Axes, box: Box, row: OutVector
) -> None:
    """Write to `row` the position of the best n for Φ at the box's middle lot, and a likely profit.

    They go to `guessed_runs` and `guessed_profit`, unless that lot cannot keep up with demand. The
    profit is Φ less the cost of holding `_GUESSED_LENGTHS` decay lengths of stock. By the diffusion
    approximation, a decay length is a run's long-run variance over twice its mean surplus.
    """
    run = run_at(plant, yields, axes, middle_lot_position(box))
    if is_stable(plant, run):
        curve, variance = profit_without_stock(plant, run), long_run_variance(yields, run)
        fewest, most = value_on(axes.runs, box.first_runs), value_on(axes.runs, box.last_runs)
        runs = best_runs(curve, fewest, most)
        surplus = surplus_of(plant, run.lot, run.mean)
        decay_length = 0.5 * variance / surplus if variance > 0 else 0.0
        stock_cost = plant.holding_cost * _GUESSED_LENGTHS * decay_length
        row[BOX.guessed_profit] = value_at(curve, runs) - stock_cost
        row[BOX.guessed_runs] = first_position_of(axes.runs, runs)


@inlined
def _with_needed_runs(plant: Plant, axes: Axes, box: Box, low: Run, high: Run) -> Box:
    """Return the box with its range of n cut to one position, if that n is known to be best.

    It is n = 1 if there is no maintenance stop, no defect, no axis of n or of lots, and no limit on
    the lot. It is the last n of the whole axis if the box has one lot, whose Φ rises with n for
    ever; this case wins. Otherwise the box is unchanged. `low` and `high` are the runs at its first
    and last lot.
    """
    is_free = not (axes.runs.size or axes.sizes.size or axes.is_bounded)
    if is_free and not (plant.maintenance_time or high.mean):
        box = with_runs(box, 0.0, 0.0)  # without stops or defects, n runs are one long run
    if box.first_lot == box.last_lot and is_endless(profit_without_stock(plant, low)):
        box = with_runs(box, last_runs_position(axes), last_runs_position(axes))
    return box


@kernel
def bound_by_moments(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    unavoidable: Vector,
    to_beat: Vector,
    boxes: OutMatrix,
) -> None:
    """Tighten each row of `boxes` in place: its upper bound on the profit, and its ranges.

    The lots are clipped to those allowed, and the n to those whose profit may reach the scenario's
    `to_beat`. A box with no such policy, or no lot that keeps up with demand, gets the bound -∞. Of
    the others, a box of finitely many lots also gets the best-case and worst-case run that bound
    its stock's cost or, if `to_beat` is -∞, a guess of its best n and profit instead.

    `runs` and `sizes` are the axes of n and of lots. `unavoidable` has for each scenario the
    fraction of Φ's holding cost that no R can save.
    """
    for row in boxes:
        scenario, box = int(row[BOX.scenario]), box_in(row)
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        axes = axes_for(plant, runs, sizes)
        row[BOX.bound] = row[BOX.guessed_profit] = -np.inf
        past_the_limit = box.first_lot >= axes.last_lot and not axes.is_bounded
        last = np.inf if past_the_limit else min(box.last_lot, axes.last_lot)
        smallest = first_lot_position(plant, axes)
        box = with_lots(box, max(box.first_lot, smallest), last)
        if is_empty(box):
            continue
        low = run_at(plant, yields, axes, box.first_lot)
        high = run_at(plant, yields, axes, box.last_lot)
        if not may_be_stable(plant, yields, low, high):
            continue
        box = _with_needed_runs(plant, axes, box, low, high)
        curve = profit_bound(plant, low, high, unavoidable[scenario])
        box = runs_reaching(curve, to_beat[scenario], runs, box)
        if box.bound < to_beat[scenario] or is_empty(box):
            continue
        if box.last_lot == np.inf:
            write_box(box, row)
        elif to_beat[scenario] == -np.inf:
            write_box(box, row)
            _write_first_guess(plant, yields, axes, box, row)
        elif write_bounding_runs(plant, yields, axes, box, smallest, row):
            write_box(box, row)
