"""Characteristic functions of masses on the nodes -M to M - 1, and arithmetic on them.

Such a spectrum is a row of a matrix, and node j lies at index j modulo 2M. The package rocket-fft
gives Numba its `numpy.fft`.
"""

import numpy as np

from ..runtime.compiler import Floats, OutMatrix, Spectra, Spectrum, formula, routine

FEWEST, MOST = 64, 16384  # M. Stated limits.
# Derived: so many terms give these series 12 digits, for -log(1 - x) where |x|² is under `_NEAR`,
# and for exp(x) where |x| is under 50 before it is halved so many times.
_LOG_TERMS, _NEAR, _EXP_TERMS, _HALVINGS = 12, 0.015, 8, 8


@formula
def size_for(nodes: float) -> int:
    """An M of at least so many nodes, within the limits, that transforms quickly."""
    size = FEWEST
    while size < min(nodes, MOST):
        if 1.5 * size >= nodes:
            return size + size // 2
        size *= 2
    return size


@routine
def forward(masses: OutMatrix) -> Spectra:
    return np.fft.rfft(masses)


@routine
def backward(spectra: Spectra) -> Floats:
    return np.fft.irfft(spectra)


@routine
def constant(rows: int, size: int, value: float) -> Spectra:
    spectra = np.empty((rows, size), np.complex128)
    for k in range(rows):
        for j in range(size):
            spectra[k, j] = value
    return spectra


@routine
def product(first: Spectra, second: Spectra) -> Spectra:
    spectra = constant(first.shape[0], first.shape[1], 0.0)
    for k in range(first.shape[0]):
        for j in range(first.shape[1]):
            spectra[k, j] = first[k, j] * second[k, j]
    return spectra


@routine
def sum_of_powers(gap: Spectrum, count: int) -> Spectra:
    """1 + φ + ... + φ^(count - 1), from 1 - φ. Times 1 - φ, it is 1 - φ^count with every digit."""
    total, bit = constant(1, gap.size, 1.0), 1
    while 2 * bit <= count:
        bit *= 2
    while bit > 1:
        bit //= 2
        for j in range(gap.size):
            total[0, j] *= 2 - gap[j] * total[0, j]
        if count & bit:
            for j in range(gap.size):
                total[0, j] += 1 - gap[j] * total[0, j]
    return total


@routine
def minus_log(spectrum: Spectrum) -> Spectra:
    """Most frequencies are near 1, where a series vectorises. The rest call the library."""
    out = constant(1, spectrum.size, 0.0)
    for j in range(spectrum.size):
        gap, total = 1 - spectrum[j], 0j
        for order in range(_LOG_TERMS, 0, -1):
            total = gap * (total + 1 / order)
        out[0, j] = total
    for j in range(spectrum.size):
        real, imaginary = spectrum[j].real, spectrum[j].imag
        if (1 - real) ** 2 + imaginary**2 > _NEAR:
            size, angle = np.log(real**2 + imaginary**2), np.arctan(imaginary / real)
            out[0, j] = complex(-0.5 * size, -angle)
    return out


@formula
def exponentiate(spectrum: Spectrum) -> None:
    """In place, by a series and squaring."""
    for j in range(spectrum.size):
        part, total = spectrum[j] * 0.5**_HALVINGS, 0j
        for order in range(_EXP_TERMS, 0, -1):
            total = part * (1 / order) * (1 + total)
        for _ in range(_HALVINGS):
            total *= 2 + total
        spectrum[j] = 1 + total
