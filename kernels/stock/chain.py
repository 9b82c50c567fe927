"""The walk along a Markov chain of slices, for correlated runs.

A law has a row for each slice, and is conditional on it. Putting a run in front of a law x gives

    (Bx)ₖ = φₖ (r xₖ + (1 - r) Σ wₗxₗ).

The chain is reversible, so B also takes the law after one run to the law after the next. Spitzer's
identity fails here. The stationary law of the Lindley recursion solves a Wiener-Hopf equation
instead: its tail T has T = BⁿT above 0, and T = 1 below. That is solved by a Krylov method.
"""

import numpy as np

from ..numerics.spectra import backward, constant, forward
from ..numerics.vectors import rows_of
from ..runtime.compiler import Floats, OutMatrix, Spectra, formula, routine, summing
from .walk import Walk

# Derived: every eigenvalue but the largest is under √r. So after this over 1 - r runs they have
# faded by exp(-12), and further runs only multiply by the largest.
_MIXING = 24.0
_NEWTON_ROUNDS = 2  # Derived: they take that eigenvalue from 5 digits to all.
_MOST_DIRECTIONS = 80  # Speed only: a Krylov space stops growing here. About ten are usual.
_QUICK = 1.0  # Speed only: a cycle that forgets more than this needs no preconditioner.


@routine
def mixed(walk: Walk, law: Spectra) -> Spectra:
    """Given the slice of one run, the law that goes with that of its neighbour."""
    out, drawn = constant(law.shape[0], law.shape[1], 0.0), averaged(walk, law)[0]
    for k in range(law.shape[0]):
        for j in range(law.shape[1]):
            out[k, j] = _times(walk.keep, law[k, j]) + _times(1 - walk.keep, drawn[j])
    return out


@routine
def averaged(walk: Walk, law: Spectra) -> Spectra:
    total = constant(1, law.shape[1], 0.0)
    for k in range(law.shape[0]):
        for j in range(law.shape[1]):
            total[0, j] += _times(walk.weight[k], law[k, j])
    return total


@formula
def _times(factor: float, value: complex) -> complex:
    """Numba would multiply two complex numbers."""
    return complex(factor * value.real, factor * value.imag)


@routine
def _step(walk: Walk, survival: float, law: Spectra, runs: int) -> None:
    """Apply B so many times, in place."""
    keep, fresh = survival * walk.keep, survival * (1 - walk.keep)
    drawn, coming = averaged(walk, law)[0], constant(1, law.shape[1], 0.0)[0]
    for _ in range(runs):
        for j in range(drawn.size):
            drawn[j], coming[j] = _times(fresh, drawn[j]), 0j
        for k in range(law.shape[0]):
            row, gap, weight = law[k], walk.gap[k], walk.weight[k]
            for j in range(drawn.size):
                row[j] = (1 - gap[j]) * (_times(keep, row[j]) + drawn[j])
                coming[j] += _times(weight, row[j])
        drawn, coming = coming, drawn


@routine
def advanced(walk: Walk, survival: float, law: Spectra, runs: int) -> Spectra:
    """Bⁿx, for a walk that goes on with that chance at each run."""
    out, stepped = (
        constant(law.shape[0], law.shape[1], 0.0),
        min(runs, int(_MIXING / (1 - walk.keep))),
    )
    for k in range(law.shape[0]):
        for j in range(law.shape[1]):
            out[k, j] = law[k, j]
    _step(walk, survival, out, stepped - 1)
    before = averaged(walk, out)[0]
    _step(walk, survival, out, 1)
    if stepped < runs:
        after = averaged(walk, out)[0]
        for j in range(before.size):
            fading = _log_eigenvalue(
                walk, j, after[j] / (survival * before[j]) if before[j] else 0j
            )
            fading = (runs - stepped) * (fading + np.log(survival))
            factor = _times(np.exp(fading.real), complex(np.cos(fading.imag), np.sin(fading.imag)))
            for k in range(law.shape[0]):
                out[k, j] *= factor
    return out


@formula
def _log_eigenvalue(walk: Walk, j: int, guess: complex) -> complex:
    """Of B at one frequency, by Newton's method on Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0 in u = 1 - λ."""
    lack = 1 - guess
    for _ in range(_NEWTON_ROUNDS):
        total = slope = 0j
        for k in range(walk.weight.size):
            gap = walk.gap[k, j]
            inverse = _inverse(1 - lack - walk.keep * (1 - gap))
            total += walk.weight[k] * (gap - lack) * inverse
            slope += walk.weight[k] * (1 - walk.keep) * (1 - gap) * inverse * inverse
        lack += total * _inverse(slope)
    size = 0.5 * np.log1p(lack.real * (lack.real - 2) + lack.imag**2)
    # Where the law has died away the guess is noise. No eigenvalue exceeds that at frequency 0.
    size = size if size < -walk.forgetting else -walk.forgetting
    angle = np.arctan2(-lack.imag, 1 - lack.real)
    return complex(max(size, -_MIXING), angle if abs(angle) <= np.pi else 0.0)


@formula
def _inverse(value: complex) -> complex:
    return _times(1 / (value.real**2 + value.imag**2), value.conjugate())


@routine
def summed(walk: Walk, survival: float, law: Spectra) -> Spectra:
    """x + Bx + B²x + ..., by the formula of Sherman and Morrison."""
    slices, size = law.shape
    out, own, sums = (
        constant(slices, size, 0.0),
        constant(slices, size, 0.0),
        constant(2, size, 0.0),
    )
    for k in range(slices):
        for j in range(size):
            gap = (1 - survival) + _times(survival, walk.gap[k, j])
            inverse = _inverse(1 - _times(walk.keep, 1 - gap))
            out[k, j], own[k, j] = law[k, j] * inverse, _times(1 - walk.keep, 1 - gap) * inverse
            sums[0, j] += _times(walk.weight[k], out[k, j])
            sums[1, j] += _times(walk.weight[k], gap * inverse)
    for j in range(size):
        sums[0, j] *= _inverse(sums[1, j])
    for k in range(slices):
        for j in range(size):
            out[k, j] += own[k, j] * sums[0, j]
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


@routine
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
