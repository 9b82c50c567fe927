"""Tells shocks, the rare runs that fall far behind, from calm runs, and gives each their steps.

Rare shocks give the walk two scales, and no one grid resolves both. Such a walk is split, as
`shortfall/solve.py` describes. The calm runs are the first bins of the defects, and the shocks the
rest.
"""

import numpy as np

from ...model.cycle import Run, autocorrelation_of
from ...numerics.vectors import filled, zeros
from ...runtime.annotations import OutMatrix, OutVector
from ...runtime.compiler import allocating, nonallocating
from ...yields.defects import DefectDistribution, moments_given_state
from .grid import ITEMS_MATTER, Grid, LotParameters, is_exact, lengths_spanned
from .lundberg import Lundberg, steps_up
from .steps import StepPlacement

# Empirical (test_rare_shocks_against_an_exact_grid), as are the next two groups. A step up is far
# if it exceeds this share of the largest step, or this share of the grid's span.
_FAR, _FAR_OF_GRID = 1 / 16, 1 / 32
# The shocks are the far steps, and the next smaller ones until they add this share of probability.
_NEARLY_FAR = 0.25
# The walk is split if shocks have less than this probability, and the mean surplus of a calm run is
# under this share of the grid's span.
_RARE, _SMALL_SURPLUS = 0.05, 1 / 16
# Derived: linear binning adds a sixth of a node² to a shock's square, which a split walk does not
# take back. So a shock must span so many nodes. Near a balance with demand it may not.
_NODES_PER_SHOCK = 8
# Empirical (test_rare_spells_of_shocks): the fraction of the mean excess's maximum at which the
# shocks are taken to begin.
_NEARLY_LARGEST = 0.9
# Empirical (the same test): the nodes of deficit that a grid may lose even if steps span many
# nodes.
_LEAST_LOSS = 0.1
_OVERSHOOT = 0.583  # Derived (Siegmund): by so many deviations a normal walk overshoots a barrier.


@nonallocating
def _first_bin_past_the_bulk(defects: DefectDistribution, break_even: float, first: int) -> int:
    """Return the index of the first bin of shocks, the rare large steps, from `first` on.

    The tail of the usual runs may outweigh the shocks, and ends where the mean excess is nearly
    largest. So this is the lowest bin whose mean excess is at least 90% of that of every later one.
    A bin's mean excess is the size-biased mean of the steps X - v from it on, less its own step.
    """
    found = first
    mean = square = largest = 0.0
    for i in range(defects.mass.size - 1, first - 1, -1):
        step = defects.centre[i] - break_even
        mean += defects.mass[i] * step
        square += defects.mass[i] * step * step
        excess = square / mean - step if mean > 0 else 0.0
        if excess >= _NEARLY_LARGEST * largest:
            found, largest = i, max(largest, excess)
    return found


@nonallocating
def count_calm_bins(
    parameters: LotParameters, defects: DefectDistribution, lundberg: Lundberg
) -> int:
    """Return how many leading bins of the defects are calm, and so the index of the first shock.

    Shocks are rare runs that fall far behind demand. All bins count as calm if no run falls behind,
    if shocks have a probability of 5% or more, or if a calm run's mean gain on demand is at least
    1/16 of the grid's span. One grid then serves all runs.
    """
    bins, break_even = defects.mass.size, parameters.break_even
    if lundberg.exponent == 0:
        return bins
    span = lengths_spanned(parameters) / lundberg.exponent
    far = break_even + min(_FAR * (defects.centre[bins - 1] - break_even), _FAR_OF_GRID * span)
    calm, shock_mass, far_mass = bins, 0.0, 0.0
    while calm > 1 and defects.centre[calm - 1] > break_even:
        if defects.centre[calm - 1] > far:
            far_mass += defects.mass[calm - 1]
        elif shock_mass + defects.mass[calm - 1] > (1 + _NEARLY_FAR) * far_mass:
            break
        shock_mass += defects.mass[calm - 1]
        calm -= 1
    if defects.persistence > 0 and lundberg.exponent <= ITEMS_MATTER:
        calm = _first_bin_past_the_bulk(defects, break_even, calm)  # too fine for a coarse grid

    shock_mass = shock_defects = 0.0
    for i in range(calm, bins):
        shock_mass += defects.mass[i]
        shock_defects += defects.mass[i] * defects.centre[i]
    calm_surplus = break_even - (defects.run.mean - shock_defects) / (1 - shock_mass)
    return calm if shock_mass < _RARE and calm_surplus < _SMALL_SURPLUS * span else bins


@nonallocating
def resolves_shocks(
    parameters: LotParameters, defects: DefectDistribution, calm_bins: int, grid: Grid
) -> bool:
    """Return whether a typical shock spans at least 8 nodes of the grid, as a split walk needs.

    That is the size-biased mean step X - v of the bins from `calm_bins` on. For autocorrelated runs
    it is lengthened as the long-run deviation is, since a spell of shocks acts as one large shock.
    """
    shock = steps_up(defects, parameters.break_even, calm_bins)[1]
    lengthened = shock * np.sqrt(1 + autocorrelation_of(defects.persistence).factor_limit)
    return lengthened >= _NODES_PER_SHOCK * grid.spacing


