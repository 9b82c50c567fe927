"""Rare shocks give the walk two scales, and no one grid resolves both.

The shocks set how far the shortfall reaches, and so the grid. But most of the time no shock is
being paid off, and the shortfall then stays within a few of that grid's nodes. That part of any
law is, exactly, a multiple of the law of the calm walk: the one that ends at the first shock. So
it is worked out on the coarse grid and taken away, and put back from a grid of its own:

    law = coarse(all runs) - a·coarse(calm) + a·fine(calm),    a = P(D = 0) / P(calm D = 0).
"""

import numpy as np

from ..model.cycle import Run, spells_of
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import OutMatrix, OutVector, light, routine
from ..yields.defects import Defects, moments_in
from .cramer import Ascent, steps_up
from .laws import DEFICIT, MOMENT, Solution
from .sizing import GRAINY, Grid, Task, is_exact, lengths_spanned
from .walk import Placing

# Empirical (test_rare_shocks_against_an_exact_grid). A step up is far if it exceeds this share of
# the largest one, or of the grid. The shocks are those, and the next steps down until they add
# this share of their chance.
_FAR, _FAR_OF_GRID, _NEARLY_FAR = 1 / 16, 1 / 32, 0.25
# The same test: the walk is split if shocks are this rare, and calm runs gain under this share of
# the grid. The shocks then get so many times the nodes that short steps otherwise do.
_RARE, _UNRESOLVED, FINER_FOR_SHOCKS = 0.05, 1 / 16, 4
# Derived: sharing adds a sixth of a node² to a shock's square, which a split walk does not take
# back. So shocks must span so many nodes. Near a balance with demand they may not.
_NODES_A_SHOCK = 8
# Empirical (test_rare_spells_of_shocks): the share that `_past_the_hump` takes for nearly, and the
# nodes of deficit that a grid may lose even where steps are longer than a node.
_NEARLY_FURTHEST, _BLUR = 0.9, 0.1
_OVERSHOOT = 0.583  # Derived (Siegmund): in deviations, by how much a normal walk passes a level.


@light
def _past_the_hump(defects: Defects, allowed: float, calm: int) -> int:
    """The tail of the usual runs may outweigh the shocks. It ends where the typical step of the
    later cells lies nearly furthest above their first.
    """
    first = second = furthest = 0.0
    for i in range(defects.mass.size - 1, calm - 1, -1):
        move = defects.centre[i] - allowed
        first, second = first + defects.mass[i] * move, second + defects.mass[i] * move * move
        beyond = second / first - move if first > 0 else 0.0
        if beyond >= _NEARLY_FURTHEST * furthest:
            calm, furthest = i, max(furthest, beyond)
    return calm


@light
def calm_cells(task: Task, defects: Defects, ascent: Ascent) -> int:
    """How many cells lie below the shocks; all of them, unless the walk should be split."""
    count, allowed = defects.mass.size, task.allowed
    if ascent.exponent == 0:
        return count
    span = lengths_spanned(task) / ascent.exponent
    far = allowed + min(_FAR * (defects.centre[count - 1] - allowed), _FAR_OF_GRID * span)
    calm, shocks, far_shocks = count, 0.0, 0.0
    while calm > 1 and defects.centre[calm - 1] > allowed:
        if defects.centre[calm - 1] > far:
            far_shocks += defects.mass[calm - 1]
        elif shocks + defects.mass[calm - 1] > (1 + _NEARLY_FAR) * far_shocks:
            break
        calm, shocks = calm - 1, shocks + defects.mass[calm - 1]
    if defects.keep > 0 and ascent.exponent <= GRAINY:  # the grid is too coarse for that tail
        calm = _past_the_hump(defects, allowed, calm)
    shocks = moment = 0.0
    for i in range(calm, count):
        shocks, moment = shocks + defects.mass[i], moment + defects.mass[i] * defects.centre[i]
    calm_surplus = allowed - (defects.run.mean - moment) / (1 - shocks)
    return calm if shocks < _RARE and calm_surplus < _UNRESOLVED * span else count


@light
def is_worth_splitting(task: Task, defects: Defects, calm: int, grid: Grid) -> bool:
    """A walk that `calm_cells` would split, on its sharper grid. A spell is one large shock."""
    shock = steps_up(defects, task.allowed, calm)[1]  # however often calm runs fall behind too
    lengthened = shock * np.sqrt(1 + spells_of(defects.keep).limit)
    return lengthened >= _NODES_A_SHOCK * grid.step


