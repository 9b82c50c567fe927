"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

Take N points zⱼ = exp(a + 2πij/N) on a circle, and φₙⱼ = E[zⱼ^(-S)] for the sum S. Then

    (1/N) Σⱼ φₙⱼ zⱼᵇ / (zⱼ - 1) = Σₖ exp(-kaN) P(S < b + kN),  over all whole k

(Abate and Whitt, 1992). The term k = 0 is wanted. N is so large that those with k < 0 vanish, and
those with k > 0 are taken as if their probabilities were 1. The damping a makes that harmless even
where S has a long upper tail, so N need not span that tail.

No inverse transform is needed, and frequencies drop out as φₙⱼ dies away. For independent runs φₙ
is a power. Otherwise it is built up run by run, along the Markov chain of their states, until
the chain has forgotten its start and φₙ grows as a power too.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.annotations import Autocorrelated, Floats, OutVector, Spectra
from ..runtime.compiler import allocating, inlined, nonallocating
from .chain import BEFORE, BLOCK, NOW, Terms, advance_block, read_term, write_term
from .spectra import constant_spectra, inverse_of, product, scaled, squared_modulus, to_spectra
from .vectors import filled, zeros

# Speed only. Work is counted in terms of that sum. These are the overhead of one n, and the cost of
# one point of a transform.
_WORK_PER_TAIL, _WORK_PER_POINT = 10.0, 3.0
_STATES_PER_TERM = 6  # Speed only: so many states take as long for a run as one term does.
_NEWTON_ROUNDS = 2  # Speed only: more would narrow the likely range a little further.
_EPSILON = float(np.finfo(float).eps)
# Speed only. Full damping magnifies rounding unless N grows, and is given up beyond this factor.
_MOST_STRETCH = 8.0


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
    mass: float  # on those nodes: 1, less the little that was cut off


@allocating
def _support_of(chain: StateChain, negligible: float) -> _Support:
    """Return the range of nodes that holds one run's mass, and its moments there, as a `_Support`.

    The states are mixed by weight, and under `negligible` of the mass is cut off at each end. The
    fields are the first node's index, the last less the first, the mean counted from the first,
    the variance, and the mass that is kept.
    """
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
    total = mean = square = 0.0
    for i in range(last - first + 1):
        total += mass[first + i]
        mean += i * mass[first + i]
        square += i * mass[first + i] * i
    return _Support(first, last - first, mean, max(square - mean * mean, 0.0), total)


@nonallocating
def _reach(
    runs: float, support: _Support, jump: float, persistence: float, log_odds: float
) -> float:
    """Return a distance from its mean, in nodes, that the sum of `runs` runs all but never exceeds.

    It holds for one side, to which a single run lies at most `jump` from its own mean. The sum goes
    further with a probability under exp(-`log_odds`), by the better of Hoeffding's and Bernstein's
    inequalities. For a chain, both take the factors of Jiang, Sun and Fan (2018). For independent
    runs with rare large jumps, Bennett's is far tighter, and Newton's method nears that from above.
    """
    effective = runs * (1 + persistence) / (1 - persistence)
    variance = effective * support.variance
    linear = log_odds * jump * (5 / (1 - persistence) if persistence else 1 / 3)
    reach = linear + np.sqrt(linear * linear + 2 * log_odds * variance)
    if not persistence and 0 < variance < reach * jump:
        for _ in range(_NEWTON_ROUNDS):
            reach = (log_odds * jump + reach) / np.log1p(reach * jump / variance) - variance / jump
    return min(reach, support.width * np.sqrt(0.5 * log_odds * effective))


@inlined
def _likely_range(
    runs: float, support: _Support, persistence: float, log_odds: float
) -> tuple[float, float]:
    """Return whole lower and upper bounds, in nodes, on the likely sum of `runs` runs.

    Each run is counted from the first node of its `support`. The sum passes each bound with a
    probability under exp(-`log_odds`).
    """
    above = _reach(runs, support, float(support.width), persistence, log_odds)
    below = _reach(runs, support, support.mean, persistence, log_odds) if persistence else above
    centre = runs * support.mean
    least, greatest = max(centre - below, 0.0), min(centre + above + 1, runs * support.width)
    return np.floor(least), np.floor(greatest)


