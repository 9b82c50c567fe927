"""From a lot to the distributions of its shortfall: which walks it takes, and which solver.

Rare shocks set how far the shortfall reaches, and so make the grid coarse. But most of the time no
shock is being paid off, and the shortfall then stays within a few of its nodes. That part of any
distribution is, exactly, a multiple of that of the calm walk: the one that ends at the first shock.
So the walk is split. The calm part is computed on the coarse grid and subtracted, and then added
back from a fine grid of its own:

    coarse(all runs) - a·coarse(calm) + a·fine(calm),    with a = P(D = 0) / P(calm D = 0).
"""

import numpy as np

from ...model.cycle import with_fewer_defects
from ...model.fields import YieldParameters
from ...numerics.vectors import filled
from ...runtime.annotations import Autocorrelated, OutVector
from ...runtime.compiler import allocating, nonallocating
from ...yields.defects import DefectDistribution, total_width
from ...yields.states import StateOptions, defect_distribution
from ..walk.grid import ITEMS_MATTER, NO_GRID, USUAL_NODES, Grid, LotParameters, grid_for, is_exact
from ..walk.lundberg import Lundberg, lundberg_of
from ..walk.near_balance import shrunk_to_true_variance
from ..walk.shocks import count_calm_bins, given_calm, placement_of_shocks, resolves_shocks
from ..walk.steps import StepPlacement, build_walk, plain_placement
from .autocorrelated import solve_autocorrelated
from .distributions import DEFICIT, RANDOM_TIME, RequiredOutputs, Solution
from .spitzer import SolveIndependent

_MOST_ITEMS = 1 << 16  # Speed only: a wider range of defects is never listed item by item.
# The fineness of the defects' bins follows the grid's nodes, within these limits. The first is
# empirical (test_a_rough_grids_allowances), and the second for speed only.
_COARSEST_BINS, _FINEST_BINS = 0.3, 4.0
# Empirical (test_spells_against_the_joint_chain): the states on a rough grid, and on any other.
_ROUGH_STATES, _STATES = 8, 24
# Empirical (test_rare_shocks_against_an_exact_grid): the coarse grid of a split walk has so many
# times the nodes across a typical rise that another grid has.
_FINER_FOR_SHOCKS = 4


@nonallocating
def _needs_single_items(
    parameters: LotParameters, defects: DefectDistribution, lundberg: Lundberg
) -> bool:
    """Return whether the defects must be binned again, with one bin for each whole number.

    That is so if items are whole, the bins' total width is above 0 and under 65,536 items, and
    either one item moves the risk by over 2% or rare shocks split the walk.
    """
    if not (parameters.whole_items and 0 < total_width(defects) < _MOST_ITEMS):
        return False
    if lundberg.exponent > ITEMS_MATTER:
        return True
    return count_calm_bins(parameters, defects, lundberg) < defects.mass.size


@allocating
def defects_for_walk(
    yields: YieldParameters, parameters: LotParameters, autocorrelated: Autocorrelated
) -> tuple[DefectDistribution, Lundberg]:
    """Return the binned distribution of one run's defects, and the `Lundberg` record of its walk.

    All defects are lowered by `parameters.defect_shift` items. The bins and states are as fine as
    the requested nodes need, with a bin for each whole number where single items matter. The
    lowered mean must be under v.
    """
    fineness = min(max(parameters.nodes / USUAL_NODES, _COARSEST_BINS), _FINEST_BINS)
    shift, tail_probability = parameters.defect_shift, parameters.tail_probability
    states = _STATES if parameters.nodes >= USUAL_NODES else _ROUGH_STATES
    options = StateOptions(states, parameters.break_even + shift, tail_probability, False)
    while True:  # at most twice
        defects = defect_distribution(yields, parameters.lot, fineness, options, autocorrelated)
        for i in range(defects.centre.size):
            defects.centre[i] -= shift
        defects = DefectDistribution(with_fewer_defects(defects.run, shift), *defects[1:])
        lundberg = lundberg_of(defects, parameters.break_even + parameters.rounding, autocorrelated)
        if not _needs_single_items(parameters, defects, lundberg):
            return defects, lundberg
        fineness = np.inf


@allocating
def _never_behind(grid: Grid, count: int, states: int) -> Solution:
    """Return the `Solution`, at `count` values of n, of a walk that never rises above 0.

    D has mass 1 at node 0 in every state. All else is 0: the rows of L and Z, even at node 0, the
    mean deficits and the flags of non-convergence. It is also the blank that a solver fills in.
    """
    masses = np.empty((count, DEFICIT + states, grid.nodes))
    for i in range(count):
        for row in range(DEFICIT + states):
            for j in range(grid.nodes):
                masses[i, row, j] = 0.0
            masses[i, row, 0] = row >= DEFICIT
    return Solution(grid, masses, filled(count, 0.0), filled(count, 0.0))


