"""The laws of the shortfall for independent runs, at many n together.

D is the highest point ever of the walk seen at the ends of cycles. Spitzer's identity gives that
without iteration: with cₓ the coefficients of -log(1 - φⁿ) at x > 0,

    log E z^D = Σ cₓ(zˣ - 1),    E[D] = Σ x cₓ.

Each n is a row, since several rows transform in little more time than one.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from ..numerics.spectra import (
    backward,
    constant,
    exponentiate,
    forward,
    minus_log,
    product,
    scaled,
    sum_powers,
)
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import (
    Floats,
    OutMatrix,
    OutStack,
    OutVector,
    Spectra,
    Spectrum,
    fusing,
    light,
    part,
    pointer_to,
    routine,
)
from .laws import DEEPEST, DEFICIT, MOMENT, Solution, Wishes, wished_rows, write_masses
from .peak import STEHFEST, is_stepped, survival_of_term, write_stepped_peaks
from .walk import Walk, floor_at_zero, is_forgotten

_DIED_AWAY = 40.0  # Derived: powers of φ under exp(-40) add nothing to a double.
_ROWS = 8  # Speed only: so many n are transformed together, and stay in the processor's cache.


@fusing
def write_sums(walk: Walk, survival: float, runs: float, sums: Spectrum, gap: Spectrum) -> None:
    """For φ times the survival: Σ φᵏ over k < n, and 1 - φⁿ."""
    for j in range(gap.size):
        gap[j] = (1 - survival) + scaled(survival, walk.gap[0, j])
    sum_powers(gap, int(runs), sums)
    for j in range(gap.size):
        gap[j] = product(gap[j], sums[j])


@routine
def _terms_of(walk: Walk, logs: Spectra, means: OutVector) -> Floats:
    """The masses whose spectrum is Σ cₓ(zˣ - 1). It writes Σ x cₓ."""
    terms = backward(logs)
    for i in range(means.size):
        means[i] = floor_at_zero(terms[i], walk.untilt, 0.0) * walk.grid.step
    return terms


@light
def _exponentiate_rows(terms: OutMatrix, spectra: Spectra) -> None:
    """Turn the spectra of those terms into the laws of the highest points."""
    for i in range(len(terms)):
        exponentiate(spectra[i], abs(terms[i, 0]) + abs(spectra[i, 0].real - terms[i, 0]))


@routine
def _write_inverted_peak(walk: Walk, runs: float, peak: Spectrum) -> None:
    logs, sums = constant(STEHFEST.size, peak.size, 0.0), constant(2, peak.size, 0.0)
    for term in range(STEHFEST.size):
        write_sums(walk, survival_of_term(term, runs), 1.0, sums[0], sums[1])
        minus_log(sums[1], logs[term])
    terms = _terms_of(walk, logs, filled(STEHFEST.size, 0.0))
    highest = forward(terms)
    _exponentiate_rows(terms, highest)
    for j in range(peak.size):
        total = 0j
        for term in range(STEHFEST.size):
            total += scaled(STEHFEST[term], highest[term, j])
        peak[j] = total


@fusing
def write_moment_of_sums(walk: Walk, deficit: Spectrum, sums: Spectrum, out: Spectrum) -> None:
    """The spectrum of Z, times n."""
    for j in range(out.size):
        out[j] = product(product(deficit[j], sums[j]), walk.within[0, j])


@light
def _write_logs(walk: Walk, runs: OutVector, wishes: Wishes, sums: Spectra, logs: Spectra) -> None:
    """The last row of `sums` is spare."""
    gap = sums[runs.size]
    most = _DIED_AWAY / walk.forgetting + 1 if walk.forgetting > 0 else np.inf
    for i in range(runs.size):
        forgotten = is_forgotten(walk, runs[i])
        if wishes.moment or not forgotten:
            write_sums(walk, walk.survival, min(runs[i], most), sums[i], gap)
        if not forgotten:
            minus_log(gap, logs[i])


@light
def _write_laws(
    walk: Walk, runs: OutVector, wishes: Wishes, parts: Spectra, sums: Spectra, laws: Spectra
) -> None:
    """`parts` has a row for each D, and then one for each peak."""
    first, stop = wished_rows(walk, wishes)
    for i in range(runs.size):
        at, deficit = i * (stop - first) - first, parts[i]
        if first == DEEPEST:
            peak = parts[runs.size + i]
            if not is_stepped(walk, min(runs[i], wishes.peak_runs)):
                _write_inverted_peak(walk, runs[i], peak)
            for j in range(deficit.size):
                laws[at + DEEPEST, j] = product(deficit[j], peak[j])
        if stop > MOMENT:
            write_moment_of_sums(walk, deficit, sums[i], laws[at + MOMENT])
        for j in range(deficit.size if stop > DEFICIT else 0):
            laws[at + DEFICIT, j] = deficit[j]


@routine
def _with_peaks(terms: OutMatrix, masses: OutStack) -> Floats:
    both = rows_of(2 * len(terms), terms.shape[1])
    for i in range(len(terms)):
        for j in range(masses.shape[2]):
            both[i, j], both[len(terms) + i, j] = terms[i, j], masses[i, DEEPEST, j]
    return both


@routine
def _solve_rows(
    walk: Walk, runs: OutVector, wishes: Wishes, masses: OutStack, means: OutVector
) -> None:
    width, (first, stop) = walk.grid.size + 1, wished_rows(walk, wishes)
    sums, logs = np.empty((runs.size + 1, width), np.complex128), constant(runs.size, width, 0.0)
    _write_logs(walk, runs, wishes, sums, logs)
    terms = _terms_of(walk, logs, means)
    if first < stop:
        parts = forward(_with_peaks(terms, masses) if first == DEEPEST else terms)
        _exponentiate_rows(terms, parts)
        laws = np.empty((runs.size * (stop - first), width), np.complex128)
        _write_laws(walk, runs, wishes, parts, sums, laws)
        write_masses(walk, laws, first, runs, masses)


@part
def solve_independent(walk: Walk, runs: OutVector, wishes: Wishes, out: Solution) -> None:
    if wishes.peak_runs:
        write_stepped_peaks(walk, runs, wishes, out.masses)
    for first in range(0, runs.size, _ROWS):
        some = slice(first, first + _ROWS)
        _solve_rows(walk, runs[some], wishes, out.masses[some], out.deficits[some])


SolveIndependent = Annotated[Callable[..., None], pointer_to(solve_independent)]
