"""From a lot to the laws of its shortfall: which walks it takes, and which solver for each."""

import numpy as np

from ..model.cycle import Run
from ..model.fields import Law
from ..numerics.vectors import filled
from ..runtime.compiler import Linked, OutVector, light, routine
from ..yields.defects import Defects, total_width
from ..yields.slices import Slicing, sliced_defects
from .balance import drawn_in
from .cramer import Ascent, ascent_of
from .laws import DEFICIT, Solution, Wishes
from .shocks import (
    FINER_FOR_SHOCKS,
    calm_cells,
    given_calm,
    is_worth_splitting,
    placing_of_shocks,
    take_calm_apart,
)
from .sizing import GRAINY, NO_GRID, USUAL, Grid, Task, grid_for, is_exact
from .spells import solve_in_spells
from .spitzer import SolveIndependent
from .walk import Placing, plain_placing, walk_on

_MOST_ITEMS = 1 << 16  # Speed only: more are not worth listing one by one.
# The fineness of the cells follows the grid within these. The first is empirical
# (test_a_rough_grids_allowances), and the second for speed only.
_COARSEST_CELLS, _FINEST_CELLS = 0.3, 4.0
# Empirical (test_spells_against_the_joint_chain): slices for a rough grid and for any other.
_FEW_SLICES, _SLICES = 8, 24


@light
def _needs_items(task: Task, defects: Defects, ascent: Ascent) -> bool:
    """Whether some cells are wide, though single items matter."""
    if not (task.whole and 0 < total_width(defects) < _MOST_ITEMS):
        return False
    return ascent.exponent > GRAINY or calm_cells(task, defects, ascent) < defects.mass.size


@routine
def defects_of(law: Law, task: Task, linked: Linked) -> tuple[Defects, Ascent]:
    """For a lot with a surplus, less the task's relief."""
    fineness = min(max(task.size / USUAL, _COARSEST_CELLS), _FINEST_CELLS)
    allowed = task.allowed + task.relief
    slicing = Slicing(_SLICES if task.size >= USUAL else _FEW_SLICES, allowed, task.risk, False)
    while True:
        run, centre, width, mass, within, weight, keep = sliced_defects(
            law, task.lot, fineness, slicing, linked
        )
        for i in range(centre.size):
            centre[i] -= task.relief
        run = Run(run.lot, run.mean - task.relief, run.variance, run.shared)
        defects = Defects(run, centre, width, mass, within, weight, keep)
        ascent = ascent_of(defects, task.allowed + task.rounding, linked)
        if not _needs_items(task, defects, ascent):
            return defects, ascent
        fineness = np.inf


@routine
def _never_behind(grid: Grid, count: int, slices: int) -> Solution:
    masses = np.empty((count, DEFICIT + slices, grid.size))
    for i in range(count):
        for row in range(DEFICIT + slices):
            for j in range(grid.size):
                masses[i, row, j] = 0.0
            masses[i, row, 0] = row >= DEFICIT
    return Solution(grid, masses, filled(count, 0.0))


@routine
def _solve(
    task: Task,
    defects: Defects,
    grid: Grid,
    placing: Placing,
    runs: OutVector,
    wishes: Wishes,
    independent: SolveIndependent,
    linked: Linked,
) -> Solution:
    out = _never_behind(grid, runs.size, defects.weight.size)
    if grid.length > 0:
        walk = walk_on(task, defects, grid, placing, wishes.moment, linked)
        if linked is not None and defects.keep > 0:
            solve_in_spells(walk, runs, wishes, out)
        else:
            independent(walk, runs, wishes, out)
    return out


@routine
def solutions_of(
    task: Task,
    defects: Defects,
    ascent: Ascent,
    runs: OutVector,
    wishes: Wishes,
    independent: SolveIndependent,
    linked: Linked,
) -> tuple[Solution, Solution]:
    """The main and the calm layer, for ascending n. The `deficits` of the second are by how much
    the first lies too low, and add to its own.
    """
    grid, calm = grid_for(task, defects, ascent), calm_cells(task, defects, ascent)
    split = calm < defects.mass.size and not is_exact(grid)
    if split:
        sharper = Ascent(ascent.exponent, ascent.climb, ascent.jump / FINER_FOR_SHOCKS)
        grid = grid_for(task, defects, sharper)
    if not (split and is_worth_splitting(task, defects, calm, grid)):
        steps = defects
        if linked is not None and defects.keep > 0 and not is_exact(grid):
            steps = drawn_in(defects, task.allowed, grid)
        placing = plain_placing(task, steps, grid, 1.0)
        whole = _solve(task, steps, grid, placing, runs, wishes, independent, linked)
        return whole, _never_behind(NO_GRID, runs.size, defects.weight.size)

    with_laws = wishes.moment or wishes.peak_runs > 0
    wishes = Wishes(wishes.peak_runs, with_laws, with_laws, wishes.risk)
    given, survival = given_calm(defects, calm)
    placing = placing_of_shocks(task, defects, given, grid.step)
    whole = _solve(task, defects, grid, placing, runs, wishes, independent, linked)
    placing = Placing(calm, placing.calm_origin, placing.shock_origin, 0.0, survival)
    coarse = _solve(task, given, grid, placing, runs, wishes, independent, linked)
    grid = grid_for(task, given, ascent_of(given, task.allowed + task.rounding, linked))
    placing = plain_placing(task, given, grid, survival)
    fine = _solve(task, given, grid, placing, runs, wishes, independent, linked)
    take_calm_apart(defects, given, whole, coarse, fine, with_laws)
    return whole, fine