@nonallocating
def unresolved_deficit(defects: DefectDistribution, break_even: float, grid: Grid) -> float:
    """Return an estimate of how much of E[D], in items, a grid may miss by being too coarse.

    Each state whose mean defects are under v runs up a deficit of its own, by Siegmund's
    approximation. The result sums those by the states' weights, each capped at what the grid can
    lose: half a node less the walk's true overshoot, and at least a tenth of a node. It is 0 if
    every step ends on a node.
    """
    if is_exact(grid):
        return 0.0
    lost, spacing = 0.0, grid.spacing
    for k in range(defects.weight.size):
        _, mean, variance = moments_given_state(defects, k, defects.mass.size)
        if mean < break_even and variance > 0:
            decay_length = 0.5 * variance / (break_even - mean)
            overshoot = _OVERSHOOT * np.sqrt(variance)
            deficit = decay_length * np.exp(-overshoot / decay_length)
            most_lost = max(0.5 * spacing - overshoot, _LEAST_LOSS * spacing)
            lost += defects.weight[k] * min(deficit, most_lost)
    return lost


@nonallocating
def _write_calm(
    defects: DefectDistribution, mass: OutVector, mass_given_state: OutMatrix, weight: OutVector
) -> tuple[Run, float, float]:
    """Write the distribution of the defects given that a run is calm, and return three summaries.

    A run is calm if it lies in the first `mass.size` bins. `mass` gets those bins' probabilities,
    `mass_given_state` those given each state, and `weight` the states' probabilities. The `Run`
    leaves the latent variance at 0.

    Returns a calm run's moments as a `Run`, the probability that a run is calm, and the probability
    that a second run is calm too if it keeps a calm run's state.
    """
    total = mean = square = again = 0.0
    for k in range(weight.size):
        probability, own_mean, variance = moments_given_state(defects, k, mass.size)
        offset = own_mean - defects.run.mean
        weight[k] = defects.weight[k] * probability
        total += weight[k]
        again += weight[k] * probability
        mean += weight[k] * offset
        square += weight[k] * (variance + offset * offset)
        for i in range(mass.size):
            if probability > 0:
                mass_given_state[k, i] = defects.mass_given_state[k, i] / probability
            else:  # a state of shocks alone has no weight, and any distribution will do
                mass_given_state[k, i] = 1.0 * (i == 0)
    for k in range(weight.size):
        weight[k] /= total
    for i in range(mass.size):
        mass[i] = defects.mass[i] / total
    mean /= total
    run = Run(defects.run.lot, defects.run.mean + mean, max(square / total - mean * mean, 0.0), 0.0)
    return run, total, again / total


@allocating
def given_calm(defects: DefectDistribution, calm_bins: int) -> tuple[DefectDistribution, float]:
    """Return the defects' distribution given a calm run, and P(next run is calm | this one is).

    A run is calm if it lies in the first `calm_bins` bins. The distribution has only those bins,
    and its states' weights and persistence are conditional on calm runs too.
    """
    states, persistence = defects.weight.size, defects.persistence
    mass, weight = filled(calm_bins, 0.0), filled(states, 0.0)
    mass_given_state = zeros(states, calm_bins)
    run, calm, calm_again = _write_calm(defects, mass, mass_given_state, weight)
    survival = persistence * calm_again + (1 - persistence) * calm
    persistence *= calm_again / survival
    centre, width = defects.centre[:calm_bins], defects.width[:calm_bins]
    calm_run = DefectDistribution(run, centre, width, mass, mass_given_state, weight, persistence)
    return calm_run, survival


@nonallocating
def placement_of_shocks(
    parameters: LotParameters, defects: DefectDistribution, calm: DefectDistribution, spacing: float
) -> StepPlacement:
    """Return the `StepPlacement` of calm runs and shocks on a coarse grid of `spacing` items.

    It gives the number of `calm` bins, and the defects that count as a step of 0: a little under v
    for a calm run and a little over v for a shock, so that the mean step stays.

    A calm run that gains less than a node has too much variance on the grid, by some e. To a shock
    that is being paid off, that is like being larger by e/2d, for a calm run's mean gain d. So the
    shocks are made smaller by as much. Shocks that follow each other in a spell are paid off as
    one, and so split that amount: by the ratio of their variance to their long-run variance.
    """
    break_even = parameters.break_even
    excess = shock_mass = shock_steps = repeated_steps = 0.0
    for k in range(calm.weight.size):
        _, mean, variance = moments_given_state(calm, k, calm.mass.size)
        fraction = (mean - break_even) / spacing % 1
        excess += calm.weight[k] * max(fraction * (1 - fraction) * spacing**2 - variance, 0.0)
        probability = steps = 0.0
        for i in range(calm.mass.size, defects.mass.size):
            mass = defects.mass_given_state[k, i]
            probability += mass
            steps += defects.weight[k] * mass * (defects.centre[i] - break_even)
        shock_mass += defects.weight[k] * probability
        shock_steps += steps
        repeated_steps += probability * steps
    factor_limit = autocorrelation_of(defects.persistence).factor_limit
    shocks_per_spell = 1 + factor_limit * repeated_steps / shock_steps
    shift = excess / (2 * (break_even - calm.run.mean)) / shocks_per_spell
    calm_origin = break_even - shift * shock_mass / (1 - shock_mass)
    return StepPlacement(calm.mass.size, calm_origin, break_even + shift, 0.0, False)
