"""The shortfall Z below 0, which a negative R needs: E(R - Z)₊ is the mean stock on hand.

It has a grid of its own, over the rise and fall of one cycle. What lies further above 0 than a
cycle can come down plays no part, however large a shock is. The masses are tilted the other way,
so that such a shock cannot wrap around.
"""

import numpy as np

from ...model.cycle import autocorrelation_of, variance_per_run
from ...numerics.grid import (
    Tail,
    accumulate_masses,
    bin_linearly,
    new_differences,
    tail_at,
    tail_of,
)
from ...numerics.spectra import constant_spectra, fast_grid_nodes, to_masses, to_spectra
from ...numerics.vectors import zeros
from ...runtime.annotations import Autocorrelated, OutMatrix, OutVector
from ...runtime.compiler import allocating, inlined, nonallocating
from ...yields.defects import DefectDistribution
from ..walk.grid import USUAL_NODES, Grid, LotParameters
from ..walk.steps import StepPlacement, Walk, build_walk, tilt_and_wrap
from .autocorrelated import write_random_time_autocorrelated
from .distributions import DEFICIT, Layer, Shortfalls
from .spitzer import write_power_sums, write_random_time_spectrum

_DEVIATIONS = 5  # Derived: a sum lies over so many deviations below its mean once in 1e6 cycles.
_DAMPING = 9.0  # Derived: the tilt damps what wraps around the grid by exp(-9).
_ROOM = 1.06  # Derived: a grid so many times as long as needed has a few spare nodes at either end.
_NODES_ABOVE = 4  # Derived: the nodes above 0 that are kept, so that the tail can be read at 0.
_LENGTHS = 14  # Derived: the walk rises by so many decay lengths once in 1e6 cycles.
# Empirical (test_rare_shocks_against_an_exact_grid): the nodes across the usual rise of a cycle.
# They are more if Z is above 0 under this share of the time, since its density then ends sharply.
_NODES, _NODES_AT_AN_EDGE, _SELDOM = 192, 768, 0.08


@inlined
def _rounded_up(value: float) -> float:
    """Return the next power of √2 from a value up. With so few values, many n share a grid."""
    return 2.0 ** (np.ceil(2 * np.log2(value)) / 2)


@nonallocating
def grid_below_zero(
    parameters: LotParameters, defects: DefectDistribution, shortfalls: Shortfalls, runs: float
) -> tuple[Grid, float]:
    """Return a `Grid` for the negative values of Z at n = `runs`, and how far below 0 Z may reach.

    That depth is a positive number of items: the most by which a cycle plausibly lifts the stock
    above R, rounded up to a power of √2. The grid's tilt is negative.
    """
    run, mean_distance = defects.run, 0.0
    for i in range(defects.mass.size):
        mean_distance += defects.mass[i] * abs(defects.centre[i] - run.mean)
    best_luck = run.mean - defects.centre[0] + defects.width[0]  # the most that one run can gain
    autocorrelation = autocorrelation_of(defects.persistence)
    deviation = np.sqrt((runs - 1) * variance_per_run(run, autocorrelation.factor_limit))
    lucky_spell = best_luck * (autocorrelation.mean_spell - 0.6)
    earlier_luck = min((runs - 1) * best_luck, _DEVIATIONS * (deviation + lucky_spell))
    run_rise = parameters.run_break_even - run.mean
    cycle_rise = run_rise + (runs - 1) * max(parameters.break_even - run.mean, 0.0)
    depth = _rounded_up(_ROOM * max(cycle_rise + earlier_luck + best_luck, 1.0))
    # Each term of Z must fit on one side of 0, and their sum on the whole grid.
    decay_length = shortfalls.main.grid.decay_length
    height = min(_LENGTHS * decay_length, depth)
    span = max(_ROOM * depth + height, 2 * _ROOM * (run_rise + best_luck))

    main, calm = shortfalls.main.random_time, shortfalls.calm.random_time
    seldom_above = tail_at(main, 0.0)[0] + tail_at(calm, 0.0)[0] < _SELDOM
    per_rise = _NODES_AT_AN_EDGE if seldom_above else _NODES
    per_rise_requested = per_rise * min(parameters.nodes / USUAL_NODES, 1.0)
    usual_range = _rounded_up(max(cycle_rise + mean_distance * np.sqrt(runs), 1.0))
    nodes = fast_grid_nodes(per_rise_requested * 0.5 * span / usual_range)
    spacing, tilt = 0.5 * span / nodes, -0.5 * _DAMPING / nodes
    return Grid(nodes, spacing, tilt, decay_length, 1.0, False, 0, 0.0), depth


