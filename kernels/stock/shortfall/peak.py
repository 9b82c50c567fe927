"""The peak within a cycle, max(0, W₁, ..., Wₙ).

It obeys a Lindley recursion, which takes one convolution a run. For many runs, Stehfest's method
inverts its Laplace transform in n instead: the peak over a geometric number of runs is the all-time
maximum of a walk that may end.
"""

import numpy as np

from ...numerics.spectra import product, to_masses, to_spectra
from ...numerics.vectors import filled, zeros
from ...runtime.annotations import Floats, OutMatrix, OutStack, OutVector, Spectra
from ...runtime.compiler import allocating, inlined, nonallocating, with_fused_multiply_add
from ..walk.steps import Walk, floor_at_zero, has_decayed
from .distributions import DEEPEST

# Speed only: up to so many runs, independent and autocorrelated, the peak is built up run by run.
_MOST_RECURSIVE, _MOST_RECURSIVE_AUTOCORRELATED = 48, 1000
# Speed only: if a step has up to so many moves, or nodes that it may end on, a direct convolution
# beats two transforms.
_FEW_MOVES = 256
_BLOCK = 16  # Speed only: a loop over a multiple of so many nodes has no scalar end.
# Derived from the stated accuracy: a move with under this share of the tail probability is left
# out.
_NEGLIGIBLE = 1e-11
# Stehfest's (1970) ten weights, each over its position.
STEHFEST = np.array(
    [1, -385, 15348, -187484, 1010930, -2843490, 4510940, -4080860, 1968750, -393750]
) / (12 * np.arange(1, 11))


@inlined
def survival_of_term(term: int, runs: float) -> float:
    """Return the probability that the walk goes on after each run, in one of Stehfest's terms."""
    return 0.5 ** ((term + 1) / (runs + 0.5))


@inlined
def is_recursive(walk: Walk, runs: float) -> bool:
    """Return whether the peak over so many runs is built up run by run, and not by inversion."""
    most = _MOST_RECURSIVE_AUTOCORRELATED if walk.persistence > 0 else _MOST_RECURSIVE
    return runs <= most or has_decayed(walk, most)


@inlined
def needs_another_run(walk: Walk, done: int, runs: float) -> bool:
    """Return whether the recursion for the peak over `runs` must go on after `done` of them."""
    return done < runs and is_recursive(walk, runs) and not has_decayed(walk, done)


@nonallocating
def _list_moves(walk: Walk, moves: OutVector, masses_of_moves: OutVector) -> int:
    """List the nodes on which one step may end, highest first, and return how many there are.

    `moves` gets their signed distances from 0 in nodes, and `masses_of_moves` their tilted masses.
    Nodes of negligible mass are skipped. Only the first `_FEW_MOVES` are written, but all count.
    """
    nodes, count = walk.grid.nodes, 0
    for move in range(nodes - 1, -nodes - 1, -1):
        mass = (move == 0) - walk.one_minus_phi_masses[move]
        if abs(mass) > _NEGLIGIBLE * walk.tail_probability:
            if count < _FEW_MOVES:
                moves[count], masses_of_moves[count] = move, mass
            count += 1
    return count


@inlined
def _whole_blocks(count: float, nodes: int) -> np.uint64:
    """Return a count of nodes rounded down to whole blocks, and kept from 0 to `nodes`."""
    return np.uint64(min(max(int(count), 0), nodes) // _BLOCK * _BLOCK)


@with_fused_multiply_add
def _add_moves(
    count: int,
    moves: OutVector,
    masses_of_moves: OutVector,
    padded: OutVector,
    peak: OutVector,
    top: float,
) -> None:
    """Convolve the tilted masses `peak`, on the nodes from 0 up, in place with one step.

    The step moves by `moves[i]` nodes with the tilted mass `masses_of_moves[i]`, for i < `count`,
    highest first. `peak` must have no mass above the node `top`. What lands below 0 or past the
    grid is dropped. `padded` is scratch space. Four moves at a time save loads and stores.
    """
    nodes = peak.size // 2
    for j in range(_whole_blocks(top + _BLOCK, nodes)):
        padded[np.uint64(nodes) + j], peak[j] = peak[j], 0.0
    for i in range(0, count, 4):
        a, b = np.uint64(nodes - moves[i]), np.uint64(nodes - moves[i + 1])
        c, d = np.uint64(nodes - moves[i + 2]), np.uint64(nodes - moves[i + 3])
        of_a = masses_of_moves[i]
        of_b = masses_of_moves[i + 1]
        of_c = masses_of_moves[i + 2]
        of_d = masses_of_moves[i + 3]
        lowest, highest = moves[i + 3], top + moves[i]
        for j in range(_whole_blocks(lowest, nodes), _whole_blocks(highest + _BLOCK, nodes)):
            first = peak[j] + of_a * padded[a + j] + of_b * padded[b + j]
            peak[j] = first + of_c * padded[c + j] + of_d * padded[d + j]


@allocating
def _add_run(one_minus_phi: Spectra, peak: OutMatrix) -> Floats:
    """Return the tilted masses `peak` convolved with one step, by two transforms."""
    spectrum = to_spectra(peak)
    for j in range(spectrum.shape[1]):
        spectrum[0, j] = product(spectrum[0, j], 1 - one_minus_phi[0, j])
    return to_masses(spectrum)


@allocating
def write_recursive_peaks(walk: Walk, runs: OutVector, most_runs: float, masses: OutStack) -> None:
    """Write the tilted masses of the peak max(0, W₁, ..., Wₙ) to `masses[i, DEEPEST]`, by node.

    Wₖ is the walk after k independent runs, and n is `runs[i]`, capped at `most_runs`. The row is
    that of L, but only lends its space: it holds the peak alone, without D, until L replaces it.
    `runs` must ascend. Where n is too large for `is_recursive`, the row's values are not its peak.
    """
    nodes, done = walk.grid.nodes, 0
    moves, masses_of_moves = filled(_FEW_MOVES, 0.0), filled(_FEW_MOVES, 0.0)
    peak, padded = zeros(1, 2 * nodes), filled(3 * nodes, 0.0)
    peak[0, 0], count = 1.0, _list_moves(walk, moves, masses_of_moves)
    for i in range(runs.size):
        n = min(runs[i], most_runs)
        while needs_another_run(walk, done, n):
            if count <= _FEW_MOVES:
                top = done * max(moves[0], 0.0)
                _add_moves(count, moves, masses_of_moves, padded, peak[0], top)
            else:
                peak = _add_run(walk.one_minus_phi, peak)
            floor_at_zero(peak[0], walk.untilt, 1.0)
            done += 1
        for j in range(nodes):
            masses[i, DEEPEST, j] = peak[0, j]
