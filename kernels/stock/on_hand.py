"""The shortfall Z below 0, which a negative R needs: E(R - Z)₊ is the mean stock on hand.

It has a grid of its own, over the rise and fall of one cycle. What lies further above 0 than a
cycle can come down plays no part, however large a shock is. The masses are tilted the other way,
so that it cannot wrap around.
"""

import numpy as np

from ..model.cycle import spells_of, variance_per_run
from ..numerics.grid import Tail, beyond, empty_grid, move_masses, share, tail_of
from ..numerics.spectra import backward, constant, forward, product, scaled, size_for
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Linked, OutMatrix, OutVector, Spectrum, formula, light, routine
from ..yields.defects import Defects, moments_in
from .laws import DEFICIT, Layer, Shortfalls
from .sizing import NO_GRID, USUAL, Grid, Task
from .spells import write_moment_in_spells
from .spitzer import write_moment_of_sums, write_sums
from .walk import Placing, Walk, forgetting_of, tilt_and_turn, untilting, write_gap, write_within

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
def grid_below(task: Task, defects: Defects, laws: Shortfalls, runs: float) -> Grid:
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
def no_walk() -> Walk:
    none, ones = constant(1, 1, 0.0), filled(1, 1.0)
    return Walk(NO_GRID, ones, none, ones, none, ones, 0.0, 1.0, np.inf)


@light
def _add_drift(grid: Grid, nodes: float, gap: Spectrum) -> None:
    """It is a turn of the spectrum, so that n steps of it are exact."""
    grown = np.expm1(-grid.tilt * nodes)
    for j in range(grid.size + 1):
        half = 0.5 * np.pi * j / grid.size * nodes
        turn = scaled(2 * np.sin(half), complex(np.sin(half), -np.cos(half)))  # 1 - exp(2i half)
        gap[j] += product(turn - scaled(grown, 1 - turn), 1 - gap[j])


@routine
def walk_below(task: Task, defects: Defects, grid: Grid, linked: Linked) -> Walk:
    weight, keep = defects.weight, defects.keep
    untilt, work = untilting(grid), empty_grid(grid.size)
    slices, near = weight.size, 0
    masses, means = rows_of(2 * slices, 2 * grid.size), np.empty(slices)
    for centre in defects.centre:
        near += centre < defects.run.mean + grid.step * (grid.size - _SPARE)
    for k in range(slices):
        means[k] = mean = moments_in(defects, k, near)[1]
        write_gap(defects, k, Placing(near, mean, mean, 0.0, 1.0), grid.step, work, masses[k])
        write_within(task, defects, k, grid, work, masses[slices + k])
    tilt_and_turn(masses, untilt)
    spectra = forward(masses)
    gap, within = spectra[:slices], spectra[slices:]
    for k in range(slices):
        _add_drift(grid, (task.allowed - means[k]) / grid.step, gap[k])
    forgetting = forgetting_of(gap, weight, keep, linked)
    return Walk(grid, untilt, gap, masses[0], within, weight, keep, 1.0, forgetting)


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
    walk: Walk, laws: Shortfalls, main: OutMatrix, calm: OutMatrix, runs: float, linked: Linked
) -> Tail:
    """Of -Z, given the masses of the deficit in the two layers."""
    size, step = walk.grid.size, walk.grid.step
    deficit, grid = rows_of(walk.weight.size, 2 * size), empty_grid(size)
    for k in range(walk.weight.size):
        owing = _share_deficit(grid, step, laws.main, main[DEFICIT + k])
        owing += _share_deficit(grid, step, laws.calm, calm[DEFICIT + k])
        share(grid, 0.0, 0.0, 1 - owing)
        move_masses(grid, deficit[k])
    tilt_and_turn(deficit, walk.untilt)
    spectra, law, work = forward(deficit), constant(1, size + 1, 0.0), constant(2, size + 1, 0.0)
    if linked is not None and walk.keep > 0:
        write_moment_in_spells(walk, spectra, runs, law[0])
    else:
        write_sums(walk, 1.0, runs, work[0], work[1])
        write_moment_of_sums(walk, spectra[0], work[0], law[0])
    tilted = backward(law)[0]
    masses = np.empty(_SPARE + int(walk.grid.length / step))
    factor, each = walk.untilt[_SPARE] / runs, 1 / walk.untilt[1]
    for j in range(masses.size):
        masses[j], factor = tilted[_SPARE - j] * factor, factor * each
    return tail_of(-_SPARE * step, step, masses)
