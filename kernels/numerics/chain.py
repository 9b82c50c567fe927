"""The spectrum of a sum of runs whose states form a Markov chain, built up run by run.

With r the persistence and wₖ the weights, one more run turns the spectrum xₖ, given the state k,
into φₖ(r xₖ + (1 - r) Σ wₗxₗ). Most frequencies soon die away, and are then dropped.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.annotations import Floats, OutMatrix
from ..runtime.compiler import inlined, inlined_with_fused_multiply_add, with_fused_multiply_add
from .spectra import product, scaled, squared_modulus

BLOCK = 256  # Speed only: so many frequencies go through the runs together, and stay in the cache.
NOW, BEFORE = 0, 1  # the rows of `Terms.mixture`
Index = int | np.uint64  # An unsigned one spares the test for a negative index.


class Terms(NamedTuple):
    """A chain, and the spectra of its runs and their sum, with a column for each frequency.

    Each matrix has the real parts in its first half of rows, and the imaginary parts in its second.
    With alternate rows, the compiler's check for overlap fails and no loop runs in vectors.
    """

    weight: Floats  # each state's stationary probability
    persistence: float
    of_run: Floats  # φ, by state
    of_sum: Floats  # x, by state
    mixture: Floats  # Σ wₗxₗ, now and one run before


@inlined_with_fused_multiply_add
def read_term(parts: OutMatrix, row: int, at: Index) -> complex:
    """Return the complex entry in one row and column of a matrix of `Terms`."""
    return complex(parts[row, at], parts[len(parts) // 2 + row, at])


@inlined_with_fused_multiply_add
def write_term(value: complex, parts: OutMatrix, row: int, at: Index) -> None:
    """Write the complex entry in one row and column of a matrix of `Terms`."""
    parts[row, at], parts[len(parts) // 2 + row, at] = value.real, value.imag


@inlined
def _mean_square(terms: Terms, at: int) -> float:
    """Return the squared modulus of the sum's spectrum in one column, averaged over the states."""
    total = 0.0
    for k in range(terms.weight.size):
        total += terms.weight[k] * squared_modulus(read_term(terms.of_sum, k, at))
    return total


@with_fused_multiply_add
def advance_block(terms: Terms, first: int, stop: int, runs: int, negligible: float) -> int:
    """Add `runs` runs of the Markov chain, in place, to the columns `first` to `stop` - 1.

    Returns the new end of that half-open range. Trailing columns whose squared modulus, averaged
    over the states, has fallen to `negligible` are set to 0 and lie past that end.
    """
    weights, persistence, of_run, of_sum, mixture = terms
    for _ in range(runs):
        for at in range(np.uint64(first), np.uint64(stop)):
            write_term(read_term(mixture, NOW, at), mixture, BEFORE, at)
            write_term(0j, mixture, NOW, at)
        for k in range(weights.size):
            weight = weights[k]
            for at in range(np.uint64(first), np.uint64(stop)):
                kept = scaled(persistence, read_term(of_sum, k, at))
                redrawn = scaled(1 - persistence, read_term(mixture, BEFORE, at))
                term = product(read_term(of_run, k, at), kept + redrawn)
                write_term(term, of_sum, k, at)
                write_term(read_term(mixture, NOW, at) + scaled(weight, term), mixture, NOW, at)
        while stop > first and _mean_square(terms, stop - 1) <= negligible:
            stop -= 1
            write_term(0j, mixture, NOW, stop)
            for k in range(weights.size):
                write_term(0j, of_sum, k, stop)
        if stop == first:
            break
    return stop
