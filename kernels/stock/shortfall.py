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
    copy_rows,
    exponentiate,
    forward,
    minus_log,
    multiply,
    scaled,
    sum_powers,
)
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import (
    Floats,
    Linked,
    OutMatrix,
    OutVector,
    Spectra,
    Spectrum,
    formula,
    fusing,
    light,
    routine,
    summing,
)
from .chain import advanced, highest_in_spells, joined, summed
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
    """max(0, W₁, ..., Wₙ), given the slice of the first run. It is moved on as n grows."""

    law: Spectra
    runs: Floats  # the one n that it is for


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


@light
def _floor(tilted: OutVector, untilt: OutVector, total: float) -> tuple[float, float]:
    """Keep the mass above 0, and put the rest of the total on 0. Gives its mass and moment."""
    below, tilted[0] = tilted[untilt.size - 1 :], 0.0
    mass, moment = _mass_and_moment(tilted, untilt)
    tilted[0] = total - mass
    for j in range(below.size):
        below[j] = 0.0
    return mass, moment


@routine
def _sums(walk: Walk, survival: float, runs: int) -> Spectra:
    """For independent runs, and φ times the survival: rows of Σ φᵏ over k < n, and of 1 - φⁿ."""
    sums = np.empty((2, walk.grid.size + 1), np.complex128)
    for j in range(sums.shape[1]):
        sums[1, j] = (1 - survival) + scaled(survival, walk.gap[0, j])
    sum_powers(sums[1], runs, sums[0])
    for j in range(sums.shape[1]):
        sums[1, j] *= sums[0, j]
    return sums


@routine
def _spitzer_terms(walk: Walk, gap: Spectrum) -> tuple[Floats, float, float]:
    """The masses whose spectrum is Σ cₓ(zˣ - 1), with cₓ the coefficients of -log(gap) at x > 0.

    It also gives Σ cₓ and Σ x cₓ. By Spitzer, these are log E z^D, -log P(D = 0) and E[D].
    """
    terms = np.empty((1, gap.size), np.complex128)
    minus_log(gap, terms[0])
    masses = backward(terms)
    mass, moment = _floor(masses[0], walk.untilt, 0.0)
    return masses, mass, moment * walk.grid.step


@routine
def _by_spitzer(walk: Walk, gap: Spectrum) -> tuple[Spectra, float]:
    """The highest point ever of a walk whose steps have 1 - φ = `gap`, and its mean."""
    masses, mass, mean = _spitzer_terms(walk, gap)
    law, tilted = forward(masses), 0.0
    for j in range(1, walk.grid.size):
        tilted += masses[0, j]
    exponentiate(law[0], abs(mass) + abs(tilted))
    return law, mean


@formula
def _forgotten(walk: Walk, runs: int) -> bool:
    """Whether so many runs leave as little above 0 as lies beyond the grid."""
    return runs * walk.forgetting > 2 * walk.grid.tilt * walk.grid.size


@routine
def no_peak(walk: Walk) -> Peak:
    return Peak(constant(walk.weight.size, walk.grid.size + 1, 1.0), filled(1, 0.0))


@routine
def _move_on(walk: Walk, peak: Peak, runs: int, linked: Linked) -> None:
    law, done = peak.law, int(peak.runs[0])
    stepped = _STEPPED_IN_SPELLS if walk.keep > 0 else _STEPPED
    if runs <= stepped or _forgotten(walk, stepped):
        while done < runs and not _forgotten(walk, done):
            if linked is not None and walk.keep > 0:
                law = advanced(walk, 1.0, law, 1)
            else:
                for j in range(law.shape[1]):
                    law[0, j] *= 1 - walk.gap[0, j]
            tilted = backward(law)
            for k in range(law.shape[0]):
                _floor(tilted[k], walk.untilt, 1.0)
            law, done = forward(tilted), done + 1
    else:
        # The peak by a geometric number of runs is the highest point ever of a walk that may end.
        law, done = constant(law.shape[0], law.shape[1], 0.0), runs
        for term in range(_STEHFEST.size):
            survival = 0.5 ** ((term + 1) / (runs + 0.5))
            if linked is not None and walk.keep > 0:
                highest = highest_in_spells(walk, survival, 1, _FOR_STEHFEST)
            else:
                highest = _by_spitzer(walk, _sums(walk, survival, 1)[1])[0]
            for k in range(law.shape[0]):
                for j in range(law.shape[1]):
                    law[k, j] += _STEHFEST[term] * highest[k, j]
    copy_rows(law, peak.law, 0)
    peak.runs[0] = done


@routine
def write_moment(walk: Walk, deficit: Spectra, runs: int, out: Spectrum, linked: Linked) -> None:
    """The spectrum of Z, times n."""
    if linked is not None and walk.keep > 0:
        starts = advanced(walk, walk.survival, deficit, runs)
        for k in range(starts.shape[0]):
            for j in range(starts.shape[1]):
                starts[k, j] = deficit[k, j] - starts[k, j]
        joined(walk, summed(walk, walk.survival, starts), walk.within, out)
    else:
        _write_independent_moment(walk, deficit, _sums(walk, walk.survival, runs)[0], out)


