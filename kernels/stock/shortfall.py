"""How far net stock falls below R. With Wₖ the walk after k runs,

    D' = max(0, D + Wₙ)               the deficit: a Lindley recursion, of which we want the
                                      stationary law
    L  = D + max(0, W₁, ..., Wₙ)      the deepest shortfall of a cycle
    Z  = D + Wₖ + part of a run       the shortfall at a random moment, for a random k below n

D is the highest point ever of the walk seen at the ends of cycles. For independent runs, Spitzer's
identity gives that without iteration. The peak within a cycle takes one convolution a run, or for
many runs Stehfest's inversion of its Laplace transform in n.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.grid import Tail, tail_of
from ..numerics.spectra import (
    backward,
    constant,
    exponentiate,
    forward,
    minus_log,
    product,
    sum_of_powers,
)
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import (
    Floats,
    Linked,
    OutMatrix,
    OutVector,
    Spectra,
    formula,
    routine,
    summing,
)
from .chain import advanced, averaged, highest_in_spells, mixed, summed
from .shocks import Walks
from .walk import Grid, Walk

# Speed only: up to so many runs, independent or not, the peak is built up run by run.
_STEPPED, _STEPPED_IN_SPELLS = 48, 1000
# Stehfest's (1970) ten weights, each over its position.
_STEHFEST = np.array(
    [1, -385, 15348, -187484, 1010930, -2843490, 4510940, -4080860, 1968750, -393750]
) / (12 * np.arange(1, 11))
# Derived: the error of a Krylov solution. That of the deficit is this many times the tilted tail
# at the grid's end, and Stehfest's weights magnify the other by 1e5.
_OF_GRID_END, _FOR_STEHFEST = 0.1, 1e-9


class Peak(NamedTuple):
    """max(0, W₁, ..., Wₙ), given the slice of the first run. Later n build on it."""

    law: Spectra
    runs: int


class Layer(NamedTuple):
    """The part of the laws above 0 that one grid holds."""

    grid: Grid
    deepest: Tail  # L
    moment: Tail  # Z


class Shortfalls(NamedTuple):
    """Each law is the sum of its two layers. The second is empty unless the walk is split."""

    main: Layer
    calm: Layer
    deficit: float  # E[D]


@summing
def _mass_and_moment(tilted: OutVector, untilt: OutVector) -> tuple[float, float]:
    mass = moment = 0.0
    for j in range(untilt.size - 1):
        mass += tilted[j] * untilt[j]
        moment += tilted[j] * untilt[j] * np.int32(j)
    return mass, moment


@routine
def _floored(walk: Walk, law: Spectra, total: float) -> Spectra:
    """Keep the mass above 0, and put on 0 what makes up the total."""
    tilted = backward(law)
    for k in range(law.shape[0]):
        row, below = tilted[k], tilted[k, walk.grid.size :]
        row[0] = 0.0
        row[0] = total - _mass_and_moment(row, walk.untilt)[0]
        for j in range(below.size):
            below[j] = 0.0
    return forward(tilted)


@routine
def _killed_gap(walk: Walk, survival: float) -> Spectra:
    gap = constant(1, walk.grid.size + 1, 1 - survival)
    for j in range(gap.shape[1]):
        gap[0, j] += survival * walk.gap[0, j]
    return gap


@routine
def _highest(walk: Walk, survival: float, runs: int, tolerance: float, linked: Linked) -> Spectra:
    """The highest point ever of the walk seen every so many runs.

    By Spitzer, E z^D = exp Σ cₓ(zˣ - 1), with cₓ the coefficients of -log(1 - φⁿ) at x > 0.
    """
    if linked is not None and walk.keep > 0:
        return highest_in_spells(walk, survival, runs, tolerance)
    gap = _killed_gap(walk, survival)
    law = _floored(walk, minus_log(product(gap, sum_of_powers(gap[0], runs))[0]), 0.0)
    exponentiate(law[0])
    return law


@formula
def _forgotten(walk: Walk, runs: int) -> bool:
    """Whether so many runs leave as little above 0 as lies beyond the grid."""
    return runs * walk.forgetting > 2 * walk.grid.tilt * walk.grid.size


@routine
def no_peak(walk: Walk) -> Peak:
    return Peak(constant(walk.weight.size, walk.grid.size + 1, 1.0), 0)


@routine
def _one_run_more(walk: Walk, law: Spectra, linked: Linked) -> Spectra:
    if linked is not None and walk.keep > 0:
        return advanced(walk, 1.0, law, 1)
    for j in range(law.shape[1]):
        law[0, j] *= 1 - walk.gap[0, j]
    return law


@routine
def peak_after(walk: Walk, peak: Peak, runs: int, linked: Linked) -> Peak:
    """It uses up the peak of fewer runs."""
    law, done = peak
    stepped = _STEPPED_IN_SPELLS if walk.keep > 0 else _STEPPED
    if runs <= stepped or _forgotten(walk, stepped):
        while done < runs and not _forgotten(walk, done + (walk.grid.length == 0)):
            law, done = _floored(walk, _one_run_more(walk, law, linked), 1.0), done + 1
        return Peak(law, done)
    # The peak by a geometric number of runs is the highest point ever of a walk that may end.
    law = constant(law.shape[0], law.shape[1], 0.0)
    for term in range(_STEHFEST.size):
        survival = 0.5 ** ((term + 1) / (runs + 0.5))
        highest = _highest(walk, survival, 1, _FOR_STEHFEST, linked)
        for k in range(law.shape[0]):
            for j in range(law.shape[1]):
                law[k, j] += _STEHFEST[term] * highest[k, j]
    return Peak(law, runs)


@routine
def at_a_random_moment(walk: Walk, deficit: Spectra, runs: int, linked: Linked) -> Spectra:
    """The spectrum of Z, times n."""
    if linked is not None and walk.keep > 0:
        starts = advanced(walk, walk.survival, deficit, runs)
        for k in range(starts.shape[0]):
            for j in range(starts.shape[1]):
                starts[k, j] = deficit[k, j] - starts[k, j]
        return averaged(
            walk, product(mixed(walk, summed(walk, walk.survival, starts)), walk.within)
        )
    powers = sum_of_powers(_killed_gap(walk, walk.survival)[0], runs)
    return product(product(deficit, powers), walk.within)


@routine
def _deepest(walk: Walk, deficit: Spectra, peak: Spectra, linked: Linked) -> Spectra:
    if linked is not None and walk.keep > 0:
        return averaged(walk, product(mixed(walk, deficit), peak))
    return product(deficit, peak)


@routine
def solve(walk: Walk, peak: Peak, runs: int, linked: Linked) -> Floats:
    """Masses from node 0 up: a row for L, one for Z, and one for D after each slice.

    For a walk that may end, the first two hold only the cycles and moments that it lives to see.
    """
    slices, size = walk.weight.size, walk.grid.size
    masses = rows_of(2 + slices, size)
    if walk.grid.length == 0:
        for k in range(slices):
            masses[2 + k, 0] = 1.0
        return masses
    deficit = constant(slices, size + 1, 1.0)
    if not _forgotten(walk, runs):
        deficit = _highest(walk, walk.survival, runs, _OF_GRID_END * walk.untilt[size], linked)
    laws = constant(2 + slices, size + 1, 0.0)
    deepest = _deepest(walk, deficit, peak.law, linked)
    moment = at_a_random_moment(walk, deficit, runs, linked)
    for k in range(2 + slices):
        row = deepest[0] if k == 0 else moment[0] if k == 1 else deficit[k - 2]
        for j in range(size + 1):
            laws[k, j] = row[j]
    tilted = backward(laws)
    for k in range(2 + slices):
        factor = walk.survival**runs if k == 0 else walk.survival / runs if k == 1 else 1.0
        for j in range(size):
            masses[k, j] = tilted[k, j] * walk.untilt[j] * factor
    return masses


@routine
def mean_deficit(walk: Walk, masses: OutMatrix, factors: OutVector) -> float:
    """E[D], with each slice of the last run counted so many times its weight."""
    total, flat = 0.0, filled(walk.grid.size + 1, 1.0)
    for k in range(walk.weight.size):
        total += factors[k] * walk.weight[k] * _mass_and_moment(masses[2 + k], flat)[1]
    return total * walk.grid.step


@formula
def _chance_of_no_deficit(walk: Walk, masses: OutMatrix) -> float:
    total = 0.0
    for k in range(walk.weight.size):
        total += walk.weight[k] * masses[2 + k, 0]
    return total


@routine
def _layer(grid: Grid, origin: float, masses: OutMatrix) -> Layer:
    for row in range(2):
        masses[row, 0] = masses[row, 1]  # node 0 also holds what lies at or below 0
    return Layer(grid, tail_of(origin, grid.step, masses[0]), tail_of(origin, grid.step, masses[1]))


@routine
def combined(walks: Walks, whole: OutMatrix, coarse: OutMatrix, fine: OutMatrix) -> Shortfalls:
    """From the solutions of the three walks, by the formula in `shocks.py`.

    It turns the first into what the shocks add, and the last into the calm part.
    """
    each = filled(walks.whole.weight.size, 1.0)
    deficit, shift = mean_deficit(walks.whole, whole, each), 0.0
    if walks.coarse.grid.length > 0:
        # A shock comes on top of a calm deficit, whose mean the coarse grid gets wrong too.
        shift = mean_deficit(walks.fine, fine, each) - mean_deficit(walks.coarse, coarse, each)
        calm = _chance_of_no_deficit(walks.whole, whole)
        calm /= _chance_of_no_deficit(walks.coarse, coarse)
        for row in range(whole.shape[0]):
            factor = calm * (walks.calm_output if row == 1 else 1.0)
            if row >= 2:
                factor *= walks.coarse.weight[row - 2] / walks.whole.weight[row - 2]
            for j in range(whole.shape[1]):
                whole[row, j] -= factor * coarse[row, j]
            for j in range(fine.shape[1]):
                fine[row, j] *= factor
    else:
        for row in range(2, fine.shape[0]):
            fine[row, 0] = 0.0
    main, calm_layer = _layer(walks.whole.grid, shift, whole), _layer(walks.fine.grid, 0.0, fine)
    return Shortfalls(main, calm_layer, max(deficit + shift, 0.0))
