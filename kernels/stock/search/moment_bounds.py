"""A first upper bound on the profit in a box, from the moments alone.

No choice of R can save more than a part of Φ's holding cost. With only the rest of that cost, the
`unavoidable` fraction, a bound on Φ is a bound on the profit with a stock.
"""

import numpy as np

from ...model.cycle import Run
from ...model.economics import Curve, best_runs, is_endless, profit, surplus_of, value_at
from ...model.fields import Plant, YieldParameters, read_plant, read_yields
from ...runtime.compiler import Matrix, OutMatrix, OutVector, Vector, inlined, kernel, nonallocating
from ...search.axes import (
    Axes,
    axes_for,
    first_lot_position,
    first_position_of,
    last_runs_position,
    value_on,
)
from ...search.bounds import bound_by_ends
from ...search.boxes import Box, middle_lot_position, run_at, runs_reaching, with_lots, with_runs
from ..policies.measure import is_stable
from .bounding_runs import long_run_variance, may_be_stable, write_bounding_runs
from .boxes import BOX, box_in, write_box

_GUESSED_LENGTHS = 3.0  # Speed only: a first guess takes G to be so many decay lengths 1/γ.


@nonallocating
def profit_bound(plant: Plant, low: Run, high: Run, unavoidable: float) -> Curve:
    """Return a curve in n above the profit of every lot from `low` to `high`, at any stock."""
    return bound_by_ends(plant, low, high, 0.0, 0.0, unavoidable)


@nonallocating
def profit_without_stock(plant: Plant, run: Run) -> Curve:
    """Return Φ for independent runs. G holds what autocorrelation adds to the holding cost."""
    return profit(plant, run, 0.0)


@nonallocating
def _write_first_guess(
    plant: Plant, yields: YieldParameters, axes: Axes, box: Box, row: OutVector
) -> None:
    """Write to a box's `row` the likely best n and profit at its middle lot, if that is stable.

    The stock comes from the diffusion approximation, in which 1/γ is the long-run variance over 2d.
    """
    run = run_at(plant, yields, axes, middle_lot_position(box))
    if is_stable(plant, run):
        curve, variance = profit_without_stock(plant, run), long_run_variance(yields, run)
        fewest, most = value_on(axes.runs, box.first_runs), value_on(axes.runs, box.last_runs)
        runs = best_runs(curve, fewest, most)
        decay_length = (
            0.5 * variance / surplus_of(plant, run.lot, run.mean) if variance > 0 else 0.0
        )
        stock_cost = plant.holding_cost * _GUESSED_LENGTHS * decay_length
        row[BOX.guessed_profit] = value_at(curve, runs) - stock_cost
        row[BOX.guessed_runs] = first_position_of(axes.runs, runs)


@inlined
def _with_needed_runs(plant: Plant, axes: Axes, box: Box, low: Run, high: Run) -> Box:
    """Return the box with a single n if that is known to be best, and otherwise unchanged."""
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
    """Bound each box in place, and narrow it to the n that may reach its scenario's `to_beat`.

    A box with no such policy gets the bound -∞. Of the others, a box of finitely many lots also
    gets its bounding runs, or a first guess if its scenario has no incumbent and so `to_beat` is
    -∞. `runs` and `sizes` are the axes, and `unavoidable` has a fraction for each scenario.
    """
    for row in boxes:
        scenario, box = int(row[BOX.scenario]), box_in(row)
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        axes = axes_for(plant, runs, sizes)
        row[BOX.bound] = row[BOX.guessed_profit] = -np.inf
        past_the_limit = box.first_lot > axes.last_lot and not axes.is_bounded
        last = np.inf if past_the_limit else min(box.last_lot, axes.last_lot)
        smallest = first_lot_position(plant, axes)
        box = with_lots(box, max(box.first_lot, smallest), last)
        if box.first_lot > box.last_lot:
            continue
        low = run_at(plant, yields, axes, box.first_lot)
        high = run_at(plant, yields, axes, box.last_lot)
        if not may_be_stable(plant, yields, low, high):
            continue
        box = _with_needed_runs(plant, axes, box, low, high)
        curve = profit_bound(plant, low, high, unavoidable[scenario])
        box = runs_reaching(curve, to_beat[scenario], runs, box)
        if box.bound < to_beat[scenario] or box.first_runs > box.last_runs:
            continue
        if box.last_lot == np.inf:
            write_box(box, row)
        elif to_beat[scenario] == -np.inf:
            write_box(box, row)
            _write_first_guess(plant, yields, axes, box, row)
        elif write_bounding_runs(plant, yields, axes, box, smallest, row):
            write_box(box, row)
