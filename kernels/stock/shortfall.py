"""How far net stock falls below the safety stock: at a cycle's start, at worst, and over time."""

import numpy as np

from ..numerics.grid import Tail, tail_of
from ..numerics.spectra import backward, constant, exponentiate, forward, minus_log, product
from ..runtime.compiler import Floats, OutVector, Spectrum, routine, summing
from .walk import Walk

STEPPED = 48  # up to this many runs, the worst shortfall is built up run by run
_FORGOTTEN = 25.0  # exp(-25) is no chance at all
# Stehfest's (1970) ten weights, each over its position.
_STEHFEST = np.array(
    [1, -385, 15348, -187484, 1010930, -2843490, 4510940, -4080860, 1968750, -393750]
) / (12 * np.arange(1, 11))


@routine
def masses_above_zero(walk: Walk, spectrum: Spectrum) -> Floats:
    """From node 0 up, no longer tilted."""
    masses = backward(spectrum)[: spectrum.size - 1]
    for j in range(masses.size):
        masses[j] *= walk.fade[j]
    return masses


@summing
def _mass_and_moment(tilted: OutVector, fade: OutVector, size: int) -> tuple[float, float]:
    mass = moment = 0.0
    for j in range(size):
        mass += tilted[j] * fade[j]
        moment += tilted[j] * fade[j] * np.int32(j)
    return mass, moment


@routine
def _positive_part(walk: Walk, spectrum: Spectrum, total: float) -> tuple[Spectrum, float]:
    """Keep the mass above 0, and put on 0 what makes up the total. Gives that, and its mean."""
    tilted, size = backward(spectrum), spectrum.size - 1
    tilted[0] = 0.0
    mass, moment = _mass_and_moment(tilted, walk.fade, size)
    for j in range(size):
        tilted[np.uint64(size + j)] = 0.0
    tilted[0] = total - mass
    return forward(tilted), moment * walk.step


@routine
def _highest(walk: Walk, loss: Spectrum) -> tuple[Spectrum, float]:
    """The highest point ever of a walk whose steps have 1 - φ = `loss`, by Spitzer's identity."""
    exponent, mean = _positive_part(walk, minus_log(loss), 0.0)
    return exponentiate(exponent), max(mean, 0.0)


@routine
def deficit_of(walk: Walk, runs: int, powers: Spectrum) -> tuple[Spectrum, float]:
    """D, which a cycle inherits, and its mean. `powers` is the sum of φ^k for k below `runs`."""
    if runs * walk.forgetting > _FORGOTTEN:
        return constant(powers.size, 1.0), 0.0
    return _highest(walk, product(walk.loss, powers))


@routine
def peak_after(walk: Walk, peak: Spectrum, done: int, runs: int) -> Spectrum:
    """max(0, W₁, ..., Wₙ) for n = `runs`, given `peak`, which is that for n = `done`."""
    if runs <= STEPPED or STEPPED * walk.forgetting > _FORGOTTEN:
        while done < runs and done * walk.forgetting < _FORGOTTEN:
            moved = np.empty(peak.size, np.complex128)
            for k in range(peak.size):
                moved[k] = peak[k] * (1 - walk.loss[k])
            peak, done = _positive_part(walk, moved, 1.0)[0], done + 1
        return peak
    # The peak by a geometric number of runs is a walk's highest point ever, if the walk may die.
    # Stehfest's inversion of the Laplace transform turns ten of those into the peak by run n.
    total, dying = constant(peak.size, 0.0), np.empty(peak.size, np.complex128)
    for term in range(_STEHFEST.size):
        death = -np.expm1(-(term + 1) * np.log(2) / (runs + 0.5))
        for k in range(peak.size):
            dying[k] = death + (1 - death) * walk.loss[k]
        highest = _highest(walk, dying)[0]
        for k in range(peak.size):
            total[k] += _STEHFEST[term] * highest[k]
    return total


@routine
def tail_above_zero(walk: Walk, spectrum: Spectrum, factor: float) -> Tail:
    """Of a distribution, times `factor`."""
    masses = masses_above_zero(walk, spectrum)
    for j in range(masses.size):
        masses[j] *= factor
    masses[0] = masses[1]  # node 0 holds what lies at or below 0 too
    return tail_of(0.0, walk.step, masses)
