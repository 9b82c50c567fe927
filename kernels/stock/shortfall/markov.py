"""Sums of steps along the Markov chain of discretised states, for autocorrelated runs.

A distribution has a spectrum for each state k, and is conditional on it. With r the persistence and
wₖ the weights, putting one run in front of a distribution x gives

    (Bx)ₖ = φₖ (r xₖ + (1 - r) Σ wₗxₗ).

The chain is reversible, so B also takes the distribution after one run to that after the next. An
argument `survival` multiplies B: it is the probability that the walk goes on at each run.
"""

import numpy as np

from ...numerics.chain import BEFORE, BLOCK, NOW, Terms, advance_block, read_term, write_term
from ...numerics.spectra import constant_spectra, inverse_of, product, scaled, squared_modulus
from ...runtime.annotations import Spectra, Spectrum
from ...runtime.compiler import allocating, inlined, with_fused_multiply_add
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


@inlined
def _mixing_runs(walk: Walk) -> int:
    return int(_MIXING / (1 - walk.persistence))


@allocating
def after_one_run(walk: Walk, survival: float, spectra: Spectra) -> Spectra:
    """Return Bx as new spectra by state and frequency, for the `spectra` x."""
    out, means = np.empty(spectra.shape, np.complex128), averaged_over_states(walk, spectra)[0]
    kept, redrawn = survival * walk.persistence, survival * (1 - walk.persistence)
    for k in range(len(spectra)):
        for j in range(means.size):
            mixed = scaled(kept, spectra[k, j]) + scaled(redrawn, means[j])
            out[k, j] = product(1 - walk.one_minus_phi[k, j], mixed)
    return out


@allocating
def after_runs(walk: Walk, survival: float, spectra: Spectra, runs: int) -> Spectra:
    """Return Bⁿx as new spectra by state and frequency, for the `spectra` x and n = `runs`.

    A frequency is dropped once it is under exp(-24) of the root mean square of x. Past the chain's
    mixing time, each further run only multiplies by the largest eigenvalue of B.
    """
    if runs == 1:
        return after_one_run(walk, survival, spectra)
    (states, width), means = spectra.shape, averaged_over_states(walk, spectra)[0]
    of_run, of_sum = np.empty((2 * states, width)), np.empty((2 * states, width))
    terms = Terms(walk.weight, walk.persistence, of_run, of_sum, np.empty((4, width)))
    for k in range(states):
        for j in range(width):
            write_term(scaled(survival, 1 - walk.one_minus_phi[k, j]), of_run, k, j)
            write_term(spectra[k, j], of_sum, k, j)
    negligible = 0.0
    for j in range(width):
        write_term(means[j], terms.mixture, NOW, j)
        negligible += squared_modulus(means[j]) / width * np.exp(-2 * _MIXING)

    out = constant_spectra(states, width, 0.0)
    applied = min(runs, _mixing_runs(walk))
    for first in range(0, width, BLOCK):
        stop = advance_block(terms, first, min(first + BLOCK, width), applied, negligible)
        for k in range(states):
            for j in range(np.uint64(first), np.uint64(stop)):
                out[k, j] = read_term(of_sum, k, j)
        for j in range(first, stop if applied < runs else first):
            now, before = read_term(terms.mixture, NOW, j), read_term(terms.mixture, BEFORE, j)
            guess = now / (survival * before) if before else 0j
            log_per_run = _log_eigenvalue(walk, j, guess) + np.log(survival)
            factor = np.exp(scaled(runs - applied, log_per_run))
            for k in range(states):
                out[k, j] = product(out[k, j], factor)
    return out


@allocating
def after_cycle(
    walk: Walk, survival: float, spectra: Spectra, runs: int, cycle: Spectra
) -> Spectra:
    """Return Bⁿx as `after_runs` does, but sooner, given the spectra `cycle` U = Bⁿ1 of n runs.

    Past the mixing time Bⁿ has rank one, so Bⁿx is a multiple of U. Its mean over the states is the
    spectrum of U joined with x.
    """
    if runs <= _mixing_runs(walk):
        return after_runs(walk, survival, spectra, runs)
    out, means = np.empty(spectra.shape, np.complex128), averaged_over_states(walk, cycle)[0]
    multiples = constant_spectra(1, means.size, 0.0)[0]
    write_joined(walk, cycle, spectra, multiples)
    for j in range(means.size):
        multiples[j] = multiples[j] / means[j] if means[j] else 0j
    for k in range(len(spectra)):
        for j in range(means.size):
            out[k, j] = product(cycle[k, j], multiples[j])
    return out


@inlined
def _log_eigenvalue(walk: Walk, j: int, guess: complex) -> complex:
    """Return the complex log λ, for the largest eigenvalue λ of adding a run at the frequency j.

    Newton's method takes a close `guess` at λ to the root of Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0, where
    state k has the weight wₖ and the step's tilted spectrum φₖ. The result's real part is capped at
    its value at frequency 0, and then floored at -24.
    """
    gap = 1 - guess  # 1 - λ
    for _ in range(_NEWTON_ROUNDS):
        total = slope = 0j
        for k in range(walk.weight.size):
            one_minus_phi, weight = walk.one_minus_phi[k, j], walk.weight[k]
            inverse = inverse_of(1 - gap - walk.persistence * (1 - one_minus_phi))
            total += weight * (one_minus_phi - gap) * inverse
            slope += weight * (1 - walk.persistence) * (1 - one_minus_phi) * inverse * inverse
        gap += total * inverse_of(slope)
    log_modulus = 0.5 * np.log1p(gap.real * (gap.real - 2) + gap.imag**2)
    # Where the spectrum has died away the guess is noise. Frequency 0 has the largest eigenvalue.
    log_modulus = log_modulus if log_modulus < -walk.decay_rate else -walk.decay_rate
    angle = np.arctan2(-gap.imag, 1 - gap.real)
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
        mean = product(redrawn[j], inverse_of(sums[1, j]))
        redrawn[j] = scaled((1 - walk.persistence) * survival, mean)
    for k in range(len(spectra)):
        for j in range(redrawn.size):
            entering = spectra[k, j] + product(1 - walk.one_minus_phi[k, j], redrawn[j])
            out[k, j] = product(out[k, j], entering)
    return out
