"""The shortfall Z below 0, which a negative R needs: E(R - Z)₊ is the mean stock on hand.

It has a grid of its own, over the rise and fall of one cycle. What lies further above 0 than a
cycle can come down plays no part, however large a shock is. The masses are tilted the other way,
so that it cannot wrap around.
"""

import numpy as np

from ..model.cycle import spells_of, variance_per_run
from ..numerics.grid import Tail, beyond, empty_grid, masses_on, share, tail_of
from ..numerics.spectra import backward, constant, size_for
from ..numerics.vectors import rows_of
from ..runtime.compiler import Linked, OutMatrix, OutVector, formula, light, routine
from ..yields.defects import Defects
from .shortfall import Layer, Shortfalls, write_moment
from .walk import (
    USUAL,
    Grid,
    Placing,
    Task,
    Walk,
    moments_in,
    spectra_of,
    untilting,
    walk_with,
    write_gap,
)

_DEVIATIONS = 5  # Derived: luck lowers a sum by more than so many deviations once in 1e6 cycles.
_DAMPING = 9.0  # Derived: what wraps around the grid is damped by exp(-9).
_ROOM = 1.06  # Derived: at the fewest nodes, this leaves a few of them spare at either end.
_SPARE = 4  # nodes above 0 that are kept
_LENGTHS = 14  # Derived: the walk rises by so many times 1/γ once in 1e6 cycles.
# Empirical (test_rare_shocks_against_an_exact_grid): the nodes over the usual rise of a cycle. They
# are more if under this share of the time is above 0, since the backlog near 0 is then all edge.
_NODES, _NODES_AT_AN_EDGE, _SELDOM = 192, 768, 0.08


@formula
def _half_octave(value: float) -> float:
    """The next of few values, so that many n share a grid."""
    return 2.0 ** (np.ceil(2 * np.log2(value)) / 2)


@light
def grid_below(task: Task, defects: Defects, laws: Shortfalls, runs: int) -> Grid:
    """Its `length` is how far it reaches below 0."""
    run, usual_gap = defects.run, 0.0
    for i in range(defects.mass.size):
        usual_gap += defects.mass[i] * abs(defects.centre[i] - run.mean)
    luck = run.mean - defects.centre[0] + defects.width[0]
    spells = spells_of(defects.keep)
    deviation = np.sqrt((runs - 1) * variance_per_run(run, spells.limit))
    earlier = min((runs - 1) * luck, _DEVIATIONS * (deviation + luck * (spells.length - 0.6)))
    rise = task.spare - run.mean
    usual = rise + (runs - 1) * max(task.allowed - run.mean, 0.0)
    depth = _half_octave(_ROOM * max(usual + earlier + luck, 1.0))
    # Each part must fit on one side of 0, and their sum on the whole grid.
    top = min(_LENGTHS * laws.main.grid.length, depth)
    span = max(_ROOM * depth + top, 2 * _ROOM * (rise + luck))

    seldom = beyond(laws.main.moment, 0.0)[0] + beyond(laws.calm.moment, 0.0)[0] < _SELDOM
    nodes = (_NODES_AT_AN_EDGE if seldom else _NODES) * min(task.size / USUAL, 1.0)
    body = _half_octave(max(usual + usual_gap * np.sqrt(runs), 1.0))
    size = size_for(nodes * 0.5 * span / body)
    return Grid(size, 0.5 * span / size, -0.5 * _DAMPING / size, depth, 1.0, False, 0, 0.0)


@routine
def walk_below(task: Task, defects: Defects, grid: Grid, linked: Linked) -> Walk:
    """Each slice's drift is a turn of its spectrum, so that n steps of it are exact."""
    slices, allowed = defects.weight.size, task.allowed
    masses, drifts, near = rows_of(slices, 2 * grid.size), np.empty(slices), 0
    for centre in defects.centre:
        near += centre < defects.run.mean + grid.step * (grid.size - _SPARE)
    for k in range(slices):
        mean = moments_in(defects, k, near)[1]
        write_gap(defects, k, Placing(near, mean, mean, 0.0), grid.step, masses[k])
        drifts[k] = (allowed - mean) / grid.step
    gap = spectra_of(masses, untilting(grid))
    for k in range(slices):
        grown = np.expm1(-grid.tilt * drifts[k])
        for j in range(grid.size + 1):
            half = 0.5 * np.pi * j / grid.size * drifts[k]
            turn = 2 * np.sin(half) * complex(np.sin(half), -np.cos(half))  # 1 - exp(2i half)
            gap[k, j] += (turn - grown * (1 - turn)) * (1 - gap[k, j])
    return walk_with(task, defects, grid, gap, 1.0, linked)


@light
def _share_deficit(grid: OutVector, step: float, layer: Layer, masses: OutVector) -> float:
    """Of the mass above 0, put on the grid what fits. Gives all of it."""
    total = 0.0
    for j in range(1, masses.size):
        place = (layer.moment.origin + j * layer.grid.step) / step
        if place < grid.size // 2 - _SPARE:
            share(grid, place, place, masses[j])
        total += masses[j]
    return total


@routine
def tail_below(
    walk: Walk, laws: Shortfalls, main: OutMatrix, calm: OutMatrix, runs: int, linked: Linked
) -> Tail:
    """Of -Z, given the masses of the deficit in the two layers."""
    size, step = walk.grid.size, walk.grid.step
    deficit = rows_of(walk.weight.size, 2 * size)
    for k in range(walk.weight.size):
        grid = empty_grid(size)
        owing = _share_deficit(grid, step, laws.main, main[2 + k])
        owing += _share_deficit(grid, step, laws.calm, calm[2 + k])
        share(grid, 0.0, 0.0, 1 - owing)
        masses_on(grid, deficit[k])
    law = constant(1, size + 1, 0.0)
    write_moment(walk, spectra_of(deficit, walk.untilt), runs, law[0], linked)
    tilted = backward(law)[0]
    masses = np.empty(_SPARE + int(walk.grid.length / step))
    factor, each = walk.untilt[_SPARE] / runs, 1 / walk.untilt[1]
    for j in range(masses.size):
        masses[j], factor = tilted[_SPARE - j] * factor, factor * each
    return tail_of(-_SPARE * step, step, masses)