@fusing
def _write_independent_moment(
    walk: Walk, deficit: Spectra, powers: Spectrum, out: Spectrum
) -> None:
    for j in range(out.size):
        out[j] = deficit[0, j] * powers[j] * walk.within[0, j]


class Wishes(NamedTuple):
    """What to work out beside the mean deficit."""

    moment: bool  # Z
    peak_runs: int  # L, with the peak over so many runs, if over 0
    deficit: bool  # the masses of D


@routine
def solve(
    walk: Walk, peak: Peak, runs: int, wishes: Wishes, linked: Linked
) -> tuple[Floats, float]:
    """Masses from node 0 up, in a row for L, one for Z, and one for D after each slice; and E[D].

    For a walk that may end, the first two hold only the cycles and moments that it lives to see.
    """
    slices, size, mean = walk.weight.size, walk.grid.size, 0.0
    masses = rows_of(2 + slices, size)
    if walk.grid.length == 0:
        for k in range(slices):
            masses[2 + k, 0] = 1.0
        return masses, mean
    laws, deficit = constant(2 + slices, size + 1, 1.0), constant(slices, size + 1, 1.0)
    if wishes.peak_runs:
        _move_on(walk, peak, wishes.peak_runs, linked)
    if linked is not None and walk.keep > 0:
        if not _forgotten(walk, runs):
            deficit = highest_in_spells(walk, walk.survival, runs, _OF_GRID_END * walk.untilt[size])
        joined(walk, deficit, peak.law, laws[0])
        if wishes.moment:
            write_moment(walk, deficit, runs, laws[1], linked)
    else:
        sums = _sums(walk, walk.survival, runs)
        if not (wishes.moment or wishes.deficit or _forgotten(walk, runs)):
            return masses, _spitzer_terms(walk, sums[1])[2]
        if not _forgotten(walk, runs):
            deficit, mean = _by_spitzer(walk, sums[1])
        multiply(deficit[0], peak.law[0], laws[0])
        _write_independent_moment(walk, deficit, sums[0], laws[1])
    copy_rows(deficit, laws, 2)

    first, stop = 0 if wishes.peak_runs else 1, 2 + slices if wishes.deficit or walk.keep > 0 else 2
    tilted = backward(laws[first:stop])
    for k in range(first, stop):
        factor = walk.survival**runs if k == 0 else walk.survival / runs if k == 1 else 1.0
        for j in range(size):
            masses[k, j] = tilted[k - first, j] * walk.untilt[j] * factor
    return masses, mean_deficit(masses, walk.weight, walk.grid.step) if walk.keep > 0 else mean


@summing
def mean_deficit(masses: OutMatrix, weight: OutVector, step: float) -> float:
    """E[D], with those weights for the slices of the last run."""
    total = 0.0
    for k in range(weight.size):
        for j in range(masses.shape[1]):
            total += weight[k] * masses[2 + k, j] * np.int32(j)
    return total * step


@routine
def _layer(grid: Grid, origin: float, masses: OutMatrix) -> Layer:
    for row in range(2):
        masses[row, 0] = masses[row, 1]  # node 0 also holds what lies at or below 0
    return Layer(grid, tail_of(origin, grid.step, masses[0]), tail_of(origin, grid.step, masses[1]))


@light
def _take_calm_apart(walks: Walks, whole: OutMatrix, coarse: OutMatrix, fine: OutMatrix) -> None:
    """By the formula in `shocks.py`: `whole` becomes what the shocks add, and `fine` the rest."""
    weight, calm_weight = walks.whole.weight, walks.coarse.weight
    caught_up = calm_caught_up = 0.0
    for k in range(weight.size):
        caught_up += weight[k] * whole[2 + k, 0]
        calm_caught_up += calm_weight[k] * coarse[2 + k, 0]
    for row in range(whole.shape[0]):
        factor = caught_up / calm_caught_up * (walks.calm_output if row == 1 else 1.0)
        factor *= calm_weight[row - 2] / weight[row - 2] if row >= 2 else 1.0
        for j in range(whole.shape[1]):
            whole[row, j] -= factor * coarse[row, j]
        for j in range(fine.shape[1]):
            fine[row, j] *= factor


@routine
def shortfalls_of(
    walks: Walks, peaks: tuple[Peak, Peak, Peak], runs: int, wishes: Wishes, linked: Linked
) -> tuple[Shortfalls, Floats, Floats]:
    """With the masses of its two layers, as `solve` gives them."""
    split = walks.coarse.grid.length > 0
    wishes = Wishes(wishes.moment, wishes.peak_runs, wishes.deficit or (split and wishes.moment))
    main, deficit = solve(walks.whole, peaks[0], runs, wishes, linked)
    calm, shift = solve(walks.fine, peaks[2], runs, wishes, linked)
    if split:
        # A shock comes on top of a calm deficit, whose mean the coarse grid gets wrong too.
        coarse, wrong = solve(walks.coarse, peaks[1], runs, wishes, linked)
        shift -= wrong
        if wishes.moment:
            _take_calm_apart(walks, main, coarse, calm)
    layers = _layer(walks.whole.grid, shift, main), _layer(walks.fine.grid, 0.0, calm)
    return Shortfalls(*layers, max(deficit + shift, 0.0)), main, calm
