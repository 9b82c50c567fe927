"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

With φₙ the transform of the sum's distribution on N points and ω = exp(2πi/N),

    P(a ≤ S < b) = (1/N) Σⱼ φₙⱼ (ω^(jb) - ω^(ja)) / (ωʲ - 1),

so no inverse transform is needed, and frequencies drop out as φₙⱼ dies away. For independent runs
φₙ is a power. Otherwise it is built up run by run, along the Markov chain of their slices.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Floats, Linked, OutVector, Spectra, Spectrum, formula, routine
from .spectra import constant, forward
from .vectors import filled, rows_of

# Speed only: what an n costs beside its terms, and a point of a transform, counted in terms.
_WORK_A_TAIL, _WORK_A_POINT = 10.0, 3.0
_NEWTON_ROUNDS = 2  # Speed only: more would narrow a window a little further.


class Chain(NamedTuple):
    """A run keeps the slice of the one before, or draws one by weight."""

    masses: Floats  # a row for each slice: the distribution of a run in it
    weight: Floats
    keep: float


class _Shape(NamedTuple):
    """Where one run's mass lies, and its moments counted from the start of that range."""

    first: int
    width: int
    mean: float
    variance: float


@routine
def _shape_of(chain: Chain, negligible: float) -> _Shape:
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
    return _Shape(first, last - first, mean, max(square - mean * mean, 0.0))


@routine
def _window(runs: float, shape: _Shape, keep: float, log_odds: float) -> tuple[int, int]:
    """The half-open range that holds the sum, by the better of Hoeffding and Bernstein.

    For a chain, both take the factors of Jiang, Sun and Fan (2018). For independent runs with rare
    large jumps, Bennett's is far tighter, and Newton's method nears that from above.
    """
    effective = runs * (1 + keep) / (1 - keep)
    jump, variance = (
        log_odds * shape.width * (5 / (1 - keep) if keep else 1 / 3),
        effective * shape.variance,
    )
    reach = jump + np.sqrt(jump * jump + 2 * log_odds * variance)
    if not keep and 0 < variance < reach * shape.width:
        jumps = variance / shape.width**2
        for _ in range(_NEWTON_ROUNDS):
            reach = shape.width * (
                (log_odds + reach / shape.width) / np.log1p(reach * shape.width / variance) - jumps
            )
    reach = min(reach, shape.width * np.sqrt(0.5 * log_odds * effective))
    centre = runs * shape.mean
    return int(max(centre - reach, 0.0)), int(min(centre + reach + 1, runs * shape.width)) + 1


class _Roots(NamedTuple):
    """Two tables of about √N powers of ω, whose products give them all."""

    tables: Spectra
    points: int
    bits: int


@routine
def _roots_for(least_points: int) -> _Roots:
    points, bits = 4, 1
    while points < least_points:
        points *= 2
        bits += 1 << 2 * bits < points
    tables = constant(2, 1 << bits, 0.0)
    for row in range(2):
        for j in range(1 << bits):
            angle = 2 * np.pi / points * (j << (row * bits))
            tables[row, j] = complex(np.cos(angle), np.sin(angle))
    return _Roots(tables, points, bits)


@formula
def _root(roots: _Roots, power: int) -> complex:
    power &= roots.points - 1
    fine, coarse = np.uint64(power & ((1 << roots.bits) - 1)), np.uint64(power >> roots.bits)
    return roots.tables[0, fine] * roots.tables[1, coarse]


class _Terms(NamedTuple):
    """The frequencies that still matter lie at the front, one a row."""

    frequency: Floats
    one_run: Spectra  # φ in each slice
    so_far: Spectra  # 2φₙ / (ωʲ - 1), given the slice of the run before them


