"""The walk along a Markov chain of slices, for correlated runs.

A law has a row for each slice, and is conditional on it. Putting a run in front of a law x gives

    (Bx)ₖ = φₖ (r xₖ + (1 - r) Σ wₗxₗ).

The chain is reversible, so B also takes the law after one run to the law after the next. Spitzer's
identity fails here. The stationary law of the Lindley recursion solves a Wiener-Hopf equation
instead: its tail T has T = BⁿT above 0, and T = 1 below. That is solved by a Krylov method.
"""

import numpy as np

from ..numerics.spectra import backward, constant, forward, inverse_of, product, scaled
from ..numerics.vectors import rows_of
from ..runtime.compiler import (
    Floats,
    OutMatrix,
    Spectra,
    Spectrum,
    formula,
    fusing,
    light,
    routine,
    summing,
)
from .walk import Walk

# Derived: every eigenvalue but the largest is under √r. So after this over 1 - r runs they have
# faded by exp(-12), and further runs only multiply by the largest.
_MIXING = 24.0
_NEWTON_ROUNDS = 2  # Derived: they take that eigenvalue from 5 digits to all.
_MOST_DIRECTIONS = 80  # Speed only: a Krylov space stops growing here. About ten are usual.
_QUICK = 1.0  # Speed only: a cycle that forgets more than this needs no preconditioner.


@routine
def joined(walk: Walk, before: Spectra, after: Spectra, out: Spectrum) -> None:
    """The law of a sum, given its parts' laws by the slices of two neighbouring runs."""
    first, second = averaged(walk, before)[0], averaged(walk, after)[0]
    for j in range(out.size):
        out[j] = scaled(1 - walk.keep, first[j] * second[j])
    for k in range(before.shape[0]):
        for j in range(out.size):
            out[j] += scaled(walk.keep * walk.weight[k], before[k, j] * after[k, j])


@routine
def averaged(walk: Walk, law: Spectra) -> Spectra:
    total = constant(1, law.shape[1], 0.0)
    for k in range(law.shape[0]):
        for j in range(law.shape[1]):
            total[0, j] += scaled(walk.weight[k], law[k, j])
    return total


@summing
def _step(walk: Walk, survival: float, work: OutMatrix, mean: complex, runs: int) -> complex:
    """Apply B so many times at one frequency, whose slices stay in the processor's cache.

    The rows of `work` are the real and imaginary parts of x, and of φ. Takes and gives Σ wₖxₖ.
    """
    keep, real, imag = survival * walk.keep, mean.real, mean.imag
    for _ in range(runs):
        drawn, real, imag = scaled(survival - keep, complex(real, imag)), 0.0, 0.0
        for k in range(walk.weight.size):
            kept = scaled(keep, complex(work[0, k], work[1, k]))
            value = product(complex(work[2, k], work[3, k]), kept + drawn)
            work[0, k], work[1, k] = value.real, value.imag
            real, imag = real + walk.weight[k] * value.real, imag + walk.weight[k] * value.imag
    return complex(real, imag)


@routine
def advanced(walk: Walk, survival: float, law: Spectra, runs: int) -> Spectra:
    """Bⁿx, for a walk that goes on with that chance at each run."""
    out, work = np.empty(law.shape, np.complex128), np.empty((4, len(law)))
    means, stepped = averaged(walk, law)[0], min(runs, int(_MIXING / (1 - walk.keep)))
    for j in range(means.size):
        for k in range(len(law)):
            work[0, k], work[1, k] = law[k, j].real, law[k, j].imag
            work[2, k], work[3, k] = 1 - walk.gap[k, j].real, -walk.gap[k, j].imag
        before, factor = _step(walk, survival, work, means[j], stepped), 1 + 0j
        if stepped < runs:
            after = _step(walk, survival, work, before, 1)
            fading = _log_eigenvalue(walk, j, after / (survival * before) if before else 0j)
            fading = (runs - stepped - 1) * (fading + np.log(survival))
            factor = scaled(np.exp(fading.real), complex(np.cos(fading.imag), np.sin(fading.imag)))
        for k in range(len(law)):
            out[k, j] = product(complex(work[0, k], work[1, k]), factor)
    return out


@formula
def _log_eigenvalue(walk: Walk, j: int, guess: complex) -> complex:
    """Of B at one frequency, by Newton's method on Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0 in u = 1 - λ."""
    lack = 1 - guess
    for _ in range(_NEWTON_ROUNDS):
        total = slope = 0j
        for k in range(walk.weight.size):
            gap = walk.gap[k, j]
            inverse = inverse_of(1 - lack - walk.keep * (1 - gap))
            total += walk.weight[k] * (gap - lack) * inverse
            slope += walk.weight[k] * (1 - walk.keep) * (1 - gap) * inverse * inverse
        lack += total * inverse_of(slope)
    size = 0.5 * np.log1p(lack.real * (lack.real - 2) + lack.imag**2)
    # Where the law has died away the guess is noise. No eigenvalue exceeds that at frequency 0.
    size = size if size < -walk.forgetting else -walk.forgetting
    angle = np.arctan2(-lack.imag, 1 - lack.real)
    return complex(max(size, -_MIXING), angle if abs(angle) <= np.pi else 0.0)


