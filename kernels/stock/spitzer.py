"""The laws of the shortfall for independent runs, at many n together.

D is the highest point ever of the walk seen at the ends of cycles. Spitzer's identity gives that
without iteration: with cₓ the coefficients of -log(1 - φⁿ) at x > 0,

    log E z^D = Σ cₓ(zˣ - 1),    E[D] = Σ x cₓ.

Each n is a row, since several rows transform in little more time than one.
"""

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
from ..runtime.compiler import Floats, OutVector, Spectra, Spectrum, fusing, light, routine
from .laws import DEEPEST, DEFICIT, MOMENT, Solution, Wishes, wished_rows, write_masses
from .peak import STEHFEST, is_stepped, survival_of_term, write_stepped_peaks
from .walk import Walk, floor_at_zero, is_forgotten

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


@routine
def _highest(terms: Floats) -> Spectra:
    laws = forward(terms)
    for i in range(len(laws)):
        exponentiate(laws[i], abs(terms[i, 0]) + abs(laws[i, 0].real - terms[i, 0]))
    return laws


@routine
def _write_inverted_peak(walk: Walk, runs: float, peak: Spectrum) -> None:
    logs, work = constant(STEHFEST.size, peak.size, 0.0), constant(2, peak.size, 0.0)
    for term in range(STEHFEST.size):
        write_sums(walk, survival_of_term(term, runs), 1.0, work[0], work[1])
        minus_log(work[1], logs[term])
    highest = _highest(_terms_of(walk, logs, filled(STEHFEST.size, 0.0)))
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
def _write_laws(
    walk: Walk, wishes: Wishes, deficits: Spectra, peaks: Spectra, sums: Spectra, laws: Spectra
) -> None:
    first, stop = wished_rows(walk, wishes)
    for i in range(len(deficits)):
        at = i * (stop - first) - first
        for j in range(laws.shape[1] if first == DEEPEST else 0):
            laws[at + DEEPEST, j] = product(deficits[i, j], peaks[i, j])
        if stop > MOMENT:
            write_moment_of_sums(walk, deficits[i], sums[i], laws[at + MOMENT])
        for j in range(laws.shape[1] if stop > DEFICIT else 0):
            laws[at + DEFICIT, j] = deficits[i, j]


@routine
def _peaks_of(walk: Walk, runs: OutVector, wishes: Wishes, masses: Floats) -> Spectra:
    tilted = rows_of(runs.size, 2 * walk.grid.size)
    for i in range(runs.size):
        for j in range(walk.grid.size):
            tilted[i, j] = masses[i, DEEPEST, j]
    peaks = forward(tilted)
    for i in range(runs.size):
        if not is_stepped(walk, min(runs[i], wishes.peak_runs)):
            _write_inverted_peak(walk, runs[i], peaks[i])
    return peaks


@routine
def _solve_rows(
    walk: Walk, runs: OutVector, wishes: Wishes, masses: Floats, means: OutVector
) -> None:
    width, (first, stop) = walk.grid.size + 1, wished_rows(walk, wishes)
    sums, logs = constant(runs.size + 1, width, 0.0), constant(runs.size, width, 0.0)
    gap = sums[runs.size]
    for i in range(runs.size):
        forgotten = is_forgotten(walk, runs[i])
        if wishes.moment or not forgotten:
            write_sums(walk, walk.survival, runs[i], sums[i], gap)
        if not forgotten:
            minus_log(gap, logs[i])
    terms = _terms_of(walk, logs, means)
    if first < stop:
        deficits, laws = _highest(terms), constant(runs.size * (stop - first), width, 0.0)
        peaks = _peaks_of(walk, runs, wishes, masses) if first == DEEPEST else deficits
        _write_laws(walk, wishes, deficits, peaks, sums, laws)
        write_masses(walk, laws, first, runs, masses)


@light
def solve_independent(walk: Walk, runs: OutVector, wishes: Wishes, out: Solution) -> None:
    if wishes.peak_runs:
        write_stepped_peaks(walk, runs, wishes, out.masses)
    for first in range(0, runs.size, _ROWS):
        some = slice(first, first + _ROWS)
        _solve_rows(walk, runs[some], wishes, out.masses[some], out.deficits[some])
