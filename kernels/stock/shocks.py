"""Rare shocks give the walk two scales, and no one grid resolves both.

The shocks set how far the shortfall reaches, and so the grid. But most of the time no shock is
being paid off, and the shortfall then stays within a few of that grid's nodes. That part of any
law is, exactly, a multiple of the law of the calm walk: the one that ends at the first shock. So
it is worked out on the coarse grid and taken away, and put back from a grid of its own:

    law = coarse(all runs) - a·coarse(calm) + a·fine(calm),    a = P(D = 0) / P(calm D = 0).
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.fields import Law
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Linked, light, routine
from ..yields.defects import Defects
from ..yields.slices import Slicing, sliced_defects
from .cramer import Ascent, ascent_of
from .walk import (
    GRAINY,
    NO_GRID,
    USUAL,
    Placing,
    Task,
    Walk,
    grid_for,
    is_exact,
    lengths_spanned,
    moments_in,
    plain_placing,
    walk_on,
)

# Empirical (test_rare_shocks_against_an_exact_grid). A step up is far if it exceeds this share of
# the largest one, or of the grid. The shocks are those, and the next steps down until they add
# this share of their chance.
_FAR, _FAR_OF_GRID, _NEARLY_FAR = 1 / 16, 1 / 32, 0.25
# The same test: the walk is split if shocks are this rare, and calm runs gain under this share of
# the grid. The shocks then get so many times the nodes that short steps otherwise do.
_RARE, _UNRESOLVED, _FINER_FOR_SHOCKS = 0.05, 1 / 16, 4
_MOST_ITEMS = 1 << 16  # Speed only: more are not worth listing one by one.
_FINEST_CELLS = 4.0  # Speed only: the fineness of the cells follows the grid up to this.
# Empirical (test_spells_against_the_joint_chain): slices for a rough grid and for any other.
_FEW_SLICES, _SLICES = 8, 24


class Walks(NamedTuple):
    """Unless the walk is split, the last two have no grid."""

    whole: Walk
    coarse: Walk  # the calm walk on the same grid
    fine: Walk  # and on its own
    calm_output: float  # the good items of a calm run, over those of any


@routine
def _relieved(law: Law, task: Task, fineness: float, linked: Linked) -> Defects:
    allowed = task.allowed + task.relief
    slicing = Slicing(_SLICES if task.size >= USUAL else _FEW_SLICES, allowed, task.risk, False)
    run, centre, width, mass, within, weight, keep = sliced_defects(
        law, task.lot, fineness, slicing, linked
    )
    for i in range(centre.size):
        centre[i] -= task.relief
    run = Run(run.lot, run.mean - task.relief, run.variance, run.shared)
    return Defects(run, centre, width, mass, within, weight, keep)


@light
def _calm_cells(task: Task, defects: Defects, ascent: Ascent) -> int:
    """How many cells lie below the shocks; all of them, unless the walk should be split."""
    count, allowed = defects.mass.size, task.allowed
    if ascent.exponent == 0:
        return count
    span = lengths_spanned(task) / ascent.exponent
    far = allowed + min(_FAR * (defects.centre[count - 1] - allowed), _FAR_OF_GRID * span)
    calm, shocks, far_shocks, moment = count, 0.0, 0.0, 0.0
    while calm > 1 and defects.centre[calm - 1] > allowed:
        centre, mass = defects.centre[calm - 1], defects.mass[calm - 1]
        if centre > far:
            far_shocks += mass
        elif shocks + mass > (1 + _NEARLY_FAR) * far_shocks:
            break
        calm, shocks, moment = calm - 1, shocks + mass, moment + mass * centre
    calm_surplus = allowed - (defects.run.mean - moment) / (1 - shocks)
    return calm if shocks < _RARE and calm_surplus < _UNRESOLVED * span else count


@routine
def _given_calm(defects: Defects, calm: int) -> tuple[Defects, float]:
    """The defects of a run with no shock, and the chance that the next one has none either."""
    slices, keep = defects.weight.size, defects.keep
    mass, within, weight = filled(calm, 0.0), rows_of(slices, calm), filled(slices, 0.0)
    total = mean = square = again = 0.0
    for k in range(slices):
        chance, own_mean, variance = moments_in(defects, k, calm)
        weight[k], gap = defects.weight[k] * chance, own_mean - defects.run.mean
        total, again = total + weight[k], again + weight[k] * chance
        mean, square = mean + weight[k] * gap, square + weight[k] * (variance + gap * gap)
        for i in range(calm):  # a slice of shocks alone has no weight, and any law will do
            within[k, i] = defects.within[k, i] / chance if chance > 0 else 1.0 * (i == 0)
    for k in range(slices):
        weight[k] /= total
    for i in range(calm):
        mass[i] = defects.mass[i] / total
    mean, again = mean / total, again / total
    run = Run(defects.run.lot, defects.run.mean + mean, max(square / total - mean * mean, 0), 0.0)
    survival = keep * again + (1 - keep) * total
    centre, width = defects.centre[:calm], defects.width[:calm]
    return Defects(run, centre, width, mass, within, weight, keep * again / survival), survival


@light
def _placing_of_shocks(task: Task, defects: Defects, calm: Defects, step: float) -> Placing:
    """A calm run that gains less than a node has too much variance on the grid, by e.

    To a shock that is being paid off, that is like being larger by e/2d. So the shocks are made
    smaller by as much, and the calm runs larger, so that the mean stays. Shocks that follow each
    other in a spell are paid off as one, and share that amount.
    """
    allowed, excess, shocks, again = task.allowed, 0.0, 0.0, 0.0
    for k in range(calm.weight.size):
        _, mean, variance = moments_in(calm, k, calm.mass.size)
        part = (mean - allowed) / step % 1
        excess += calm.weight[k] * max(part * (1 - part) * step**2 - variance, 0.0)
        chance = 0.0
        for i in range(calm.mass.size, defects.mass.size):
            chance += defects.within[k, i]
        shocks, again = shocks + defects.weight[k] * chance, again + defects.weight[k] * chance**2
    shift = excess / (2 * (allowed - calm.run.mean)) * (1 - defects.keep * again / shocks)
    return Placing(calm.mass.size, allowed - shift * shocks / (1 - shocks), allowed + shift, 0.0)


@routine
def walks_of(law: Law, task: Task, linked: Linked) -> tuple[Defects, Walks]:
    """For a lot with a surplus."""
    fineness = min(task.size / USUAL, _FINEST_CELLS)
    while True:
        defects = _relieved(law, task, fineness, linked)
        ascent = ascent_of(defects, task.allowed + task.rounding, linked)
        calm, widths = _calm_cells(task, defects, ascent), 0.0
        for width in defects.width:
            widths += width
        items_matter = task.whole and (ascent.exponent > GRAINY or calm < defects.mass.size)
        if not (items_matter and 0 < widths < _MOST_ITEMS):
            break
        fineness = np.inf

    grid = grid_for(task, defects, ascent)
    if calm == defects.mass.size or is_exact(grid):
        placing = plain_placing(task, defects, grid)
        none = walk_on(task, defects, NO_GRID, placing, 1.0, linked)
        return defects, Walks(walk_on(task, defects, grid, placing, 1.0, linked), none, none, 1.0)

    sharper = Ascent(ascent.exponent, ascent.climb, ascent.jump / _FINER_FOR_SHOCKS)
    grid = grid_for(task, defects, sharper)
    given, survival = _given_calm(defects, calm)
    placing = _placing_of_shocks(task, defects, given, grid.step)
    ascent = ascent_of(given, task.allowed + task.rounding, linked)
    own = grid_for(task, given, ascent)
    return defects, Walks(
        walk_on(task, defects, grid, placing, 1.0, linked),
        walk_on(task, given, grid, placing, survival, linked),
        walk_on(task, given, own, plain_placing(task, given, own), survival, linked),
        (task.lot - given.run.mean) / (task.lot - defects.run.mean),
    )