class _Roots(NamedTuple):
    """The N-th roots of unity, as two tables of √N powers of ω whose products give them all."""

    tables: Spectra
    points: int
    bits: int


@allocating
def _roots_for(least_points: int) -> _Roots:
    """Return look-up tables for the powers of ω = exp(2πi/N), with N and their index bits b.

    N is the least power of two that is at least `least_points` and 4. The two rows of the tables
    hold ωʲ and ω^(j·2ᵇ) for j < 2ᵇ, so that any power is a product of one entry from each.
    """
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


@allocating
def _damped_spectra(chain: StateChain, support: _Support, points: int, damping: float) -> Spectra:
    """Return the real Fourier transform, of length `points`, of one run's damped masses by state.

    The nodes i count from the first of the `support`. Each mass is divided by the support's total
    and multiplied by exp(`damping` × (mean - i)). Damping from the mean keeps powers of the result
    from underflowing.
    """
    padded = zeros(chain.weight.size, points)
    for i in range(support.width + 1):
        factor = np.exp(damping * (support.mean - i)) / support.mass
        for k in range(chain.weight.size):
            padded[k, i] = chain.masses[k, support.first + i] * factor
    return to_spectra(padded)


@allocating
def _live_terms(
    chain: StateChain, spectra: Spectra, roots: _Roots, damping: float, negligible: float
) -> tuple[Floats, Terms]:
    """Return the frequencies j that matter, and the `Terms` of the inversion for a sum of no runs.

    Each kept frequency has one run's spectrum φ by state from `spectra`, and the
    starting term 2/(z - 1), for z = exp(`damping` + 2πij/N) and N points. That is halved at j = 0
    and N/2. The kept frequencies are packed first in each row, and the rest is uninitialised.

    A run multiplies the sum's squared spectrum by at most r max |φ|² + (1 - r) mean |φ|² over the
    states, for the persistence r. A frequency is kept if that exceeds `negligible`.
    """
    states, half = chain.weight.size, roots.points // 2
    frequency, mixture = filled(half + 1, 0.0), np.empty((4, half + 1))
    of_run, of_sum = np.empty((2 * states, half + 1)), np.empty((2 * states, half + 1))
    growth, live = np.expm1(damping), 0
    for j in range(half + 1):
        mean = largest = 0.0
        for k in range(states):
            mean += chain.weight[k] * squared_modulus(spectra[k, j])
            largest = max(largest, squared_modulus(spectra[k, j]))
        if mean + chain.persistence * (largest - mean) > negligible:
            # z - 1, with every digit: for a root ω, the real part of ω - 1 is -|ω - 1|²/2.
            chord = _root(roots, j) - 1
            chord = complex(-0.5 * squared_modulus(chord), chord.imag)
            mirrored = 2.0 if 0 < j < half else 1.0
            factor = scaled(mirrored, inverse_of(scaled(1 + growth, chord) + growth))
            for k in range(states):
                write_term(spectra[k, j], of_run, k, live)
                write_term(factor, of_sum, k, live)
            write_term(factor, mixture, NOW, live)
            frequency[live], live = j, live + 1
    return frequency[:live], Terms(chain.weight, chain.persistence, of_run, of_sum, mixture)


@inlined
def _power(base: complex, exponent: int) -> complex:
    """Return a complex number to a whole power, by repeated squaring."""
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = product(base, base), exponent >> 1
        if exponent & 1:
            result = product(result, base)
    return result


class _Threshold(NamedTuple):
    """A threshold between the whole numbers b and b + 1, as weights on zᵇ and zᵇ⁺¹."""

    whole: int  # b
    on_whole: float
    on_next: float


