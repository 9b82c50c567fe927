"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

With φ the transform of one run's distribution on N points and ω = exp(2πi/N),

    P(a ≤ S < b) = (1/N) Σⱼ φⱼⁿ (ω^(jb) - ω^(ja)) / (ωʲ - 1),

so no inverse transform is needed, and frequencies drop out as φⱼⁿ dies away.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import OutVector, Spectrum, formula, routine
from .spectra import constant, forward
from .vectors import filled


class _Shape(NamedTuple):
    """Where one run's mass lies, and its moments counted from the start of that range."""

    first: int
    width: int
    mean: float
    variance: float


@formula
def _shape_of(mass: OutVector, negligible: float) -> _Shape:
    first, last = 0, mass.size - 1
    below, above = mass[first], mass[last]
    while below < negligible:
        first += 1
        below += mass[first]
    while above < negligible:
        last -= 1
        above += mass[last]
    mean = square = 0.0
    for k in range(last - first + 1):
        mean += k * mass[first + k]
        square += k * mass[first + k] * k
    return _Shape(first, last - first, mean, max(square - mean * mean, 0.0))


@routine
def _window(runs: float, shape: _Shape, log_odds: float) -> tuple[int, int]:
    """The half-open range that holds the sum, by the better of Hoeffding and Bernstein."""
    jump, centre = log_odds * shape.width / 3, runs * shape.mean
    reach = min(
        shape.width * np.sqrt(0.5 * log_odds * runs),
        jump + np.sqrt(jump * jump + 2 * log_odds * runs * shape.variance),
    )
    return int(max(centre - reach, 0.0)), int(min(centre + reach + 1, runs * shape.width)) + 1


@formula
def _raised(base: complex, exponent: int) -> complex:
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = base * base, exponent >> 1
        if exponent & 1:
            result *= base
    return result


@routine
def _roots(points: int, bits: int) -> Spectrum:
    """Two tables of about √N powers of ω, one after the other, whose products give them all."""
    roots = constant(2 << bits, 0.0)
    for k in range(2 << bits):
        angle = 2 * np.pi / points * (k if k < 1 << bits else (k - (1 << bits)) << bits)
        roots[k] = complex(np.cos(angle), np.sin(angle))
    return roots


@formula
def _root(roots: Spectrum, bits: int, power: int) -> complex:
    fine = np.uint64(power & ((1 << bits) - 1))
    return roots[fine] * roots[np.uint64((1 << bits) + (power >> bits))]


@routine
def sum_tails(mass: OutVector, runs: OutVector, tails: OutVector, slack: float) -> float:
    """Replace each threshold in `tails` by P(S > threshold), for the ascending `runs`.

    Between whole thresholds it interpolates. It errs by under 5 times the slack, and gives
    the work done, in terms added.
    """
    most, log_odds = runs[runs.size - 1], -np.log(slack)
    shape = _shape_of(mass, slack / most)
    start, stop = _window(most, shape, log_odds)
    points, bits = 4, 1
    while points < max(stop - start, shape.width + 1):
        points *= 2
        bits += 1 << 2 * bits < points
    padded = filled(points, 0.0)
    for k in range(shape.width + 1):
        padded[k] = mass[shape.first + k]
    spectrum, roots, half = forward(padded), _roots(points, bits), points // 2

    # The live frequencies are packed at the front of these and of `spectrum`.
    frequencies, weights, scale = padded, np.empty(half, np.complex128), 1 / spectrum[0].real
    live, dead = 0, (slack / points) ** (2 / runs[0])
    for j in range(1, half + 1):
        value = spectrum[j] * scale
        if value.real**2 + value.imag**2 > dead:
            root = _root(roots, bits, j)
            frequencies[live], spectrum[live] = j, value
            # 2 / (ωʲ - 1), for j and its mirror image; the middle frequency has none.
            weights[live] = complex(-1, -(1 + root.real) / root.imag) if j < half else -0.5
            live += 1

    reached, work = 0, float(points)
    for i in range(runs.size):
        start, stop = _window(runs[i], shape, log_odds)
        threshold = tails[i] - shape.first * runs[i]
        if not start - 1 < threshold < stop - 1:
            tails[i] = 1.0 if threshold < start else 0.0
            continue
        above, step = int(threshold + 1), int(runs[i]) - reached
        part = threshold + 1 - above
        total, kept = 0.0, 0
        for k in range(live):
            weight = weights[k] * _raised(spectrum[k], step)
            if weight.real**2 + weight.imag**2 > slack * slack:
                j = int(frequencies[k])
                upper = _root(roots, bits, (j * stop) & (points - 1))
                lower = _root(roots, bits, (j * above) & (points - 1))
                if part:
                    lower += part * lower * (_root(roots, bits, j) - 1)
                total += (weight * (upper - lower)).real
                slot = np.uint64(kept)
                frequencies[slot], weights[slot], spectrum[slot] = j, weight, spectrum[k]
                kept += 1
        live, reached, work = kept, reached + step, work + live
        tails[i] = min(max((stop - above - part + total) / points, 0.0), 1.0)
    return work + 10 * runs.size
