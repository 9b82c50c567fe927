"""Characteristic functions of masses on the nodes -M to M - 1, and arithmetic on them.

Such a spectrum is a row of a matrix, and node j lies at index j modulo 2M. The package rocket-fft
gives Numba its `numpy.fft`.
"""

import math

import numpy as np

from ..runtime.compiler import (
    Floats,
    OutMatrix,
    Spectra,
    Spectrum,
    Vector,
    formula,
    fusing,
    light,
    routine,
)

FEWEST, MOST = 64, 16384  # M. Stated limits.
# Derived: so many terms give these series 13 digits, where the square of their argument's size is
# under `_SMALL`.
_LOG_TERMS, _EXP_TERMS, _SMALL = 8, 10, 0.04
_LOG = np.array([2 / (2 * order + 1) for order in range(_LOG_TERMS)])
_EXP = np.array([1 / math.factorial(order) for order in range(_EXP_TERMS)])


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


@light
def copy_rows(source: Spectra, target: Spectra, first: int) -> None:
    for k in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[first + k, j] = source[k, j]


@fusing
def product(first: complex, second: complex) -> complex:
    """Numba's own is slow to compile, and from Python 3.14 on it branches to look for NaN."""
    real = first.real * second.real - first.imag * second.imag
    return complex(real, first.real * second.imag + first.imag * second.real)


@fusing
def sum_powers(gap: Spectrum, count: int, total: Spectrum) -> None:
    """1 + φ + ... + φ^(count - 1), from 1 - φ. Times 1 - φ, it is 1 - φ^count with every digit."""
    bit = 1
    while 2 * bit <= count:
        bit *= 2
    for j in range(gap.size):
        total[j] = 1.0
    while bit > 1:
        bit //= 2
        odd = 1.0 if count & bit else 0.0
        for j in range(gap.size):
            power = 1 - product(gap[j], total[j])
            total[j] += product(power, total[j] + scaled(odd, power))


@formula
def scaled(factor: float, value: complex) -> complex:
    """Numba would multiply two complex numbers."""
    return complex(factor * value.real, factor * value.imag)


@formula
def square_of(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@formula
def inverse_of(value: complex) -> complex:
    return scaled(1 / square_of(value), complex(value.real, -value.imag))


@formula
def _series_at(coefficients: Vector, z: complex) -> complex:
    """Goertzel's recurrence for real coefficients, which takes half the work of Horner's."""
    twice_real, square = 2 * z.real, square_of(z)
    linear, rest = coefficients[-1], coefficients[-2]
    for order in range(coefficients.size - 3, -1, -1):
        linear, rest = rest + twice_real * linear, coefficients[order] - square * linear
    return complex(linear * z.real + rest, linear * z.imag)


@fusing
def minus_log(spectrum: Spectrum, out: Spectrum) -> None:
    """Most frequencies are near 1, where the series of artanh vectorises. The rest call log."""
    for j in range(spectrum.size):
        ratio = product(1 - spectrum[j], inverse_of(1 + spectrum[j]))
        out[j] = product(_series_at(_LOG, product(ratio, ratio)), ratio)
    for j in range(spectrum.size):
        value = spectrum[j]
        if square_of(1 - value) > _SMALL * square_of(1 + value):
            out[j] = complex(-0.5 * np.log(square_of(value)), -np.arctan(value.imag / value.real))


@fusing
def exponentiate(spectrum: Spectrum, largest: float) -> None:
    """In place, by a series and squaring. No entry is larger in size than `largest`."""
    halvings, scale = 0, 1.0
    while (largest * scale) ** 2 > _SMALL:
        halvings, scale = halvings + 1, 0.5 * scale
    for j in range(spectrum.size):
        spectrum[j] = _series_at(_EXP, scaled(scale, spectrum[j]))
    for _ in range(halvings):
        for j in range(spectrum.size):
            spectrum[j] = product(spectrum[j], spectrum[j])
