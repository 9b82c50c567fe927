"""Spectra, the characteristic functions of masses on the nodes -M to M - 1, and their arithmetic.

A spectrum is a row of a matrix. Before the transform, node j lies at index j modulo 2M. The package
rocket-fft gives Numba its `numpy.fft`.
"""

import math

import numpy as np

from ..runtime.annotations import Floats, OutMatrix, Spectra, Spectrum, Vector
from ..runtime.compiler import (
    allocating,
    inlined,
    inlined_with_fused_multiply_add,
    nonallocating,
    with_fused_multiply_add,
)

FEWEST_NODES, MOST_NODES = 64, 16384  # Stated limits on M.
# Derived: so many terms give these series 13 digits, where their argument's squared modulus is
# under `_SMALL`.
_LOG_TERMS, _EXP_TERMS, _SMALL = 8, 10, 0.04
_LOG = np.array([2 / (2 * order + 1) for order in range(_LOG_TERMS)])
_EXP = np.array([1 / math.factorial(order) for order in range(_EXP_TERMS)])


@inlined
def fast_grid_nodes(wanted: float) -> int:
    """Return the least node count from `wanted` up that is 2 or 3 times a power of two.

    It is at least 64, and is capped at 16,384 even if more are wanted. Such lengths transform
    quickly.
    """
    nodes = FEWEST_NODES
    while nodes < min(wanted, MOST_NODES):
        if 1.5 * nodes >= wanted:
            return nodes + nodes // 2
        nodes *= 2
    return nodes


@allocating
def to_spectra(masses: OutMatrix) -> Spectra:
    """Return the real Fourier transform of each row."""
    return np.fft.rfft(masses)


@allocating
def to_masses(spectra: Spectra) -> Floats:
    """Return the inverse real Fourier transform of each row."""
    return np.fft.irfft(spectra)


@allocating
def constant_spectra(rows: int, frequencies: int, value: float) -> Spectra:
    """Return a complex matrix filled with one value. The value 1 is a point mass at 0."""
    spectra = np.empty((rows, frequencies), np.complex128)
    for k in range(rows):
        for j in range(frequencies):
            spectra[k, j] = value
    return spectra


@nonallocating
def copy_rows(source: Spectra, target: Spectra, first: int) -> None:
    """Copy all rows of `source` into `target`, from its row `first` on."""
    for k in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[first + k, j] = source[k, j]


@with_fused_multiply_add
def product(first: complex, second: complex) -> complex:
    """Return the product of two complex numbers.

    Numba's own is slow to compile, and from Python 3.14 on it branches to look for NaN.
    """
    real = first.real * second.real - first.imag * second.imag
    return complex(real, first.real * second.imag + first.imag * second.real)


@with_fused_multiply_add
def sum_powers(one_minus_phi: Spectrum, count: int, total: Spectrum) -> None:
    """Write 1 + φ + ... + φ^(count - 1) to `total` at each frequency, given 1 - φ and `count` ≥ 1.

    It works by repeated doubling. Times 1 - φ, the sum gives 1 - φ^count with every digit, however
    near 1 φ is.
    """
    bit = 1
    while 2 * bit <= count:
        bit *= 2
    for j in range(one_minus_phi.size):
        total[j] = 1.0
    while bit > 1:
        bit //= 2
        odd = 1.0 if count & bit else 0.0
        for j in range(one_minus_phi.size):
            power = 1 - product(one_minus_phi[j], total[j])
            total[j] += product(power, total[j] + scaled(odd, power))


@inlined_with_fused_multiply_add
def scaled(factor: float, value: complex) -> complex:
    """Return a real factor times a complex value, for which Numba would multiply two complexes."""
    return complex(factor * value.real, factor * value.imag)


@inlined_with_fused_multiply_add
def squared_modulus(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined_with_fused_multiply_add
def inverse_of(value: complex) -> complex:
    """Return 1/value, with no branch."""
    return scaled(1 / squared_modulus(value), complex(value.real, -value.imag))


@inlined_with_fused_multiply_add
def _series_at(coefficients: Vector, z: complex) -> complex:
    """Return a polynomial with real coefficients, in ascending order, at a complex z.

    Goertzel's recurrence takes half the work of Horner's.
    """
    twice_real, square = 2 * z.real, squared_modulus(z)
    linear, rest = coefficients[-1], coefficients[-2]
    for order in range(coefficients.size - 3, -1, -1):
        linear, rest = rest + twice_real * linear, coefficients[order] - square * linear
    return complex(linear * z.real + rest, linear * z.imag)


@with_fused_multiply_add
def minus_log(spectrum: Spectrum, out: Spectrum) -> None:
    """Write -log of each entry of a spectrum to `out`. The real parts must be positive.

    Most entries are near 1, where the series of artanh vectorises. The rest call log.
    """
    for j in range(spectrum.size):
        ratio = product(1 - spectrum[j], inverse_of(1 + spectrum[j]))
        out[j] = product(_series_at(_LOG, product(ratio, ratio)), ratio)
    for j in range(spectrum.size):
        value = spectrum[j]
        if squared_modulus(1 - value) > _SMALL * squared_modulus(1 + value):
            angle = np.arctan(value.imag / value.real)
            out[j] = complex(-0.5 * np.log(squared_modulus(value)), -angle)


@with_fused_multiply_add
def exponentiate(spectrum: Spectrum, largest: float) -> None:
    """Replace each entry of a spectrum by its exponential, by a series and repeated squaring.

    No entry may have a modulus above `largest`.
    """
    halvings, scale = 0, 1.0
    while (largest * scale) ** 2 > _SMALL:
        halvings, scale = halvings + 1, 0.5 * scale
    for j in range(spectrum.size):
        spectrum[j] = _series_at(_EXP, scaled(scale, spectrum[j]))
    for _ in range(halvings):
        for j in range(spectrum.size):
            spectrum[j] = product(spectrum[j], spectrum[j])