@light
def unresolved_deficit(defects: Defects, allowed: float, grid: Grid) -> float:
    """About the most that a grid loses of the deficits which each slice runs up on its own.

    Siegmund's approximation gives those, and on a grid a walk passes each level by half a node.
    """
    if is_exact(grid):
        return 0.0
    lost, step = 0.0, grid.step
    for k in range(defects.weight.size):
        _, mean, variance = moments_in(defects, k, defects.mass.size)
        if mean < allowed and variance > 0:
            length, overshoot = 0.5 * variance / (allowed - mean), _OVERSHOOT * np.sqrt(variance)
            deficit = length * np.exp(-overshoot / length)
            lost += defects.weight[k] * min(deficit, max(0.5 * step - overshoot, _BLUR * step))
    return lost


@light
def _write_calm(
    defects: Defects, mass: OutVector, within: OutMatrix, weight: OutVector
) -> tuple[Run, float, float]:
    """Gives a calm run's moments, its chance, and that chance in the slice of a calm run."""
    total = mean = square = again = 0.0
    for k in range(weight.size):
        chance, own_mean, variance = moments_in(defects, k, mass.size)
        weight[k], gap = defects.weight[k] * chance, own_mean - defects.run.mean
        total, again = total + weight[k], again + weight[k] * chance
        mean, square = mean + weight[k] * gap, square + weight[k] * (variance + gap * gap)
        for i in range(mass.size):  # a slice of shocks alone has no weight, and any law will do
            within[k, i] = defects.within[k, i] / chance if chance > 0 else 1.0 * (i == 0)
    for k in range(weight.size):
        weight[k] /= total
    for i in range(mass.size):
        mass[i] = defects.mass[i] / total
    mean /= total
    run = Run(defects.run.lot, defects.run.mean + mean, max(square / total - mean * mean, 0.0), 0.0)
    return run, total, again / total


@routine
def given_calm(defects: Defects, calm: int) -> tuple[Defects, float]:
    """The defects of a run with no shock, and the chance that the next one has none either."""
    _, centre, width, _, _, slices, keep = defects
    mass, within, weight = filled(calm, 0.0), rows_of(slices.size, calm), filled(slices.size, 0.0)
    run, chance, again = _write_calm(defects, mass, within, weight)
    survival = keep * again + (1 - keep) * chance
    keep *= again / survival
    return Defects(run, centre[:calm], width[:calm], mass, within, weight, keep), survival


@light
def placing_of_shocks(task: Task, defects: Defects, calm: Defects, step: float) -> Placing:
    """A calm run that gains less than a node has too much variance on the grid, by e.

    To a shock that is being paid off, that is like being larger by e/2d. So the shocks are made
    smaller by as much, and the calm runs larger, so that the mean stays. Shocks that follow each
    other in a spell are paid off as one, and so share that amount: by the ratio of their variance
    to their long-run variance.
    """
    allowed, excess, shocks, moves, again = task.allowed, 0.0, 0.0, 0.0, 0.0
    for k in range(calm.weight.size):
        _, mean, variance = moments_in(calm, k, calm.mass.size)
        part = (mean - allowed) / step % 1
        excess += calm.weight[k] * max(part * (1 - part) * step**2 - variance, 0.0)
        chance = move = 0.0
        for i in range(calm.mass.size, defects.mass.size):
            chance += defects.within[k, i]
            move += defects.weight[k] * defects.within[k, i] * (defects.centre[i] - allowed)
        shocks += defects.weight[k] * chance
        moves, again = moves + move, again + chance * move
    shared_by = 1 + spells_of(defects.keep).limit * again / moves
    shift = excess / (2 * (allowed - calm.run.mean)) / shared_by
    calm_origin = allowed - shift * shocks / (1 - shocks)
    return Placing(calm.mass.size, calm_origin, allowed + shift, 0.0, 1.0)


@light
def take_calm_apart(
    defects: Defects,
    calm: Defects,
    whole: Solution,
    coarse: Solution,
    fine: Solution,
    with_laws: bool,
) -> None:
    """By the formula above: `whole` becomes what the shocks add, and `fine` the rest."""
    calm_output = (calm.run.lot - calm.run.mean) / (calm.run.lot - defects.run.mean)
    for i in range(whole.deficits.size):
        # A shock comes on top of a calm deficit, whose mean the coarse grid gets wrong too.
        fine.deficits[i] -= coarse.deficits[i]
        caught_up = calm_caught_up = 0.0
        for k in range(calm.weight.size):
            caught_up += defects.weight[k] * whole.masses[i, DEFICIT + k, 0]
            calm_caught_up += calm.weight[k] * coarse.masses[i, DEFICIT + k, 0]
        for row in range(whole.masses.shape[1] if with_laws else 0):
            factor = caught_up / calm_caught_up * (calm_output if row == MOMENT else 1.0)
            if row >= DEFICIT:
                factor *= calm.weight[row - DEFICIT] / defects.weight[row - DEFICIT]
            for j in range(whole.grid.size):
                whole.masses[i, row, j] -= factor * coarse.masses[i, row, j]
            for j in range(fine.grid.size):
                fine.masses[i, row, j] *= factor
