"""Tails of the sum of n runs' defects, for many n from one Fourier transform.

With φ the transform of one run's distribution on N points and ω = exp(2πi/N),

    P(a ≤ S < b) = (1/N) Σⱼ φⱼⁿ (ω^(jb) - ω^(ja)) / (ωʲ - 1),

so no inverse transform is needed, and frequencies drop out as φⱼⁿ dies away.
"""

import numpy as np

from .compiler import Floats, OutVector, Spectrum, Vector, formula, kernel

_LOG_ODDS = 32.0  # mass of exp(-32), about 1e-14, may lie beyond each end of the window
_DEAD = 1e-28  # squared weight below which a frequency adds under 1e-14 in all


def tail_probabilities(mass: Floats, runs: Floats, thresholds: Floats) -> Floats:
    """P(S > threshold) for each n of the ascending `runs`, where one run has the law `mass`."""
    first, last, mean, variance = _support(mass)
    points = _points_needed(runs[-1], last - first, mean, variance)
    spectrum = np.fft.rfft(mass[first : last + 1], points)
    tails = np.empty(runs.size)
    _sum_tails(spectrum, last - first, mean, variance, runs, thresholds - first * runs, tails)
    return tails


@kernel
def _support(mass: Vector) -> tuple[int, int, float, float]:
    """Where the mass is not negligible, and its moments counted from the start of that range."""
    first, last = 0, mass.size - 1
    while mass[first] < 1e-30:
        first += 1
    while mass[last] < 1e-30:
        last -= 1
    mean = variance = 0.0
    for k in range(first, last + 1):
        mean += (k - first) * mass[k]
    for k in range(first, last + 1):
        variance += (k - first - mean) ** 2 * mass[k]
    return first, last, mean, variance


@formula
def _window(runs: float, width: int, mean: float, variance: float) -> tuple[int, int]:
    """The half-open range that holds the sum, by the better of Hoeffding and Bernstein."""
    jump = _LOG_ODDS * width / 3
    reach = min(
        width * np.sqrt(0.5 * _LOG_ODDS * runs),
        jump + np.sqrt(jump * jump + 2 * _LOG_ODDS * runs * variance),
    )
    return int(max(runs * mean - reach, 0.0)), int(min(runs * mean + reach + 1, runs * width)) + 1


@kernel
def _points_needed(runs: float, width: int, mean: float, variance: float) -> int:
    start, stop = _window(runs, width, mean, variance)
    points = 4
    while points < stop - start:
        points *= 2
    return points


@formula
def _raised(base: complex, exponent: int) -> complex:
    result = base if exponent & 1 else 1 + 0j
    while exponent > 1:
        base, exponent = base * base, exponent >> 1
        if exponent & 1:
            result *= base
    return result


@formula
def _root(roots: Spectrum, bits: int, power: int) -> complex:
    """ω to a power below N, from two tables of about √N roots, one after the other."""
    fine = np.uint64(power & ((1 << bits) - 1))
    return roots[fine] * roots[np.uint64((1 << bits) + (power >> bits))]


@kernel
def _sum_tails(
    spectrum: Spectrum,
    width: int,
    mean: float,
    variance: float,
    runs: Vector,
    thresholds: Vector,
    tails: OutVector,
) -> None:
    half = spectrum.size - 1
    points, bits = 2 * half, 1
    while 4**bits < points:
        bits += 1
    roots = np.empty(2 << bits, np.complex128)
    for k in range(2 << bits):
        angle = 2 * np.pi / points * (k if k < 1 << bits else (k - (1 << bits)) << bits)
        roots[k] = complex(np.cos(angle), np.sin(angle))

    # The live frequencies are packed at the front of these and of `spectrum`.
    frequencies, weights = np.empty(half, np.int32), np.empty(half, np.complex128)
    scale = 1 / spectrum[0].real
    for j in range(1, half + 1):
        root = _root(roots, bits, j)
        frequencies[j - 1], spectrum[j - 1] = j, spectrum[j] * scale
        # 2 / (ωʲ - 1), for j and its mirror image; the middle frequency has none.
        weights[j - 1] = complex(-1, -(1 + root.real) / root.imag) if j < half else -0.5

    live, reached = half, 0
    for i in range(runs.size):
        start, stop = _window(runs[i], width, mean, variance)
        if not start <= thresholds[i] < stop - 1:
            tails[i] = 1.0 if thresholds[i] < start else 0.0
            continue
        above, step = int(thresholds[i]) + 1, int(runs[i]) - reached
        total, kept = 0.0, 0
        for k in range(live):
            weight = weights[k] * _raised(spectrum[k], step)
            if weight.real**2 + weight.imag**2 > _DEAD:
                j = frequencies[k]
                upper = _root(roots, bits, (j * stop) & (points - 1))
                total += (weight * (upper - _root(roots, bits, (j * above) & (points - 1)))).real
                slot = np.uint64(kept)
                frequencies[slot], weights[slot], spectrum[slot] = j, weight, spectrum[k]
                kept += 1
        live, reached = kept, reached + step
        tails[i] = min(max((stop - above + total) / points, 0.0), 1.0)
