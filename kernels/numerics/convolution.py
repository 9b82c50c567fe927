"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

With φₙ the transform of the sum's distribution on N points and ω = exp(2πi/N),

    P(a ≤ S < b) = (1/N) Σⱼ φₙⱼ (ω^(jb) - ω^(ja)) / (ωʲ - 1),

so no inverse transform is needed, and frequencies drop out as φₙⱼ dies away. For independent runs
φₙ is a power. Otherwise it is built up run by run, along the Markov chain of their states.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import (
    Autocorrelated,
    Floats,
    OutVector,
    Spectra,
    allocating,
    inlined,
    nonallocating,
    with_fused_multiply_add,
)
from .spectra import constant_spectra, product, scaled, squared_modulus, to_spectra
from .vectors import filled, zeros

# Speed only. Work is counted in terms of that sum. These are the overhead of one n, and the cost of
# one point of a transform.
_WORK_PER_TAIL, _WORK_PER_POINT = 10.0, 3.0
_STATES_PER_TERM = 6  # Speed only: so many states take as long for a run as one term does.
_NEWTON_ROUNDS = 2  # Speed only: more would narrow the likely range a little further.


class StateChain(NamedTuple):
    """A Markov chain of states. A run keeps the last run's state with probability `persistence`.

    Otherwise it draws one by `weight`.
    """

    masses: Floats  # a row for each state: the distribution of a run in it
    weight: Floats  # each state's stationary probability
    persistence: float


class _Support(NamedTuple):
    """The nodes that hold one run's mass, and its moments counted from the first of them."""

    first: int
    width: int
    mean: float
    variance: float


@allocating
def _support_of(chain: StateChain, negligible: float) -> _Support:
    """Return the `_Support` of a run in a random state, less a `negligible` mass at each end."""
    mass = filled(chain.masses.shape[1], 0.0)
    for k in range(chain.weight.size):
        for i in range(mass.size):
            mass[i] += chain.weight[k] * chain.masses[k, i]
    first, last = 0, mass.size - 1
    below, above = mass[first], mass[last]
    while below < negligible:
        first += 1
        below += mass[first]
    while above < negligible:
        last -= 1
        above += mass[last]
    mean = square = 0.0
    for i in range(last - first + 1):
        mean += i * mass[first + i]
        square += i * mass[first + i] * i
    return _Support(first, last - first, mean, max(square - mean * mean, 0.0))


@nonallocating
def _likely_range(
    runs: float, support: _Support, persistence: float, log_odds: float
) -> tuple[int, int]:
    """Return the start and stop of a range that holds the sum of so many runs almost surely.

    Each tail beyond it has a probability under exp(-`log_odds`), by the better of Hoeffding's and
    Bernstein's inequalities. For a chain, both take the factors of Jiang, Sun and Fan (2018). For
    independent runs with rare large jumps, Bennett's is far tighter, and Newton's method nears that
    from above.
    """
    effective = runs * (1 + persistence) / (1 - persistence)
    jump, variance = (
        log_odds * support.width * (5 / (1 - persistence) if persistence else 1 / 3),
        effective * support.variance,
    )
    reach = jump + np.sqrt(jump * jump + 2 * log_odds * variance)
    if not persistence and 0 < variance < reach * support.width:
        jumps = variance / support.width**2
        for _ in range(_NEWTON_ROUNDS):
            reach = support.width * (
                (log_odds + reach / support.width) / np.log1p(reach * support.width / variance)
                - jumps
            )
    reach = min(reach, support.width * np.sqrt(0.5 * log_odds * effective))
    centre = runs * support.mean
    return int(max(centre - reach, 0.0)), int(min(centre + reach + 1, runs * support.width)) + 1


class _Roots(NamedTuple):
    """The N-th roots of unity, as two tables of √N powers of ω whose products give them all."""

    tables: Spectra
    points: int
    bits: int


@allocating
def _roots_for(least_points: int) -> _Roots:
    """Return the `_Roots` for N, the least power of two from `least_points` up."""
    points, bits = 4, 1
    while points < least_points:
        points *= 2
        bits += 1 << 2 * bits < points
    tables = constant_spectra(2, 1 << bits, 0.0)
    for row in range(2):
        for j in range(1 << bits):
            angle = 2 * np.pi / points * (j << (row * bits))
            tables[row, j] = complex(np.cos(angle), np.sin(angle))
    return _Roots(tables, points, bits)


@inlined
def _root(roots: _Roots, power: int) -> complex:
    """Return ω to a whole power."""
    power &= roots.points - 1
    fine, coarse = np.uint64(power & ((1 << roots.bits) - 1)), np.uint64(power >> roots.bits)
    return product(roots.tables[0, fine], roots.tables[1, coarse])


class _Terms(NamedTuple):
    """The terms of the sum over frequencies. Those that still matter lie first in each row."""

    frequency: Floats
    of_run: Spectra  # φ
    of_sum: Spectra  # 2φₙ / (ωʲ - 1), given the first run's state. A chain uses two more rows


@allocating
def _live_terms(chain: StateChain, support: _Support, roots: _Roots, negligible: float) -> _Terms:
    """Return the `_Terms` before any run is added, at the frequencies with |φ|² > `negligible`."""
    states, half = chain.weight.size, roots.points // 2
    padded, moduli = zeros(states, roots.points), filled(half + 1, 0.0)
    for k in range(states):
        for i in range(support.width + 1):
            padded[k, i] = chain.masses[k, support.first + i]
    spectra, total, live = to_spectra(padded), 0.0, 0
    for k in range(states):
        total += chain.weight[k] * spectra[k, 0].real
        for j in range(half + 1):
            moduli[j] += chain.weight[k] * squared_modulus(spectra[k, j])
    of_sum = np.empty((states + 2, half), np.complex128)
    for j in range(1, half + 1):
        if moduli[j] > negligible:
            # For j and its mirror image; the middle frequency has none.
            root, moduli[live] = _root(roots, j), j
            factor = complex(-1, -(1 + root.real) / root.imag) if j < half else -0.5
            for k in range(states):
                spectra[k, live], of_sum[k, live] = scaled(1 / total, spectra[k, j]), factor
            of_sum[states, live], live = factor, live + 1
    return _Terms(moduli[:live], spectra, of_sum)


