"""Spectra of masses on the nodes -M to M - 1, and arithmetic on them.

Node j lies at index j modulo 2M. The package rocket-fft gives Numba its `numpy.fft`.
"""

import numpy as np

from ..runtime.compiler import Floats, OutVector, Spectrum, formula, routine

FEWEST, MOST = 128, 8192  # M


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
def forward(masses: OutVector) -> Spectrum:
    return np.fft.rfft(masses)


@routine
def backward(spectrum: Spectrum) -> Floats:
    return np.fft.irfft(spectrum)


@routine
def constant(size: int, value: float) -> Spectrum:
    spectrum = np.empty(size, np.complex128)
    for k in range(size):
        spectrum[k] = value
    return spectrum


@routine
def product(first: Spectrum, second: Spectrum) -> Spectrum:
    spectrum = np.empty(first.size, np.complex128)
    for k in range(first.size):
        spectrum[k] = first[k] * second[k]
    return spectrum


@routine
def sum_of_powers(loss: Spectrum, count: int) -> Spectrum:
    """1 + φ + ... + φ^(count - 1), from 1 - φ. Times 1 - φ, it is 1 - φ^count with every digit."""
    total, bit = constant(loss.size, 1.0), 1
    while 2 * bit <= count:
        bit *= 2
    while bit > 1:
        bit //= 2
        for k in range(loss.size):
            total[k] *= 2 - loss[k] * total[k]
        if count & bit:
            for k in range(loss.size):
                total[k] += 1 - loss[k] * total[k]
    return total


@routine
def minus_log(spectrum: Spectrum) -> Spectrum:
    """Most frequencies are near 1, where a series vectorises. The rest call the library."""
    out = np.empty(spectrum.size, np.complex128)
    for k in range(spectrum.size):
        gap, total = 1 - spectrum[k], 0j
        for order in range(12, 0, -1):
            total = gap * (total + 1 / order)
        out[k] = total
    for k in range(spectrum.size):
        real, imaginary = spectrum[k].real, spectrum[k].imag
        if (1 - real) ** 2 + imaginary**2 > 0.015:
            out[k] = complex(-0.5 * np.log(real**2 + imaginary**2), -np.arctan(imaginary / real))
    return out


@routine
def exponentiate(spectrum: Spectrum) -> Spectrum:
    """In place, by a series and squaring, for arguments of size up to about 50."""
    for k in range(spectrum.size):
        part, total = spectrum[k] * (1 / 256), 0j
        for order in range(8, 0, -1):
            total = part * (1 / order) * (1 + total)
        for _ in range(8):
            total *= 2 + total
        spectrum[k] = 1 + total
    return spectrum