@formula
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@routine
def _live_terms(chain: Chain, shape: _Shape, roots: _Roots, dead: float) -> _Terms:
    slices, half = chain.weight.size, roots.points // 2
    padded = rows_of(slices, roots.points)
    for k in range(slices):
        for i in range(shape.width + 1):
            padded[k, i] = chain.masses[k, shape.first + i]
    spectra, total, live = forward(padded), 0.0, 0
    for k in range(slices):
        total += chain.weight[k] * spectra[k, 0].real
    frequency, scale = padded[0], 1 / total
    for j in range(1, half + 1):
        size = 0.0
        for k in range(slices):
            size += chain.weight[k] * _square(spectra[k, j])
        frequency[live] = j
        live += size > dead
    terms = _Terms(frequency[:live], constant(live, slices, 0.0), constant(live, slices, 0.0))
    for at in range(live):
        j = int(frequency[at])
        root = _root(roots, j)
        # For j and its mirror image; the middle frequency has none.
        factor = complex(-1, -(1 + root.real) / root.imag) if j < half else -0.5
        for k in range(slices):
            terms.one_run[at, k], terms.so_far[at, k] = spectra[k, j] * scale, factor
    return terms


@formula
def _raised(base: complex, exponent: int) -> complex:
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = base * base, exponent >> 1
        if exponent & 1:
            result *= base
    return result


@formula
def _chained(chain: Chain, one_run: Spectrum, so_far: Spectrum, runs: int, dead: float) -> complex:
    """Put so many more runs in front. Gives the term for a first slice that is drawn."""
    drawn = 0j
    for _ in range(runs):
        drawn, size = 0j, 0.0
        for k in range(so_far.size):
            so_far[k] *= one_run[k]
            drawn += chain.weight[k] * so_far[k]
            size += chain.weight[k] * _square(so_far[k])
        if size <= dead:
            return 0j
        for k in range(so_far.size):
            so_far[k] = chain.keep * so_far[k] + (1 - chain.keep) * drawn
    return drawn if drawn != 0 else complex(dead)  # slices may cancel, and then go on


@routine
def sum_tails(
    chain: Chain, runs: OutVector, tails: OutVector, slack: float, budget: float, linked: Linked
) -> float:
    """Replace each threshold in `tails` by P(S > threshold), for the ascending `runs`.

    Between whole thresholds it interpolates. It errs by under 5 times the slack, and gives
    the work done, in terms added. Tails beyond its `budget` of those are NaN.
    """
    most, log_odds, slices = runs[runs.size - 1], -np.log(slack), chain.weight.size
    shape = _shape_of(chain, slack / most)
    start, stop = _window(most, shape, chain.keep, log_odds)
    roots = _roots_for(max(stop - start, shape.width + 1))
    surely = runs[0] if slices == 1 else 1.0  # times that a small φ is multiplied in
    frequency, one_run, so_far = _live_terms(
        chain, shape, roots, (slack / roots.points) ** (2 / surely)
    )
    live, reached, work = frequency.size, 0, _WORK_A_POINT * roots.points * slices
    for i in range(runs.size):
        if work > budget:
            tails[i] = np.nan
            continue
        start, stop = _window(runs[i], shape, chain.keep, log_odds)
        threshold = tails[i] - shape.first * runs[i]
        if not start - 1 < threshold < stop - 1:
            tails[i] = 1.0 if threshold < start else 0.0
            continue
        above, more = int(threshold + 1), int(runs[i]) - reached
        part, total, kept = threshold + 1 - above, 0.0, np.uint64(0)
        for at in range(live):
            if linked is not None and slices > 1:
                term = _chained(chain, one_run[at], so_far[at], more, slack * slack)
            else:
                so_far[at, 0] *= _raised(one_run[at, 0], more)
                term = so_far[at, 0] if _square(so_far[at, 0]) > slack * slack else 0j
            if term != 0:
                j = int(frequency[at])
                upper, lower = _root(roots, j * stop), _root(roots, j * above)
                if part:
                    lower += part * lower * (_root(roots, j) - 1)
                total += (term * (upper - lower)).real
                frequency[kept] = j
                for k in range(1 if linked is None else slices):
                    one_run[kept, k], so_far[kept, k] = one_run[at, k], so_far[at, k]
                kept += np.uint64(1)
        work += _WORK_A_TAIL + (live if slices == 1 else (live + more * int(kept)) * slices / 4)
        live, reached = int(kept), reached + more
        tails[i] = min(max((stop - above - part + total) / roots.points, 0.0), 1.0)
    return work