@allocating
def walk_below_zero(
    parameters: LotParameters,
    defects: DefectDistribution,
    grid: Grid,
    autocorrelated: Autocorrelated,
) -> Walk:
    """Return the `Walk` of the steps X - v on a grid from `grid_below_zero`, with its `in_run`.

    Each state is binned about its own mean, so that the drift is exact. Bins near or beyond the
    grid's top count as shocks, and get no correction of their variance.
    """
    calm_bins = 0
    for centre in defects.centre:
        calm_bins += centre < defects.run.mean + grid.spacing * (grid.nodes - _NODES_ABOVE)
    placement = StepPlacement(calm_bins, np.nan, np.nan, 0.0, True)
    return build_walk(parameters, defects, grid, placement, 1.0, True, autocorrelated)


@nonallocating
def _bin_deficit(differences: OutVector, spacing: float, layer: Layer, masses: OutVector) -> float:
    """Bin the masses of D above node 0 onto another grid, and return their total probability.

    `masses` lies on the nodes of `layer`. It is added in place to `differences`, the buffer of
    `bin_linearly` for a grid of `spacing` items. Masses near or past that grid's top are left out,
    but still count in the total.
    """
    total = 0.0
    for j in range(1, masses.size):
        position = (layer.random_time.origin + j * layer.grid.spacing) / spacing
        if position < differences.size // 2 - _NODES_ABOVE:
            bin_linearly(differences, position, position, masses[j])
        total += masses[j]
    return total


@allocating
def tail_below_zero(
    walk: Walk,
    depth: float,
    shortfalls: Shortfalls,
    main: OutMatrix,
    calm: OutMatrix,
    runs: float,
    autocorrelated: Autocorrelated,
) -> Tail:
    """Return the `Tail` of -Z, the net stock above R at a random time, for n = `runs`.

    It covers -Z from four nodes under 0 to about `depth` items, so its masses need not sum to 1.
    `walk` is from `walk_below_zero`. `main` and `calm` are that n's masses by row and node, for the
    two layers of `shortfalls`. Only their rows of D are read.
    """
    nodes, spacing = walk.grid.nodes, walk.grid.spacing
    deficit, differences = zeros(walk.weight.size, 2 * nodes), new_differences(nodes)
    for k in range(walk.weight.size):
        behind = _bin_deficit(differences, spacing, shortfalls.main, main[DEFICIT + k])
        behind += _bin_deficit(differences, spacing, shortfalls.calm, calm[DEFICIT + k])
        bin_linearly(differences, 0.0, 0.0, 1 - behind)
        accumulate_masses(differences, deficit[k])
    tilt_and_wrap(deficit, walk.untilt)
    spectra, random_time = to_spectra(deficit), constant_spectra(1, nodes + 1, 0.0)
    if autocorrelated is not None and walk.persistence > 0:
        write_random_time_autocorrelated(walk, spectra, runs, random_time[0])
    else:
        work = constant_spectra(2, nodes + 1, 0.0)
        sums, scratch = work[0], work[1]
        write_power_sums(walk, 1.0, runs, sums, scratch)
        write_random_time_spectrum(walk, spectra[0], sums, random_time[0])
    tilted = to_masses(random_time)[0]
    masses = np.empty(_NODES_ABOVE + int(depth / spacing))
    factor, growth = walk.untilt[_NODES_ABOVE] / runs, 1 / walk.untilt[1]
    for j in range(masses.size):
        masses[j] = tilted[_NODES_ABOVE - j] * factor
        factor *= growth
    return tail_of(-_NODES_ABOVE * spacing, spacing, masses)