@fusing
def _add_slice(
    walk: Walk, survival: float, k: int, law: Spectrum, own: Spectrum, sums: Spectra
) -> None:
    """One slice's part of `summed`. It writes 1/(1 - rφₖ) to `own`."""
    gaps, weight = walk.gap[k], walk.weight[k]
    for j in range(own.size):
        own[j] = inverse_of(1 - scaled(walk.keep * survival, 1 - gaps[j]))
    for j in range(own.size):
        gap = (1 - survival) + scaled(survival, gaps[j])
        sums[0, j] += scaled(weight, product(law[j], own[j]))
        sums[1, j] += scaled(weight, product(gap, own[j]))


@routine
def summed(walk: Walk, survival: float, law: Spectra) -> Spectra:
    """x + Bx + B²x + ..., by the formula of Sherman and Morrison."""
    out, sums = np.empty(law.shape, np.complex128), constant(2, law.shape[1], 0.0)
    for k in range(len(law)):
        _add_slice(walk, survival, k, law[k], out[k], sums)
    drawn = sums[0]
    for j in range(drawn.size):
        drawn[j] = scaled((1 - walk.keep) * survival, product(drawn[j], inverse_of(sums[1, j])))
    for k in range(len(law)):
        for j in range(drawn.size):
            out[k, j] = product(out[k, j], law[k, j] + product(1 - walk.gap[k, j], drawn[j]))
    return out


@routine
def _above_zero(spectra: Spectra) -> Floats:
    values = backward(spectra)
    for k in range(values.shape[0]):
        below = values[k, values.shape[1] // 2 :]
        for j in range(below.size):
            below[j] = 0.0
    return values


@summing
def _inner(first: OutMatrix, second: OutMatrix, weight: Floats) -> float:
    total = 0.0
    for k in range(first.shape[0]):
        row = 0.0
        for j in range(first.shape[1] // 2):
            row += first[k, j] * second[k, j]
        total += weight[k] * row
    return total


@light
def _add(target: OutMatrix, factor: float, values: OutMatrix) -> None:
    for k in range(target.shape[0]):
        for j in range(target.shape[1] // 2):
            target[k, j] += factor * values[k, j]


@routine
def _preconditioned(walk: Walk, survival: float, values: OutMatrix, runs: int) -> Floats:
    """Times I + (B + B² + ...)/n, which is about the inverse of I - Bⁿ on the whole line."""
    out = rows_of(values.shape[0], values.shape[1])
    if runs * walk.forgetting > _QUICK:
        _add(out, 1.0, values)
    else:
        _add(out, 1 - 1 / runs, values)
        _add(out, 1 / runs, _above_zero(summed(walk, survival, forward(values))))
    return out


@routine
def _tail_of_a_cycle(walk: Walk, survival: float, runs: int) -> Floats:
    """P(Wₙ > x) from node 0 up, tilted."""
    start = constant(walk.weight.size, walk.grid.size + 1, 1.0)
    values = _above_zero(advanced(walk, survival, start, runs))
    for k in range(values.shape[0]):
        tail = 0.0
        for j in range(walk.grid.size - 1, -1, -1):
            values[k, j], tail = tail, walk.untilt[1] * (tail + values[k, j])
    return values


@routine
def highest_in_spells(walk: Walk, survival: float, runs: int, tolerance: float) -> Spectra:
    """The highest point ever of the walk seen every so many runs, by conjugate residuals (GCR)."""
    residual = _preconditioned(walk, survival, _tail_of_a_cycle(walk, survival, runs), runs)
    tail, enough = rows_of(*residual.shape), tolerance**2 * _inner(residual, residual, walk.weight)
    directions, images = [tail][:0], [tail][:0]
    while len(images) < _MOST_DIRECTIONS and _inner(residual, residual, walk.weight) > enough:
        direction, image = rows_of(*tail.shape), rows_of(*tail.shape)
        _add(direction, 1.0, residual)
        _add(image, 1.0, residual)
        _add(image, -1.0, backward(advanced(walk, survival, forward(residual), runs)))
        image = _preconditioned(walk, survival, image, runs)
        for i in range(len(images)):
            overlap = _inner(image, images[i], walk.weight) / _inner(
                images[i], images[i], walk.weight
            )
            _add(image, -overlap, images[i])
            _add(direction, -overlap, directions[i])
        length = _inner(residual, image, walk.weight) / _inner(image, image, walk.weight)
        _add(tail, length, direction)
        _add(residual, -length, image)
        directions.append(direction)
        images.append(image)

    for k in range(tail.shape[0]):  # from tails to masses
        for j in range(walk.grid.size - 1, 0, -1):
            tail[k, j] = tail[k, j - 1] / walk.untilt[1] - tail[k, j]
        tail[k, 0] = 1 - tail[k, 0]
    return forward(tail)
