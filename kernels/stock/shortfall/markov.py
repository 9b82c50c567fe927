"""Sums of steps along the Markov chain of discretised states, for autocorrelated runs.

A distribution has a spectrum for each state k, and is conditional on it. With r the persistence and
wₖ the weights, putting one run in front of a distribution x gives

    (Bx)ₖ = φₖ (r xₖ + (1 - r) Σ wₗxₗ).

The chain is reversible, so B also takes the distribution after one run to that after the next. An
argument `survival` multiplies B: it is the probability that the walk goes on at each run.
"""

import numpy as np

from ...numerics.spectra import constant_spectra, inverse_of, product, scaled
from ...runtime.compiler import (
    OutMatrix,
    Spectra,
    Spectrum,
    allocating,
    inlined,
    with_fused_multiply_add,
    with_reordered_sums,
)
from ..walk.steps import Walk

# Derived: every eigenvalue but the largest is under √r. So after this over 1 - r runs they have
# faded by exp(-12), and further runs only multiply by the largest.
_MIXING = 24.0
_NEWTON_ROUNDS = 2  # Derived: they take that eigenvalue from 5 digits to all.


@allocating
def write_joined(walk: Walk, before: Spectra, after: Spectra, out: Spectrum) -> None:
    """Write to `out` the spectrum of the sum of two consecutive parts of the walk, over all states.

    `before` has the first part's spectrum for each state of its last run, and `after` the second
    part's for each state of its first run. The state is kept between them with probability r, and
    otherwise drawn afresh.
    """
    first, second = averaged_over_states(walk, before)[0], averaged_over_states(walk, after)[0]
    for j in range(out.size):
        out[j] = scaled(1 - walk.persistence, first[j] * second[j])
    for k in range(before.shape[0]):
        for j in range(out.size):
            out[j] += scaled(walk.persistence * walk.weight[k], before[k, j] * after[k, j])


@allocating
def averaged_over_states(walk: Walk, spectra: Spectra) -> Spectra:
    """Return Σ wₖxₖ, the spectrum regardless of the state, as a matrix of one row."""
    total = constant_spectra(1, spectra.shape[1], 0.0)
    for k in range(spectra.shape[0]):
        for j in range(spectra.shape[1]):
            total[0, j] += scaled(walk.weight[k], spectra[k, j])
    return total


@with_reordered_sums
def _apply_steps(walk: Walk, survival: float, work: OutMatrix, mean: complex, runs: int) -> complex:
    """Add `runs` runs to the spectra x at one frequency, in place, and return the new Σ wₖxₖ.

    Each run sets xₖ to `survival` × φₖ(r xₖ + (1 - r) Σ wₗxₗ), where state k has the weight wₖ and
    the step's spectrum φₖ. `mean` is Σ wₖxₖ beforehand. `work` has a column for each state. Its
    rows are the real and imaginary parts of x, and then those of φ, which are only read.
    """
    persistence, real, imag = survival * walk.persistence, mean.real, mean.imag
    for _ in range(runs):
        redrawn, real, imag = scaled(survival - persistence, complex(real, imag)), 0.0, 0.0
        for k in range(walk.weight.size):
            kept = scaled(persistence, complex(work[0, k], work[1, k]))
            value = product(complex(work[2, k], work[3, k]), kept + redrawn)
            work[0, k], work[1, k] = value.real, value.imag
            real, imag = real + walk.weight[k] * value.real, imag + walk.weight[k] * value.imag
    return complex(real, imag)


@allocating
def after_runs(walk: Walk, survival: float, spectra: Spectra, runs: int) -> Spectra:
    """Return new spectra, by state and frequency: `spectra` with the steps of `runs` runs added.

    Each run turns the row xₖ into `survival` × φₖ(r xₖ + (1 - r) Σ wₗxₗ), where state k has the
    weight wₖ and the step's tilted spectrum φₖ. `survival` is the probability that the walk goes
    on. Past the chain's mixing time, each further run only multiplies by that map's largest
    eigenvalue.
    """
    out, work = np.empty(spectra.shape, np.complex128), np.empty((4, len(spectra)))
    means, applied = (
        averaged_over_states(walk, spectra)[0],
        min(runs, int(_MIXING / (1 - walk.persistence))),
    )
    for j in range(means.size):
        for k in range(len(spectra)):
            work[0, k], work[1, k] = spectra[k, j].real, spectra[k, j].imag
            work[2, k], work[3, k] = (
                1 - walk.one_minus_phi[k, j].real,
                -walk.one_minus_phi[k, j].imag,
            )
        before, factor = _apply_steps(walk, survival, work, means[j], applied), 1 + 0j
        if applied < runs:
            after = _apply_steps(walk, survival, work, before, 1)
            log_factor = _log_eigenvalue(walk, j, after / (survival * before) if before else 0j)
            log_factor = (runs - applied - 1) * (log_factor + np.log(survival))
            factor = scaled(
                np.exp(log_factor.real), complex(np.cos(log_factor.imag), np.sin(log_factor.imag))
            )
        for k in range(len(spectra)):
            out[k, j] = product(complex(work[0, k], work[1, k]), factor)
    return out