@allocating
def _solve_walk(
    defects: DefectDistribution,
    grid: Grid,
    placement: StepPlacement,
    survival: float,
    outputs: RequiredOutputs,
    parameters: LotParameters,
    runs: OutVector,
    solve_independent: SolveIndependent,
    autocorrelated: Autocorrelated,
) -> Solution:
    """Return a `Solution`: E[D] and the masses of L, Z and D on one grid, for each n in `runs`.

    Only the masses that `outputs` asks for are meaningful. `runs` must ascend. `survival` is the
    probability that the walk goes on after each run. If no run ever falls behind, D is 0 and the
    rows of L and Z are zeros.
    """
    solution = _never_behind(grid, runs.size, defects.weight.size)
    if grid.decay_length > 0:
        walk = build_walk(
            parameters, defects, grid, placement, survival, outputs.random_time, autocorrelated
        )
        if autocorrelated is not None and defects.persistence > 0:
            solve_autocorrelated(walk, runs, outputs, solution)
        else:
            solve_independent(walk, runs, outputs, solution)
    return solution


@allocating
def solve_lot(
    parameters: LotParameters,
    defects: DefectDistribution,
    lundberg: Lundberg,
    runs: OutVector,
    outputs: RequiredOutputs,
    solve_independent: SolveIndependent,
    autocorrelated: Autocorrelated,
) -> tuple[Solution, Solution]:
    """Return two `Solution`s, main and calm, whose sum is a lot's L, Z, D and E[D] at each n.

    `runs` lists the n, and must ascend. `outputs` says which distributions are computed.

    Usually the main one holds everything, and the calm one is a placeholder that adds nothing above
    0. If shocks, rare runs that fall far behind, force a coarse grid, the calm one holds the part
    without shocks on a fine grid, and the main one the rest. The calm one's `mean_deficits` are
    then a correction to the main one's, and also the items by which its masses lie too low.
    """
    of_lot = parameters, runs, solve_independent, autocorrelated
    grid = grid_for(parameters, defects, lundberg)
    calm_bins = count_calm_bins(parameters, defects, lundberg)
    has_shocks = calm_bins < defects.mass.size and not is_exact(grid)
    if has_shocks:
        exponent, tilted_step, typical_rise, behind = lundberg
        finer = Lundberg(exponent, tilted_step, typical_rise / _FINER_FOR_SHOCKS, behind)
        grid = grid_for(parameters, defects, finer)
    if not (has_shocks and resolves_shocks(parameters, defects, calm_bins, grid)):
        steps = defects
        if autocorrelated is not None and defects.persistence > 0 and not is_exact(grid):
            steps = shrunk_to_true_variance(defects, parameters.break_even, grid)
        placement = plain_placement(parameters, steps, grid)
        whole = _solve_walk(steps, grid, placement, 1.0, outputs, *of_lot)
        return whole, _never_behind(NO_GRID, runs.size, defects.weight.size)

    # Combining the three walks needs P(D = 0), and so the masses of D.
    with_masses = outputs.random_time or outputs.deepest
    outputs = RequiredOutputs(outputs.deepest, outputs.most_peak_runs, with_masses, with_masses)
    calm, survival = given_calm(defects, calm_bins)
    placement = placement_of_shocks(parameters, defects, calm, grid.spacing)
    whole = _solve_walk(defects, grid, placement, 1.0, outputs, *of_lot)
    coarse = _solve_walk(calm, grid, placement, survival, outputs, *of_lot)
    lundberg = lundberg_of(calm, parameters.break_even + parameters.rounding, autocorrelated)
    grid = grid_for(parameters, calm, lundberg)
    placement = plain_placement(parameters, calm, grid)
    fine = _solve_walk(calm, grid, placement, survival, outputs, *of_lot)
    _combine_walks(defects, calm, whole, coarse, fine, with_masses)
    return whole, fine


@nonallocating
def _combine_walks(
    defects: DefectDistribution,
    calm: DefectDistribution,
    whole: Solution,
    coarse: Solution,
    fine: Solution,
    with_masses: bool,
) -> None:
    """Change `whole` and `fine` in place, so that their sum is the solution for all runs.

    `whole` solves all runs on a coarse grid. `coarse` and `fine` solve only the `calm` runs, those
    without a shock, on that grid and on a fine one. With `with_masses`, the masses of `whole`
    become whole - a·coarse and those of `fine` a·fine, for a = P(D = 0 in whole) / P(D = 0 in
    coarse). For Z, a is scaled by the calm runs' relative output, and for D by their states'
    relative weight.

    In any case, `fine` has the mean deficits of `coarse` subtracted from its own, and the
    `unconverged` flags of `coarse` added. The mean deficits of `whole` stay.
    """
    calm_output = (calm.run.lot - calm.run.mean) / (calm.run.lot - defects.run.mean)
    for i in range(whole.mean_deficits.size):
        # A shock comes on top of a calm deficit, whose mean the coarse grid gets wrong too.
        fine.mean_deficits[i] -= coarse.mean_deficits[i]
        fine.unconverged[i] += coarse.unconverged[i]
        caught_up = calm_caught_up = 0.0  # P(D = 0)
        for k in range(calm.weight.size):
            caught_up += defects.weight[k] * whole.masses[i, DEFICIT + k, 0]
            calm_caught_up += calm.weight[k] * coarse.masses[i, DEFICIT + k, 0]
        for row in range(whole.masses.shape[1] if with_masses else 0):
            factor = caught_up / calm_caught_up * (calm_output if row == RANDOM_TIME else 1.0)
            if row >= DEFICIT:
                factor *= calm.weight[row - DEFICIT] / defects.weight[row - DEFICIT]
            for j in range(whole.grid.nodes):
                whole.masses[i, row, j] -= factor * coarse.masses[i, row, j]
            for j in range(fine.grid.nodes):
                fine.masses[i, row, j] *= factor