@inlined
def _contribution(term: complex, roots: _Roots, j: int, threshold: _Threshold) -> float:
    """Return what the frequency j adds to the probability that the sum is below the threshold.

    That is Re(`term` × (on_whole ωʲᵇ + on_next ωʲ⁽ᵇ⁺¹⁾)), with the `threshold`'s whole part b and
    its two weights, and the root of unity ω of `roots`.
    """
    power = _root(roots, j * threshold.whole)
    weighted = scaled(threshold.on_whole, power)
    if threshold.on_next:
        weighted += scaled(threshold.on_next, product(power, _root(roots, j)))
    return product(term, weighted).real


@nonallocating
def _add_independent_runs(
    frequency: OutVector,
    terms: Terms,
    live: int,
    runs: int,
    roots: _Roots,
    threshold: _Threshold,
    negligible: float,
) -> tuple[float, int]:
    """Multiply the first `live` Fourier terms in place by one run's spectrum to the power `runs`.

    Terms whose squared modulus is then at most `negligible` are dropped, and the others packed at
    the front. Returns the inversion sum over those, which is P(sum of all runs so far <
    `threshold`) plus a known constant from aliasing, and their number.
    """
    of_run, of_sum = terms.of_run, terms.of_sum
    total, kept = 0.0, 0
    for at in range(np.uint64(live)):
        factor = read_term(of_run, 0, at)
        term = product(read_term(of_sum, 0, at), _power(factor, runs))
        if squared_modulus(term) > negligible:
            total += _contribution(term, roots, int(frequency[at]), threshold)
            slot, kept = np.uint64(kept), kept + 1
            frequency[slot] = frequency[at]
            write_term(factor, of_run, 0, slot)
            write_term(term, of_sum, 0, slot)
    return total, kept


@nonallocating
def _add_chained_runs(
    frequency: OutVector,
    terms: Terms,
    live: int,
    runs: int,
    roots: _Roots,
    threshold: _Threshold,
    negligible: float,
) -> tuple[float, int]:
    """Add `runs` runs of the Markov chain, in place, to the first `live` Fourier terms.

    Returns the inversion sum, which is P(sum of all runs so far < `threshold`) plus a known
    constant from aliasing, and one past the index of the last term that is still live. The first
    run's state is drawn by weight. Terms at the end of a block are zeroed, and none is moved, once
    their mean squared modulus falls to `negligible`.
    """
    total, kept = 0.0, 0
    for first in range(0, live, BLOCK):
        stop = advance_block(terms, first, min(first + BLOCK, live), runs, negligible)
        for at in range(first, stop):
            term = read_term(terms.mixture, NOW, at)
            total += _contribution(term, roots, int(frequency[at]), threshold)
            kept = at + 1
    return total, kept


@inlined
def _forget_states(terms: Terms, live: int, negligible: float) -> None:
    """Turn the first `live` Fourier terms of a chain into those of independent runs, in place.

    The first state's slot of `of_sum` gets each term's mean over the states. That of `of_run` gets
    the factor by which that mean grew in the last run, capped in modulus at that of frequency 0.
    The factor is 0 if the mean's squared modulus, before or after, is at most `negligible`.

    A run multiplies the states' terms by a matrix whose second eigenvalue is at most √r, for the
    persistence r. Once that one's powers are negligible, only the first eigenvalue is left.
    """
    mixture = terms.mixture
    largest = read_term(mixture, NOW, 0).real / read_term(mixture, BEFORE, 0).real  # at frequency 0
    for at in range(live):
        now, before, ratio = read_term(mixture, NOW, at), read_term(mixture, BEFORE, at), 0j
        if min(squared_modulus(now), squared_modulus(before)) > negligible:
            ratio = product(now, inverse_of(before))
            # A term that is all but negligible has a noisy ratio, and must not grow by it.
            ratio = scaled(min(largest / np.sqrt(squared_modulus(ratio)), 1.0), ratio)
        write_term(ratio, terms.of_run, 0, at)
        write_term(now, terms.of_sum, 0, at)