@inlined
def _log_eigenvalue(walk: Walk, j: int, guess: complex) -> complex:
    """Return the complex log λ, for the largest eigenvalue λ of adding a run at the frequency j.

    Newton's method takes a close `guess` at λ to the root of Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0, where
    state k has the weight wₖ and the step's tilted spectrum φₖ. The result's real part is capped at
    its value at frequency 0, and then floored at -24.
    """
    one_minus_value = 1 - guess
    for _ in range(_NEWTON_ROUNDS):
        total = slope = 0j
        for k in range(walk.weight.size):
            one_minus_phi = walk.one_minus_phi[k, j]
            inverse = inverse_of(1 - one_minus_value - walk.persistence * (1 - one_minus_phi))
            total += walk.weight[k] * (one_minus_phi - one_minus_value) * inverse
            slope += (
                walk.weight[k] * (1 - walk.persistence) * (1 - one_minus_phi) * inverse * inverse
            )
        one_minus_value += total * inverse_of(slope)
    log_modulus = 0.5 * np.log1p(
        one_minus_value.real * (one_minus_value.real - 2) + one_minus_value.imag**2
    )
    # Where the spectrum has died away the guess is noise. No eigenvalue exceeds that at frequency
    # 0.
    log_modulus = log_modulus if log_modulus < -walk.decay_rate else -walk.decay_rate
    angle = np.arctan2(-one_minus_value.imag, 1 - one_minus_value.real)
    return complex(max(log_modulus, -_MIXING), angle if abs(angle) <= np.pi else 0.0)


@with_fused_multiply_add
def _add_state(
    walk: Walk, survival: float, k: int, spectra: Spectrum, own: Spectrum, sums: Spectra
) -> None:
    """Add state k's terms to the two rows of `sums` in place, and write 1/(1 - rsφ) to `own`.

    Row 0 gains wx/(1 - rsφ) and row 1 gains w(1 - sφ)/(1 - rsφ), at each frequency. Here w is the
    state's weight, φ its step's spectrum, x its row `spectra`, and s is `survival`.
    """
    one_minus_phi, weight = walk.one_minus_phi[k], walk.weight[k]
    for j in range(own.size):
        own[j] = inverse_of(1 - scaled(walk.persistence * survival, 1 - one_minus_phi[j]))
    for j in range(own.size):
        surviving = (1 - survival) + scaled(survival, one_minus_phi[j])
        sums[0, j] += scaled(weight, product(spectra[j], own[j]))
        sums[1, j] += scaled(weight, product(surviving, own[j]))


@allocating
def geometric_sum(walk: Walk, survival: float, spectra: Spectra) -> Spectra:
    """Return x + Bx + B²x + ... as new spectra by state and frequency, for the `spectra` x.

    B adds one run: (Bx)ₖ = `survival` × φₖ(r xₖ + (1 - r) Σ wₗxₗ), where state k has the weight wₖ
    and the step's tilted spectrum φₖ. The formula of Sherman and Morrison gives the infinite sum.
    """
    out, sums = np.empty(spectra.shape, np.complex128), constant_spectra(2, spectra.shape[1], 0.0)
    for k in range(len(spectra)):
        _add_state(walk, survival, k, spectra[k], out[k], sums)
    redrawn = sums[0]
    for j in range(redrawn.size):
        redrawn[j] = scaled(
            (1 - walk.persistence) * survival, product(redrawn[j], inverse_of(sums[1, j]))
        )
    for k in range(len(spectra)):
        for j in range(redrawn.size):
            out[k, j] = product(
                out[k, j], spectra[k, j] + product(1 - walk.one_minus_phi[k, j], redrawn[j])
            )
    return out