@inlined
def _power(base: complex, exponent: int) -> complex:
    """Return a complex number to a whole power, by repeated squaring."""
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = product(base, base), exponent >> 1
        if exponent & 1:
            result = product(result, base)
    return result


class _Range(NamedTuple):
    """The values of the sum from `above` + `fraction` up to, and without, `stop`."""

    above: int
    fraction: float
    stop: int


@inlined
def _contribution(term: complex, roots: _Roots, j: int, wanted: _Range) -> float:
    """Return what the frequency j adds to N times the probability of the `wanted` range."""
    lower = _root(roots, j * wanted.above)
    if wanted.fraction:
        lower += scaled(wanted.fraction, product(lower, _root(roots, j) - 1))
    return product(term, _root(roots, j * wanted.stop) - lower).real


@nonallocating
def _add_independent_runs(
    terms: _Terms, live: int, runs: int, roots: _Roots, wanted: _Range, negligible: float
) -> tuple[float, int]:
    """Add so many independent runs to the first `live` terms, and drop the negligible ones.

    Returns the sum of the terms' contributions to the `wanted` range, and how many terms stay live.
    """
    frequency, of_run, of_sum = terms.frequency, terms.of_run[0], terms.of_sum[0]
    total, kept = 0.0, 0
    for at in range(live):
        term = product(of_sum[at], _power(of_run[at], runs))
        if squared_modulus(term) > negligible:
            total += _contribution(term, roots, int(frequency[at]), wanted)
            slot, kept = np.uint64(kept), kept + 1
            frequency[slot], of_run[slot], of_sum[slot] = frequency[at], of_run[at], term
    return total, kept


@with_fused_multiply_add
def _add_chained_runs(
    chain: StateChain,
    terms: _Terms,
    live: int,
    runs: int,
    roots: _Roots,
    wanted: _Range,
    negligible: float,
) -> tuple[float, int]:
    """Add so many runs of the chain to the first `live` terms, and drop negligible last ones.

    Returns the sum of the terms' contributions to the `wanted` range, with the first run's state
    drawn by weight, and how many terms stay live.
    """
    states, total = chain.weight.size, 0.0
    mixture, redrawn = terms.of_sum[states], terms.of_sum[states + 1]
    for _ in range(runs):
        for at in range(live):
            redrawn[at], mixture[at] = scaled(1 - chain.persistence, mixture[at]), 0j
        for k in range(states):
            of_run, of_sum, weight = terms.of_run[k], terms.of_sum[k], chain.weight[k]
            for at in range(np.uint64(live)):
                value = product(of_run[at], scaled(chain.persistence, of_sum[at]) + redrawn[at])
                of_sum[at] = value
                mixture[at] += scaled(weight, value)
        modulus = 0.0
        while live and modulus <= negligible:
            for k in range(states):
                modulus += chain.weight[k] * squared_modulus(terms.of_sum[k, live - 1])
            live, modulus = (live - 1, 0.0) if modulus <= negligible else (live, modulus)
    for at in range(live):
        total += _contribution(mixture[at], roots, int(terms.frequency[at]), wanted)
    return total, live


@allocating
def tails_of_sums(
    chain: StateChain,
    runs: OutVector,
    tails: OutVector,
    tolerance: float,
    budget: float,
    autocorrelated: Autocorrelated,
) -> float:
    """Replace each threshold in `tails` by P(S > threshold), for the sum S of the matching `runs`.

    Returns the work done, in terms added. `runs` must ascend, and once the work passes `budget` the
    remaining tails are NaN. Between whole thresholds it interpolates. The error is under 5 times
    the `tolerance`.
    """
    most_runs, log_odds, states = runs[runs.size - 1], -np.log(tolerance), chain.weight.size
    support = _support_of(chain, tolerance / most_runs)
    start, stop = _likely_range(most_runs, support, chain.persistence, log_odds)
    roots = _roots_for(max(stop - start, support.width + 1))
    fewest_factors = runs[0] if states == 1 else 1.0  # times that a small φ is multiplied in
    terms = _live_terms(chain, support, roots, (tolerance / roots.points) ** (2 / fewest_factors))
    live, reached, work = terms.frequency.size, 0, _WORK_PER_POINT * roots.points * states
    for i in range(runs.size):
        if work > budget:
            tails[i] = np.nan
            continue
        start, stop = _likely_range(runs[i], support, chain.persistence, log_odds)
        threshold = tails[i] - support.first * runs[i]
        if not start - 1 < threshold < stop - 1:
            tails[i] = 1.0 if threshold < start else 0.0
            continue
        above, more = int(threshold + 1), int(runs[i]) - reached
        wanted = _Range(above, threshold + 1 - above, stop)
        if autocorrelated is not None and states > 1:
            total, kept = _add_chained_runs(
                chain, terms, live, more, roots, wanted, tolerance * tolerance
            )
            work += more * (live + kept) / 2 * states / _STATES_PER_TERM
        else:
            total, kept = _add_independent_runs(
                terms, live, more, roots, wanted, tolerance * tolerance
            )
        live, reached, work = kept, reached + more, work + live + _WORK_PER_TAIL
        tails[i] = min(max((stop - above - wanted.fraction + total) / roots.points, 0.0), 1.0)
    return work
