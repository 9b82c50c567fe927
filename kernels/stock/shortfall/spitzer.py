"""The distributions of the shortfall for independent runs, at many n together.

D is distributed as the all-time maximum of the walk seen at the ends of cycles. Spitzer's identity
gives that without iteration: with cₓ the coefficients of -log(1 - φⁿ) at x > 0,

    log E z^D = Σ cₓ(zˣ - 1),    E[D] = Σ x cₓ.

Each n is a row, since several rows transform in little more time than one.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from ...numerics.spectra import (
    constant_spectra,
    exponentiate,
    minus_log,
    product,
    scaled,
    sum_powers,
    to_masses,
    to_spectra,
)
from ...numerics.vectors import filled, zeros
from ...runtime.annotations import Floats, OutMatrix, OutStack, OutVector, Spectra, Spectrum
from ...runtime.compiler import (
    allocating,
    compiled_apart,
    nonallocating,
    pointer_to,
    with_fused_multiply_add,
)
from ..walk.steps import Walk, floor_at_zero, has_decayed
from .distributions import (
    DEEPEST,
    DEFICIT,
    RANDOM_TIME,
    RequiredOutputs,
    Solution,
    required_rows,
    write_masses,
)
from .peak import STEHFEST, is_recursive, survival_of_term, write_recursive_peaks

_DIED_AWAY = 40.0  # Derived: powers of φ under exp(-40) add nothing to a double.
_ROWS = 8  # Speed only: so many n are transformed together, and stay in the processor's cache.


@with_fused_multiply_add
def write_power_sums(
    walk: Walk, survival: float, runs: float, sums: Spectrum, one_minus_power: Spectrum
) -> None:
    """Write 1 + ψ + ... + ψⁿ⁻¹ to `sums` and 1 - ψⁿ to `one_minus_power`, at each frequency.

    n is `runs`, and ψ is `survival` times the tilted spectrum of one independent step.
    """
    for j in range(one_minus_power.size):
        one_minus_power[j] = (1 - survival) + scaled(survival, walk.one_minus_phi[0, j])
    sum_powers(one_minus_power, int(runs), sums)
    for j in range(one_minus_power.size):
        one_minus_power[j] = product(one_minus_power[j], sums[j])


@allocating
def _spitzer_terms(walk: Walk, logs: Spectra, means: OutVector) -> Floats:
    """Return, for each row of `logs`, the tilted masses whose spectrum is the log of that of D.

    A row of `logs` is -log(1 - φⁿ), for a step's tilted spectrum φ. With cₓ its untilted inverse
    transform, the result's row has cₓ, tilted, at the nodes x > 0, -Σ cₓ at node 0, and zeros at
    the negative nodes. It also writes each E[D] = Σ x cₓ, in items, to `means`.
    """
    terms = to_masses(logs)
    for i in range(means.size):
        means[i] = floor_at_zero(terms[i], walk.untilt, 0.0) * walk.grid.spacing
    return terms


@nonallocating
def _exponentiate_rows(terms: OutMatrix, spectra: Spectra) -> None:
    """Replace the `spectra` of the `_spitzer_terms` by their exponentials: those of the maxima."""
    for i in range(len(terms)):
        exponentiate(spectra[i], abs(terms[i, 0]) + abs(spectra[i, 0].real - terms[i, 0]))


@allocating
def _write_inverted_peak(walk: Walk, runs: float, peak: Spectrum) -> None:
    """Write to `peak` the tilted spectrum of max(0, W₁, ..., Wₙ), for n = `runs`.

    Wₖ is the walk after k independent runs. The result is approximate, by Stehfest's inversion of
    the Laplace transform in n.
    """
    logs = constant_spectra(STEHFEST.size, peak.size, 0.0)
    sums = constant_spectra(2, peak.size, 0.0)
    for term in range(STEHFEST.size):
        write_power_sums(walk, survival_of_term(term, runs), 1.0, sums[0], sums[1])
        minus_log(sums[1], logs[term])
    terms = _spitzer_terms(walk, logs, filled(STEHFEST.size, 0.0))
    maxima = to_spectra(terms)
    _exponentiate_rows(terms, maxima)
    for j in range(peak.size):
        total = 0j
        for term in range(STEHFEST.size):
            total += scaled(STEHFEST[term], maxima[term, j])
        peak[j] = total


@with_fused_multiply_add
def write_random_time_spectrum(
    walk: Walk, deficit: Spectrum, sums: Spectrum, out: Spectrum
) -> None:
    """Write n times the tilted spectrum of Z to `out`, for independent runs.

    It is the product of the spectrum `deficit` of D, the `sums` 1 + φ + ... + φⁿ⁻¹ of a step's
    spectrum φ, and the spectrum of the shortfall within a run.
    """
    for j in range(out.size):
        out[j] = product(product(deficit[j], sums[j]), walk.in_run[0, j])


@nonallocating
def _write_logs(
    walk: Walk, runs: OutVector, outputs: RequiredOutputs, sums: Spectra, logs: Spectra
) -> None:
    """Write 1 + φ + ... + φⁿ⁻¹ to `sums[i]` and -log(1 - φⁿ) to `logs[i]`, for each n = `runs[i]`.

    φ is a step's tilted spectrum times the probability that the walk goes on. Where n steps all but
    never end above 0, `logs[i]` is left as it is, and so is `sums[i]` unless `outputs` asks for Z.
    `sums` has one more row, which is scratch space.
    """
    one_minus_power = sums[runs.size]
    most = _DIED_AWAY / walk.decay_rate + 1 if walk.decay_rate > 0 else np.inf
    for i in range(runs.size):
        decayed = has_decayed(walk, runs[i])
        if outputs.random_time or not decayed:
            write_power_sums(walk, walk.survival, min(runs[i], most), sums[i], one_minus_power)
        if not decayed:
            minus_log(one_minus_power, logs[i])


@nonallocating
def _write_spectra(
    walk: Walk,
    runs: OutVector,
    outputs: RequiredOutputs,
    parts: Spectra,
    sums: Spectra,
    spectra: Spectra,
) -> None:
    """Write to `spectra` the tilted spectra of L, of Z times n, and of D, as `outputs` asks.

    Each n in `runs` gets consecutive rows, in that order. `parts` has the spectrum of D for each n
    and then, if L is required, that of the peak max(0, W₁, ..., Wₙ) of the walk W for each n. Where
    n is too large for the recursion, the peak's row is first overwritten by Stehfest's inversion.
    `sums` has 1 + φ + ... + φⁿ⁻¹ for each n, for a step's spectrum φ.
    """
    first, stop = required_rows(walk, outputs)
    for i in range(runs.size):
        row, deficit = i * (stop - first) - first, parts[i]
        if first == DEEPEST:
            peak = parts[runs.size + i]
            peak_runs = min(runs[i], outputs.most_peak_runs)
            if not is_recursive(walk, peak_runs):
                _write_inverted_peak(walk, peak_runs, peak)
            for j in range(deficit.size):
                spectra[row + DEEPEST, j] = product(deficit[j], peak[j])
        if stop > RANDOM_TIME:
            write_random_time_spectrum(walk, deficit, sums[i], spectra[row + RANDOM_TIME])
        for j in range(deficit.size if stop > DEFICIT else 0):
            spectra[row + DEFICIT, j] = deficit[j]


@allocating
def _with_peaks(terms: OutMatrix, masses: OutStack) -> Floats:
    """Return a new matrix: the rows of `terms`, one for each n, and then each n's peak masses.

    The peak is max(0, W₁, ..., Wₙ), the walk's highest point in a cycle. Its tilted masses are read
    from `masses[i, DEEPEST]`, which is the row for L but at this stage holds the peak, without D.
    Only the nodes from 0 up are copied, and each row's second half is 0. One transform serves both.
    """
    both = zeros(2 * len(terms), terms.shape[1])
    for i in range(len(terms)):
        for j in range(masses.shape[2]):
            both[i, j], both[len(terms) + i, j] = terms[i, j], masses[i, DEEPEST, j]
    return both


@allocating
def _solve_rows(
    walk: Walk, runs: OutVector, outputs: RequiredOutputs, masses: OutStack, means: OutVector
) -> None:
    """Write E[D] in items to `means`, and the required L, Z and D to `masses`, at each n.

    The runs are independent. `masses` is by n, row and node from 0 up, and the results are
    untilted. If L is required, its row must come in holding the tilted masses of the walk's peak
    within a cycle, from `write_recursive_peaks`. L overwrites them.
    """
    width, (first, stop) = walk.grid.nodes + 1, required_rows(walk, outputs)
    sums = np.empty((runs.size + 1, width), np.complex128)
    logs = constant_spectra(runs.size, width, 0.0)
    _write_logs(walk, runs, outputs, sums, logs)
    terms = _spitzer_terms(walk, logs, means)
    if first < stop:
        parts = to_spectra(_with_peaks(terms, masses) if first == DEEPEST else terms)
        _exponentiate_rows(terms, parts)
        spectra = np.empty((runs.size * (stop - first), width), np.complex128)
        _write_spectra(walk, runs, outputs, parts, sums, spectra)
        write_masses(walk, spectra, first, runs, masses)


@compiled_apart
def solve_independent(walk: Walk, runs: OutVector, outputs: RequiredOutputs, out: Solution) -> None:
    """Fill `out` in place with the shortfall's distributions for independent runs, at each n.

    For each n in the ascending `runs` it writes E[D] in items, and the untilted masses on the nodes
    from 0 up of whichever of L, Z and D `outputs` asks for.
    """
    if outputs.deepest:
        write_recursive_peaks(walk, runs, outputs.most_peak_runs, out.masses)
    for first in range(0, runs.size, _ROWS):
        some = slice(first, first + _ROWS)
        _solve_rows(walk, runs[some], outputs, out.masses[some], out.mean_deficits[some])


SolveIndependent = Annotated[Callable[..., None], pointer_to(solve_independent)]