@nonallocating
def _stretch_for_damping(tolerance: float, runs: float) -> float:
    """Return the factor, at least 1, by which a damped transform must outspan the sum's range.

    The damping falls to `tolerance` over the whole transform, and magnifies the rounding of `runs`
    runs, which must stay under the tolerance too. The factor is infinite if no length achieves
    that.
    """
    spare_digits = np.log(tolerance / (runs * _EPSILON))
    return max(-np.log(tolerance) / spare_digits, 1.0) if spare_digits > 0 else np.inf


@allocating
def tails_of_sums(
    chain: StateChain,
    runs: OutVector,
    tails: OutVector,
    tolerance: float,
    budget: float,
    autocorrelated: Autocorrelated,
) -> float:
    """Replace each threshold `tails[i]` in place by P(S > threshold), and return the work done.

    S is the sum of `runs[i]` consecutive runs of the stationary `chain`, and a run's value is a
    column index of `chain.masses`. Between whole thresholds it interpolates linearly. The absolute
    error is under 5 times the `tolerance`. `runs` must ascend. Work is counted in Fourier terms
    added, and once it passes `budget` the remaining tails are NaN.
    """
    most_runs, states = runs[runs.size - 1], chain.weight.size
    support = _support_of(chain, tolerance / most_runs)
    # A chain's upper tail is long, and is damped away. That of independent runs is spanned by N.
    stretch = _stretch_for_damping(tolerance, most_runs)
    is_damped = states > 1 and stretch <= _MOST_STRETCH
    decay = -np.log(tolerance) if is_damped else 1.0  # aN
    log_odds = decay - np.log(tolerance)

    # Thresholds outside the likely range are settled at once, and are NaN in `limits`.
    limits, fewest_runs, span = filled(runs.size, np.nan), np.inf, 0.0
    for i in range(runs.size):
        least, greatest = _likely_range(runs[i], support, chain.persistence, log_odds)
        limit = tails[i] - support.first * runs[i] + 1  # S is within the threshold if S < limit
        tails[i] = 1.0 if limit <= least else 0.0
        if least < limit < greatest + 1:
            limits[i], fewest_runs = limit, min(fewest_runs, runs[i])
            span = max(span, limit + 1 - least, 0.0 if is_damped else greatest + 1 - limit)
    if span == 0:
        return _WORK_PER_TAIL * runs.size

    roots = _roots_for(max(int(span * (stretch if is_damped else 1.0)), support.width) + 1)
    damping = decay / roots.points
    negligible = tolerance * np.exp(-damping * span)
    spectra = _damped_spectra(chain, support, roots.points, damping)
    negligible_per_run = (negligible / roots.points) ** (2 / fewest_runs)
    frequency, terms = _live_terms(chain, spectra, roots, damping, negligible_per_run)
    # After so many runs, a chain has forgotten its start.
    memory = int(2 * np.log(negligible) / np.log(chain.persistence)) + 1 if states > 1 else 0
    live, reached, work = frequency.size, 0, _WORK_PER_POINT * roots.points * states
    for i in range(runs.size):
        if work > budget:
            tails[i] = np.nan
        if work > budget or np.isnan(limits[i]):
            continue
        whole, more = int(limits[i]), int(runs[i]) - reached
        scale = np.exp(damping * (whole - runs[i] * support.mean)) / roots.points
        fraction = limits[i] - whole
        threshold = _Threshold(whole, scale * (1 - fraction), scale * fraction * np.exp(damping))
        total = 0.0
        if autocorrelated is not None and reached < memory:
            chained = min(more, memory - reached)
            total, kept = _add_chained_runs(
                frequency, terms, live, chained, roots, threshold, negligible**2
            )
            work += chained * (live + kept) / 2 * states / _STATES_PER_TERM
            live, more = kept, more - chained
            if reached + chained == memory:
                _forget_states(terms, live, negligible**2)
        if more or reached >= memory:
            total, live = _add_independent_runs(
                frequency, terms, live, more, roots, threshold, negligible**2
            )
        reached, work = int(runs[i]), work + live + _WORK_PER_TAIL
        tails[i] = min(max(1 + 1 / np.expm1(decay) - total, 0.0), 1.0)
    return work
