"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

With φₙ the transform of the sum's distribution on N points and ω = exp(2πi/N),

    P(a ≤ S < b) = (1/N) Σⱼ φₙⱼ (ω^(jb) - ω^(ja)) / (ωʲ - 1),

so no inverse transform is needed, and frequencies drop out as φₙⱼ dies away. For independent runs
φₙ is a power. Otherwise it is built up run by run, along the Markov chain of their slices.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import (
    Floats,
    Linked,
    OutVector,
    Spectra,
    formula,
    fusing,
    light,
    routine,
)
from .spectra import constant, forward, product, scaled, square_of
from .vectors import filled, rows_of

# Speed only: what an n costs beside its terms, and a point of a transform, counted in terms.
_WORK_A_TAIL, _WORK_A_POINT = 10.0, 3.0
_SLICES_A_TERM = 6  # Speed only: so many slices take as long for a run as one term does.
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


@light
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
    return product(roots.tables[0, fine], roots.tables[1, coarse])


class _Terms(NamedTuple):
    """Of the frequencies that still matter, which lie at the front. Each slice has a row."""

    frequency: Floats
    one_run: Spectra  # φ
    so_far: Spectra  # 2φₙ / (ωʲ - 1), given the first run's slice. Two more rows serve a chain


@routine
def _live_terms(chain: Chain, shape: _Shape, roots: _Roots, dead: float) -> _Terms:
    slices, half = chain.weight.size, roots.points // 2
    padded, sizes = rows_of(slices, roots.points), filled(half + 1, 0.0)
    for k in range(slices):
        for i in range(shape.width + 1):
            padded[k, i] = chain.masses[k, shape.first + i]
    spectra, total, live = forward(padded), 0.0, 0
    for k in range(slices):
        total += chain.weight[k] * spectra[k, 0].real
        for j in range(half + 1):
            sizes[j] += chain.weight[k] * square_of(spectra[k, j])
    so_far = np.empty((slices + 2, half), np.complex128)
    for j in range(1, half + 1):
        if sizes[j] > dead:
            # For j and its mirror image; the middle frequency has none.
            root, sizes[live] = _root(roots, j), j
            factor = complex(-1, -(1 + root.real) / root.imag) if j < half else -0.5
            for k in range(slices):
                spectra[k, live], so_far[k, live] = scaled(1 / total, spectra[k, j]), factor
            so_far[slices, live], live = factor, live + 1
    return _Terms(sizes[:live], spectra, so_far)


@formula
def _raised(base: complex, exponent: int) -> complex:
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = product(base, base), exponent >> 1
        if exponent & 1:
            result = product(result, base)
    return result


class _Range(NamedTuple):
    """From `above` + `part` up to, and without, `stop`."""

    above: int
    part: float
    stop: int


@formula
def _share_of(term: complex, roots: _Roots, j: int, wanted: _Range) -> float:
    lower = _root(roots, j * wanted.above)
    if wanted.part:
        lower += scaled(wanted.part, product(lower, _root(roots, j) - 1))
    return product(term, _root(roots, j * wanted.stop) - lower).real


@light
def _add_powers(
    terms: _Terms, live: int, runs: int, roots: _Roots, wanted: _Range, dead: float
) -> tuple[float, int]:
    """Put so many more independent runs in front. Gives the sum, and the terms that stay live."""
    frequency, one_run, so_far = terms.frequency, terms.one_run[0], terms.so_far[0]
    total, kept = 0.0, 0
    for at in range(live):
        term = product(so_far[at], _raised(one_run[at], runs))
        if square_of(term) > dead:
            total += _share_of(term, roots, int(frequency[at]), wanted)
            slot, kept = np.uint64(kept), kept + 1
            frequency[slot], one_run[slot], so_far[slot] = frequency[at], one_run[at], term
    return total, kept


@fusing
def _add_chained(
    chain: Chain, terms: _Terms, live: int, runs: int, roots: _Roots, wanted: _Range, dead: float
) -> tuple[float, int]:
    """The same along the chain, whose first slice is drawn. Frequencies drop out from the top."""
    slices, total = chain.weight.size, 0.0
    drawn, fresh = terms.so_far[slices], terms.so_far[slices + 1]
    for _ in range(runs):
        for at in range(live):
            fresh[at], drawn[at] = scaled(1 - chain.keep, drawn[at]), 0j
        for k in range(slices):
            one_run, so_far, weight = terms.one_run[k], terms.so_far[k], chain.weight[k]
            for at in range(np.uint64(live)):
                value = product(one_run[at], scaled(chain.keep, so_far[at]) + fresh[at])
                so_far[at] = value
                drawn[at] += scaled(weight, value)
        size = 0.0
        while live and size <= dead:
            for k in range(slices):
                size += chain.weight[k] * square_of(terms.so_far[k, live - 1])
            live, size = (live - 1, 0.0) if size <= dead else (live, size)
    for at in range(live):
        total += _share_of(drawn[at], roots, int(terms.frequency[at]), wanted)
    return total, live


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
    terms = _live_terms(chain, shape, roots, (slack / roots.points) ** (2 / surely))
    live, reached, work = terms.frequency.size, 0, _WORK_A_POINT * roots.points * slices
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
        wanted = _Range(above, threshold + 1 - above, stop)
        if linked is not None and slices > 1:
            total, kept = _add_chained(chain, terms, live, more, roots, wanted, slack * slack)
            work += more * (live + kept) / 2 * slices / _SLICES_A_TERM
        else:
            total, kept = _add_powers(terms, live, more, roots, wanted, slack * slack)
        live, reached, work = kept, reached + more, work + live + _WORK_A_TAIL
        tails[i] = min(max((stop - above - wanted.part + total) / roots.points, 0.0), 1.0)
    return work
